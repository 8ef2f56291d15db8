"""A random walk towards a matrix of integers in which no row sum is over a ceiling.

Sorting stops where no move helps. Two rows can also swap any subset of their entries, and among
those many moves some hand a row's excess on exactly, until it meets a row with room for it.
"""

import numpy as np
from numpy.typing import NDArray

from sharpbounds._base.arrays import Bools, Floats
from sharpbounds._engines.compiling import kernel

Integers = NDArray[np.int32]
_BARRED = 1 << 30  # above every change of cost
_HEAT = 0.3  # the mean loss that a move may bring
_TRIES = 4


@kernel
def _change(moved: np.int32, own: np.int32, other: np.int32) -> np.int32:
    """What two rows gain in excess if the first hands `moved` to the second."""
    # Staying in 32 bits lets the scan use vector instructions.
    left, raised, zero = np.int32(own - moved), np.int32(other + moved), np.int32(0)
    after = np.int32((left if left > zero else zero) + (raised if raised > zero else zero))
    change = np.int32(after - np.int32(own + (other if other > zero else zero)))
    return change if (moved > zero) & (left != other) else np.int32(_BARRED)


@kernel
def _walk(matrix: Integers, excess: Integers, part: Integers, inside: Bools, draws: Floats) -> None:
    """`part` holds the row sums of the columns `inside` the subset, which changes by one a draw."""
    (columns, rows), row, tries = matrix.shape, 0, 0
    for draw in range(len(draws)):
        if tries == 0:
            # Now and then a row with room takes the turn, which brings its room to where it helps.
            tries, passed, any_row = _TRIES, 0, draws[draw, 3] < 0.1
            row = row + 1 if row + 1 < rows else 0
            while not (excess[row] > 0 or (any_row and excess[row] < 0)):
                row, passed = row + 1 if row + 1 < rows else 0, passed + 1
                if passed > rows:
                    return
        tries -= 1
        column = int(draws[draw, 0] * columns)
        inside[column] = not inside[column]
        toggle, sign = np.int32(1 if inside[column] else -1), np.int32(1 if excess[row] > 0 else -1)
        own, best = np.int32(sign * excess[row]), np.int32(_BARRED)
        ours = np.int32(part[row] + toggle * matrix[column, row])
        for other in range(rows):
            part[other] = theirs = np.int32(part[other] + toggle * matrix[column, other])
            moved = np.int32(sign * np.int32(ours - theirs))
            change = _change(moved, own, np.int32(sign * excess[other]))
            best = change if change < best else best
        if best > draws[draw, 1]:
            continue
        other = int(draws[draw, 2] * rows)
        while best != _change(
            np.int32(sign * (ours - part[other])), own, np.int32(sign * excess[other])
        ):
            other = other + 1 if other + 1 < rows else 0
        for column in range(columns):
            if inside[column]:
                entry = matrix[column, row]
                matrix[column, row], matrix[column, other] = matrix[column, other], entry
        excess[row] -= ours - part[other]
        excess[other] += ours - part[other]
        part[row], part[other], tries = part[other], ours, 0


def exchange(matrix: Integers, ceiling: int, moves: int, rng: np.random.Generator) -> int:
    """Try this many moves on a matrix with a line for each column; return the excess left.

    Entries must not be negative, and the largest of each column must sum to under 2^28.
    """
    excess = (matrix.sum(axis=0) - ceiling).astype(np.int32)
    draws = rng.random((moves, 4))
    draws[:, 1] = rng.exponential(_HEAT, moves)
    _walk(matrix, excess, np.zeros_like(excess), np.zeros(len(matrix), bool), draws)
    return int(np.maximum(excess, 0).sum())

"""The rearrangement algorithm on each part, which can shed rows until the rest reach a target."""

import numpy as np

from sharpbounds._base.arrays import Bools, Floats, Ints
from sharpbounds._engines.compiling import kernel
from sharpbounds._engines.rearrangement.arrangement import (
    COARSENING,
    COARSEST,
    coarse_to_fine,
)

_MOST_SWEEPS = 40
_BLOCKS_A_SWEEP = 8


def first_rows(cells: Floats, starts: Ints, rng: np.random.Generator) -> Ints:
    """The row, within its part, of each cell to start from. Cells descend within a part."""
    sizes = np.diff(starts)
    rows = _shuffled(rng.random(cells.shape), starts)
    for part in np.flatnonzero(sizes >= COARSENING * COARSEST):
        own = slice(starts[part], starts[part + 1])
        rows[:, own] = coarse_to_fine(-cells[:, own], rng).rows
    return rows


def some_blocks(risks: int, count: int, rng: np.random.Generator) -> Bools:
    """Up to this many ways to split the risks in two, with at least two on each side."""
    drawn = rng.random((count, risks)) < 0.5
    blocks = rng.permutation(np.unique(drawn ^ drawn[:, :1], axis=0))
    return np.asarray(blocks[np.abs(2 * blocks.sum(axis=1) - risks) <= risks - 4])


@kernel
def _shuffled(uniforms: Floats, starts: Ints) -> Ints:
    rows = np.zeros(uniforms.shape, np.int32)
    for risk in range(len(rows)):
        for part in range(starts.size - 1):
            start = starts[part]
            for place in range(start, starts[part + 1]):
                other = start + int(uniforms[risk, place] * (place - start + 1))
                rows[risk, place] = rows[risk, other]
                rows[risk, other] = place - start
    return rows


@kernel
def _oppose(cells: Floats, rows: Ints, start: int, totals: Floats, block: Bools) -> None:
    """Orders a block of risks against the others, which gets past ties that stop a single one."""
    count = totals.size
    sums, moved = np.zeros(count), np.empty(count, np.int32)
    for risk in range(block.size):
        for place in range(start, start + count * block[risk]):
            sums[rows[risk, place]] += cells[risk, place]
    for row in range(count):
        totals[row] -= sums[row]
    own, others = np.argsort(sums), np.argsort(totals)
    for rank in range(count):
        moved[own[rank]] = others[count - 1 - rank]
        totals[moved[own[rank]]] += sums[own[rank]]
    for risk in range(block.size):
        for place in range(start, start + count * block[risk]):
            rows[risk, place] = moved[rows[risk, place]]


@kernel
def _sweeps(
    cells: Floats, rows: Ints, start: int, count: int, target: float, enough: float, blocks: Bools
) -> bool:
    """Sweeps until the least total reaches the target, or a sweep gains less than enough."""
    totals, keys, before = np.empty(count), np.empty(count), np.empty(count, np.int32)
    floor, spread, idle = -np.inf, np.inf, 0
    for turn in range(_MOST_SWEEPS):
        totals[:] = 0.0
        for risk in range(cells.shape[0]):
            for place in range(start, start + count):
                totals[rows[risk, place]] += cells[risk, place]
        least, mean, squares = np.inf, 0.0, 0.0
        for total in totals:
            least, mean = min(least, total), mean + total / count
        for total in totals:
            squares += (total - mean) ** 2 / count
        if least >= target:
            return True
        gained = least > floor + max(enough, (target - least) / 20 if target < np.inf else np.inf)
        if target == np.inf:
            gained = squares < spread - enough**2
        floor, spread, idle = max(floor, least), squares, 0 if gained else idle + 1
        if idle == 2 or mean < target < np.inf or enough == np.inf:
            return False
        for move in range(min(_BLOCKS_A_SWEEP, len(blocks))):
            _oppose(
                cells, rows, start, totals, blocks[(_BLOCKS_A_SWEEP * turn + move) % len(blocks)]
            )
        for risk in range(cells.shape[0]):
            for place in range(count):
                before[place] = rows[risk, start + place]
                keys[place] = totals[before[place]] - cells[risk, start + place]
            order = np.argsort(keys)
            for place in range(count):
                rows[risk, start + place] = before[order[place]]
                totals[before[order[place]]] = keys[order[place]] + cells[risk, start + place]
    return False


@kernel
def arrange(
    cells: Floats,
    rows: Ints,
    starts: Ints,
    steps: Floats,
    target: float,
    enough: float,
    blocks: Bools,
) -> Ints:
    """Improves `rows` in place, and gives how many of each part's first cells are in use.

    A part sheds its smallest cells, `steps[part]` at first and then ever more, until its totals
    all reach the target. Under an infinite target it keeps all, and makes its variance small.
    """
    counts = starts[1:] - starts[:-1]
    for part in range(counts.size):
        start, count = starts[part], counts[part]
        while count and not _sweeps(cells, rows, start, count, target, enough, blocks):
            if target == np.inf:
                break
            fewer = max(count - 1 - int(max(steps[part], (counts[part] - count) / 3)), 0)
            for risk in range(len(rows)):
                free = start
                for place in range(start, start + count):
                    rows[risk, free] = rows[risk, place]
                    free += rows[risk, place] < fewer
            count = fewer
        counts[part] = count
    return counts

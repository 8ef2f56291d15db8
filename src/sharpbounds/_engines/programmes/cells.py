"""Weighted cells: a cell names one atom of each risk, and weights on cells make a coupling."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sharpbounds._base.arrays import Floats, Ints

EPSILON = float(np.finfo(float).eps)
# A share of an atom this small is the rounding of a sum of weights.
_DUST = 32 * EPSILON


class Step(NamedTuple):
    """A bracket, with the evidence for each end.

    The coupling that puts `masses` on `cells` has the value `attained`. `potentials`, one array
    for each risk, is the dual solution that proves `outer`.
    """

    attained: float
    outer: float
    cells: Ints
    masses: Floats
    potentials: list[Floats]


class Finite:
    """Atoms with the infinite ones moved to finite places that no other sum comes near.

    Totals between `lowest` and `highest` are unchanged. Minus infinity outweighs plus infinity.
    """

    def __init__(self, values: Sequence[Floats]) -> None:
        size = sum(float(np.abs(value[np.isfinite(value)]).max(initial=0.0)) for value in values)
        self.lowest, self.highest = -2 * size - 1, 2 * size + 1
        far = 2 * self.highest
        self.values = [np.clip(value, -len(values) * far, far) for value in values]
        self.usable = bool(np.isfinite(len(values) ** 2 * far))

    def back(self, total: float) -> float:
        return total if self.lowest <= total <= self.highest else total * np.inf


def cell_sums(values: Sequence[Floats], cells: Ints) -> Floats:
    """Add each cell's atoms from left to right.

    Pricing adds in the same order, so both see the same rounding and agree on which side of a
    threshold a cell lies.
    """
    sums = np.zeros(len(cells))
    for value, atoms in zip(values, cells.T, strict=True):
        sums += value[atoms]
    return sums


def commonest(cells: Ints, most: int) -> Ints:
    """The distinct cells, or the `most` that occur most often."""
    cells = np.ascontiguousarray(cells[:: len(cells) // (16 * most) + 1])
    keys = cells.view(np.dtype((np.void, cells.itemsize * cells.shape[1]))).ravel()
    _, firsts, counts = np.unique(keys, return_index=True, return_counts=True)
    # Ties fall in a fixed but scattered order, which spreads the choice over all atoms.
    scatter = firsts * 0.6180339887498949 % 1
    return cells[firsts[np.lexsort((scatter, -counts))[:most]]].astype(np.intp)


def cell_rows(values: Sequence[Floats], cells: Ints) -> Floats:
    return np.column_stack([value[atoms] for value, atoms in zip(values, cells.T, strict=True)])


def dual_value(potentials: Sequence[Floats], masses: Sequence[Floats]) -> float:
    return float(sum(np.sum(u * mass) for u, mass in zip(potentials, masses, strict=True)))


def within_marginals(masses: Sequence[Floats], cells: Ints, weights: Floats) -> Floats:
    """Shrink the weights until no atom gives more than it has."""
    for mass, atoms in zip(masses, cells.T, strict=True):
        used = np.bincount(atoms, weights, len(mass))
        weights = weights * (mass / np.maximum(used, mass))[atoms]
    return weights


def unused(masses: Sequence[Floats], cells: Ints, weights: Floats) -> list[Floats]:
    """What the cells leave of each atom; negative where they take too much."""
    rests = []
    for mass, atoms in zip(masses, cells.T, strict=True):
        rest = mass - np.bincount(atoms, weights, len(mass))
        rests.append(np.where(np.abs(rest) > _DUST * mass, rest, 0.0))
    return rests


def completed(masses: Sequence[Floats], cells: Ints, weights: Floats) -> tuple[Ints, Floats]:
    """Turn nearly feasible weights into a coupling, right to rounding on even the lightest atom."""
    lightest = cell_rows(masses, cells).min(axis=1)
    real = weights > _DUST * lightest
    cells = cells[real]
    weights = within_marginals(masses, cells, weights[real])
    extra_cells, extra_weights = _north_west_corner(masses, unused(masses, cells, weights))
    return np.vstack([cells, extra_cells]), np.concatenate([weights, extra_weights])


def _north_west_corner(masses: Sequence[Floats], rests: list[Floats]) -> tuple[Ints, Floats]:
    """Couple the rests, by subtraction: a cumulative sum would lose the lightest atoms."""
    # The totals differ by rounding. The heaviest atom comes last and absorbs the difference.
    heaviest = [int(mass.argmax()) for mass in masses]
    queues = []
    for rest, last in zip(rests, heaviest, strict=True):
        waiting = [(int(atom), rest[atom]) for atom in np.flatnonzero(rest > 0) if atom != last]
        queues.append([(last, np.inf), *reversed(waiting)])
    cell = np.array([queue[-1][0] for queue in queues])
    left = np.array([queue.pop()[1] for queue in queues])
    cells, weights = [], []
    while (weight := left.min()) < np.inf:
        cells.append(cell.copy())
        weights.append(weight)
        left -= weight
        for risk in np.flatnonzero(left <= 0):
            cell[risk], left[risk] = queues[risk].pop()
    owed = max(rest.sum() for rest in rests) - sum(weights)
    if owed > _DUST * min(mass.max() for mass in masses):
        cells.append(cell)
        weights.append(owed)
    return np.array(cells, dtype=np.intp).reshape(-1, len(masses)), np.array(weights)

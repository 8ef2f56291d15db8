"""Cells whose sum reaches a threshold: the cheapest of them, and couplings made of them."""

from collections.abc import Sequence

import numpy as np

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._engines.programmes.budget import Budget
from sharpbounds._engines.programmes.cells import cell_rows, cell_sums, within_marginals

from .pareto_fronts import Front, traced, undominated


def cheapest_cells(
    values: Sequence[Floats],
    prices: Sequence[Floats],
    forward: list[Front],
    backward: list[Front],
    threshold: float,
    budget: Budget,
) -> Ints:
    """For each atom worth its price, the cheapest cell through it that reaches the threshold.

    `forward` and `backward` are the fronts of the first and of the last risks.
    """
    risks = len(values)
    whole = forward[-1]
    # This one is free of the rounding in the subtraction below, so no improvement is missed.
    found = [traced(forward, np.flatnonzero(whole.sums >= threshold)[:1])]
    for risk, (value, price) in enumerate(zip(values, prices, strict=True)):
        sides = [forward[: risk + 1], backward[: risks - risk]]
        swapped = len(sides[0][-1].sums) > len(sides[1][-1].sums)
        short, long = sides[swapped][-1], sides[not swapped][-1]
        if not len(short.sums):
            continue
        atoms = undominated(price)
        with np.errstate(invalid="ignore"):
            missing = threshold - np.add.outer(value[atoms], short.sums)
        partners = np.searchsorted(long.sums, missing)
        totals = short.prices + np.append(long.prices, np.inf)[partners]
        budget.charge(150 + 10 * risks + totals.size / 12)
        best = totals.argmin(axis=1)
        useful = np.flatnonzero(totals.min(axis=1) + price[atoms] < 1)
        entries = [best[useful], partners[useful, best[useful]]]
        before = traced(sides[0], entries[swapped])
        after = traced(sides[1], entries[not swapped])
        found.append(np.column_stack([before, atoms[useful], after[:, ::-1]]))
    return np.vstack(found)


def fitted(values: Sequence[Floats], cells: Ints, threshold: float, turn: int) -> Ints:
    """Move atoms, risk by risk, until each cell only just reaches the threshold.

    A larger atom can always stand in, so the smallest cell is the most useful. Each cell starts
    with another risk, which `turn` shifts.
    """
    cells = cells.copy()
    risks = len(values)
    groups = (np.arange(len(cells)) + turn) % risks
    with np.errstate(invalid="ignore"):
        excess = cell_sums(values, cells) - threshold
        for visit in range(2 * risks - 1):
            value, atoms = values[visit % risks], cells[:, visit % risks]
            moving = np.flatnonzero((groups <= visit) & np.isfinite(excess))
            old = value[atoms[moving]]
            new = np.minimum(np.searchsorted(value, old - excess[moving]), len(value) - 1)
            atoms[moving] = new
            excess[moving] += value[new] - old
    return cells


def on_true_atoms(masses: Sequence[Floats], cells: Ints, weights: Floats) -> tuple[Ints, Floats]:
    """Undo the stand-ins: hand out each risk's atoms from the top, largest requests first."""
    real = weights > 0
    cells, weights = cells[real], weights[real]
    for risk, mass in enumerate(masses):
        if not len(cells):
            break
        order = np.argsort(-cells[:, risk], kind="stable")
        wanted, offered = np.cumsum(weights[order]), np.cumsum(mass[::-1])
        cuts = np.union1d(wanted, offered)
        cuts = cuts[cuts <= min(wanted[-1], offered[-1])]
        weights = np.diff(cuts, prepend=0.0)
        cells = cells[order[np.searchsorted(wanted, cuts)]]
        cells[:, risk] = len(mass) - 1 - np.searchsorted(offered, cuts)
    # Cuts that differ by rounding leave slivers.
    real = weights > 1e-14 * np.minimum(cell_rows(masses, cells).min(axis=1), weights.sum())
    return cells[real], within_marginals(masses, cells[real], weights[real])


def comonotonic_top(masses: Sequence[Floats]) -> tuple[Ints, Floats]:
    """The comonotonic coupling of as much mass as every risk has, from the top down."""
    top = np.array([[len(mass) - 1 for mass in masses]])
    return on_true_atoms(masses, top, np.array([min(mass.sum() for mass in masses)]))

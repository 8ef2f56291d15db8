"""Copulas from a linear programme over their values at the nodes of a grid."""

import numpy as np

from sharpbounds._base.arrays import Bools, Floats, Ints

from ._known import Copula, cell_masses, within_frechet

# HiGHS accepts no tighter tolerance.
_FEASIBILITY = 1e-10


def graded_levels(cells: int) -> Floats:
    """Nodes that are closer in the tails, where payoffs are steep."""
    return np.square(np.sin(np.linspace(0, np.pi / 2, cells + 1)))


def through(required: Floats, optional: Floats) -> Floats:
    """Nodes from 0 to 1: all of `required`, and those of `optional` that leave no sliver."""
    required = np.union1d(required, [0.0, 1.0])
    apart = np.abs(optional[:, None] - required).min(axis=1) > 1e-9
    return np.union1d(required, optional[apart])


def best_node_values(us: Floats, vs: Floats, fixed: Floats, gain: Copula | None) -> Floats | None:
    """Fill the NaNs of `fixed` so that no cell has negative mass and `gain` has the largest mean.

    Returns None if that is impossible. Any filling extends to a copula (Sklar's lemma), and any
    copula gives a filling, so this decides whether a copula takes the fixed values.
    """
    from scipy import sparse
    from scipy.optimize import linprog

    values = fixed.copy()
    values[0], values[:, 0], values[-1], values[:, -1] = 0, 0, vs, us
    free = np.isnan(values)
    values[free] = 0
    if not free.any():
        return values if cell_masses(values).min() >= -_FEASIBILITY else None

    # Summing by parts turns the mean of the gain into a weighted sum of the node values.
    weights = np.zeros_like(values)
    if gain is not None:
        weights[1:-1, 1:-1] = cell_masses(gain(_middles(us)[:, None], _middles(vs)))
        weights /= np.abs(weights[free]).max() or 1.0
    steps = [sparse.eye(n - 1, n, 1) - sparse.eye(n - 1, n) for n in values.shape]
    solution = linprog(
        -weights[free],
        A_ub=-sparse.kron(*steps, format="csc")[:, free.ravel()],
        b_ub=cell_masses(values).ravel(),
        bounds=(0, 1),
        options={"primal_feasibility_tolerance": _FEASIBILITY},
    )
    if solution.status == 2:
        return None
    if not solution.success:
        raise RuntimeError(f"the linear programme for a copula failed: {solution.message}")
    values[free] = solution.x
    return values


def _middles(levels: Floats) -> Floats:
    return (levels[1:] + levels[:-1]) / 2


def _runs(kept: Bools) -> tuple[Ints, Ints]:
    """For each free cell, the nodes at which its run of free cells along axis 0 starts and ends."""
    index = np.arange(len(kept))[:, None]
    start = np.maximum.accumulate(np.where(kept, index + 1, 0))
    end = np.minimum.accumulate(np.where(kept, index, len(kept))[::-1])[::-1]
    return start, end


class GridCopula:
    """The copula with given node values that equals `base` on the `kept` cells.

    The node values must be those of `base` at the corners of kept cells. Each run of free cells
    in a column then holds as much mass as under `base`. Its cells take turns, in rising order, at
    the values of u that `base` puts there; likewise for rows; and within a cell u and v rise
    together. With no kept cell this is a shuffle of Min.
    """

    def __init__(self, us: Floats, vs: Floats, values: Floats, base: Copula, kept: Bools) -> None:
        self.us, self.vs, self._values, self._base, self._kept = us, vs, values, base, kept
        self._masses = np.maximum(cell_masses(values), 0)
        self._row_runs = _runs(kept)
        self._column_runs = tuple(nodes.T for nodes in _runs(kept.T))

    def __call__(self, u: Floats, v: Floats) -> Floats:
        us, vs, at, base = self.us, self.vs, self._values, self._base
        i = np.searchsorted(us[1:-1], u, side="right")
        j = np.searchsorted(vs[1:-1], v, side="right")
        left, right = (nodes[i, j] for nodes in self._row_runs)
        bottom, top = (nodes[i, j] for nodes in self._column_runs)
        # Mass left of u in this column, and below v in this row: to the start and end of the run.
        column = [base(u, vs[k]) - at[i, k] for k in (bottom, top)]
        row = [base(us[k], v) - at[k, j] for k in (left, right)]
        under, beside = at[i + 1, j] - at[i, j], at[i, j + 1] - at[i, j]
        column_turn = under - (at[i + 1, bottom] - at[i, bottom]) + column[0]
        row_turn = beside - (at[left, j + 1] - at[left, j]) + row[0]
        inside = np.clip(np.minimum(column[1] - column_turn, row[1] - row_turn), 0, None)
        values = (
            at[i, j]
            + np.minimum(column[1], column_turn)
            + np.minimum(row[1], row_turn)
            + np.minimum(inside, self._masses[i, j])
        )
        return within_frechet(np.where(self._kept[i, j], base(u, v), values), u, v)

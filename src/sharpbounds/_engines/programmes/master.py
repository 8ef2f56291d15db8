"""The restricted master programme: a HiGHS model with a row an atom and a column a known cell."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sharpbounds._base.arrays import Floats, Ints

from .budget import Budget

# HiGHS's tolerances are absolute. Callers bring masses and costs to order one; this factor then
# puts the tolerance near 1e-13 of them, still well above rounding.
_MAGNIFY = 2.0**12
_OPTIONS = {
    "output_flag": False,
    "solver": "simplex",
    "parallel": "off",
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}
_DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 1, 4


class Solution(NamedTuple):
    """Weights of the master's cells and prices of the atoms. Neither need be feasible."""

    weights: Floats
    duals: list[Floats]


class Master:
    """Minimise the cost of weights on a pool of cells, each solve starting from the last basis.

    With `stand_ins`, mass may move for free from an atom to the one below it.
    """

    def __init__(self, sizes: Sequence[int], budget: Budget, *, stand_ins: bool = False) -> None:
        import highspy

        self._highs = highspy.Highs()
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        self._statuses = highspy.HighsModelStatus
        self._budget = budget
        self._edges = np.cumsum([0, *sizes])
        self._rows = int(self._edges[-1])
        self.capacity = 5 * self._rows + 200
        self._known: set[bytes] = set()
        self._reduced_costs = np.empty(0)
        self.cells: Ints = np.empty((0, len(sizes)), dtype=np.intp)
        zeros = np.zeros(self._rows)
        self._highs.addRows(self._rows, zeros, zeros, 0, zeros.astype(np.int32), [], [])
        self._first = 0
        if stand_ins:
            givers = np.setdiff1d(np.arange(self._rows), self._edges)
            links = np.column_stack([givers - 1, givers])
            self._add_columns(links, np.array([-1.0, 1.0]), np.zeros(len(links)))
            self._first = len(links)

    def set_masses(self, lower: Floats, upper: Floats) -> None:
        """Bound the use of each atom, the risks laid end to end."""
        rows = np.arange(self._rows, dtype=np.int32)
        self._highs.changeRowsBounds(self._rows, rows, lower * _MAGNIFY, upper * _MAGNIFY)

    def set_costs(self, costs: Floats) -> None:
        self._highs.changeColsCost(len(costs), self._columns(), costs * _MAGNIFY)

    def add(self, cells: Ints, costs: Floats) -> int:
        """Add those of the cells that are new, and count them."""
        cells = cells.astype(np.intp)
        new = []
        for index, cell in enumerate(cells):
            if (key := cell.tobytes()) not in self._known:
                self._known.add(key)
                new.append(index)
        if new:
            self._add_columns(*self._entries(cells[new]), costs[new])
            self.cells = np.vstack([self.cells, cells[new]])
        self._budget.charge(3 * len(cells))
        return len(new)

    def _entries(self, cells: Ints) -> tuple[Ints, Floats]:
        """The rows that each cell draws on, and how much."""
        return cells + self._edges[:-1], np.ones(cells.shape[1])

    def prune(self) -> None:
        """Forget the least promising cells of a crowded pool: each one slows every pivot."""
        if len(self._reduced_costs) <= 3 * self._rows + 200:
            return
        dearest = np.argsort(self._reduced_costs, kind="stable")[2 * self._rows + 100 :]
        # A positive reduced cost shows that the cell is not in the basis.
        dropped = np.sort(dearest[self._reduced_costs[dearest] > 1e-6])
        self._highs.deleteCols(len(dropped), (dropped + self._first).astype(np.int32))
        self._known.difference_update(cell.tobytes() for cell in self.cells[dropped])
        self.cells = np.delete(self.cells, dropped, axis=0)
        self._reduced_costs = np.empty(0)

    def solve(self) -> Solution | None:
        """Pivot to the optimum, or until the budget is spent. None if there is nothing to read."""
        if not self._pivot(_PRIMAL_SIMPLEX) and not self._budget.spent:
            # Numerical trouble is usually particular to one basis and one method.
            self._highs.clearSolver()
            self._pivot(_DUAL_SIMPLEX)
        return self._solution()

    def solve_change(self, room: Floats) -> Solution | None:
        """Solve for a change of the weights, each of which may fall by its `room`.

        None unless the optimum was reached.
        """
        self._set_least_weights(-room)
        solution = self._solution() if self._pivot(_DUAL_SIMPLEX) else None
        self._set_least_weights(np.zeros(len(room)))
        return solution

    def _set_least_weights(self, least: Floats) -> None:
        most = np.full(len(least), np.inf)
        self._highs.changeColsBounds(len(least), self._columns(), least * _MAGNIFY, most)

    def _solution(self) -> Solution | None:
        found = self._highs.getSolution()
        if not (found.value_valid and found.dual_valid):
            return None
        weights = np.array(found.col_value)[self._first :] / _MAGNIFY
        duals = np.array(found.row_dual) / _MAGNIFY
        if not (np.isfinite(weights).all() and np.isfinite(duals).all()):
            return None
        self._reduced_costs = np.array(found.col_dual)[self._first :]
        return Solution(weights, np.split(duals, self._edges[1:-1]))

    def _pivot(self, strategy: int) -> bool:
        """Run the simplex, and say whether it reached the optimum."""
        highs, budget = self._highs, self._budget
        highs.setOptionValue("simplex_strategy", strategy)
        while True:
            # An interruption loses progress, so allow all that is surely affordable at once.
            limit = budget.left / self._pivot_cost(min(self._rows, len(self.cells)))
            highs.setOptionValue("simplex_iteration_limit", int(np.clip(limit, 100, 2**30)))
            highs.run()
            pivots = max(highs.getInfo().simplex_iteration_count, 0)
            in_use = int(np.count_nonzero(highs.getSolution().col_value[self._first :]))
            budget.charge(2000 + in_use**2 / 70 + pivots * self._pivot_cost(in_use))
            status = highs.getModelStatus()
            if budget.spent or status != self._statuses.kIterationLimit:
                return bool(status == self._statuses.kOptimal)

    def _pivot_cost(self, in_use: int) -> float:
        """A pivot reads the pool, and solves with a basis that fills in as risks are added."""
        risks: int = self.cells.shape[1]
        reading = self._rows / 40 + len(self.cells) * (25 + risks) / 700
        return 10 + reading + in_use * (risks / 13 + in_use * min(risks - 2, 8) / 2200)

    def _columns(self) -> Ints:
        return np.arange(self._first, self._first + len(self.cells), dtype=np.int32)

    def _add_columns(self, rows: Ints, entries: Floats, costs: Floats) -> None:
        count, height = rows.shape
        self._highs.addCols(
            count,
            costs * _MAGNIFY,
            np.zeros(count),
            np.full(count, np.inf),
            rows.size,
            np.arange(count, dtype=np.int32) * height,
            rows.ravel().astype(np.int32),
            np.broadcast_to(entries, rows.shape).ravel(),
        )

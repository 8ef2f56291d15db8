"""The packing's master programme by an interior-point method, for hundreds of atoms.

With many risks a basis is dense, and the simplex method pays for that at each of thousands of
pivots. This never finds a vertex, so it tells whether a mass is carried but closes no bracket.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._engines.stop_loss.interior import centre
from sharpbounds._engines.stop_loss.work import Stopped, Work

from .budget import Budget
from .master import Solution

# The method's test of feasibility is absolute.
_MAGNIFY = 1e4
_FINEST = 1e-9
_NANOSECONDS = 300  # in a unit of the budget


class CentralMaster:
    """Stands in for a `Master` with stand-ins. It solves until the mass is clearly not one."""

    def __init__(self, sizes: Sequence[int], budget: Budget) -> None:
        self._budget, self._edges = budget, np.cumsum([0, *sizes])
        self._rows = rows = int(self._edges[-1])
        self.capacity = 5 * rows + 200
        self.cells: Ints = np.empty((0, len(sizes)), dtype=np.intp)
        self._costs, self._weights, self._masses = np.empty(0), np.empty(0), np.zeros(rows)
        # An atom hands its unused mass to the one below it, and a risk's lowest atom drops it.
        takes = np.where(np.isin(np.arange(1, rows), self._edges), 0.0, -1.0)
        self._links = sparse.diags_array([takes, np.ones(rows)], offsets=[-1, 0], format="csr")

    def set_masses(self, lower: Floats, upper: Floats) -> None:
        self._masses = _MAGNIFY * upper

    def set_costs(self, costs: Floats) -> None:
        useful = costs < 0
        self.cells, self._costs = self.cells[useful], costs[useful]

    def add(self, cells: Ints, costs: Floats) -> int:
        """Add those of the cells that are new, and count them."""
        known, cells = len(self.cells), np.vstack([self.cells, cells])
        keys = cells.view(np.dtype((np.void, cells.itemsize * cells.shape[1]))).ravel()
        firsts = np.sort(np.unique(keys, return_index=True)[1])
        self.cells, self._costs = cells[firsts], np.append(self._costs, costs)[firsts]
        self._budget.charge(len(cells))
        return len(firsts) - known

    def prune(self) -> None:
        """Forget the lightest cells of a crowded pool."""
        kept = np.sort(np.argsort(-self._weights, kind="stable")[: self.capacity])
        self.cells, self._costs = self.cells[kept], self._costs[kept]

    def solve(self) -> Solution | None:
        """None if the budget is spent, or the linear algebra fails."""
        count, risks = self.cells.shape
        places, starts = (self.cells + self._edges[:-1]).ravel(), risks * np.arange(count + 1)
        uses = sparse.csr_array((np.ones(places.size), places, starts), (count, self._rows))
        lines = sparse.vstack([uses, self._links], format="csr")
        size, costs = count + self._rows, np.append(self._costs, np.zeros(self._rows))
        # Weights well over the solution's: from small ones the steps stay short.
        start = np.full(size, 20 * _MAGNIFY / max(count, 1)), np.zeros(self._rows), np.ones(size)
        work = Work(_NANOSECONDS * self._budget.left)
        try:
            with np.errstate(all="ignore"):
                found = centre(lines, costs, self._masses, start, _allowed, work)
        except Stopped:
            return None
        finally:
            self._budget.left = work.left / _NANOSECONDS
        self._weights = found.weights[:count] / _MAGNIFY
        return Solution(self._weights, np.split(found.duals, self._edges[1:-1]))


def _allowed(value: float) -> float:
    return float(np.clip(0.2 * abs(value + _MAGNIFY), _FINEST * _MAGNIFY, 1e-4 * _MAGNIFY))

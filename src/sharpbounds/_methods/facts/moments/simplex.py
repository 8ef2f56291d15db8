"""A linear programme whose bound is worked out from its dual solution, whatever HiGHS reports."""

from typing import Any

import numpy as np

from sharpbounds._base.arrays import Floats

# HiGHS's tolerances are absolute; this factor puts them near 1e-13 of numbers of order one.
_MAGNIFY = 2.0**12
_OPTIONS = {
    "output_flag": False,
    "solver": "simplex",
    "parallel": "off",
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
    "simplex_iteration_limit": 50_000,
}
_PRIMAL_SIMPLEX = 4
_EPSILON = 2.0**-52


class Infeasible(Exception):
    """A dual ray proves that the rows have no solution."""


class Simplex:
    """Maximises over 0 ≤ x ≤ 1 with low ≤ rows @ x ≤ high, each time from the last basis.

    With `masses`, the variables also sum to one.
    """

    def __init__(self, rows: Any, low: Floats, high: Floats, masses: bool = True) -> None:
        import highspy
        from scipy import sparse

        rows, self.masses, self.count = sparse.csr_array(rows, dtype=float), masses, rows.shape[1]
        if masses:
            rows = sparse.vstack([rows, np.ones((1, self.count))], format="csr")
            low, high = np.append(low, 1.0), np.append(high, 1.0)
        self.rows, self.sizes, self.low, self.high = rows, abs(rows), low, high
        self._highs = highspy.Highs()
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        most = np.full(self.count, np.inf if masses else _MAGNIFY)
        self._highs.addVars(self.count, np.zeros(self.count), most)
        ends, entries = (low * _MAGNIFY, high * _MAGNIFY), (rows.indptr, rows.indices, rows.data)
        self._highs.addRows(low.size, *ends, rows.nnz, *entries)
        self._infeasible = highspy.HighsModelStatus.kInfeasible

    def maximise(self, gains: Floats) -> tuple[float, Floats | None]:
        """A value that no solution exceeds, and a solution if one was found."""
        unit = (float(np.abs(gains).max()) or 1.0) / _MAGNIFY
        if not np.isfinite(unit):
            return np.inf, None
        self._highs.changeColsCost(self.count, np.arange(self.count, dtype=np.int32), -gains / unit)
        self._highs.run()
        if self._highs.getModelStatus() == self._infeasible:
            ray = np.array(self._highs.getDualRay()[2])
            margin = 1e-9 * np.abs(ray).sum()
            if min(self._bound(0 * gains, sign * ray) for sign in (1, -1)) < -margin:
                raise Infeasible
            return np.inf, None
        self._highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
        solution = self._highs.getSolution()
        bound = self._bound(gains, -unit * np.array(solution.row_dual))
        return bound, self._mended(np.array(solution.col_value) / _MAGNIFY)

    def _bound(self, gains: Floats, prices: Floats) -> float:
        """Weak duality, which holds for any prices."""
        limits = np.where(prices > 0, self.high, self.low)
        prices, limits = (np.where(np.isfinite(limits), part, 0.0) for part in (prices, limits))
        left = gains - prices @ self.rows
        left += 4 * _EPSILON * (np.abs(gains) + np.abs(prices) @ self.sizes)
        paid = prices @ limits + 4 * _EPSILON * np.abs(prices) @ np.abs(limits)
        bound = float(paid + (left.max() if self.masses else np.maximum(left, 0).sum()))
        return np.inf if np.isnan(bound) else bound

    def _mended(self, masses: Floats) -> Floats | None:
        """Masses with the solver's tolerance taken out, if they then meet the rows to rounding."""
        if not self.masses:
            return masses
        masses = np.where(masses > 1e-15, masses, 0.0)
        used, sums = np.flatnonzero(masses), self.rows @ masses
        nearest = np.where(sums - self.low < self.high - sums, self.low, self.high)
        tight = np.flatnonzero(np.abs(nearest - sums) < 1e-11)
        if 0 < used.size * tight.size < 1 << 18:
            block = self.rows[tight][:, used].toarray()
            masses[used] += np.linalg.lstsq(block, (nearest - sums)[tight], rcond=1e-9)[0]
        masses = np.maximum(masses, 0.0)
        sums, give = self.rows @ masses, 1e-11 * (self.sizes @ masses) + 1e-16
        return masses if ((self.low - give <= sums) & (sums <= self.high + give)).all() else None

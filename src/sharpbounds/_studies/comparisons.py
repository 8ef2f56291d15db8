"""The totals that people compare the bounds with: independent, comonotonic and observed."""

from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._model.aggregates import combine
from sharpbounds._model.facts.moments.facts import Correlation
from sharpbounds._model.marginals.pool import Comonotonic, Pool, UnknownBody
from sharpbounds._model.measures.measure import Measure
from sharpbounds._model.measures.quantiles import ES, RVaR, VaR
from sharpbounds._model.shuffle import Shuffle
from sharpbounds._model.totals.cells import identity
from sharpbounds._model.totals.evaluate import evaluate, measure_of_law, whatever_the_unknown
from sharpbounds._solver.problem import Problem
from sharpbounds._solver.results.bound import Bounds

from .independent import PARTS, simulate

_BLOCK = 1 << 22


class Estimate(NamedTuple):
    value: float
    error: float


class Comparisons:
    """Each value is None where it would need a part of a law that was not given."""

    def __init__(self, problem: Problem, seed: int, totals: Floats | None = None) -> None:
        self.problem, self.seed, self.totals = problem, seed, totals

    def comonotonic(self, measure: Measure) -> Estimate | None:
        """With all the weighted risks rising together."""
        problem, plan = self.problem, Shuffle.comonotonic(self.problem.pool.size)

        def ends(pool: Pool) -> tuple[float, float]:
            if isinstance(measure, VaR) and problem.aggregate == "sum":
                return (float(Comonotonic(pool).left(measure.level)),) * 2
            if isinstance(measure, ES) and problem.aggregate == "sum":
                return measure_of_law(Comonotonic(pool), measure, identity, abs)
            return evaluate(pool, plan, measure, problem.aggregate, lambda value: 2e-7 * abs(value))

        with suppress(UnknownBody):
            lower, upper = whatever_the_unknown(problem.pool, ends)
            if lower == upper or np.isfinite(upper - lower):
                return (
                    Estimate(lower, 0.0)
                    if lower == upper
                    else Estimate((lower + upper) / 2, (upper - lower) / 2)
                )
        return None

    @cached_property
    def simulated(self) -> Floats | None:
        return simulate(self.problem.pool, self.problem.aggregate, self.seed)

    def independent(self, measure: Measure, bounds: Bounds | None = None) -> Estimate | None:
        """By simulation, with the standard error from ten parts of it, and within the bounds."""
        pool = self.problem.pool
        if pool.bottom.unknown or pool.top.unknown:
            return None
        if bounds and bounds.worst and bounds.worst.upper == np.inf:
            # A simulation would give a finite number for what may be infinite.
            sure = self.problem.aggregate in ("sum", "max") and bounds.worst.lower == np.inf
            return Estimate(np.inf, 0.0) if sure else None
        if self.simulated is None:
            return None
        parts = [_on(measure, part) for part in self.simulated.reshape(PARTS, -1)]
        with np.errstate(invalid="ignore", over="ignore"):
            error = float(np.std(parts, ddof=1) / np.sqrt(PARTS))
        if not np.isfinite(error):
            return None
        # Independence is one of the couplings, so only chance can carry it past the bounds.
        value = _on(measure, self.simulated)
        value = max(value, bounds.best.lower) if bounds and bounds.best else value
        return Estimate(min(value, bounds.worst.upper) if bounds and bounds.worst else value, error)

    def variance_covariance(self, measure: Measure) -> Estimate | None:
        """mean + √(cᵀRc), with c each risk's measure less its mean, if a fact gives all of R."""
        problem, pool = self.problem, self.problem.pool
        pearson = [f for f in problem.given if isinstance(f, Correlation) and f.kind == "pearson"]
        matrix = pearson[0]._matrix(problem.model) if pearson else None
        if matrix is None or not isinstance(measure, VaR | ES | RVaR):
            return None
        if isinstance(measure, VaR):
            own = pool.stack.left(measure.level)
        else:
            low, high = (
                (measure.level, 1) if isinstance(measure, ES) else (measure.low, measure.high)
            )
            own = pool.stack.mean(low, high - low, 1.0 - high).value
        means = pool.stack.mean(0.0, 1.0, 0.0).value
        charges = (own - means)[pool.members, 0] * np.sign(problem.weights)
        varies = (pool.supports[0] < pool.supports[1])[pool.members]
        square = charges[varies] @ matrix[np.ix_(varies, varies)] @ charges[varies]
        value = float(pool.total(means)[0] + np.sqrt(np.maximum(square, 0)))
        return Estimate(value, 0.0) if np.isfinite(value) else None

    def observed(self, measure: Measure) -> Estimate | None:
        """On the rows' own totals, where the rows are joint observations."""
        return None if self.totals is None else Estimate(_on(measure, self.totals), 0)


def observed_totals(rows: Floats | None, weights: Any, aggregate: Any) -> Floats | None:
    if rows is None:
        return None
    blocks = np.array_split(rows, 1 + rows.size // _BLOCK)
    return np.concatenate([combine(block * weights, aggregate) for block in blocks])


def _on(measure: Measure, totals: Floats) -> float:
    return measure._on(totals, np.full(totals.size, 1 / totals.size))

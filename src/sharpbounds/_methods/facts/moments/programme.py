"""Any measure of a law on few known totals, whose masses meet linear limits."""

from collections.abc import Callable
from heapq import heappop, heappush
from typing import Any

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._methods.method import Kind, Method
from sharpbounds._methods.search import Builder, Search
from sharpbounds._model.measures.convex import Entropic, Variance
from sharpbounds._model.measures.measure import Measure, level_slack
from sharpbounds._model.measures.quantiles import ES, RVaR, VaR

from .simplex import Simplex

PROGRAMME = Method(Kind.PROGRAMME, "a linear programme over {size} rows of atoms")
_MOST_SOLVES = 120
_STEPS = 12


def solve(
    totals: Floats,
    rows: Any,
    low: Floats,
    high: Floats,
    measure: Measure,
    search: Search,
    plan_of: Callable[[Floats], Builder | None],
) -> None:
    """Bounds the measure over masses that sum to one, with low ≤ rows @ masses ≤ high.

    The rows must fix the mean of the total. `plan_of` may turn masses down by giving None.
    Raises `Infeasible` if there are no such masses.
    """
    run = _Run(totals, measure, search, plan_of)
    if isinstance(measure, ES | RVaR):
        ends = (measure.level, 1.0) if isinstance(measure, ES) else (measure.low, measure.high)
        run.window(rows, low, high, *(ends if search.sense > 0 else (1 - ends[1], 1 - ends[0])))
    elif isinstance(measure, VaR):
        run.quantile(Simplex(rows, low, high), measure.level)
    else:
        run.expectation(Simplex(rows, low, high))


class _Run:
    """Totals are kept times the sense, so that every search is for a maximum."""

    def __init__(
        self,
        totals: Floats,
        measure: Measure,
        search: Search,
        plan_of: Callable[[Floats], Builder | None],
    ) -> None:
        self.totals, self.measure, self.search, self.plan_of = totals, measure, search, plan_of
        self.signed, self.how, self.solves = search.sense * totals, PROGRAMME.sized(totals.size), 0

    @property
    def reached(self) -> float:
        return self.search.sense * self.search.attained

    def maximise(self, simplex: Simplex, gains: Floats) -> tuple[float, Floats | None]:
        self.solves += 1
        self.search.report(self.solves / _MOST_SOLVES, "solving a linear programme")
        bound, masses = simplex.maximise(gains)
        if masses is not None:
            masses = masses.reshape(-1, self.totals.size).sum(axis=0)
            value = self.measure._on(self.totals[masses > 0], masses[masses > 0])
            if self.search.sense * value > self.reached and (plan := self.plan_of(masses)):
                self.search.attain(value, self.how, plan)
        return bound, masses

    def bound(self, signed: float) -> None:
        # Within rounding of a limit, a coupling that was let in may be past the programme's end.
        near = signed < self.reached <= signed + 1e-7 * (abs(signed) + np.ptp(self.totals))
        self.search.bound(self.search.sense * (self.reached if near else signed), self.how)

    def quantile(self, simplex: Simplex, level: float) -> None:
        """Bisects for the greatest total that has enough mass at or over it."""
        # A level this close to the edge of an atom is on it, and the dual's rounding is less.
        slack = max(level_slack(level), min(1e-13, 1e-9 * min(level, 1 - level)))
        needed = 1 - level + slack if self.search.sense > 0 else level - slack
        points = np.unique(self.signed)
        reached = int(np.searchsorted(points, self.reached, "right")) - 1
        refuted = points.size
        while refuted - reached > 1:
            middle = (reached + refuted) // 2
            if (
                self.maximise(simplex, 1.0 * (self.signed >= points[middle]))[0] <= needed
                and middle
            ):
                refuted = middle
            else:
                reached = max(middle, int(np.searchsorted(points, self.reached, "right")) - 1)
        self.bound(max(points[refuted - 1], self.reached))

    def window(self, rows: Any, low: Floats, high: Floats, start: float, stop: float) -> None:
        """The mean quantile between two levels, by branch and bound over the one at `stop`.

        It is the maximum over t of t − E[(t − total)⁺; top] / (stop − start), where the top is an
        event of mass 1 − start that the programme chooses.
        """
        from scipy import sparse

        count, rows = self.totals.size, sparse.csr_array(rows)
        if start:
            top = np.append(np.ones(count), np.zeros(count))[None]
            rows = sparse.vstack([sparse.hstack([rows, rows]), top])
            low, high = np.append(low, 1 - start), np.append(high, 1 - start)
        simplex, points = Simplex(rows, low, high), np.unique(self.signed)

        def worth(first: int, last: int) -> float:
            """The value at one point, with no relief from the totals up to another."""
            under = np.where(self.signed < points[last], self.signed - points[first], 0.0)
            gains = np.pad(under, (0, simplex.count - count))
            return float(points[first] + self.maximise(simplex, gains)[0] / (stop - start))

        last = points.size - 1
        settled = worth(last, last)
        # Between two points that function is at most one that is linear in t.
        queue = [(-np.inf, 0, last)] if stop < 1 and last else []
        while queue and self.solves < _MOST_SOLVES:
            if -queue[0][0] <= max(settled, self.reached) + 1e-12 * np.ptp(points):
                break
            _, first, last = heappop(queue)
            middle = (first + last) // 2
            if middle > first:
                settled = max(settled, worth(middle, middle))
            for ends in {(first, middle), (middle, last)} - {(first, first)}:
                value = worth(*ends)
                if ends[1] - ends[0] > 1:
                    heappush(queue, (-value, *ends))
                else:
                    settled = max(settled, value)
        self.bound(max(settled, -queue[0][0]) if queue else settled)

    def expectation(self, simplex: Simplex) -> None:
        measure, totals, sense = self.measure, self.totals, self.search.sense
        if (integrand := measure._integrand()) is not None:
            return self.bound(self.maximise(simplex, sense * integrand(totals))[0])
        if isinstance(measure, Entropic):
            gains = sense * np.exp(measure.theta * (totals - totals.max()))
            mean = sense * self.maximise(simplex, gains)[0]
            if mean > 0:
                self.bound(sense * (totals.max() + np.log(mean) / measure.theta))
            return None
        masses = self.maximise(simplex, sense * (totals - totals.mean()) ** 2)[1]
        # A distortion is not linear in the law: its tangents lead to attained ends alone.
        for _ in range(1 if isinstance(measure, Variance) else _STEPS):
            if masses is None:
                return None
            influence = measure._influence(totals[masses > 0], masses[masses > 0])
            bound, masses = self.maximise(simplex, sense * influence(totals))
        return self.bound(bound) if isinstance(measure, Variance) else None

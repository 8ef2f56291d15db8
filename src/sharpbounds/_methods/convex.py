"""Measures that grow with the spread of a sum: comonotonic is worst, and best is the most even."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from .._arrays import Bools, Floats, Function
from .._couplings.plan import Shuffle
from .._marginals.marginal import Marginal
from .._marginals.pool import Comonotonic, Pool
from .._marginals.view import Shifted
from .._measures.convex import Entropic, Mean, Variance
from .._measures.measure import Measure
from .._measures.quantiles import ES, RVaR
from .._totals import cells, sources
from .._totals.cells import Cells, identity
from .._totals.enclose import enclose
from .._totals.evaluate import measure_of_law, whatever_the_unknown
from . import exact
from .convex_order import CONVEX_ORDER, convex_order_floor
from .least_total import Unsettled, least_total
from .refinement import rearrange_until_done
from .search import Builder, Search

COMONOTONIC = "comonotonic risks, which no coupling exceeds"
_WIDEST = 64
_COUNTER = "two countermonotonic risks, which no coupling undercuts"


def fine(pool: Pool, search: Search) -> Callable[[float], float]:
    """The width for a value that is cheap to get, and closes for few atoms."""
    if pool.atom_count <= 2000:
        return lambda value: min(0.1 * search.allowed(value), 1e-11 * abs(value))
    return lambda value: 0.1 * search.allowed(value)


def convex_measure(pool: Pool, measure: Measure, link: Function, search: Search) -> None:
    """Either case of a convex measure of link(sum); `link` needs an increasing measure."""
    constant = isinstance(measure, Mean) and link is identity
    if search.sense > 0 or pool.size == 1 or constant:
        ends = whatever_the_unknown(
            pool, lambda each: measure_of_law(Comonotonic(each), measure, link, fine(pool, search))
        )
        how = "the mean of a sum, which every coupling shares" if constant else COMONOTONIC
        search.settle(ends, how, partial(Shuffle.comonotonic, pool.size))
        return
    pool.require()
    if _diverges(pool, measure, link):
        how = "a tail that is too heavy for the other risks to offset"
        search.settle((np.inf, np.inf), how, partial(Shuffle.comonotonic, pool.size))
        return
    if isinstance(measure, Variance):
        search.bound(0.0, "the range of a variance")
    sharp = _by_theorem(pool, measure, link, search)
    if search.done:
        return
    small = exact.is_small(pool)
    if small:
        exact.of_sum(pool, measure, link, search)
    if not (search.done or sharp):
        search.report(0.0, "optimising the convolution bound")
        search.bound(convex_order_floor(pool, measure, link, search.allowed), CONVEX_ORDER)
    # Quadrature cannot see that a heavy tail has no exponential moment.
    if not (search.done or (isinstance(measure, Entropic) and pool.top.heavy())):
        rearrange_until_done(pool, search, _EvenGoal(pool, measure, link, search))
    if pool.discrete and not (small or search.done):
        exact.of_sum(pool, measure, link, search)


def range_value_at_risk(pool: Pool, measure: RVaR, search: Search) -> None:
    """Best RVaR is best ES of the risks under its upper level. Worst is its mirror image."""
    inner, mass, rest = measure.low, measure.high, 1 - measure.high
    if search.sense > 0:
        pool, search = pool.negated(), search.negated()
        inner, mass, rest = rest, 1 - measure.low, measure.low
    pool.require(0.0, rest)
    window = pool.window(0.0, mass, rest).as_if_known()
    shortfall = ES(inner / mass) if inner else Mean()
    convex_measure(window, shortfall, identity, search.within(0.0, mass, rest))


def _by_theorem(pool: Pool, measure: Measure, link: Function, search: Search) -> bool:
    """Says whether a theorem gave the outer end."""
    plan = Shuffle.countermonotonic if pool.size == 2 else None
    allowed, ends = fine(pool, search), (-np.inf, np.inf)
    with suppress(Unsettled):
        if found := least_total(pool):
            ends = measure_of_law(found[0], measure, link, allowed)
            search.settle(ends, found[1], plan)
    if plan and not search.done and not (isinstance(measure, Entropic) and pool.top.heavy()):
        ends = enclose(sources.of_sum(pool, plan(), link), measure, allowed)
        search.settle(ends, _COUNTER, plan)
    return ends[1] - ends[0] <= search.allowed(ends[0])


def _diverges(pool: Pool, measure: Measure, link: Function) -> bool:
    """Whether one risk makes the measure infinite even if all the others are at their least."""
    lows, highs = pool.supports
    if isinstance(measure, Entropic) and pool.top.heavy() and not pool.bottom.heavy():
        return True
    if np.isinf(lows).any() or np.isfinite(highs).all():
        return False
    line = int(np.argmax(pool.stack.at(1.0, max(1e-100, 2 * pool.top.resolution))))
    alone = Shifted(pool.laws[line], float(pool.counts @ lows - lows[line]))
    applies = measure._increasing or isinstance(measure, Variance)
    return applies and measure_of_law(alone, measure, link, lambda _: np.inf)[0] == np.inf


class _EvenGoal:
    """Arranges the cells' means. A row is then bounded by its edges and its mean together."""

    def __init__(self, pool: Pool, measure: Measure, link: Function, search: Search) -> None:
        self.pool, self.measure, self.link, self.search = pool, measure, link, search

    def tables(self, law: Marginal, below: Floats, width: float, above: Floats) -> Sequence[Floats]:
        low, mean_low, mean_high, high = sources.cells_of(law, below, width, above)
        means = np.maximum.accumulate(mean_high)
        with np.errstate(invalid="ignore"):
            return [means, means - low, means - mean_low, high - means]

    def estimate(self, sums: Floats, masses: Floats) -> float:
        return self.measure._on(self.link(sums), masses)

    def _cells(self, sums: Sequence[Floats]) -> Cells:
        means, to_low, to_mean_low, to_high = sums
        with np.errstate(invalid="ignore"):
            return sources.widened(
                Cells(means - to_low, means - to_mean_low, means, means + to_high)
            )

    def judge(self, sums: Sequence[Floats], masses: Floats, plan: Builder) -> float:
        rows, measure = self._cells(sums), self.measure
        lower, upper = cells.bracket(rows, masses, measure, self.link)
        allowed = self.search.allowed(lower if np.isfinite(lower) else 0.0)
        left = lower - self.search.outer
        if upper - self.search.outer <= allowed or lower == upper:
            return upper
        # Cutting rows finer without arranging them again pays only for a few wide ones.
        gaps = cells.slack(rows, masses, measure, self.link, (lower, upper))
        wide = (np.isinf(rows.low) & (rows.mean_high > -np.inf)) | cells.unbounded(rows, measure)
        wide[np.argpartition(-gaps, min(_WIDEST, gaps.size - 1))[:_WIDEST]] = True
        spared = float(gaps[~wide].sum())
        if np.isfinite(upper) and spared > 0.7 * (upper - lower):
            return upper
        left = left if np.isfinite(left) else 0.0
        target = max(0.2 * allowed, 0.7 * (allowed - left - spared), 0.2 * (left + spared))
        rest = cells.condensed(Cells(*(part[~wide] for part in rows)), masses[~wide])
        total = sources.of_sum(self.pool, plan().excerpt(np.flatnonzero(wide)), self.link, rest)
        most = max(2048, (1 << 17) // self.pool.size)
        return min(upper, enclose(total, measure, lambda _: target, most)[1])

    def weakest(
        self, sums: Sequence[Floats], masses: Floats, rows: int, gap: float
    ) -> Bools | None:
        gaps = cells.slack(self._cells(sums), masses, self.measure, self.link, (0, 0))
        finest, count = gaps[-rows:], rows // 8
        order = np.argpartition(-finest, count)[:count]
        if finest[order].sum() < 0.35 * min(gap, gaps.sum()) or gaps.sum() < 0.1 * gap < np.inf:
            return None
        chosen = np.zeros(rows, bool)
        chosen[order] = True
        return chosen

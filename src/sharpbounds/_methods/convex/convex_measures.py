"""Measures that grow with the spread of a sum: comonotonic is worst, and best the least varied."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from sharpbounds._base.arrays import Function
from sharpbounds._methods import mixing
from sharpbounds._methods.discrete import exact
from sharpbounds._methods.method import Kind, Method
from sharpbounds._methods.rearrangement.refinement import rearrange_until_done
from sharpbounds._methods.reductions import Conditioning, Negation
from sharpbounds._methods.samples import long_samples
from sharpbounds._methods.search import Search
from sharpbounds._model.marginals.marginal import Enclosure
from sharpbounds._model.marginals.pool import Comonotonic, Pool
from sharpbounds._model.marginals.view import Shifted
from sharpbounds._model.measures.convex import Entropic, Mean, StopLoss, Variance
from sharpbounds._model.measures.measure import Measure
from sharpbounds._model.measures.quantiles import ES, RVaR
from sharpbounds._model.shuffle import Shuffle
from sharpbounds._model.totals import sources
from sharpbounds._model.totals.cells import identity
from sharpbounds._model.totals.enclose import enclose
from sharpbounds._model.totals.evaluate import measure_of_law, whatever_the_unknown

from . import strata
from .convex_order import CONVEX_ORDER, LowerCurve, best_lower_curve, of_mean
from .least_total import Unsettled, least_total
from .row_sum_variance import ConvexGoal

COMONOTONIC = Method(Kind.COMONOTONIC, "comonotonic risks, which no coupling exceeds")
_MEAN = Method(Kind.CLOSED_FORM, "the mean of a sum, which every coupling shares")
_JENSEN = Method(Kind.CLOSED_FORM, "Jensen's inequality")
_MANY_LAWS = 60
_NEAR = 10  # tolerances from the mean, within which the bound for many laws is not worth its cost
_WIDE = 8  # tolerances, from which on a programme on rounded risks is likely to gain
_SIMPLEX = 800  # atoms, up to which the simplex method may close what that programme leaves
_COUNTER = Method(Kind.CLOSED_FORM, "two countermonotonic risks, which no coupling undercuts")


def fine(pool: Pool, search: Search) -> Callable[[float], float]:
    """The width for a value that is cheap to get, and closes for few atoms."""
    if pool.atom_count <= 2000:
        return lambda value: min(0.1 * search.allowed(value), 1e-11 * abs(value))
    return lambda value: 0.1 * search.allowed(value)


def lacks_exponential_moment(pool: Pool, measure: Measure) -> bool:
    """Whether the measure needs one that a heavy tail lacks, which quadrature cannot see."""
    return isinstance(measure, Entropic) and pool.top.heavy() is True


def _half_means(pool: Pool) -> tuple[Enclosure, Enclosure]:
    return pool.stack.mean(0.0, 0.5, 0.5), pool.stack.mean(0.5, 0.5, 0.0)


def _lacks_mean(pool: Pool) -> bool:
    """Whether some tail is known to have none. A mean that is merely unbounded does not count."""
    gains, losses = _half_means(pool)
    return bool((gains.high == -np.inf).any() or (losses.low == np.inf).any())


def convex_measure(pool: Pool, measure: Measure, link: Function, search: Search) -> None:
    """Either case of a convex measure of link(sum); `link` needs an increasing measure."""
    constant = isinstance(measure, Mean) and link is identity
    if search.sense > 0 or pool.size == 1 or constant:
        ends = whatever_the_unknown(
            pool, lambda each: measure_of_law(Comonotonic(each), measure, link, fine(pool, search))
        )
        if isinstance(measure, Variance) and _lacks_mean(pool):
            ends = np.inf, np.inf
        how = _MEAN if constant else COMONOTONIC
        search.settle(ends, how, partial(Shuffle.comonotonic, pool.size))
        return
    pool.require()
    if _diverges(pool, measure, link):
        how = Method(Kind.CLOSED_FORM, "a tail that is too heavy for the other risks to offset")
        search.settle((np.inf, np.inf), how, partial(Shuffle.comonotonic, pool.size))
        return
    if isinstance(measure, Variance):
        search.bound(0.0, Method(Kind.CLOSED_FORM, "the range of a variance"))
    sharp = _by_theorem(pool, measure, link, search)
    if search.done:
        return
    small = exact.is_small(pool)
    if small:
        exact.of_sum(pool, measure, link, search)
    if not search.done:
        _Minimiser(pool, measure, link, search).run(sharp, small)


class _Minimiser:
    """The methods for a best case that no theorem settles."""

    def __init__(self, pool: Pool, measure: Measure, link: Function, search: Search) -> None:
        self.pool, self.measure, self.link, self.search = pool, measure, link, search
        self.goal = ConvexGoal(pool, measure, link, search)
        self.curve: LowerCurve | None = None

    def run(self, sharp: bool, small: bool) -> None:
        pool, measure, link, search = self.pool, self.measure, self.link, self.search
        visible, aimed_at = not lacks_exponential_moment(pool, measure), -np.inf
        many_laws = len(pool.laws) > _MANY_LAWS
        if visible and not sharp and (many_laws or pool.size >= mixing.MANY) and self._by_mean():
            # Many risks can often offset each other all but fully, which makes that bound sharp.
            mixing.lower_measure(pool, measure, link, search)
            if search.done:
                return
            if many_laws and not pool.top.heavy():
                rearrange_until_done(pool, search, self.goal)
                aimed_at = search.outer
        if not (sharp or search.gap < _NEAR * search.allowed(aimed_at)):
            self._bound(rough=True)
        long = link is identity and isinstance(measure, ES | StopLoss)
        long = long and long_samples.applies(pool) and not exact.is_modest(pool)
        if visible and not (search.done or search.outer - aimed_at < search.allowed(aimed_at)):
            # A matrix with far fewer rows than there are like risks cannot beat dealing them out.
            coarse = 8 * search.settings.max_cells < pool.size * pool.counts.min()
            coarse = coarse and search.plan is None and np.isfinite(search.attained)
            if not (strata.by_strata(pool, measure, link, search) or coarse):
                programme = self._programme if long else None
                rearrange_until_done(pool, search, self.goal, programme, self._bound_well)
            self._bound_well()
            wide = search.gap > _WIDE * search.allowed(search.outer)
            if wide and link is identity and isinstance(measure, ES) and not pool.discrete:
                self._programme()
        if pool.discrete and not (small or search.done or (long and pool.atom_count > _SIMPLEX)):
            exact.of_sum(pool, measure, link, search)

    def _bound(self, rough: bool) -> None:
        search = self.search
        search.report(0.0, "optimising the convolution bound")
        value, curve = best_lower_curve(
            self.pool, self.measure, self.link, search.allowed, rough, self.curve
        )
        search.bound(value, CONVEX_ORDER, evidence=curve.evidence if curve else None)
        self.curve = curve

    def _bound_well(self) -> None:
        if self.curve and self.curve.rough and not self.search.done:
            self._bound(rough=False)

    def _programme(self) -> None:
        self._bound_well()
        if isinstance(self.measure, StopLoss):
            long_samples.best_stop_loss(self.pool, self.measure, self.search)
        elif isinstance(self.measure, ES) and self.curve:
            under, why = self.curve.law()[:2], self.curve.evidence
            long_samples.best_expected_shortfall(self.pool, self.measure, under, why, self.search)

    def _by_mean(self) -> bool:
        """Says whether the total's mean gives an outer end."""
        pool, measure = self.pool, self.measure
        mean = pool.total(pool.stack.mean(0.0, 1.0, 0.0).low)
        if not (measure._increasing and np.isfinite(mean).all()):
            return False
        value = measure._on(self.link(mean), np.ones(1))
        self.search.bound(value, _JENSEN, evidence=partial(of_mean, pool.size))
        return True


def range_value_at_risk(pool: Pool, measure: RVaR, search: Search) -> None:
    """Best RVaR is best ES of the risks under its upper level. Worst is its mirror image."""
    inner, mass, rest = measure.low, measure.high, 1 - measure.high
    if search.sense > 0:
        pool, search = search.reduced(pool, Negation())
        inner, mass, rest = rest, 1 - measure.low, measure.low
    pool.require(0.0, rest)
    window, search = search.reduced(pool, Conditioning(0.0, mass, rest))
    shortfall = ES(inner / mass) if inner else Mean()
    convex_measure(window.as_if_known(), shortfall, identity, search)


def _by_theorem(pool: Pool, measure: Measure, link: Function, search: Search) -> bool:
    """Says whether a theorem gave the outer end."""
    plan = Shuffle.countermonotonic if pool.size == 2 else None
    allowed, ends = fine(pool, search), (-np.inf, np.inf)
    with suppress(Unsettled):
        if found := least_total(pool):
            ends = measure_of_law(found[0], measure, link, allowed)
            search.settle(ends, found[1], plan)
    if plan and not search.done and not lacks_exponential_moment(pool, measure):
        ends = enclose(sources.of_sum(pool, plan(), link), measure, allowed)
        search.settle(ends, _COUNTER, plan)
    return ends[1] - ends[0] <= search.allowed(ends[0])


def _diverges(pool: Pool, measure: Measure, link: Function) -> bool:
    """Whether one risk makes the measure infinite whatever the others do."""
    lows, highs = pool.supports
    if lacks_exponential_moment(pool, measure) and pool.bottom.heavy() is False:
        return True
    if np.isfinite(highs).all() or not (measure._increasing or isinstance(measure, Variance)):
        return False
    line = int(np.argmax(pool.stack.at(1.0, max(1e-100, 2 * pool.top.resolution))))
    if np.isfinite(lows).all():
        alone = Shifted(pool.laws[line], float(pool.counts @ lows - lows[line]))
        return measure_of_law(alone, measure, link, lambda _: np.inf)[0] == np.inf
    # Gains with a finite mean cannot offset a loss without one. By Jensen's inequality, a convex
    # measure is then at least what it is of an infinite constant.
    gains, losses = (half.low for half in _half_means(pool))
    if not (np.isfinite(gains).all() and (losses == np.inf).any()):
        return False
    return measure_of_law(pool.laws[int(losses.argmax())], measure, link, np.abs)[0] == np.inf

"""Either case of any measure of a sum of independent groups, with any limits on moments."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from math import inf, sqrt

import numpy as np
from scipy.special import expit, logit

from sharpbounds._base.arrays import Ints
from sharpbounds._base.errors import InputError
from sharpbounds._methods.convex.convex_measures import convex_measure
from sharpbounds._methods.facts.moments.arrangement import arrange
from sharpbounds._methods.facts.moments.layout import window
from sharpbounds._methods.facts.moments.outer import as_mass, tighten
from sharpbounds._methods.facts.moments.simplex import Infeasible
from sharpbounds._methods.facts.question import Question
from sharpbounds._methods.method import Kind, Method
from sharpbounds._methods.search import Search
from sharpbounds._model.facts.independence.plan import ADDITIVE, Groups, Product, sizes
from sharpbounds._model.facts.independence.totals import Part, Sum
from sharpbounds._model.facts.moments.facts import too_small
from sharpbounds._model.facts.moments.limits import Moments
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.marginals.spacing import spacing
from sharpbounds._model.measures.convex import Variance
from sharpbounds._model.measures.quantiles import ES, TailProbability, VaR
from sharpbounds._model.shuffle import Shuffle
from sharpbounds._model.totals.cells import identity

from . import outer
from .atoms import best_reply
from .majorant import by_majorant
from .shapes import APART_UP_TO, ROUGH, Shape, best_shapes, shaped
from .trading import traded

_COMONOTONIC = Method(Kind.CLOSED_FORM, "the convolution of comonotonic groups")
_ALL_APART = Method(Kind.CLOSED_FORM, "the convolution of the risks")
_LEAST = Method(Kind.CONVOLUTION, "the convolution of each group's least law in convex order")
_LAYER = Method(Kind.CONVOLUTION, "the convolution of each group's bounds in convex order")
_ENVELOPES = Method(Kind.CONVOLUTION, "the convolution of each group's bounds on VaR")
_MAJORANT = Method(Kind.CONVOLUTION, "comonotonic groups, against the law of the other risks")
_SHAPED = Method(Kind.REARRANGEMENT, "rearrangement within each group")
_TRADED = Method(Kind.REARRANGEMENT, "swaps within each group, against the sum of the others")
_ROWS = 1 << 14
_ENTRIES = 1 << 20
_PASSES = 3


def with_independence(
    question: Question, places: Sequence[Ints], moments: Moments, search: Search
) -> None:
    run = _Run(question, Groups(question.pool, places), moments, search)
    for step in (run.one_programme, run.convex_order, run.quantile_bounds, run.shapes, run.replies):
        if not search.done:
            step()


class _Run:
    def __init__(
        self, question: Question, groups: Groups, moments: Moments, search: Search
    ) -> None:
        self.question, self.groups, self.search = question, groups, search
        self.pool, self.measure, self.sense = question.pool, question.measure, search.sense
        self.moments = moments
        self.free = [number for number, places in enumerate(groups.places) if places.size > 1]
        self.together = groups.each(lambda pool: Shuffle.comonotonic(pool.size))
        self.sum = Sum(self.pool, self.measure)
        self.least_variance()

    def least_variance(self) -> None:
        moments, unit = self.moments, self.moments.unit
        if moments.capped:
            parts = self.groups.each(lambda pool: outer.least(pool, ROUGH))
            least = sum(part.variance(unit) for part in parts) * (1 - 1e-6)
            if least > moments.cap:
                raise too_small(moments, least, "the independent groups")

    def allowed(self, value: float) -> float:
        return 0.5 * self.search.allowed(value)

    def offer(self, plans: Sequence[Shuffle], how: Method, sharp: bool = False) -> None:
        """Reports a plan's value if it meets the limits; and if it is `sharp`, as the outer end."""
        plan, search = Product(self.groups.places, plans), self.search
        met = self.moments.met_by(plan)
        if met or sharp:
            search.report(0.9, "convolving independent groups")
            ends = plan.enclose(self.pool, self.measure, self.allowed)[:: int(self.sense)]
            if sharp:
                tighten(search, ends[1], how)
            if met:
                search.attain(ends[0], how, plan.builder())

    def one_programme(self) -> None:
        if len(self.free) == 1:
            try:
                self.reply(self.together, self.free[0], self.search)
            except Infeasible:
                raise InputError("no joint law with these groups has these moments") from None

    def reply(self, plans: Sequence[Shuffle], number: int, search: Search) -> None:
        best_reply(self.question, self.groups, self.moments, plans, number, search)

    def convex_order(self) -> None:
        measure, search = self.measure, self.search
        if not self.free or (measure._convex and self.sense > 0):
            return self.offer(self.together, _COMONOTONIC if self.free else _ALL_APART, True)
        if isinstance(measure, ADDITIVE):
            found = self.groups.each(self._alone)
            tighten(search, sum(each.outer for each in found), _LEAST)
            pairs = zip(found, self.together, strict=True)
            self.offer([each.plan() if each.plan else plan for each, plan in pairs], _SHAPED)
        elif measure._convex:
            parts = self.groups.each(lambda pool: outer.least(pool, 1 << 14))
            tighten(search, self.sum.end(parts, -1, self.size), _LEAST)
        return None

    def _alone(self, pool: Pool) -> Search:
        found = Search(
            -1, replace(self.search.settings, constructive=True), self.search.scale / 100
        )
        convex_measure(pool, self.measure, identity, found)
        return found

    @property
    def size(self) -> int:
        return sizes(len(set(self.groups.pools)))[-2]

    def quantile_bounds(self) -> None:
        if self.measure._convex or not self.free:
            return
        lattice = spacing(self.pool) if isinstance(self.measure, VaR) else None
        self.search.report(0.2, "convolving independent groups")
        value = outer.by_convex_order(self.groups, self.measure, self.sense, self.size)
        tighten(self.search, value, _LAYER, lattice)
        parts = self.groups.each(lambda pool: outer.envelope(pool, self.sense, self.size // 8))
        tighten(self.search, self.sum.end(parts, self.sense, self.size), _ENVELOPES, lattice)
        value = by_majorant(self.groups, self.measure, self.sense, self.size, self.search.outer)
        tighten(self.search, value, _MAJORANT, lattice)

    def worth(self, parts: Sequence[Part]) -> float:
        """A rough figure to choose shapes by. Over the cap, less variance is all that counts."""
        if self.moments.capped:
            variance = sum(part.variance(self.moments.unit) for part in parts)
            if variance > self.moments.cap * (1 - 1e-3):
                return -1e200 * variance
        if isinstance(self.measure, ADDITIVE):
            return self.sense * sum(self.measure._on(p.cells.mean_low, p.masses) for p in parts)
        if self.measure._convex:
            return self.sense * self.sum.end(parts, -1, 4 * ROUGH)
        means = {id(part): Part.exactly(part.cells.mean_low, part.masses) for part in parts}
        return self.sense * self.sum.end([means[id(p)] for p in parts], -self.sense, 4 * ROUGH)

    def shapes(self) -> None:
        measure, search, moments = self.measure, self.search, self.moments
        if not self.free:
            return
        stretches, level = window(measure, self.sense), 0.9
        if isinstance(measure, TailProbability):
            level = 1 - as_mass(search.outer, self.sense)
        elif stretches is not None:
            level = stretches[0]
        shapes = [Shape(-inf)] * len(self.together)
        if not measure._convex or self.sense > 0:
            odds = float(logit(np.clip(level, 1e-9, 1 - 1e-9)))
            steady = (False, True) if moments.capped else (False,)
            shapes = best_shapes(self.groups, self.worth, odds, steady, search)
        rows = min(_ROWS, min(_ENTRIES, search.settings.max_cells) // self.pool.size + 8)
        pairs = list(zip(self.groups.pools, shapes, strict=True))
        built = {pair: shaped(*pair, self.sense, rows, search.settings.seed) for pair in set(pairs)}
        plans = [built[pair] for pair in pairs]
        for number in self.free if moments.bands else ():
            plans[number] = self._within_bands(number, shapes[number], plans)
        self.offer(plans, _SHAPED)
        windowed = stretches is not None or isinstance(measure, TailProbability)
        if windowed and len(self.free) <= APART_UP_TO and not (search.done or moments.bands):
            self.offer(traded(self.groups, shapes, level, measure, search), _TRADED)

    def _within_bands(self, number: int, shape: Shape, plans: Sequence[Shuffle]) -> Shuffle:
        """A plan of one group that has its correlations, and does best at its shape's level."""
        pool, places, moments = self.groups.pools[number], self.groups.places[number], self.moments
        own = moments.among(places)
        if own.met_by(plans[number]):
            return plans[number]
        if moments.capped:
            least = [moments.among(other) for other in self.groups.places]
            floors = np.array(
                [each.variance[0] * (each.unit / moments.unit) ** 2 for each in least]
            )
            share = floors[number] + (moments.cap - floors.sum()) / len(self.free)
            own = moments.among(places, moments.unit * sqrt(max(share, 0.0)))
        level = float(np.clip(expit(self.sense * shape.odds), 1e-6, 1 - 1e-6))
        goal = self.measure if isinstance(self.measure, ES | Variance) else VaR(level)
        found = Search(self.sense, self.search.settings)
        arrange(
            pool,
            goal if np.isfinite(shape.odds) or self.measure._convex else Variance(),
            own,
            found,
        )
        return found.plan() if found.plan else plans[number]

    def replies(self) -> None:
        """Each small group in turn does its best against the others."""
        search = self.search
        for number in self.free * _PASSES * (1 < len(self.free) <= 8):
            plan = search.plan() if search.plan else None
            found = Search(self.sense, search.settings, search.scale)
            found.attained = search.attained
            if isinstance(plan, Product) and len(plan.plans) == len(self.together):
                with suppress(Infeasible):
                    self.reply(plan.plans, number, found)
            if found.plan:
                search.attain(found.attained, found.attained_by, found.plan)

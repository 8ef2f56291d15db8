"""All the limits on second moments at once, in terms of the weighted risks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf, sqrt

import numpy as np

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._model.facts.independence.plan import Product
from sharpbounds._model.facts.model import Model
from sharpbounds._model.marginals.discrete import Sample
from sharpbounds._model.shuffle import Shuffle

from .band import ROUNDING, Band
from .products import of_risks, slacks, variances
from .scores import Scores


def weighted_scores(model: Model) -> list[Scores]:
    pairs = list(zip(model.risks.laws, model.weights.tolist(), strict=True))
    zero = Scores.of(Sample(np.zeros(1)))
    distinct = {(law, w): Scores.of(law).times(w) if w else zero for law, w in set(pairs)}
    return [distinct[pair] for pair in pairs]


@dataclass(frozen=True, eq=False)
class Moments:
    """Variances here are in the square of `unit`, so that no scale overflows."""

    scores: Sequence[Scores]  # of each weighted risk
    bands: Sequence[Band] = ()  # at most one of each kind
    at_most: float = inf  # the standard deviation of the total
    at_least: float = 0.0  # the same; it serves outer ends, and no plan is held to it

    @cached_property
    def deviations(self) -> Floats:
        return np.array([score.deviation for score in self.scores])

    @cached_property
    def unit(self) -> float:
        return float(self.deviations[self.deviations < inf].sum()) or 1.0

    @cached_property
    def mean(self) -> float:
        return float(np.sum([score.mean for score in self.scores]))

    @property
    def cap(self) -> float:
        """The variance that `at_most` allows, with its allowance for rounding."""
        return min(self.at_most / self.unit, 1e100) ** 2 * (1 + ROUNDING) + 1e-13

    @property
    def capped(self) -> bool:
        return self.cap < 1.01

    @cached_property
    def correlation_ends(self) -> tuple[Floats, Floats]:
        """Ends of the Pearson correlation of every pair."""
        high = np.ones((len(self.scores),) * 2)
        low = 2 * np.eye(len(high)) - high
        for band in self.bands:
            if band.kind == "pearson" and band.places.size:
                pairs = np.ix_(band.places, band.places)
                low[pairs], high[pairs] = band.narrowed()
        return low, high

    @cached_property
    def variance(self) -> tuple[float, float]:
        """The least and the greatest variance of the total that these limits allow."""
        if np.isinf(self.deviations).any():
            return 0.0, inf
        weights = self.deviations / self.unit
        doubt = 3 * float(weights @ [score.doubt for score in self.scores]) + 1e-14
        ranges = [((self.at_least / self.unit) ** 2, min(self.cap, 1 + doubt))]
        for band in self.bands:
            if band.kind == "pearson":
                low, high = (float(weights @ end @ weights) for end in self.correlation_ends)
            else:
                low, high = self._by_ranks(band)
            ranges.append((low - doubt, high + doubt))
        return max(low for low, _ in ranges), min(high for _, high in ranges)

    def _by_ranks(self, band: Band) -> tuple[float, float]:
        """Each risk is a multiple of its mid-rank plus a residual, and deviations are a norm."""
        if not band.places.size:
            return 0.0, inf
        weights, slopes = self.deviations / self.unit, np.zeros(band.places.size)
        rest = weights.copy()
        for line, (place, ranks) in enumerate(zip(band.places, band.scores, strict=True)):
            if weights[place]:
                pair = Band("", np.arange(2), [self.scores[place], ranks], *np.zeros((2, 2, 2)))
                fits = pair.under(Shuffle.comonotonic(2))
                fit = max(
                    0.0, *(float(low[0, 1]) for _, (low, _) in zip(range(4), fits, strict=False))
                )
                slopes[line], rest[place] = weights[place] * fit, rest[place] * sqrt(1 - fit**2)
        low, high = (sqrt(max(float(slopes @ end @ slopes), 0.0)) for end in band.narrowed())
        return max(low - rest.sum(), 0.0) ** 2, (high + rest.sum()) ** 2

    def variance_under(self, plan: Shuffle) -> Iterator[tuple[Floats, Floats]]:
        """Ever closer ends of the variance of a plan's total."""
        places = np.flatnonzero(self.deviations)
        if not places.size:
            return iter([(np.zeros(1), np.zeros(1))])
        scores, weights = (
            [self.scores[j] for j in places.tolist()],
            self.deviations[places] / self.unit,
        )
        return variances(scores, weights, of_risks(plan, places))

    def slacks(self, plan: Shuffle, hasty: bool = False) -> Iterator[Floats]:
        """The room that a plan surely leaves in each limit."""
        if self.capped:
            yield slacks(self.variance_under(plan), np.array([-inf]), np.array([self.cap]), hasty)[
                1
            ]
        for band in self.bands:
            yield band.slacks(plan, hasty)

    def met_by(self, plan: Shuffle | Product) -> bool:
        if isinstance(plan, Product):
            return not (self.capped or self.bands) or self._met_by_groups(plan)
        return all((room >= 0).all() for room in self.slacks(plan, True))

    def _met_by_groups(self, plan: Product) -> bool:
        """Correlations across groups are zero, and the groups' variances add."""
        owners = np.empty(len(self.scores), np.intp)
        for owner, group in enumerate(plan.groups):
            owners[group] = owner
        if any(band.across(owners).size for band in self.bands):
            return False
        parts = list(zip(map(self.among, plan.groups), plan.plans, strict=True))
        if not all(part.met_by(own) for part, own in parts):
            return False
        if not self.capped:
            return True
        shares = np.array([(part.unit / self.unit) ** 2 for part, _ in parts])
        ends = [part.variance_under(own) for part, own in parts]
        found = [next(each) for each in ends]
        for _ in range(30):
            low, high = shares @ np.array(found)[:, :, 0]
            if not low <= self.cap < high:
                break
            found = [next(each, last) for each, last in zip(ends, found, strict=True)]
        return bool(high <= self.cap)

    def among(self, group: Ints, at_most: float = inf) -> "Moments":
        """The limits on correlations inside an ascending group of risks."""
        bands = [band.among(group) for band in self.bands]
        scores = [self.scores[place] for place in group]
        return Moments(scores, [band for band in bands if band.known.any()], at_most)

"""Tail probabilities add over the parts of a mixture, and VaR is their inverse."""

import numpy as np

from sharpbounds._methods.search import Search
from sharpbounds._model.marginals.spacing import Spacing
from sharpbounds._model.measures.measure import level_slack
from sharpbounds._model.measures.quantiles import TailProbability, VaR

from .mixture import Mixture
from .ramps import DUAL, Ramps
from .windows import IN_PARTS, arranged, cuts

_MOST_STEPS = 70
_PASSES = 6


def tail_probability(
    mixture: Mixture, measure: TailProbability, lattice: Spacing | None, search: Search
) -> None:
    """The threshold must be clear of every total that rounding could carry across it."""
    mixture = mixture.oriented(search.sense)
    threshold = target = search.sense * measure.threshold
    if lattice:
        # The first total that can occur beyond the threshold.
        point = lattice.below(measure.threshold - 3 * lattice.rounding * (search.sense > 0))
        point += lattice.step * (search.sense > 0)
        threshold = max(threshold, search.sense * float(point) - 2 * lattice.rounding)
    ramps = Ramps(mixture, 1e-6 * mixture.spread)
    most, rng = ramps.rows(threshold), np.random.default_rng(search.settings.seed)
    mass = min(ramps.mass(threshold, rows=most), 1.0)
    search.bound(mass if search.sense > 0 else max(1 - mass - 1e-15, 0.0), DUAL)
    for cut in cuts(mixture, most.sum(), search.settings):
        if search.done:
            return
        search.report(0.5, "rearranging within the free parts")
        entries, counts, _ = arranged(mixture, most, cut, target, ramps.finest, rng)
        mixture.offer(entries, counts, measure, IN_PARTS.sized(counts.size), search)


def value_at_risk(mixture: Mixture, measure: VaR, lattice: Spacing | None, search: Search) -> None:
    """The search must hold an attained end already."""
    floor = _Floor(mixture, measure, lattice, search)
    floor.bound()
    for cut in cuts(mixture, floor.ramps.rows(floor.outer).sum(), search.settings):
        floor.attain(cut)


class _Floor:
    """Seeks the highest threshold that enough mass reaches. For best VaR, totals are negated."""

    def __init__(
        self, mixture: Mixture, measure: VaR, lattice: Spacing | None, search: Search
    ) -> None:
        self.mixture = mixture.oriented(search.sense)
        self.measure, self.lattice, self.search = measure, lattice, search
        slack, level = level_slack(measure.level), measure.level
        self.needed = 1 - level + slack / 2 if search.sense > 0 else level - 2 * slack
        self.ramps = Ramps(self.mixture, self.allowed / 10)
        self.masses: dict[float, float] = {}
        self.rng = np.random.default_rng(search.settings.seed)

    @property
    def attained(self) -> float:
        return self.search.sense * self.search.attained

    @property
    def outer(self) -> float:
        return self.search.sense * self.search.outer

    @property
    def allowed(self) -> float:
        return self.search.allowed(self.search.attained)

    def _possible(self, threshold: float) -> float:
        """The greatest total that can occur at or under a threshold."""
        if self.lattice is None:
            return threshold
        origin = self.search.sense * self.lattice.origin
        return float(self.lattice._replace(origin=origin).below(threshold))

    def bound(self) -> None:
        low, high, stride = self.attained, np.inf, self.mixture.spread / 4
        for step in range(_MOST_STEPS):
            if self.search.done or high - low <= self.allowed / 20 or self.outer <= low:
                return
            self.search.report(0.4 * min(step / 16, 1), "bounding the tail of each free part")
            threshold = min(low + stride, (low + high) / 2)
            self.masses[threshold] = self.ramps.mass(threshold)
            if self.masses[threshold] < self.needed:
                high = threshold
                self.search.bound(self.search.sense * self._possible(high), DUAL)
            else:
                low, stride = threshold, 2 * stride

    def attain(self, cut: int) -> None:
        """Aims just inside the outer end, and then lower by the mass that the parts fell short."""
        search, failed, aim = self.search, np.inf, self.outer - 0.9 * self.allowed
        for turn in range(_PASSES):
            left = min(failed, self.outer) - self.attained
            if search.done or left <= 0.15 * search.gap:
                return
            search.report(0.4 + 0.1 * turn, "rearranging within the free parts")
            aim = min(max(aim, self.attained + left / 10), self.attained + left)
            target = aim - 1e-12 * (abs(aim) + self.mixture.spread)
            if self.lattice and self._possible(aim) < target:
                target = self._possible(aim) + self.lattice.step - 2 * self.lattice.rounding
            most = self.ramps.rows(target - 1e-3 * self.allowed)
            entries, counts, rows = arranged(
                self.mixture, most, cut, target, self.allowed / 20, self.rng
            )
            self.mixture.offer(entries, counts, self.measure, IN_PARTS.sized(counts.size), search)
            self.masses[target] = self.ramps.mass(target, rows=most)
            if self.attained < target:
                failed = aim
            thresholds, masses = np.array(sorted(self.masses.items(), reverse=True)).T
            short = self.mixture.unit * (most - rows).sum()
            aim = float(
                np.interp(self.needed + 1.1 * short, np.maximum.accumulate(masses), thresholds)
            )
            left = min(failed, self.outer) - self.attained
            aim = min(aim, self.attained + 0.8 * left)
            aim = aim if aim > self.attained else self.attained + left / 2

"""Tail probabilities add over the parts of a mixture, and VaR is their inverse."""

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._methods.method import Kind, Method
from sharpbounds._methods.search import Search
from sharpbounds._model.marginals.spacing import Spacing
from sharpbounds._model.measures.measure import level_slack
from sharpbounds._model.measures.quantiles import TailProbability, VaR

from .mixture import Mixture
from .windows import IN_PARTS, arranged, cuts

DUAL = Method(Kind.CONVOLUTION, "the dual bound within each free part")
_MOST_STEPS = 70
_PASSES = 6


class Ramps:
    """The most mass that the total can put above a threshold. Each search starts from the last."""

    def __init__(self, mixture: Mixture, spread: float, finest: float) -> None:
        self.mixture, self.spread, self.finest = mixture, spread, max(finest, 1e-8 * spread)
        self.feet = np.full((mixture.sizes.size, len(mixture.groups)), np.nan)
        self.last = np.inf
        self.tries = 2 if self.feet.size > 1000 else 4

    def rows(self, threshold: float, shortest: float = 0.0) -> Floats:
        """In each free part."""
        from sharpbounds._engines.parts.ramps import most_rows

        mixture, moved, self.last = self.mixture, abs(threshold - self.last), threshold
        tries = self.tries if moved > self.spread / 30 or self.tries > 2 else 0
        shortest = max(shortest, 1e-3 * self.finest, 1e-13 * abs(threshold))
        steps = min(max(moved, 10 * self.finest), self.spread), max(self.finest, moved / 30)
        steps = steps if np.isfinite(moved) else (self.spread, self.finest)
        tables = mixture.values, mixture.sums, mixture.starts, self.feet
        return most_rows(*tables, threshold, shortest, *steps, tries)

    def mass(self, threshold: float, rows: Floats | None = None) -> float:
        mixture = self.mixture
        rows = self.rows(threshold) if rows is None else rows
        fixed = mixture.fixed_masses[mixture.fixed > threshold].sum(dtype=np.longdouble)
        return float(mixture.unit * rows.sum() + fixed)


def tail_probability(
    mixture: Mixture, measure: TailProbability, lattice: Spacing | None, search: Search
) -> None:
    """The threshold must be clear of every total that rounding could carry across it."""
    mixture, spread = _oriented(mixture, search)
    threshold = target = search.sense * measure.threshold
    if lattice:
        point = lattice.below(measure.threshold - lattice.rounding) + lattice.step * (search.sense > 0)
        threshold = max(threshold, search.sense * float(point) - 2 * lattice.rounding)
    ramps = Ramps(mixture, spread, 1e-6 * spread)
    most, rng = ramps.rows(threshold), np.random.default_rng(search.settings.seed)
    mass = min(ramps.mass(threshold, most), 1.0)
    search.bound(mass if search.sense > 0 else max(1 - mass - 1e-15, 0.0), DUAL)
    for cut in cuts(mixture, most.sum(), search.settings):
        if search.done:
            return
        search.report(0.5, "rearranging within the free parts")
        entries, counts, _ = arranged(mixture, most, cut, target, 1e-6 * spread, rng)
        mixture.offer(entries, counts, measure, IN_PARTS.sized(counts.size), search)


def value_at_risk(mixture: Mixture, measure: VaR, lattice: Spacing | None, search: Search) -> None:
    """The search must hold an attained end already."""
    floor = _Floor(mixture, measure, lattice, search)
    floor.bound()
    for cut in cuts(mixture, floor.ramps.rows(floor.outer).sum(), search.settings):
        floor.attain(cut)


def _oriented(mixture: Mixture, search: Search) -> tuple[Mixture, float]:
    """The mixture whose high totals are sought, and the scale of its totals."""
    ranges = np.diff(np.percentile(mixture.values[:, :: 1 + mixture.starts[-1] // 2000], [5, 95], 1).T)
    spread = float(ranges.sum() or np.ptp(mixture.values, axis=1).sum()) or 1.0
    return mixture if search.sense > 0 else mixture.negated(), spread


class _Floor:
    """Seeks the highest threshold that enough mass reaches. For best VaR, totals are negated."""

    def __init__(
        self, mixture: Mixture, measure: VaR, lattice: Spacing | None, search: Search
    ) -> None:
        self.mixture, self.spread = _oriented(mixture, search)
        self.measure, self.lattice, self.search = measure, lattice, search
        slack, level = level_slack(measure.level), measure.level
        self.needed = 1 - level + slack / 2 if search.sense > 0 else level - 2 * slack
        self.ramps = Ramps(self.mixture, self.spread, self.allowed / 10)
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
        low, high, stride = self.attained, np.inf, self.spread / 4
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
            target = aim - 1e-12 * (abs(aim) + self.spread)
            if self.lattice and self._possible(aim) < target:
                target = self._possible(aim) + self.lattice.step - 2 * self.lattice.rounding
            most = self.ramps.rows(target - 1e-3 * self.allowed)
            entries, counts, rows = arranged(
                self.mixture, most, cut, target, self.allowed / 20, self.rng
            )
            self.mixture.offer(entries, counts, self.measure, IN_PARTS.sized(counts.size), search)
            self.masses[target] = self.ramps.mass(target, most)
            if self.attained < target:
                failed = aim
            thresholds, masses = np.array(sorted(self.masses.items(), reverse=True)).T
            short = self.mixture.unit * (most - rows).sum()
            aim = float(np.interp(self.needed + 1.1 * short, np.maximum.accumulate(masses), thresholds))
            left = min(failed, self.outer) - self.attained
            aim = min(aim, self.attained + 0.8 * left)
            aim = aim if aim > self.attained else self.attained + left / 2

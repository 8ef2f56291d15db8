"""Tail probabilities add over the parts of a mixture, and VaR is their inverse."""

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._methods.method import Method
from sharpbounds._methods.search import Search
from sharpbounds._model.marginals.spacing import Spacing
from sharpbounds._model.measures.measure import level_slack
from sharpbounds._model.measures.quantiles import TailProbability, VaR

from .mixture import Mixture
from .packing import PROGRAMMES, Packed, Packer, Programmes
from .ramps import DUAL, Ramps
from .windows import FINE, IN_PARTS, cuts

_MOST_STEPS = 70
_PASSES = 5
_FINE_CELLS = 1 << 15
_PROGRAMME_PASSES = 16


def tail_probability(
    mixture: Mixture, measure: TailProbability, lattice: Spacing | None, search: Search
) -> None:
    """The threshold must be clear of every total that rounding could carry across it."""
    mixture, worst = mixture.oriented(search.sense), search.sense > 0
    threshold = target = search.sense * measure.threshold
    if lattice:
        # The first total that can occur beyond the threshold.
        point = (
            lattice.below(measure.threshold - 3 * lattice.rounding * worst) + lattice.step * worst
        )
        threshold = max(threshold, search.sense * float(point) - 2 * lattice.rounding)
    ramps = Ramps(mixture, 1e-6 * mixture.spread)
    most, packer = ramps.rows(threshold), Packer(mixture, search.settings, ramps.finest)

    def report(packed: Packed, attained_by: Method, outer_by: Method) -> None:
        mass = min(ramps.mass(threshold, rows=packed.most), 1.0)
        search.bound(mass if worst else max(1 - mass - 1e-15, 0.0), outer_by)
        mixture.offer(packed.entries, packed.counts, measure, attained_by, search)

    found = []
    for cut in cuts(mixture, most.sum(), search.settings):
        search.report(0.3, "rearranging within the free parts")
        found.append(packer.pack(most, cut, target, search.allowed(search.attained) / mixture.unit))
        report(found[-1], IN_PARTS.sized(found[-1].counts.size), DUAL)
        if search.done:
            return
    search.report(0.6, "solving linear programmes")
    packed, enough = max(found, key=lambda each: each.rows.sum()), search.allowed(search.attained)
    if Programmes(mixture, search.settings).improve(packed, target, enough / mixture.unit, 1.0):
        report(packed, PROGRAMMES, PROGRAMMES)
    for cells in _FINE_CELLS, np.inf:
        if search.done:
            return
        packer.refine(packed, cells, target, enough / mixture.unit)
        report(packed, IN_PARTS.sized(packed.counts.size), DUAL)


def value_at_risk(mixture: Mixture, measure: VaR, lattice: Spacing | None, search: Search) -> None:
    """The search must hold an attained end already."""
    floor = _Floor(mixture, measure, lattice, search)
    floor.bound()
    if search.done:
        return
    for cut in cuts(mixture, floor.ramps.rows(floor.outer).sum(), search.settings):
        floor.attain(cut)
    floor.attain(cut, Programmes(floor.mixture, search.settings))


class _Floor:
    """Seeks the highest threshold that enough mass reaches. For best VaR, totals are negated."""

    def __init__(
        self, mixture: Mixture, measure: VaR, lattice: Spacing | None, search: Search
    ) -> None:
        self.mixture, self.measure, self.search = mixture.oriented(search.sense), measure, search
        self.lattice = lattice and lattice._replace(origin=search.sense * lattice.origin)
        slack, level = level_slack(measure.level), measure.level
        self.needed = 1 - level + slack / 2 if search.sense > 0 else level - 2 * slack
        self.ramps = Ramps(self.mixture, self.allowed / 10)
        self.masses: dict[float, float] = {}  # the dual bound at each threshold tried
        self.packer = Packer(self.mixture, search.settings, self.allowed / 20)

    @property
    def attained(self) -> float:
        return self.search.sense * self.search.attained

    @property
    def outer(self) -> float:
        return self.search.sense * self.search.outer

    @property
    def allowed(self) -> float:
        return self.search.allowed(self.search.attained)

    def _refute(self, threshold: float, how: Method) -> None:
        """Too little mass can exceed this threshold."""
        possible = float(self.lattice.below(threshold)) if self.lattice else threshold
        self.search.bound(self.search.sense * possible, how)

    def bound(self) -> None:
        low, high, stride = self.attained, np.inf, self.mixture.spread / 4
        for step in range(_MOST_STEPS):
            if self.search.done or high - low <= self.allowed / 20 or self.outer <= low:
                return
            self.search.report(0.3 * min(step / 16, 1), "bounding the tail of each free part")
            threshold = min(low + stride, (low + high) / 2)
            self.masses[threshold] = self.ramps.mass(threshold)
            if self.masses[threshold] < self.needed:
                self._refute(high := threshold, DUAL)
            else:
                low, stride = threshold, 2 * stride

    def attain(self, cut: int, programmes: Programmes | None = None) -> None:
        """Aims just inside the outer end, and then lower by the mass that the parts fell short."""
        search, missed = self.search, list[float]()
        aim = self.outer - 0.9 * self.allowed
        if programmes:
            # What they prove of a low target serves every later one.
            aim = min(aim, self.attained + max(0.9 * self.allowed, search.gap / 8))
        for turn in range(_PROGRAMME_PASSES if programmes else _PASSES):
            missed = [each for each in missed if self.attained < each < self.outer]
            low, high = self.attained, min(missed, default=self.outer)
            # Above the thresholds that were neither reached nor refuted, programmes may refute.
            if programmes and missed and self.outer - max(missed) > high - low:
                low, high, aim = max(missed), self.outer, np.inf
            if search.done or high - low <= 0.2 * search.gap or (programmes and programmes.spent):
                return
            search.report(0.3 + 0.7 * (1 - 0.8**turn), "pairing the rows of each free part")
            part = (aim - low) / (high - low)
            part = min(part, 0.9 if turn else 1.0) if 0.05 < part < 1 else 0.5
            missed.append(aim := low + part * (high - low))
            short = self._try(self._target(aim), cut, programmes)
            aim = float(np.interp(self.needed + 1.1 * short, *self._curve()))

    def _try(self, target: float, cut: int, programmes: Programmes | None) -> float:
        """Gives the mass by which the pairing falls short of the dual bound."""
        mixture, ramps, under = self.mixture, self.ramps, target - 1e-3 * self.allowed
        most, how, outer_by = ramps.rows(under), IN_PARTS, DUAL
        self.masses[target] = ramps.mass(under, rows=most)
        masses, thresholds = self._curve()
        near = target + self.allowed / 4 * np.array([1, -1])
        enough = np.ptp(np.interp(near, thresholds[::-1], masses[::-1])) / mixture.unit
        spare = (self.masses[target] - self.needed) / mixture.unit
        packed = self.packer.pack(most, cut, target, max(enough, spare))
        if programmes and cut < FINE:
            self.packer.refine(packed, np.inf, target, max(enough, spare))
        short = (most - packed.rows).sum() > spare
        if programmes and short and programmes.improve(packed, target, enough, 0.5):
            how = outer_by = PROGRAMMES
        if ramps.mass(under, rows=packed.most) < self.needed:
            self._refute(target - (self.lattice.step / 2 if self.lattice else 0.0), outer_by)
        how = how.sized(packed.counts.size)
        mixture.offer(packed.entries, packed.counts, self.measure, how, self.search)
        return self.masses[target] - ramps.mass(under, rows=packed.rows)

    def _target(self, aim: float) -> float:
        """Just under the first total that can occur at or over the aim."""
        if self.lattice:
            point = self.lattice.next_from(aim - self.lattice.rounding)
            return point - 2 * self.lattice.rounding
        return aim - 1e-12 * (abs(aim) + self.mixture.spread)

    def _curve(self) -> tuple[Floats, Floats]:
        """The dual bound, rising, and its thresholds."""
        thresholds, masses = np.array(sorted(self.masses.items(), reverse=True)).T
        return np.maximum.accumulate(masses), thresholds

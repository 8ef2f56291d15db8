"""What a layer pays of a risk, and what it leaves: both rise with the risk, in straight pieces."""

from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.special import expit

from sharpbounds._base.arrays import Floats
from sharpbounds._model.marginals.discrete import Atoms, Sample
from sharpbounds._model.marginals.marginal import LEFT, RIGHT, Enclosure, Marginal, Mass, Tail


def layer(risk: Marginal, deductible: float, limit: float, retained: bool) -> Marginal:
    law = _Layer(risk, deductible, limit, retained)
    lowest, highest = risk.support()
    if not risk.bottom.unknown and law.net(np.array(lowest)) == law.net(np.array(highest)):
        return Sample(law.net(np.array([lowest])))
    if isinstance(risk, Sample):
        return Sample(law.net(risk.values))
    if type(risk) is Atoms and law.listed is not None:
        return law.listed
    if retained and (highest <= deductible or limit == 0):
        return risk
    if not retained and deductible == 0 <= lowest and highest <= limit and not risk.bottom.unknown:
        return risk
    return law


def has_no_gaps(law: Marginal) -> bool:
    """Whether the quantile function is known to be continuous."""
    return has_no_gaps(law.risk) if isinstance(law, _Layer) else law.continuous


def _crossing(law: Marginal, value: float, side: int) -> float:
    """Log-odds up to which the law is surely at most the value, or (RIGHT) from which at least."""
    odds = -side * np.sinh(np.linspace(-7.15, 7.15, 65))
    sure = side * np.inf
    for _ in range(10):
        holds = side * (law.at(expit(odds), expit(-odds), side) - value) >= 0
        place = int(np.logical_and.accumulate(holds).sum())
        if place:
            sure = float(odds[place - 1])
        if place in (0, odds.size):
            break
        odds = np.linspace(odds[place - 1], odds[place], 65)
    return sure


class _Layer(Marginal):
    def __init__(self, risk: Marginal, deductible: float, limit: float, retained: bool) -> None:
        self.risk, self.deductible, self.limit, self.retained = risk, deductible, limit, retained
        self.kinks = np.array([deductible, deductible + limit][: 1 + (limit < np.inf)])
        self.bottom, self.top = risk.bottom, risk.top
        if not retained:
            # An unknown body under the deductible is known to cost nothing.
            unknown = risk.bottom.unknown if risk.support()[0] > deductible else 0.0
            self.bottom = Tail(risk.bottom.resolution, unknown)
        if retained == (limit == np.inf):
            self.top = Tail(risk.top.resolution, risk.top.unknown)

    def net(self, values: Floats) -> Floats:
        if not self.retained:
            # The sum of the two may have been rounded down.
            paid = np.clip(values - self.deductible, 0.0, self.limit)
            return np.where(values >= self.deductible + self.limit, self.limit, paid)
        over = values - self.limit if self.limit < np.inf else -np.inf
        return np.asarray(np.maximum(np.minimum(values, self.deductible), over))

    def at(self, below: Mass, above: Mass, side: int = LEFT) -> Floats:
        return self.net(self.risk.at(below, above, side))

    @cached_property
    def _cuts(self) -> Floats:
        """Log-odds on either side of each kink, far enough from it that rounding cannot cross."""
        odds = np.array(
            [[_crossing(self.risk, kink, side) for side in (LEFT, RIGHT)] for kink in self.kinks]
        )
        odds = np.sort(odds, axis=1)
        odds += 1e-13 * np.array([-1, 1]) * np.minimum(1 + np.abs(odds), 1e3)
        return np.unique(np.append(odds, [-np.inf, np.inf]))

    def integral(self, below: Floats, width: Floats, above: Floats) -> Enclosure:
        total = np.zeros((3, *below.shape))
        for start, stop in pairwise(self._cuts):
            under, over = np.maximum(below, expit(start)), np.maximum(above, expit(-stop))
            rising = np.minimum(below + width, expit(stop)) - under
            falling = np.minimum(above + width, expit(-start)) - over
            part = np.where(under < over, rising, falling)
            part = np.where((under == below) & (over == above), width, part)
            if (inside := part > 0).any():
                first, *mean, last = self.risk.summary(under[inside], part[inside], over[inside])
                bent = ((first[:, None] < self.kinks) & (self.kinks < last[:, None])).any(axis=1)
                # Around a kink, it is only known that the slope is from zero to one.
                least, most = self.net(first), self.net(last)
                low = np.fmax(least, most - (last - mean[0]))
                high = np.fmin(most, least + (mean[2] - first))
                means = self.net(np.array(mean))
                total[:, inside] += part[inside] * np.where(bent, [low, means[1], high], means)
        error = 1e-15 * np.abs(np.where(np.isfinite(total[1]), total[1], 0.0))
        return Enclosure(total[0] - error, total[1], total[2] + error)

    @cached_property
    def listed(self) -> Atoms | None:
        if (found := self.risk.atoms()) is None:
            return None
        values = self.net(found[0])
        starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
        return Atoms(values[starts], np.add.reduceat(found[1], starts), self.bottom.unknown)

    def atoms(self, below: float = 0.0, above: float = 0.0) -> tuple[Floats, Floats] | None:
        return None if self.listed is None else self.listed.atoms(below, above)

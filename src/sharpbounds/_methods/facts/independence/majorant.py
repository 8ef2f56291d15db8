"""An outer end for a quantile that takes the risks in no group at their own law.

The chance that those carry the groups' sum s to a threshold rises with s. Any convex function over
that chance has its greatest mean when the groups are comonotonic. Totals are times the sense.
"""

from math import inf

import numpy as np
from scipy.special import expit

from sharpbounds._base.arrays import Floats
from sharpbounds._methods.facts.moments.layout import window
from sharpbounds._methods.facts.moments.outer import as_mass, nearest_counted
from sharpbounds._methods.facts.moments.total_laws import least_refused
from sharpbounds._model.facts.independence.plan import Groups
from sharpbounds._model.facts.independence.sums import Law, rounded_down
from sharpbounds._model.facts.independence.totals import convex_sum
from sharpbounds._model.marginals.spacing import spacing
from sharpbounds._model.measures.measure import Measure
from sharpbounds._model.measures.quantiles import TailProbability

from .outer import comonotonic, premiums

_LEVELS = expit(np.linspace(-13, 7, 900))
_ROUNDS = 3


def by_majorant(groups: Groups, measure: Measure, sense: float, size: int, known: float) -> float:
    """Improves on a `known` end of a VaR, an RVaR or a tail probability, or gives it back."""
    signed = groups if sense > 0 else Groups(groups.pool.negated(), groups.places)
    if all(pool.size > 1 for pool in groups.pools) or not np.isfinite(known):
        return known
    parts = list(
        zip(signed.pools, signed.each(lambda pool: comonotonic(pool, 1 << 14)), strict=True)
    )
    widest = convex_sum([part for pool, part in parts if pool.size > 1], True, True, size)
    if widest.values[-1] == inf:
        return known
    alone = {
        p: Law.of(-part.cells.high, part.masses) for p, part in dict(parts).items() if p.size == 1
    }
    rest = rounded_down([alone[pool] for pool, _ in parts if pool.size == 1], size, 0.0)
    chance = _Chance(widest, rest, groups.pool.spread or 1.0)
    if isinstance(measure, TailProbability):
        edge = sense * nearest_counted(measure, sense, spacing(groups.pool))
        chance.fit(edge)
        return as_mass(chance.at(edge), sense)
    stretches, end = window(measure, sense), sense * known
    assert stretches is not None
    above = stretches[2] * (1 - 1e-9)
    for _ in range(_ROUNDS if above else 0):
        chance.fit(end)
        if not chance.at(end) < above:
            break
        end = chance.least_beyond(above, end)
    return sense * end


class _Chance:
    """That s − r reaches a threshold, for s under `widest` in convex order and r over `rest`."""

    def __init__(self, widest: Law, rest: Law, unit: float) -> None:
        self.rest, self.unit = rest, unit
        self.values, self.premiums = premiums(widest)
        self.some = np.concatenate(widest.ends(_LEVELS[::9]))
        self.floor, self.knots, self.bends = 1.0, np.empty(0), np.empty(0)

    def _calls(self, strikes: Floats) -> Floats:
        strikes = strikes - 1e-14 * np.abs(strikes)
        below = np.maximum(self.values[0] - strikes, 0.0)
        return np.asarray(np.interp(strikes, self.values, self.premiums) + below)

    def at(self, threshold: float) -> float:
        """The most that it can be, by the last fit, which holds for every threshold."""
        calls = self._calls(threshold + self.knots - 1e-14 * abs(threshold))
        return float(self.floor + self.bends @ calls) * (1 + 1e-10) + 1e-14

    def least_beyond(self, mass: float, start: float) -> float:
        """A threshold that less than this mass reaches, as it does `start`."""
        step = least_refused(lambda step: self.at(start + self.unit * step) >= mass, 0.0)
        return start + self.unit * step

    def fit(self, threshold: float) -> None:
        """Finds a broken line in s − threshold by a linear programme, and mends its tolerance."""
        from scipy import optimize, sparse

        knots = np.append(self.rest.ends(_LEVELS)[0], self.some - threshold)
        knots = np.unique(knots[np.abs(knots - np.median(knots)) < 1e4 * self.unit])
        knots = knots[np.diff(knots, prepend=-inf) > 1e-5 * self.unit]
        if knots.size < 2:
            return
        running = np.append(0.0, np.cumsum(self.rest.masses))
        needs = np.append(running[np.searchsorted(self.rest.values, knots[1:])], 1.0)
        steps, count = np.diff(knots) / self.unit, knots.size - 1
        slopes = sparse.diags_array(
            [-1 / steps, 1 / steps], offsets=[0, 1], shape=(count, count + 1)
        )
        bends = (sparse.eye_array(count) - sparse.eye_array(count, k=-1)) @ slopes
        costs = self._calls(threshold + knots[:-1]) / self.unit @ bends
        costs[0] += 1
        limits = np.column_stack([1e4 * needs, needs + inf])
        found = optimize.linprog(1e4 * costs, -bends, np.zeros(count), bounds=limits)
        if found.x is not None:
            jumps = np.maximum(bends @ found.x / 1e4, 0.0)
            heights = np.append(0.0, np.cumsum(np.cumsum(jumps) * steps))
            self.floor = float((needs - heights).max())
            self.knots, self.bends = knots[:-1], jumps / self.unit

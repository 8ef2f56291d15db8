"""Outer ends for means of quantiles, from what is known of the law of the total alone.

That law lies in convex order between the convolution bound's and the comonotonic one, and its
variance has limits (Bernard, Rüschendorf and Vanduffel, 2017). Among such laws with a given
quantile, one is least in convex order and one greatest, so two variances decide whether it can be.

Totals here are centred, in the unit of `Moments`, and times the sense: every case is a worst one.
"""

from collections.abc import Callable
from functools import cached_property
from math import inf, sqrt

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import expit, logit

from sharpbounds._base.arrays import Floats
from sharpbounds._methods.convex.convex_order import LowerCurve
from sharpbounds._model.facts.moments.limits import Moments
from sharpbounds._model.facts.moments.scores import Scores
from sharpbounds._model.marginals.log_odds import between
from sharpbounds._model.marginals.pool import Comonotonic, Pool
from sharpbounds._model.marginals.view import Scaled, Shifted

_ROUNDS = 4
_KNOTS = 1 << 13
_LIFTS = 12
_ROUNDING = 1e-11


class TotalLaws:
    """A law is held as its curve: at each level, the integral of its quantiles above that."""

    def __init__(self, pool: Pool, moments: Moments, sense: float, rtol: float) -> None:
        self.pool, self.moments, self.sense, self.rtol = pool, moments, sense, rtol
        self.least, self.most = moments.variance
        self.knots = min(_KNOTS, max(256, (1 << 19) // len(pool.laws)))
        self._roofs: dict[float, float] = {}
        centred = Shifted(Comonotonic(pool), -moments.mean)
        self.widest = Scaled(centred, sense / moments.unit)
        low, _, high = self.widest.mean(0.0, 1.0, 0.0)
        self.doubt = max(float(high), -float(low), 0.0)  # how far the true mean may be from zero

    def back(self, value: float) -> float:
        """An outer end here as one of the total itself."""
        return self.moments.mean + self.sense * self.moments.unit * (value + self.doubt)

    def there(self, total: float) -> float:
        return self.sense * (total - self.moments.mean) / self.moments.unit - self.doubt

    @cached_property
    def floor(self) -> tuple[Floats, Floats]:
        """Log-odds and heights of a curve that is under that of every total."""
        curve, (mean, unit) = LowerCurve(self.pool), (self.moments.mean, self.moments.unit)
        cap = min(self.most, 1.0)

        def square(values: Floats) -> Floats:
            return ((values - mean) / unit) ** 2

        values, masses = curve.law()[:2]
        for _ in range(_ROUNDS):
            before = square(values) @ masses
            if before < self.rtol * cap or not curve.refine(square, self.rtol * cap):
                break
            values, masses = curve.law()[:2]
            if square(values) @ masses - before < 2 * self.rtol * cap:
                break
        values = self.sense * (values - mean)[:: int(self.sense)] / unit
        masses = masses[:: int(self.sense)]
        below, above = np.cumsum(masses)[:-1], np.cumsum(masses[::-1])[-2::-1]
        parts = values * masses
        heights = np.where(below < above, -np.cumsum(parts)[:-1], np.cumsum(parts[::-1])[-2::-1])
        heights -= 4 * self.doubt * np.where(below < above, 1.0, above)
        return majorant(np.log(below / above), heights)

    @cached_property
    def least_variance(self) -> float:
        """No coupling's total has less."""
        return _variance(*self.floor)

    def greatest(self, start: float, stop: float, known: float) -> float:
        """No total has a greater mean quantile between these levels, or right one if they meet."""
        if start == 0 and stop == 1:
            return 0.0
        # Cantelli's inequality, for the window and all above it or for all that is under its end.
        most = min(known, sqrt(self.most * start / (1 - start))) + _ROUNDING
        return least_refused(lambda value: self.allows(start, stop, value), most)

    def allows(self, start: float, stop: float, value: float) -> bool:
        """False only if no total reaches this value."""
        if self.most < 1 and self._least(start, stop, value) > self.most * (1 + _ROUNDING):
            return False
        return self.least <= 0 or self._greatest(start, stop, value) >= self.least

    def _least(self, start: float, stop: float, value: float) -> float:
        """Above the window every quantile is at least `value`: lift the floor to fit that."""
        odds, heights = self.floor
        for _ in range(_LIFTS if start < stop < 1 else 1):
            top = np.append(logit(stop), odds[odds > logit(stop)])
            own = np.append(_height(odds, heights, stop), heights[odds > logit(stop)])
            lifts = np.maximum(value * between(top) + np.diff(own), 0.0)
            own += np.append(np.cumsum(lifts[::-1])[::-1], 0.0)
            if (first := own[0] + value * (stop - start)) > _ROUNDING and not start:
                return inf
            odds, heights = majorant(
                np.concatenate([odds, top, [logit(start)]]), np.concatenate([heights, own, [first]])
            )
            if _height(odds, heights, stop) <= own[0] + 1e-9 * abs(own[0]):
                break
        return _variance(odds, heights)

    @cached_property
    def _comonotonic(self) -> tuple[Floats, Floats, Floats, float]:
        """Knots, its curve from below, running sums over its cells, and its variance from above."""
        knots = self.knots
        odds = np.union1d(np.linspace(-16, 16, knots), logit(np.linspace(0, 1, knots + 1)))
        below, above, masses = expit(odds), expit(-odds), between(odds)
        low, means, high = self.widest.mean(below[:-1], masses, above[1:])
        heights = np.append(np.cumsum((low * masses)[::-1])[::-1], 0.0) - self.doubt
        # The variance of the means is lessened by at most twice their errors times their sizes.
        squares = means**2 - 4 * (high - low) * np.abs(means).max()
        sums = np.cumsum(np.pad([masses, masses * means, masses * squares], [(0, 0), (1, 0)]), 1)
        scores = Scores.of(self.widest)
        return below, heights, sums, (scores.deviation * (1 + scores.doubt)) ** 2

    def _greatest(self, start: float, stop: float, value: float) -> float:
        """The curve is under a line through its greatest height at `stop`, whatever its slope.

        Where the comonotonic curve is over that line, its levels are pooled and lose variance.
        """
        levels, heights, sums, variance = self._comonotonic
        height = min(self._roof(start) - value * (stop - start), self._roof(stop))
        left, right = np.flatnonzero(levels < stop - 1e-9), np.flatnonzero(levels > stop + 1e-9)
        if not (left.size and right.size):
            return inf
        before = (heights[left] - height) / (stop - levels[left])
        before = np.minimum.accumulate(before[::-1])[::-1]
        after = np.maximum.accumulate((height - heights[right]) / (levels[right] - stop))
        # For a slope between two of those before, the pool reaches at least from first to last.
        firsts, slopes = np.append(left, right[0]), np.maximum(np.append(-inf, before), value)
        count = np.searchsorted(after, slopes, "right")
        lasts = np.where(count > 0, right[0] + count - 1, np.maximum(left[-1], firsts))
        possible = np.append(before, inf) >= value
        mass, first, second = (sums[:, lasts] - sums[:, firsts])[:, possible]
        lost = np.where(mass > 1e-9, second - first**2 / np.maximum(mass, 1e-9), 0.0)
        return float(variance - max(lost.min(), 0.0) + 1e-9)

    def _roof(self, level: float) -> float:
        if level not in self._roofs:
            mean = self.widest.mean(level, 1 - level, 0.0).high if 0 < level < 1 else 0.0
            self._roofs[level] = (1 - level) * float(mean) + self.doubt
        return self._roofs[level]


def greatest_mass(allows: Callable[[float], bool], known: float) -> float:
    """The most mass that can be above a level that `allows`, which holds from some level up."""
    if not known > 1e-11:
        return known
    most = float(logit(min(known, 1 - 1e-12)))
    odds = least_refused(lambda odds: odds < -27 or allows(float(expit(-odds))), most)
    return min(float(expit(odds)) + 2e-16, known) if odds < most else known


def majorant(odds: Floats, heights: Floats) -> tuple[Floats, Floats]:
    """The corners of the least concave curve over these points that is zero at both ends."""
    inside = np.isfinite(odds) & (heights > 0)
    order = np.lexsort((-heights[inside], odds[inside]))
    odds, heights = odds[inside][order], heights[inside][order]
    apart = np.diff(odds, prepend=-inf) > 1e-9
    odds, heights = np.pad(odds[apart], 1, constant_values=(-inf, inf)), np.pad(heights[apart], 1)
    masses = between(odds)
    corners = isotonic_regression(-np.diff(heights) / masses, weights=masses).blocks
    return odds[corners], heights[corners]


def _height(odds: Floats, heights: Floats, level: float) -> float:
    return float(np.interp(1 - level, expit(-odds[::-1]), heights[::-1]))


def _variance(odds: Floats, heights: Floats) -> float:
    return float(np.sum(np.diff(heights) ** 2 / between(odds)))


def least_refused(allows: Callable[[float], bool], most: float) -> float:
    """The least value that was seen to be refused, or else `most`."""
    if allows(most):
        return most
    step = 1e-3 * abs(most) + 1e-6
    while step < 1e9 and not allows(most - step):
        most, step = most - step, 4 * step
    for _ in range(36):
        step /= 2
        most -= step * (not allows(most - step))
    return most

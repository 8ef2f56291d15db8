"""Measures read off the quantile function of the total."""

from dataclasses import dataclass

import numpy as np

from sharpbounds._base.arrays import Floats, Function
from sharpbounds._base.errors import InputError

from .measure import (
    Expected,
    Measure,
    descending,
    level,
    level_slack,
    number,
    percent,
    weighted_sum,
)


@dataclass(frozen=True)
class VaR(Measure):
    """Value-at-Risk: the left quantile inf{x: F(x) ≥ level} of the total.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> sb.worst_case([[1, 2, 3, 4], [1, 2, 3, 4]], sb.VaR(0.75)).value
    7.0
    """

    level: float
    _convex = False

    def __post_init__(self) -> None:
        self._set("level", level(self.level, "the level of VaR"))

    def __str__(self) -> str:
        return f"VaR {percent(self.level)}"

    def _on(self, values: Floats, masses: Floats) -> float:
        ordered, above = descending(values, masses, 1 - self.level)
        place = np.searchsorted(above, 1 - self.level + level_slack(self.level) / 2, "right")
        return float(ordered[min(int(place), ordered.size - 1)])


@dataclass(frozen=True)
class RVaR(Measure):
    """Range Value-at-Risk: the mean of VaR over the levels from `low` to `high`.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> round(sb.worst_case([[1, 2, 3, 4], [1, 2, 3, 4]], sb.RVaR(0.5, 0.75)).value, 6)
    7.0
    """

    low: float
    high: float
    _convex = False

    def __post_init__(self) -> None:
        self._set("low", level(self.low, "the lower level of RVaR", (0,)))
        self._set("high", level(self.high, "the upper level of RVaR", (1,)))
        if self.low >= self.high:
            raise InputError(f"RVaR needs low < high, not {self.low:g} and {self.high:g}")

    def __str__(self) -> str:
        return f"RVaR {percent(self.low)} to {percent(self.high)}"

    def _on(self, values: Floats, masses: Floats) -> float:
        return _mean_between(values, masses, self.low, self.high)


@dataclass(frozen=True)
class ES(Measure):
    """Expected Shortfall: the mean of VaR over the levels from `level` to 1.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> round(sb.best_case([[1, 2, 3, 4], [1, 2, 3, 4]], sb.ES(0.75)).value, 6)
    5.0
    """

    level: float
    _linear_tails = True

    def __post_init__(self) -> None:
        self._set("level", level(self.level, "the level of ES", (0,)))

    def __str__(self) -> str:
        return f"ES {percent(self.level)}"

    def _on(self, values: Floats, masses: Floats) -> float:
        return _mean_between(values, masses, self.level, 1.0)

    def _influence(self, values: Floats, masses: Floats) -> Function:
        kink = VaR(self.level)._on(values, masses) if self.level else float(values.min())
        return lambda total: np.maximum(total - kink, 0) / (1 - self.level)


@dataclass(frozen=True)
class TailProbability(Expected):
    """P(total > threshold), or P(total ≥ threshold) if `inclusive`.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> from scipy import stats
    >>> round(sb.worst_case([stats.lomax(2)] * 3, sb.TailProbability(10)).value, 6)
    0.142012
    """

    threshold: float
    inclusive: bool = False
    _convex = False

    def __post_init__(self) -> None:
        self._set("threshold", number(self.threshold, "the threshold of a tail probability"))
        self._set("inclusive", bool(self.inclusive))

    def __str__(self) -> str:
        return f"P(total {'≥' if self.inclusive else '>'} {self.threshold:.12g})"

    def _f(self, values: Floats) -> Floats:
        # 0.1 + 0.2 is on a threshold of 0.3, not over it.
        slack = 1e-14 * abs(self.threshold)
        if self.inclusive:
            return (values >= self.threshold - slack).astype(float)
        return (values > self.threshold + slack).astype(float)


def _mean_between(values: Floats, masses: Floats, low: float, high: float) -> float:
    ordered, above = descending(values, masses, 1 - low)
    weights = np.diff(np.clip(above, 1 - high, 1 - low), prepend=1 - high)
    # An infinite value that only rounding lets into the range is outside it.
    grazed = np.isinf(ordered) & (weights < 1e-15) & ((ordered > 0) & (high < 1) | (ordered < 0))
    if low == 0:
        grazed &= ordered > 0
        weights = np.where(ordered == -np.inf, 1.0, weights)
    return weighted_sum(ordered, np.where(grazed, 0.0, weights)) / (high - low)

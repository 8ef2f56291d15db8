"""The end of a quantile function that cannot be evaluated: its integral, and its weight."""

from typing import NamedTuple

import numpy as np
from scipy import special

from sharpbounds._base.arrays import Floats, Function
from sharpbounds._model.marginals.marginal import Mass

from .decay import TERMS, decay, doublings, filled, outgrows_exponential


class Beyond(NamedTuple):
    """The integral over the masses under the resolution, and the quantile there."""

    low: Mass
    value: Mass
    high: Mass
    edge: Mass


def probe_masses(resolution: float) -> Floats:
    """The masses whose quantiles `beyond` needs, deepest first."""
    stride = min(2.0 ** doublings(resolution), max(0.25 / resolution, 1.0) ** (1 / TERMS))
    return np.append(resolution * stride ** np.arange(TERMS + 1), 0.5)


def beyond(masses: Floats, values: Floats, end: float, regular: bool) -> Beyond:
    """Continues the tail as the generalised Pareto law that its last decades follow."""
    resolution, edge = float(masses[0]), float(values[0])
    least, most = resolution * edge, resolution * end
    step, depth = float(np.log(masses[1] / masses[0])), -float(np.log(resolution))
    if np.isfinite(end) or not regular or step < 0.3:
        return Beyond(least, least, most, edge)
    steps, heights = -np.diff(values[:-1]), np.abs(values[:TERMS] - values[-1])
    negligible = bool(resolution * heights[0] <= 1e-9 * heights[-1] * masses[TERMS - 1] ** 0.25)
    trend = decay(steps * masses[:TERMS], step, depth, negligible)
    if steps.min() <= 0 or trend.scatter > 1.2:
        # A staircase shows its trend in its heights, not in its steps.
        rough = decay(filled(heights) * masses[:TERMS], step, depth, negligible)
        excess = float(rough.sums()[1]) * resolution * float(heights[0])
        return Beyond(least, least, least + excess, edge)
    if trend.diverges:
        return Beyond(np.inf, np.inf, np.inf, edge)

    def total(rate: Floats, times: Floats | float) -> float:
        power = 1 - float(rate)
        slope = steps[0] * (power / -np.expm1(-power * step) if power else 1 / step)
        return float(least + resolution * slope * times)

    low, high = trend.sums()
    lower = total(trend.most + 1e-9, low) if low > 0 else least
    upper = total(trend.least - 1e-9, high) if high < np.inf else np.inf
    return Beyond(
        lower, total(trend.rate, 1 / trend.rate) if trend.rate > 0 else lower, upper, edge
    )


def is_heavy(quantile: Function, resolution: float) -> bool | None:
    """Whether an unbounded tail has no exponential moment; None if it cannot be told."""
    depths = np.floor(-np.log2(resolution) / np.array([8, 4, 2, 1]))
    if depths[0] < 2:
        return None
    values = quantile(2.0 ** -np.append(depths, depths[-1] - np.array([3, 6])))
    grain = float((values == np.round(values)).all() and np.abs(values).max() < 1e12)
    verdict = outgrows_exponential(depths * np.log(2), values[:4], grain)
    last, before = -np.diff(values[3:])
    if verdict is False:
        # A heavier part may only just have come into view.
        emerges = last - grain > 1.1 * (before + grain) > 0
        return None if emerges or _grows_like_lognormal(quantile, resolution) else False
    return verdict if last > before else None


def _grows_like_lognormal(quantile: Function, resolution: float) -> bool:
    """A narrow lognormal law outgrows a line only past any mass that floats hold.

    Over equal steps of the normal score its rises keep their ratio. A light tail's ratio falls.
    """
    scores = -special.ndtri(min(256 * resolution, 1e-3)) * np.array([0.4, 0.6, 0.8, 1.0])
    first, last = np.diff(np.log(np.diff(quantile(special.ndtr(-scores)))))
    return bool(first > 1e-4 and last > 0 and 1 / last - 1 / first < 0.1)

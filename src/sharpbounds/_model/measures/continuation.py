"""A distortion at masses so small that its formula has no digits left, as 1 − (1 − s)² has none."""

from functools import partial

import numpy as np

from sharpbounds._base.arrays import Floats, Function
from sharpbounds._model.marginals.numerical.decay import TERMS, decay

# Thirds are rounded by 1 − s, where powers of two are not.
_MASSES = 2.0 ** -np.arange(8, 920, 2.0) / 3
_STEP = np.log(4.0)


def continuations(g: Function) -> tuple[Function, Function]:
    """Functions under and over a concave g; g itself, twice, if it keeps its digits."""
    with np.errstate(all="ignore"):
        slopes = g(_MASSES) / _MASSES
    # Concavity lets g(s)/s only rise as s shrinks, so a fall is rounding.
    falls = slopes[1:] < slopes[:-1] * (1 - 1e-9)
    if not falls.any():
        return g, g
    start = 2.0**-30 if _MASSES[falls.argmax()] > 1e-20 else 64 * _MASSES[falls.argmax()]
    heights = g(start * np.exp(_STEP * np.arange(TERMS)).round())
    trend = decay(heights, _STEP, -np.log(start), False)
    powers = np.clip(np.nan_to_num([trend.most + 1e-7, trend.least - 1e-7], nan=0.0), 0.0, 1.0)
    under, over = (partial(_continued, g, start, heights[0], power) for power in powers)
    return under, over


def _continued(g: Function, start: float, height: float, power: float, masses: Floats) -> Floats:
    small = np.where(masses > 0, height * (np.minimum(masses, start) / start) ** power, 0.0)
    return np.where(masses < start, small, g(np.maximum(masses, start)))

"""Where a falling function of log-odds crosses a threshold, in a few array calls."""

import numpy as np

from sharpbounds._base.arrays import Floats, Function

DEEPEST_ODDS = 630.0
_FIRST = np.sinh(np.linspace(-1, 1, 41) * np.arcsinh(DEEPEST_ODDS))
_EVEN = np.arange(1, 12) / 12
_CLOSE = np.outer([-1, 1], 10.0 ** -np.arange(1.5, 9)).ravel()


def crossing(function: Function, threshold: float, precision: float) -> tuple[float, float]:
    """The last odds at which the function reaches the threshold, and the first beyond them.

    Either is infinite if there is none. Steps and infinite values are fine.
    """
    odds: Floats = np.concatenate([[-np.inf], _FIRST, [np.inf]])
    values = np.append(np.inf, function(odds[1:]))
    if values[-1] >= threshold:
        return np.inf, np.inf
    while True:
        place = int(np.argmin(values >= threshold))
        (first, last), (high, low) = odds[place - 1 : place + 1], values[place - 1 : place + 1]
        if np.isinf(last - first) or last - first <= max(precision, 1e-15 * abs(last)):
            return float(first), float(last)
        root = (high - threshold) / (high - low) if np.isfinite([high, low]).all() else 0.5
        parts = np.sort(np.clip(np.append(_EVEN, root + _CLOSE), 1e-12, 1 - 1e-12))
        inside = first + (last - first) * parts
        odds = np.concatenate([[first], inside, [last]])
        values = np.concatenate([[high], function(inside), [low]])

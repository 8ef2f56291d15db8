"""The floor of two risks is highest when they are countermonotonic (Makarov, 1981)."""

from collections.abc import Callable

import numpy as np

from sharpbounds._methods.method import Kind, Method
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.shuffle import Shuffle

from .windows import Floor, Windows

MAKAROV = Method(Kind.CLOSED_FORM, "Makarov's bound, which two countermonotonic risks attain")
_PARTS = 16
_MOST_CELLS = 1 << 21


def makarov_floor(pool: Pool, allowed: Callable[[float], float]) -> Floor:
    """Branch and bound on the least sum: cells are split while they may hide a lower one."""
    steps, left = np.arange(_PARTS) / _PARTS, _MOST_CELLS if pool.discrete else _MOST_CELLS // 4
    # Each cell is a column: the masses before it, of it and after it, and its least sum.
    chosen, waiting = np.array([[0.0], [1.0], [0.0], [-np.inf]]), np.empty((4, 0))
    settled, upper, best = np.inf, np.inf, (0.0, 1.0, 0.0)
    while chosen.size:
        before, width, after = chosen[:3, :, None]
        before, after = (before + width * steps).ravel(), (after + width * steps[::-1]).ravel()
        width = np.repeat(width / _PARTS, _PARTS)
        first, second = pool[0].edges(before, width, after), pool[1].edges(after, width, before)
        with np.errstate(invalid="ignore", over="ignore"):
            lows = np.fmax(first[0] + second[0], -np.inf)
            highs = np.fmin(first[1] + second[1], np.inf)
        place = int(highs.argmin())
        if highs[place] < upper:
            upper, best = float(highs[place]), (before[place], width[place], after[place])
        left -= before.size
        before, width, after, lows = cells = np.hstack([waiting, [before, width, after, lows]])
        split = lows < upper - (allowed(upper) if np.isfinite(upper) else 0.0)
        split &= width > np.maximum(2e-14 * np.minimum(before, after), 1e-60)
        # The lowest cells go first, so that a spent budget leaves none far behind.
        count = left // (4 * _PARTS) if _PARTS * split.sum() > left / 2 else split.size
        split &= left > _MOST_CELLS / 100
        settled = min(settled, lows[~split].min(initial=np.inf))
        chosen, waiting = np.hsplit(cells[:, split][:, np.argsort(lows[split])], [count])
    ends = np.array([best[0], best[2]])
    windows = Windows(pool.members, np.ones(2), ends, float(best[1]), ends[::-1])
    return Floor(min(float(settled), upper), upper, windows, MAKAROV, Shuffle.countermonotonic)

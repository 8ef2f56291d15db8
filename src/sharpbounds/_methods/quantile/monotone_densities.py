"""Where every density falls, or every density rises, the convolution bound is attained.

See Jakobsons, Han and Wang (2016), and Blanchet, Lam, Liu and Wang (2020).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._methods.method import Kind, Method
from sharpbounds._model.marginals.pool import Pool

from .equal_ranges import EqualRanges
from .windows import Floor, Windows

FALLING = Method(Kind.MONOTONE_DENSITIES, "the convolution bound, which falling densities attain")
RISING = Method(Kind.MONOTONE_DENSITIES, "the convolution bound, which rising densities attain")
_LADDER = np.array([-14, -9, -5, -2, 0, 1.5, 3, 5, 8, 13, 25, 60, 200, 640])
_AROUND = np.array([-1, -0.02, 0, 0.02, 1])


class Optimum(NamedTuple):
    floor: Floor
    odds: float  # of the best width


def rising_floor(pool: Pool) -> Floor:
    """The risks mix to a constant, unless the widest cannot be offset even by all the others."""
    lows, highs = pool.supports
    mean = [float(pool.total(part)[0]) for part in pool.stack.mean(0.0, 1.0, 0.0)]
    widest, lines = int(np.argmax(highs - lows)), np.arange(len(pool.laws))
    others = pool.counts - (lines == widest)
    vertex = float(lows[widest] + others @ highs)
    rounding = 4e-16 * float(abs(np.nan_to_num(lows[widest], neginf=0)) + others @ np.abs(highs))
    nothing, narrow = np.zeros(lines.size), 1e-30
    windows = Windows(lines, pool.counts, nothing, 1.0, nothing)
    if vertex < mean[2]:
        kept = others > 0
        leads = np.append(nothing[kept], 1.0)
        counts = np.append(others[kept], 1.0)
        windows = Windows(np.append(lines[kept], widest), counts, 1 - leads, narrow, leads)
    return Floor(min(vertex - rounding, mean[0]), min(vertex + rounding, mean[2]), windows, RISING)


def falling_floor(ranges: EqualRanges, allowed: Callable[[float], float]) -> Optimum:
    """Minimises over the width. The bound is convex, so its tangent shows that it was reached."""
    odds = np.unique(np.minimum(_LADDER, ranges.deepest))
    lower, best = -np.inf, None
    for _ in range(12):
        lowers, uppers, slopes, windows = _tangents(ranges, odds)
        place = int(uppers.argmin())
        lower = max(lower, float(lowers.max()))
        if best is None or uppers[place] <= best.floor.upper:
            best = Optimum(Floor(lower, float(uppers[place]), windows[place], FALLING), odds[place])
        rises = np.flatnonzero(slopes > 0)
        if not rises.size or rises[0] == 0:
            break
        ends = slice(rises[0] - 1, rises[0] + 1)
        (first, last), (falls, climbs) = odds[ends], slopes[ends]
        if last - first < 1e-11 or best.floor.upper - lower <= allowed(best.floor.upper):
            break
        # The secant's root, with guards on both sides that shrink as fast as its error does.
        root = first + (last - first) * falls / (falls - climbs)
        guard = (last - first) * min(0.3, 0.3 * (last - first))
        odds = np.unique(np.clip([first, *(root + guard * _AROUND), last], first, last))
    assert best is not None
    return best._replace(floor=best.floor._replace(lower=min(lower, best.floor.upper)))


def _tangents(ranges: EqualRanges, odds: Floats) -> tuple[Floats, Floats, Floats, list[Windows]]:
    """For each width, the two ends that it proves, the sign of the slope, and its windows."""
    pool, found = ranges.pool, ranges(odds)
    low, _, high = (pool.total(part) for part in pool.stack.mean(*found[:3]))
    base, span, rest = pool.total(found.lows), found.spans.max(axis=0), pool.total(found.above)
    with np.errstate(all="ignore"):
        # The Frank–Wolfe gap, with the mean at the less favourable end of its enclosure.
        widen, narrow = np.maximum(high - base - span, 0.0), np.maximum(span - low + base, 0.0)
        gap = rest * (found.excess + widen) / found.width + narrow
        lowers = np.nan_to_num(low - gap, nan=-np.inf, neginf=-np.inf)
        slopes = np.nan_to_num(np.log(span / np.maximum(high - base, 1e-300)))
    lines = np.arange(len(pool.laws))
    windows = [
        Windows(lines, pool.counts, below, float(width), above)
        for below, width, above in zip(found.below.T, found.width, found.above.T, strict=True)
    ]
    return lowers, high, slopes, windows

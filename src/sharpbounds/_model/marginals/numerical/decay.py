"""How a tail goes on past the last mass that can be evaluated, judged by its last decades."""

from math import floor, log
from typing import NamedTuple

import numpy as np

from sharpbounds._base.arrays import Bools, Floats

TERMS = 6
# Rates this close to zero are zero but for rounding.
_CRITICAL = 1e-10


class Decay(NamedTuple):
    """An integrand that goes as mass^rate. Its integral is finite just if the rate is positive."""

    least: Floats
    rate: Floats
    most: Floats
    scatter: Floats  # the factor by which a term may be off the trend
    diverges: Bools

    def sums(self) -> tuple[Floats, Floats]:
        """The least and the greatest integral over log mass past a term, in units of that term."""
        with np.errstate(all="ignore"):
            low = np.where(self.most > 0, 1 / (self.scatter * self.most), 0.0)
            high = np.where(self.least > _CRITICAL, self.scatter / self.least, np.inf)
        return np.where(self.diverges, np.inf, low), high


def doublings(mass: float) -> int:
    """How many times the mass doubles between two terms. Powers of two keep 1 − s exact."""
    return max(3, floor(-log(mass, 2) / 16))


def decay(terms: Floats, step: Floats | float, depth: float, negligible: Bools | bool) -> Decay:
    """Fits positive terms, deepest first, that are `step` apart in log mass and end at −`depth`.

    A rate that keeps drifting is allowed all the drift that logarithmic factors could still give.
    """
    with np.errstate(all="ignore"):
        rates = np.diff(np.log(terms), axis=0) / step
        changes = -np.diff(rates, axis=0)
        rate, last, spread = rates[0], changes[0], np.ptp(rates, axis=0)
        ratios = changes[:-1] / changes[1:]
        # Rounding also grows with the depth, so a change for the better must be slowing down.
        smooth = (ratios > 0).all(axis=0) & ((last < 0) | (ratios < 1).all(axis=0))
        drift = last * np.where((ratios < 0.6).all(axis=0), 2.0, np.maximum(depth / step, 2.0))
        least = np.where(smooth, rate + np.minimum(2 * drift, -last), rate - 4 * spread)
        most = np.where(smooth, rate + np.maximum(4 * drift, -last), rate + 4 * spread)
        diverges = np.where(smooth, most + 50 * np.maximum(drift, 0), most) <= _CRITICAL
        scatter = np.where(smooth, 1.0, np.exp(step * spread))
        # Terms that are too small to matter and still shrinking need no steady trend.
        spared = negligible & ~(least > _CRITICAL) & (rates.min(axis=0) > 0.01)
    least = np.where(spared, rates.min(axis=0) / 2, least)
    return Decay(least, rate, most, np.where(spared, 4.0, scatter), diverges)


def filled(sizes: Floats) -> Floats:
    """Sizes whose zeros, which have no logarithm, are raised to the least of the others."""
    least = np.where(sizes > 0, sizes, np.inf).min(axis=0)
    return np.where(sizes == 0, np.where(np.isinf(least), 1e-300, least), sizes)


def outgrows_exponential(depths: Floats, values: Floats, grain: float = 0.0) -> bool | None:
    """Whether quantiles at four depths −log(mass), each twice the last, outgrow every line.

    The slope of a gamma tail rises too, but by half as much each time. None if it is unclear.
    `grain` is the size of the steps of a staircase.
    """
    with np.errstate(all="ignore"):
        slopes = np.diff(values) / np.diff(depths)
        before, last = np.diff(slopes)
        noise = 1e-9 * slopes[-1] + 3 * (grain + 1e-14 * np.abs(values).max()) / depths[1]
    if not np.isfinite(slopes).all():
        return None
    if last <= noise or last < 0.75 * before:
        return False
    return True if last - noise >= 0.95 * (before + 2 * noise) and before > -noise else None

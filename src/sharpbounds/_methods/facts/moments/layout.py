"""How many rows stand for each stretch of the total's levels, and where each is steered.

Totals are taken times the sense, so that the measure is always to be raised.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from math import lcm

import numpy as np
from scipy.optimize import isotonic_regression

from sharpbounds._base.arrays import Floats, Function, Ints
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.measures.measure import Measure
from sharpbounds._model.measures.quantiles import ES, RVaR, VaR

# A convex measure looks most at the ends, so they get more rows than their mass would.
_ENDS = np.array([0.0005, 0.0195, 0.96, 0.0195, 0.0005])
_ENDS_SHARES = np.array([0.07, 0.13, 0.6, 0.13, 0.07])


def window(measure: Measure, sense: float) -> Floats | None:
    """The masses below, in and above the levels over which it averages the signed total."""
    if isinstance(measure, VaR):
        low = high = measure.level
    elif isinstance(measure, ES):
        low, high = measure.level, 1.0
    elif isinstance(measure, RVaR):
        low, high = measure.low, measure.high
    else:
        return None
    return np.array([low, high - low, 1 - high])[:: int(sense)]


@dataclass(frozen=True, eq=False)
class Layout:
    """Stretches of levels, lowest first, each cut into rows of equal mass."""

    stretches: Floats
    counts: Ints

    @classmethod
    def graded(cls, stretches: Floats | None, rows: int) -> "Layout":
        """Rare levels get many rows. For a quantile most go above it, where every row counts."""
        if stretches is None:
            stretches, shares = _ENDS, _ENDS_SHARES
        else:
            shares = (stretches + 0.2 + np.array([0, 0, 1.0 * (not stretches[1])])) * (
                stretches > 0
            )
        return cls(stretches, np.ceil(rows * shares / shares.sum()).astype(np.intp))

    @classmethod
    def aligned(cls, stretches: Floats | None, pool: Pool, rows: int) -> "Layout | None":
        """At most this many rows of one mass, none of which holds two atoms, if there are any."""
        sizes = [law.sample_size() for law in pool.laws]
        stretches = np.ones(1) if stretches is None else stretches
        sizes += [Fraction(mass).limit_denominator(10**6).denominator for mass in stretches]
        if not all(sizes) or (size := lcm(*(size or 1 for size in sizes))) > rows:
            return None
        counts = np.rint(stretches * (rows - rows % size)).astype(np.intp)
        return cls(stretches, counts) if ((counts > 0) == (stretches > 0)).all() else None

    def coarser(self, factor: int) -> "Layout":
        return replace(self, counts=np.minimum(self.counts, -(-self.counts // factor) + 8))

    def parents(self, coarser: "Layout") -> Ints:
        """For each row, the one that stands for it there."""
        starts = np.cumsum(coarser.counts) - coarser.counts
        lines = zip(starts, coarser.counts, self.counts, strict=True)
        return np.concatenate(
            [first + np.arange(new) * old // max(new, 1) for first, old, new in lines]
        )

    @property
    def masses(self) -> Floats:
        each = self.stretches / np.maximum(self.counts, 1)
        return np.repeat(each, self.counts)

    @property
    def labels(self) -> Ints:
        return np.repeat(np.arange(self.counts.size), self.counts)

    def ordered(self, totals: Floats) -> Ints:
        """The rows, ascending within each stretch."""
        stops = np.cumsum(self.counts)
        ends = zip(stops - self.counts, stops, strict=True)
        return np.concatenate([start + np.argsort(totals[start:stop]) for start, stop in ends])

    def raised(self, totals: Floats, masses: Floats, push: float) -> Floats:
        """A proximal step of the window's mean: lift its rows, and pool what they overtake."""
        order, (below, inside, _) = self.ordered(totals), self.counts
        lifted, rows = totals[order], slice(below, below + max(inside, 1))
        lifted[rows] += push * self.stretches[1:].sum() / masses[rows].sum()
        target = np.empty(totals.size)
        target[order] = isotonic_regression(lifted, weights=masses).x
        return target

    def along(self, influence: Function, totals: Floats, masses: Floats, push: float) -> Floats:
        """A step up a convex measure's slope, or a proximal one down it if `push` is negative."""
        order = self.ordered(totals)
        ranked = isotonic_regression(totals[order], weights=masses).x
        slopes = _slopes(influence, ranked, masses)
        target = np.empty(totals.size)
        if push > 0:
            target[order] = ranked + push * slopes
        else:
            target[order] = np.interp(ranked, ranked - push * slopes, ranked)
        return target


def _slopes(influence: Callable[[Floats], Floats], totals: Floats, masses: Floats) -> Floats:
    """Rising, and of a moderate size. Where the measure is flat, those of the variance."""
    with np.errstate(all="ignore"):
        slopes = influence(np.minimum(totals + 1e-3, totals[-1]))
        slopes = slopes - influence(np.maximum(totals - 1e-3, totals[0]))
        slopes /= np.minimum(totals + 1e-3, totals[-1]) - np.maximum(totals - 1e-3, totals[0])
        slopes = np.maximum.accumulate(np.nan_to_num(slopes, posinf=1e100, neginf=-1e100))
    slopes -= masses @ slopes
    if not np.ptp(slopes) > 1e-9 * np.abs(slopes).max():
        slopes = totals - masses @ totals
    return np.asarray(slopes / (np.sqrt(masses @ slopes**2) + np.abs(slopes).max() / 8 + 1e-300))

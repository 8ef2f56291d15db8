"""A law known only through calls to its quantile function."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from sharpbounds._base.arrays import Bools, Floats, Function, Ints
from sharpbounds._model.marginals.marginal import (
    DEEPEST,
    LEFT,
    RIGHT,
    Enclosure,
    Marginal,
    Mass,
    Tail,
)

from .far_tail import is_heavy
from .panels import Panels

# 1 − s is exact for a power of two down to here, with a few bits left for the masses between.
COMPLEMENT_RESOLUTION = 2.0**-48
PROBES = 2.0 ** -np.concatenate([[1, 2, 4], np.arange(6, 48, 6.0), np.arange(48, 931, 21.0)])
LARGEST = 1e290


class Fence(NamedTuple):
    """Quantiles that were checked, at ascending masses. Any other lies between its neighbours."""

    masses: Floats
    values: Floats

    def around(self, masses: Floats, values: Floats) -> tuple[Floats, Floats]:
        """The values twice over, but for a bad one, which gives way to its neighbours."""
        place = self.masses[1:-1].searchsorted(masses)
        outer, inner = self.values[place], self.values[place + 1]
        slack = 1e-7 * np.abs(values) + 1e-9 * (self.values[-2] - self.values[-1])
        # A mass can be a rounding over ½, and the law can jump just there.
        good = (values + slack >= inner) | (masses > 0.5)
        good &= (values - slack <= outer) & np.isfinite(values)
        if good.all():
            return values, values
        return np.where(good, values, inner), np.where(good, values, outer)


@dataclass(frozen=True)
class Half:
    """One half of a law, seen from its end: `quantile(s)` falls as the mass s grows to ½.

    The lower half is therefore that of the negated risk.
    """

    quantile: Function
    resolution: float
    slow: bool = False  # too slow to call on any grid
    longest: float = np.inf  # smooth, and slower than its series on any grid longer than this
    limit: float | None = None  # the end of the law, if that is not quantile(0)
    inward: Function | None = None  # errs towards the median, where `quantile` errs outwards
    fence: Fence | None = None
    regular: bool = True  # whether the tail may be taken to go on as it does at the resolution
    order: float = np.inf  # moments of this order are known to be infinite

    @cached_property
    def end(self) -> float:
        with np.errstate(all="ignore"):
            return float(self.quantile(np.zeros(1))[0]) if self.limit is None else self.limit

    @cached_property
    def panels(self) -> Panels:
        noise = 1e-16 if self.resolution >= COMPLEMENT_RESOLUTION and not self.inward else 0.0
        noise = max(noise, 1e-4 * self.resolution) if self.slow else noise
        with np.errstate(all="ignore"):
            panels = Panels.fitted(self._blurred, self.resolution, self.end, noise, self.regular)
        infinite = panels.beyond._replace(low=np.inf, value=np.inf, high=np.inf)
        return panels._replace(beyond=infinite) if self.order <= 1 else panels

    def _blurred(self, mass: Floats) -> tuple[Floats, Floats]:
        if self.inward:
            low, high = self.inward(mass), self.quantile(mass)
        else:
            low = high = self.quantile(mass)
            low, high = self.fence.around(mass, low) if self.fence else (low, high)
        if low is high:
            return low, np.zeros(low.shape)
        return (low + high) / 2, np.abs(high - low) / 2

    def at(self, mass: Floats, outwards: Bools) -> Floats:
        resolved = np.maximum(mass, self.resolution)
        if self.slow or mass.size > self.longest:
            values, errors = self.panels.interpolate(resolved)
            values = np.minimum(values + np.where(outwards, errors, -errors), self.end)
        elif self.inward:
            values = np.empty(mass.shape)
            for function, chosen in ((self.quantile, outwards), (self.inward, ~outwards)):
                if chosen.any():
                    values[chosen] = function(resolved[chosen])
        else:
            values = self.quantile(resolved)
            if self.fence:
                low, high = self.fence.around(resolved, values)
                values = low if low is high else np.where(outwards, high, low)
        if mass.min() >= self.resolution:
            return values
        return np.where(np.where(outwards, mass < self.resolution, mass == 0), self.end, values)

    @cached_property
    def _heavy(self) -> bool | None:
        if self.order < np.inf:
            return True
        if np.isfinite(self.end) or not self.regular:
            return False if np.isfinite(self.end) else None
        with np.errstate(all="ignore"):
            return is_heavy(lambda mass: self._blurred(mass)[0], self.resolution)

    def heavy(self) -> bool | None:
        return self._heavy


class Tabulated(Marginal):
    """Quantiles come from the functions, and integrals from panels fitted on first use."""

    def __init__(self, lower: Half, upper: Half, unknown: tuple[float, float] = (0, 0)) -> None:
        self.lower, self.upper = lower, upper
        self.bottom, self.top = _tail(lower, unknown[0]), _tail(upper, unknown[1])

    def at(self, below: Mass, above: Mass, side: int = LEFT) -> Floats:
        return self._at(*np.broadcast_arrays(below, above, side))

    def edges(self, below: Mass, width: Mass, above: Mass) -> tuple[Floats, Floats]:
        # In one call, since a call to a user's function costs as much as a thousand values.
        below, width, above = np.broadcast_arrays(below, width, above)
        sides = np.full((2, *below.shape), LEFT, np.int8)
        sides[0] = RIGHT
        first, last = self._at(
            np.array([below, below + width]), np.array([width + above, above]), sides
        )
        return first, last

    def _at(self, below: Floats, above: Floats, side: Ints) -> Floats:
        lower, values = below < above, np.empty(below.shape)
        # A black box may jump at this very level: ask just on the side that is meant.
        nudge, count = 0.0 if self.continuous else side * 4e-16, np.count_nonzero(lower)
        with np.errstate(all="ignore"):
            if not count and below.ndim == 1 and below.size:
                return self.upper.at(above * (1 - nudge), side == LEFT)
            if count:
                values[lower] = -self.lower.at((below * (1 + nudge))[lower], side[lower] != LEFT)
            if count < lower.size:
                upper = ~lower
                values[upper] = self.upper.at((above * (1 - nudge))[upper], side[upper] == LEFT)
        return values

    def _panels(self, upper: bool) -> Panels:
        return (self.upper if upper else self.lower).panels

    def integral(self, below: Floats, width: Floats, above: Floats) -> Enclosure:
        low, value, high = np.zeros((3, *below.shape))
        if (above < 0.5).any():
            low, value, high = self._panels(True).integral(above, width)
        if (below < 0.5).any():
            negated = self._panels(False).integral(below, width)
            low, value, high = low - negated.high, value - negated.value, high - negated.low
        return Enclosure(low, value, high)

    def kin(self) -> Hashable:
        return Tabulated if type(self) is Tabulated else id(self)

    def stacked(self, laws: Sequence[Marginal]) -> Marginal:
        return self if all(law is self for law in laws) else _Several(cast(list[Tabulated], laws))


class _Several(Tabulated):
    """Tabulated laws with a line for each, whose integrals take one array call."""

    def __init__(self, laws: Sequence[Tabulated]) -> None:
        self.laws, self.joined = laws, dict[bool, Panels]()

    def _at(self, below: Floats, above: Floats, side: Ints) -> Floats:
        values = np.empty((*below.shape[:-2], len(self.laws), below.shape[-1]))
        for line, law in enumerate(self.laws):
            own = (..., line if below.shape[-2] > 1 else 0, slice(None))
            values[..., line, :] = law._at(below[own], above[own], side[own])
        return values

    def _panels(self, upper: bool) -> Panels:
        if upper not in self.joined:
            self.joined[upper] = Panels.joined([law._panels(upper) for law in self.laws])
        return self.joined[upper]


def of_complement(ppf: Function, mass: Floats) -> Floats:
    """ppf(1 − mass). Far out, where levels are coarse, it joins the two nearest by a line."""
    levels = 1 - mass
    if mass.size == 0 or mass.min() > 1e-9:
        return ppf(levels)
    missed = (mass - (1 - levels)) * 2.0**53
    coarse = (mass <= 1e-9) & (missed != 0)
    others = levels[coarse] - np.sign(missed[coarse]) * 2.0**-53
    both = ppf(np.append(levels, others))
    values = both[: mass.size].reshape(mass.shape).copy()
    values[coarse] += np.abs(missed[coarse]) * (both[mass.size :] - values[coarse])
    return values


def _tail(half: Half, unknown: float) -> Tail:
    # Next to a finite end, what cannot be evaluated is still enclosed.
    shallow = half.resolution > COMPLEMENT_RESOLUTION and np.isfinite(half.end)
    return Tail(DEEPEST if shallow else half.resolution, unknown, half.heavy, half.order)

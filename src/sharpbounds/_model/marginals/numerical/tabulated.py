"""A law known only through calls to its quantile function."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sharpbounds._base.arrays import Bools, Floats, Function, Ints
from sharpbounds._model.marginals.marginal import LEFT, RIGHT, Enclosure, Marginal, Mass, Tail

from .panels import Panels

# 1 − s is exact for a power of two down to here, with a few bits left for the masses between.
COMPLEMENT_RESOLUTION = 2.0**-48
LONG = 4000


@dataclass(frozen=True)
class Half:
    """One half of a law, seen from its end: `quantile(s)` falls as the mass s grows to ½.

    The lower half is therefore that of the negated risk.
    """

    quantile: Function
    resolution: float
    slow: bool = False  # too slow to call on any grid
    costly: bool = False  # smooth, and slower than its series on a long one

    @cached_property
    def end(self) -> float:
        with np.errstate(all="ignore"):
            return float(self.quantile(np.zeros(1))[0])

    @cached_property
    def panels(self) -> Panels:
        noise = 1e-16 if self.resolution >= COMPLEMENT_RESOLUTION else 0.0
        noise = max(noise, 1e-4 * self.resolution) if self.slow else noise
        with np.errstate(all="ignore"):
            return Panels(self.quantile, self.resolution, self.end, noise)

    def at(self, mass: Floats, outwards: Bools) -> Floats:
        resolved = np.maximum(mass, self.resolution)
        if self.slow or (self.costly and mass.size > LONG):
            values = np.minimum(self.panels.interpolate(resolved), self.end)
        else:
            values = self.quantile(resolved)
        unresolved = np.where(outwards, mass < self.resolution, mass == 0)
        return np.where(unresolved, self.end, values) if unresolved.any() else values

    def heavy(self) -> bool:
        """Whether the last decades grow too fast for any exponential moment."""
        least = 1e-3 if self.resolution < 1e-80 else 0.02
        return bool(np.isinf(self.end)) and self.panels.beyond.power > least


class Tabulated(Marginal):
    """Quantiles come from the functions, and integrals from panels fitted on first use."""

    def __init__(self, lower: Half, upper: Half, unknown: tuple[float, float] = (0, 0)) -> None:
        self.lower, self.upper = lower, upper
        self.bottom = Tail(lower.resolution, unknown[0], lower.heavy)
        self.top = Tail(upper.resolution, unknown[1], upper.heavy)

    def at(self, below: Mass, above: Mass, side: int = LEFT) -> Floats:
        return self._at(*np.broadcast_arrays(below, above, side))

    def edges(self, below: Mass, width: Mass, above: Mass) -> tuple[Floats, Floats]:
        # In one call, since a call to a user's function costs as much as a thousand values.
        below, width, above = np.broadcast_arrays(below, width, above)
        sides = np.array([np.full(below.shape, side, np.int8) for side in (RIGHT, LEFT)])
        first, last = self._at(
            np.array([below, below + width]), np.array([width + above, above]), sides
        )
        return first, last

    def _at(self, below: Floats, above: Floats, side: Ints) -> Floats:
        lower, values = below < above, np.empty(below.shape)
        # A black box may jump at this very level: ask just on the side that is meant.
        nudge = side * (0.0 if self.continuous else 4e-16)
        with np.errstate(all="ignore"):
            if lower.any():
                values[lower] = -self.lower.at((below * (1 + nudge))[lower], side[lower] != LEFT)
            if not lower.all():
                values[~lower] = self.upper.at((above * (1 - nudge))[~lower], side[~lower] == LEFT)
        return values

    def integral(self, below: Floats, width: Floats, above: Floats) -> Enclosure:
        low, value, high = np.zeros((3, *below.shape))
        if (above < 0.5).any():
            low, value, high = self.upper.panels.integral(above, above + width)
        if (below < 0.5).any():
            negated = self.lower.panels.integral(below, below + width)
            low, value, high = low - negated.high, value - negated.value, high - negated.low
        return Enclosure(low, value, high)

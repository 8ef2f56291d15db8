"""What every method sees of a risk: its quantile function, and means of it over windows.

A level is always given as two masses, `below` and `above`, which sum to one. The smaller of them
carries the digits that a far tail needs, and negating a risk merely swaps them.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from sharpbounds._base.arrays import Floats

Mass = Floats | float
LEFT, RIGHT = -1, 1
# Masses closer than this, relative to the nearer end of the law, are one and the same level.
SAME_LEVEL = 4e-15
DEEPEST = 2.0**-930


class Enclosure(NamedTuple):
    """An estimate between two ends that hold."""

    low: Floats
    value: Floats
    high: Floats


class Summary(NamedTuple):
    """The least value in a window, the enclosure of its mean, and the greatest value."""

    first: Floats
    low: Floats
    value: Floats
    high: Floats
    last: Floats


class Tail(NamedTuple):
    """What is known about one end of a law."""

    resolution: float = DEEPEST  # the smallest mass at which quantiles can be trusted
    unknown: float = 0.0  # the mass at this end about which the user said nothing
    # Whether it has no exponential moment, or None if that cannot be told. Costly to find out.
    heavy: Callable[[], bool | None] = bool
    order: float = np.inf  # moments of this order are known to be infinite


class Symmetry(NamedTuple):
    """A law that is symmetric with one peak: its family's name and shapes, centre and scale."""

    family: tuple[Any, ...]
    centre: float
    scale: float


class Marginal:
    """The law of one risk."""

    bottom = Tail()
    top = Tail()
    # Levels between which the quantile function is known to be convex (a falling density with no
    # gap) or concave (a rising one). Known means from the family, never from a grid.
    convex: tuple[float, float] | None = None
    concave: tuple[float, float] | None = None
    log_mode: float | None = None  # the level of the one peak in the density of the logarithm
    symmetry: Symmetry | None = None
    continuous = False  # known to be constant, or to have neither atoms nor gaps

    def at(self, below: Mass, above: Mass, side: int = LEFT) -> Floats:
        """The left or right quantile.

        Where it cannot be computed, the left one errs upwards and the right one downwards, so
        that they stay valid as the upper and the lower edge of a window.
        """
        raise NotImplementedError

    def integral(self, below: Floats, width: Floats, above: Floats) -> Enclosure:
        """The integral of the quantile function over a window."""
        raise NotImplementedError

    def edges(self, below: Mass, width: Mass, above: Mass) -> tuple[Floats, Floats]:
        """The least and the greatest value in a window."""
        return self.at(below, width + above, RIGHT), self.at(below + width, above, LEFT)

    def mean(self, below: Mass, width: Mass, above: Mass) -> Enclosure:
        """The mean over a window; from −inf to inf where it is undefined."""
        return Enclosure(*self.summary(below, width, above)[1:4])

    def measured(self, below: Floats, width: Floats, above: Floats) -> Summary:
        """A window's edges around its integral, for laws that find them cheaper together."""
        first, last = self.edges(below, width, above)
        return Summary(first, *self.integral(below, width, above), last)

    def summary(self, below: Mass, width: Mass, above: Mass) -> Summary:
        below, width, above = np.broadcast_arrays(below, width, above)
        with np.errstate(all="ignore"):
            first, *integral, last = self.measured(below, width, above)
            low, value, high = (part / width for part in integral)
        least, most = np.minimum(first, last), np.maximum(first, last)
        # The edges take over where the window is too narrow for a difference of integrals.
        # An integral that overflows between finite edges says nothing.
        low = np.fmin(np.fmax(np.where((low == np.inf) & (most < np.inf), least, low), least), most)
        high = np.where((high == -np.inf) & (least > -np.inf), most, high)
        high = np.fmax(np.fmin(high, most), least)
        return Summary(least, low, np.fmin(np.fmax(value, low), high), high, most)

    def left(self, level: Mass) -> Floats:
        """inf{x: F(x) ≥ level}, for a level as a user types it."""
        return self._typed(level, LEFT)

    def right(self, level: Mass) -> Floats:
        """inf{x: F(x) > level}, for a level as a user types it."""
        return self._typed(level, RIGHT)

    def _typed(self, level: Mass, side: int) -> Floats:
        # 1 − 0.99 is not 0.01, and that must not carry a level across the edge of an atom.
        level = np.asarray(level, dtype=float)
        inside = (level > 0.5) & (level < 1 - 1e-14) & (not self.continuous)
        return self.at(level, (1 - level) - side * np.where(inside, 5e-16, 0.0), side)

    def is_blurred(self) -> bool:
        """Whether its quantiles carry an error, so that the left one lies over the right one."""
        masses = np.array([1e-13, 1e-6, 0.01, 0.3])
        below, above = np.append(masses, 1 - masses), np.append(1 - masses, masses)
        left, right = (self.at(below, above, side) for side in (LEFT, RIGHT))
        with np.errstate(invalid="ignore"):
            return bool((left - right > 1e-12 * np.abs(left)).any())

    def support(self) -> tuple[float, float]:
        """The two ends of the law."""
        low, high = self.edges(0.0, 1.0, 0.0)
        return float(low), float(high)

    def atoms(self, below: float = 0.0, above: float = 0.0) -> tuple[Floats, Floats] | None:
        """The distinct values in a window and their whole masses, if the law is discrete."""
        return None

    def sample_size(self) -> int | None:
        """The number of equal cells on each of which the law is constant, if there is one."""
        return None

    def logarithm(self) -> "Marginal | None":
        """The law of the logarithm, where the kind of marginal has a better way than a table."""
        return None

    def kin(self) -> Hashable:
        """Marginals of equal kin can be evaluated in one array call."""
        return id(self)

    def stacked(self, laws: Sequence["Marginal"]) -> "Marginal":
        """One marginal for several of this kin, with a line of every array for each."""
        return self


def difference(
    start: tuple[Floats, Floats], end: tuple[Floats, Floats], reach: tuple[Mass, Mass]
) -> Enclosure:
    """An integral from antiderivatives anchored at the bottom and at the top, whichever is better.

    `start` and `end` hold both at the window's edges. `reach` is the size of the terms that
    cancelled inside each.
    """
    rising, falling = end[0] - start[0], start[1] - end[1]
    rising_size = np.abs(end[0]) + np.abs(start[0]) + reach[0]
    falling_size = np.abs(end[1]) + np.abs(start[1]) + reach[1]
    from_top = (falling_size < rising_size) | np.isnan(rising)
    value = np.where(from_top, falling, rising)
    error = np.where(np.isinf(value), 0.0, 1e-13 * np.where(from_top, falling_size, rising_size))
    return Enclosure(value - error, value, value + error)

"""A law from a continuous family, built on enclosures of its survival function and its area."""

import math
from fractions import Fraction
from functools import cached_property
from importlib.util import find_spec
from typing import Any

import numpy as np

from .archive import Arrays
from .exact import Array, Interval, Number, least_sum, number, outwards, require, require_fields

_HALF = Fraction(1, 2)


class Family:
    """`slack` widens every enclosure by a fraction, so that a writer can leave room to spare."""

    def __init__(
        self, entry: dict[str, Any], factor: Fraction, arrays: Arrays, slack: Fraction = Fraction(0)
    ) -> None:
        self.entry, self.factor, self.arrays, self.slack = entry, factor, arrays, slack
        require_fields(entry, {"distribution", "shapes", "loc", "scale"})
        name, shapes = entry["distribution"], [number(shape) for shape in entry["shapes"]]
        loc, scale = number(entry["loc"]), number(entry["scale"])
        # An end of the support is scale times infinity, which must not be 0 · inf in floats.
        require(scale > 0 and abs(factor * scale) > 1e-300, "a scale is too small")
        self.rigorous = False
        if find_spec("flint"):
            from .balls import Balls, covers

            self.rigorous = covers(name, shapes)
        if self.rigorous:
            self.source: Any = Balls(name, shapes, factor * loc, factor * scale)
        else:
            from .floating import Floating

            self.source = Floating(name, shapes, factor * loc, factor * scale)
        self.least, self.most = self.source.least, self.source.most
        self._quantiles: dict[Fraction, Interval] = {}
        self._knots: Any = (np.empty(0),) * 4  # the last that were asked for, and their enclosures

    @cached_property
    def negated(self) -> "Family":
        return Family(self.entry, -self.factor, self.arrays, self.slack)

    def _above(self, x: Fraction) -> Interval:
        if not self.least < x < self.most:
            return (Fraction(x <= self.least),) * 2
        self.arrays.spend(20_000)
        low, high = self.source.above(x)
        low, high = Fraction(max(low, 0)), Fraction(min(high, 1))
        return low - self.slack * min(low, 1 - low), high + self.slack * min(high, 1 - high)

    def _area(self, start: Fraction, stop: Number) -> Interval:
        sure = max(min(stop, self.least) - start, Fraction(0))
        start, stop = max(start, self.least), min(stop, self.most)
        self.arrays.spend(200_000)
        low, high = self.source.area(start, stop) if start < stop else (0, 0)
        return sure + low * (1 - self.slack), sure + high * (1 + self.slack)

    def above(self, x: Fraction) -> Number:
        return self._above(x)[1]

    def area(self, start: Fraction, stop: Number) -> Number:
        return self._area(start, stop)[1]

    def quantile(self, level: Fraction) -> Number:
        return self._quantile(level)[0] if level else self.least

    def _quantile(self, level: Fraction) -> Interval:
        """Steps outwards from a guess until both sides are sure."""
        if level not in self._quantiles:
            self.arrays.spend(10**6)
            guess = self.source.guess(level)
            step = (abs(guess - self.source.loc) + abs(self.source.scale) / 2**100) / 2**30
            while not self._above(guess - step)[0] >= 1 - level >= self._above(guess + step)[1]:
                step *= 64
                require(step < 1e308, "a quantile cannot be enclosed")
            self._quantiles[level] = guess - step, guess + step
        return self._quantiles[level]

    def _edge(self, level: Fraction) -> tuple[Any, Number, Number]:
        """x near Q(level); x(1 − level); and how far that with the area beyond x overstates ∫Q."""
        if level == 1:
            return self.most, Fraction(0), Fraction(0)
        low, high = self._quantile(level)
        return low, low * (1 - level), (high - low) * (self.above(Fraction(low)) - 1 + level)

    def _window(self, start: Fraction, stop: Fraction) -> Interval:
        if start >= stop:
            return Fraction(0), Fraction(0)
        (first, opening, under), (last, closing, over) = self._edge(start), self._edge(stop)
        # Levels too close to tell apart can give edges in the wrong order.
        low, high = self._area(first, last) if first <= last else self._area(last, first)[::-1]
        sign = 1 if first <= last else -1
        return opening - closing + sign * low - under, opening - closing + sign * high + over

    def window(self, start: Fraction, stop: Fraction) -> Number:
        # Each half is taken from its own end, where the masses keep their digits.
        lower = self.negated._window(1 - min(stop, _HALF), 1 - start)[1]
        return least_sum([-lower, self._window(max(start, _HALF), stop)[0]])

    def envelope(self, knots: Array, mass: Fraction, total: int) -> tuple[Array, Array, Fraction]:
        """Corners of a line above Q, on a scale that has `mass` at `total`; and the last knot."""
        require((knots[1:] > knots[:-1]).all(), "the knots do not ascend")
        least, most = outwards(self.least, 1, Fraction), outwards(self.most, -1, Fraction)
        knots = knots[(least < knots) & (knots < most)]
        if not np.array_equal(knots, self._knots[0]):
            self.arrays.spend(20_000 * knots.size)
            self._knots = knots, *self.source.knots(knots)
        knots, under, over, changes = self._knots
        # Each level is rounded down, from the end of the law at which it has more digits.
        scale, error = total / mass, 1e-15 + float(self.slack)
        places = np.clip(np.nan_to_num(under) * float(scale) * (1 - error), 0, 2 * total).astype(
            "i8"
        )
        if scale <= 2 * total:
            beyond = (np.fmin(over, 1) * float(scale) * (1 + error)).astype("i8") + 1
            places = np.maximum(places, math.floor(scale) - beyond)
        # If the density varies by a factor e^c, Q leaves its chord by under c/4 of its rise.
        bends = np.fmin(changes * (0.3 if self.slack else 0.2501), 1.0)
        if self.most < math.inf:
            knots, bends = np.append(knots, outwards(self.most, 1, Fraction)), np.append(bends, 1.0)
            places = np.append(places, min(math.floor(scale), 2 * total))
        lifts = np.diff(knots) * bends[: knots.size - 1] * (1 + 1e-15)
        heights = knots + np.maximum(np.append(lifts, 0.0), np.append(0.0, lifts))
        return places, heights, Fraction(knots[-1])

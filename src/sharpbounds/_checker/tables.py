"""Samples and tables, in exact integers."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from .archive import Arrays
from .exact import Array, Number, common_unit, integers, number, outwards, require, require_fields

BYTES_A_VALUE = 150  # as a Python integer, with its running weight and moment
_UNKNOWN = "it rests on a part of a law that is not known"


class Law(Protocol):
    """The law of a weighted risk Y, with the quantile function Q."""

    def above(self, x: Fraction) -> Number:
        """At least P(Y > x)."""

    def area(self, start: Fraction, stop: Number) -> Number:
        """At least the integral of P(Y > x) between two values."""

    def window(self, start: Fraction, stop: Fraction) -> Number:
        """At most the integral of Q between two levels."""

    def quantile(self, level: Fraction) -> Number:
        """At most Q."""


class Table:
    """Ascending values with weights. If `joined`, each weight is spread evenly to the next value.

    The lowest `unknown` mass of the risk is known only to be no greater than the table has it.
    """

    def __init__(self, entry: dict[str, Any], factor: Fraction, arrays: Arrays) -> None:
        require_fields(
            entry, {"values"}, ("weights", "denominator", "joined", "unknown", "stands_in")
        )
        self.joined = entry.get("joined", False)
        require(isinstance(self.joined, bool), "`joined` is neither true nor false")
        values = arrays.get(entry["values"], "if")
        weights = np.ones(values.size - self.joined, np.int64)
        if "weights" in entry:
            weights = arrays.get(entry["weights"], "if", weights.size)
        # Floats of very different sizes make long integers.
        bits = sum(int(np.ptp(np.frexp(each)[1])) for each in (values, weights) if each.size)
        arrays.hold(values.size * (BYTES_A_VALUE + bits // 256 * 100))
        values, unit = integers(values)
        denominator = number(entry.get("denominator", 1))
        unknown = number(entry.get("unknown", 0)) * bool(factor)
        require(weights.size and weights.min() > 0, "a table has a weight that is not positive")
        require((values[1:] >= values[:-1]).all(), "the values of a table do not ascend")
        require(denominator > 0 and 0 <= unknown < 1, "a table is malformed")
        self.unknown = (Fraction(0), unknown) if factor < 0 else (unknown, Fraction(0))
        if factor <= 0:
            values, weights = -values[::-1] * bool(factor), weights[::-1]
        self.values, self.unit = values, unit * (abs(factor) or 1) / denominator
        self.lows, self.highs = values[: weights.size], values[-weights.size :]
        self.below = np.cumsum(np.append(0, integers(weights)[0]))  # the weight under each
        self.whole = self.below[-1]

    @cached_property
    def spacing(self) -> Fraction:
        return math.gcd(*np.diff(self.values)) * self.unit

    @cached_property
    def _moments(self) -> Array:
        """Twice the integral of the values from each one up."""
        return np.cumsum(np.append(np.diff(self.below) * (self.lows + self.highs), 0)[::-1])[::-1]

    def _beyond(self, x: Fraction) -> tuple[int, Fraction, Fraction]:
        """The first piece that ends above x, where that part of it starts, and its weight."""
        place = bisect_right(self.highs, math.floor(x / self.unit))
        if place == self.highs.size:
            return place - 1, Fraction(0), Fraction(0)
        low, high = self.lows[place], self.highs[place]
        start = max(x / self.unit, Fraction(low))
        part = (high - start) / (high - low) if low < high else Fraction(1)
        return place, start, part * (self.below[place + 1] - self.below[place])

    def _above(self, x: Fraction) -> Fraction:
        place, _, weight = self._beyond(x)
        return Fraction(weight + self.whole - self.below[place + 1], self.whole)

    def _excess(self, x: Fraction) -> Fraction:
        place, start, weight = self._beyond(x)
        moment = weight * (start + self.highs[place]) + self._moments[place + 1]
        return Fraction(moment * self.unit / 2 / self.whole - x * self._above(x))

    def above(self, x: Fraction) -> Fraction:
        require(not self.unknown[1], _UNKNOWN)
        return self._above(x)

    def area(self, start: Fraction, stop: Number) -> Fraction:
        require(not self.unknown[1], _UNKNOWN)
        return self._excess(start) - (self._excess(stop) if isinstance(stop, Fraction) else 0)

    def quantile(self, level: Fraction) -> Fraction:
        require(level >= self.unknown[0], _UNKNOWN)
        place = max(bisect_left(self.below, math.ceil(level * self.whole)) - 1, 0)
        under, over = self.below[place : place + 2]
        part = (level * self.whole - under) / (over - under)
        return Fraction(self.lows[place] * (1 - part) + self.highs[place] * part) * self.unit

    def window(self, start: Fraction, stop: Fraction) -> Fraction:
        first, last = self.quantile(start), self.quantile(stop)
        return first * (1 - start) + self._excess(first) - last * (1 - stop) - self._excess(last)

    def places(self, mass: Fraction, total: int) -> Array:
        """The level under each value, rounded down, on a scale that has `mass` at `total`."""
        require(mass <= 1 - self.unknown[1], _UNKNOWN)
        scale = total / mass / self.whole
        places = self.below * scale.numerator // scale.denominator
        return np.asarray(np.minimum(places, 2 * total), np.int64)

    def __str__(self) -> str:
        """Enough to tell whether it is the table that a reader has."""
        least, most = (self.values[end] * self.unit for end in (0, -1))
        first, last, mean = (outwards(x, 1) for x in (least, most, least + self._excess(least)))
        what = f"{self.values.size:,} {'quantiles' if self.joined else 'values'}"
        text = f"a table of {what} from {first:.9g} to {last:.9g} with the mean {mean:.9g}"
        known = 1 - max(self.unknown)
        return text + f", of which {100 * float(known):.14g}% is known" * (known < 1)


class Lattice(NamedTuple):
    """The total is the origin plus a whole number of steps; or anything, if the step is zero."""

    origin: Fraction
    step: Fraction

    @classmethod
    def of(cls, laws: Sequence[Law]) -> "Lattice":
        tables = [law for law in laws if isinstance(law, Table) and not law.joined]
        if len(tables) < len(laws):
            return cls(Fraction(0), Fraction(0))
        step = common_unit(law.spacing for law in tables)
        return cls(sum((law.values[0] * law.unit for law in tables), Fraction(0)), step)

    def down(self, x: Fraction) -> Fraction:
        return x - (x - self.origin) % self.step if self.step else x

    def up(self, x: Fraction) -> Fraction:
        return x + (self.origin - x) % self.step if self.step else x

"""Attained ends: a coupling, and bounds on the total in each of its rows.

The rows share out the lowest `mass` of every risk, each risk stacking them in an order of its own.
So each risk has exactly its law, whatever the shares. Within a row all rise together, but for
those that are flipped. Above the mass, the risks are comonotonic.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from .archive import Arrays
from .exact import Array, Number, common_unit, integers, number, require
from .families import Family
from .tables import Law, Table

MOST_ROWS, MOST_TOTAL = 1 << 23, 1 << 61
_EPSILON = 2.0**-52


class Rows(NamedTuple):
    """A total no less than the true one, once each risk is capped. Values are in `unit`s."""

    mass: Fraction  # of one share
    shares: Array
    unit: Fraction
    high: Array
    low: Array  # this and the next are empty unless they were asked for
    integral: Array  # at least the mean times the share
    capped: Array  # whether a cap is in force in the row
    excess: Number  # at least the mean of all that the caps cut off


class _Line:
    """A rising broken line above the quantile function of a risk, up to its cap."""

    def __init__(self, law: Any, knots: Array | None, mass: Fraction, total: int) -> None:
        if isinstance(law, Family):
            require(knots is not None, "a risk has no knots")
            places, heights, cap = law.envelope(np.asarray(knots), mass, total)
            self.excess = law.area(cap, math.inf)
        else:
            places, self.excess = law.places(mass, total), Fraction(0)
            heights = (law.values * law.unit.numerator / law.unit.denominator).astype(float)
        # Lifted by more than the rounding of the heights, and of any point between two of them.
        sizes = np.pad(np.abs(heights), 1)
        sizes = np.maximum(np.maximum(sizes[:-2], sizes[2:]), sizes[1:-1])
        heights = np.maximum.accumulate(heights + 16 * _EPSILON * sizes + 1e-300)
        places = np.maximum.accumulate(places)
        last = np.append(places[1:] > places[:-1], True)
        self.end = places[-1]
        self.places = np.concatenate([[-1], places[last], [2 * total + 1]])
        self.heights = np.pad(heights[last], 1, "edge")

    def at(self, points: Array) -> Array:
        """At ascending points."""
        counts = np.diff(np.searchsorted(points, self.places))
        slopes = np.repeat(np.diff(self.heights) / np.diff(self.places), counts)
        runs = points - np.repeat(self.places[:-1], counts)
        return np.asarray(np.repeat(self.heights[:-1], counts) + slopes * runs)

    def cells(self, edges: Array) -> Array:
        """The line in each cell, as a straight rise about zero plus a rest: see `_Sums.floats`.

        The rises of a row add up, or cancel where some are flipped. The rests are only bounded.
        """
        inside = self.places[(self.places > 0) & (self.places < edges[-1])]
        points = np.insert(edges, np.searchsorted(edges, inside), inside)
        starts, shares = np.searchsorted(points, edges), np.diff(edges)
        heights = np.maximum.accumulate(self.at(points))
        first, last = heights[starts[:-1]], heights[starts[1:]]
        cell, rise = np.repeat(np.arange(shares.size), np.diff(starts)), last - first
        chord = first[cell] + rise[cell] * ((points[:-1] - edges[cell]) / shares[cell])
        under, over = (f.reduceat(heights[:-1] - chord, starts[:-1]) for f in (np.fmin, np.fmax))
        widths = np.diff(points) / shares[cell] / 2
        mean, bulk = (
            np.add.reduceat((each[:-1] + each[1:]) * widths, starts[:-1])
            for each in (heights, np.abs(heights))
        )
        mean += (np.diff(starts) + 8) * _EPSILON * bulk
        straight, middle = over - under < rise / 2, (first + last) / 2
        low, high = np.where(straight, [middle + under, middle + over], [first, last])
        return np.array([high, np.maximum(-first, last), low, rise * straight, mean, np.abs(mean)])


class _Sums:
    """Sums over the risks for each row: exact for tables, and in floats for the others."""

    def __init__(self, shares: Array, unit: Fraction, whole: bool, means: bool) -> None:
        self.shares, self.unit, self.means = shares, unit, means
        self.exact = np.zeros((3 if means else 1, shares.size), object)  # high, low, integral
        # The rest's greatest value and its size; its least, the rise, the mean and its size.
        self.floats = np.zeros((6 if whole else 2, shares.size))
        self.capped = np.zeros(shares.size, bool)
        self.excess: Number = Fraction(0)

    def add_table(self, law: Table, places: Array, edges: Array, order: Array) -> None:
        values = law.values * int(law.unit / self.unit)
        last = np.searchsorted(places, edges[1:]) - 1
        self.exact[0, order] += values[last]
        if self.means:
            before = np.cumsum(np.append(0, values * np.diff(places).astype(object)))
            upto = before[last] + values[last] * (edges[1:] - places[last]).astype(object)
            self.exact[1, order] += values[np.searchsorted(places, edges[:-1], "right") - 1]
            self.exact[2, order] += np.diff(upto, prepend=0)

    def add_atoms(self, law: Table, places: Array, edges: Array, order: Array) -> Array:
        """Adds the cells that end on an atom of a joined table, where ties count. Says which."""
        last = np.searchsorted(places, edges[1:]) - 1
        flat = np.asarray(law.lows == law.highs)[last]
        self.exact[0, order[flat]] += law.highs[last[flat]] * int(law.unit / self.unit)
        return np.asarray(flat)

    def add_line(self, line: _Line, edges: Array, order: Array, flips: Any, added: Any) -> None:
        self.capped[order[edges[1:] > line.end]] = True
        self.excess += line.excess
        if len(self.floats) == 2:
            parts: Any = (last := line.at(edges[1:])), np.abs(last)
        else:
            parts = line.cells(edges)
            parts[3] *= 1 if flips is None else np.where(flips[order], -1, 1)
        for sums, part in zip(self.floats, parts, strict=True):
            np.add.at(sums, order, np.where(added, 0.0, part))

    def rows(self, mass: Fraction, risks: int) -> Rows:
        high, size, *more = self.floats
        rounding = 4 * (risks + 8) * _EPSILON
        reach = rounding * size + (np.abs(more[1]) / 2 if more else 0.0)
        ends = [high + reach]
        if self.means:
            ends += [more[0] - reach, more[2] + rounding * more[3]]
        unit, found = self.unit, self.exact
        if size.any():
            floats, own = integers(np.array(ends))
            floats[2:] *= self.shares.astype(object)
            unit = common_unit([own, self.unit])
            found = floats * int(own / unit) + self.exact * int(self.unit / unit)
        high, low, integral = found if self.means else (found[0], found[0, :0], found[0, :0])
        return Rows(mass, self.shares, unit, high, low, integral, self.capped, self.excess)


def rows_of(laws: Sequence[Law], evidence: dict[str, Any], arrays: Arrays, means: bool) -> Rows:
    mass, total = number(evidence["mass"]), evidence["total"]
    shares = arrays.get(evidence["shares"], "i")
    require(0 < mass <= 1, "the coupling's mass is not a probability")
    require(shares.size <= MOST_ROWS, "the coupling has too many rows")
    require(type(total) is int and total <= MOST_TOTAL, "the coupling's total is malformed")
    require(shares.min() > 0 and sum(shares.tolist()) == total, "the rows' masses do not add up")
    unit = common_unit(law.unit for law in laws if isinstance(law, Table)) or Fraction(1)
    sums = _Sums(shares, unit, means or any(evidence["flips"]), means)
    known: dict[tuple[Law, str], Any] = {}
    named = (evidence[key] for key in ("orders", "flips", "knots"))
    for law, order, flips, knots in zip(laws, *named, strict=True):
        order = arrays.get(order, "u", shares.size).astype(np.intp)
        once = order.max() < order.size and np.bincount(order, minlength=order.size).all()
        require(once, "the coupling uses a cell twice")
        edges = np.append(0, np.cumsum(shares[order]))
        flips = None if flips is None else arrays.get(flips, "b", shares.size)
        added: Any = False
        if isinstance(law, Table):
            arrays.spend(300 * law.values.size)
            if not law.joined:
                sums.add_table(law, law.places(mass, total), edges, order)
                continue
            if not means:
                added = sums.add_atoms(law, law.places(mass, total), edges, order)
        if (law, knots) not in known:
            values = None if knots is None else arrays.get(knots, "f")
            known[law, knots] = _Line(law, values, mass, total)
        sums.add_line(known[law, knots], edges, order, flips, added)
    return sums.rows(mass / total, len(laws))


def mass_under(rows: Rows, threshold: Fraction, inclusive: bool) -> Fraction:
    """At most P(total < threshold), or P(total ≤ threshold) if `inclusive`."""
    most = math.floor(threshold / rows.unit) if inclusive else math.ceil(threshold / rows.unit) - 1
    return rows.mass * int(rows.shares[(rows.high <= most) & ~rows.capped].sum())


def ceiling(rows: Rows, mass: Fraction, strict: bool) -> Fraction:
    """A value at or under which the total has this mass, or more if `strict`."""
    needed = math.floor(mass / rows.mass) + 1 if strict else math.ceil(mass / rows.mass)
    high, shares = rows.high[~rows.capped], rows.shares[~rows.capped]
    spare = int(shares.sum()) - needed
    require(spare >= 0, "the coupling's rows have too little mass")
    if spare < shares.min():
        return Fraction(high.max() * rows.unit)
    order = np.argsort(high, kind="stable")
    return Fraction(high[order[np.searchsorted(np.cumsum(shares[order]), needed)]] * rows.unit)


def shortfall(rows: Rows, level: Fraction, retention: Fraction) -> Number:
    """At least the ES, which is at most k + E(total − k)⁺ / (1 − level) for any k."""
    require(rows.mass * int(rows.shares.sum()) == 1, "the coupling leaves out part of the laws")
    k, shares = math.ceil(retention / rows.unit), rows.shares.astype(object)
    over, across = rows.low >= k, (rows.low < k) & (rows.high > k)
    excess = (rows.integral[over] - k * shares[over]).sum()
    # On a row that k cuts, (x − k)⁺ is under its chord. Integer division rounds down.
    low, high = rows.low[across], rows.high[across]
    excess -= ((low * shares[across] - rows.integral[across]) * (high - k) // (high - low)).sum()
    return k * rows.unit + (int(excess) * rows.unit * rows.mass + rows.excess) / (1 - level)

"""Outer ends from dual functions: one for each risk, whose means every coupling shares."""

import math
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from .archive import Arrays
from .exact import Array, Number, number, require
from .tables import Lattice, Law

_MOST_INTEGER, _MOST_POINTS, _BLOCK = 1 << 62, 1 << 23, 1 << 20


def ramp(law: Law, start: Fraction, width: Fraction) -> Number:
    """At least the mean of a function that rises straight from 0 at `start` to 1 over `width`."""
    return min(law.above(start), law.area(start, start + width) / width if width else 1)


def _ramps(laws: Sequence[Law], starts: list[Fraction], width: Fraction) -> Number:
    """At least P(total ≥ Σ starts + width); with no width, at least P(total > Σ starts)."""
    require(width >= 0, "the numbers add up to more than the threshold")
    alike = Counter(zip(laws, starts, strict=True))
    return sum(count * ramp(law, start, width) for (law, start), count in alike.items())


def _gaps(laws: Sequence[Law], evidence: dict[str, Any], gap: Fraction) -> Number:
    """At least P(total ≥ Σ highs − gap), on which the y − clip(y, high − gap, high) add up to ≥ 0.

    Each is taken from its origin up, and Markov's inequality is applied to their sum.
    """
    require(gap >= 0, "the numbers add up to less than the threshold")
    origins, highs = (map(number, evidence[key]) for key in ("origins", "highs"))
    mean: Number = Fraction(0)
    price = Fraction(0)
    for (law, origin, high), count in Counter(zip(laws, origins, highs, strict=True)).items():
        under = law.area(origin, max(origin, high - gap))
        mean += count * (under + law.area(max(origin, high), math.inf))
        price += count * (min(max(origin, high - gap), high) - origin)
    require(price > 0, "the dual is zero on a part of the event")
    return mean / price


def _grid(evidence: dict[str, Any]) -> tuple[Fraction, list[Fraction]]:
    require(number(evidence["step"]) > 0, "the dual's step is not positive")
    return number(evidence["step"]), [number(origin) for origin in evidence["origins"]]


class Steps(NamedTuple):
    """Rising step functions. Each risk's last step ends somewhere, and a cell has one of each.

    For every cell there is an entry with no less total and no more price.
    """

    origin: Fraction
    step: Fraction
    totals: Array  # ascending, in steps from the origin
    prices: Array  # ascending
    mean: Number  # at least the sum of the functions' means
    outside: Number  # at least the probability that a risk is beyond its last step
    ends: list[tuple[Fraction, Fraction]]  # the tops of each risk's first and last steps

    @classmethod
    def of(cls, laws: Sequence[Law], evidence: dict[str, Any], arrays: Arrays) -> "Steps":
        step, origins = _grid(evidence)
        front = np.zeros(1, np.int64), np.zeros(1, np.int64)
        mean: Number = Fraction(0)
        outside: Number = Fraction(0)
        ends = []
        named = zip(laws, origins, evidence["tops"], evidence["prices"], strict=True)
        for law, origin, tops, prices in named:
            tops = arrays.get(tops, "i")
            prices = arrays.get(prices, "i", tops.size)
            for each in (tops, prices):
                fits = each[0] >= 0 and each[-1] < _MOST_INTEGER // len(laws)
                require(fits and (each[1:] >= each[:-1]).all(), "a dual function does not rise")
            arrays.spend(20_000 * tops.size)
            beyond = [law.above(origin + step * top) for top in tops.tolist()]
            rises = zip(np.diff(prices).tolist(), beyond, strict=False)
            mean += int(prices[0]) + sum(rise * mass for rise, mass in rises)
            outside += beyond[-1]
            ends.append((origin + step * int(tops[0]), origin + step * int(tops[-1])))
            front = _extended(*front, tops, prices, arrays)
        return cls(sum(origins, Fraction(0)), step, *front, mean, outside, ends)


def _extended(
    totals: Array, prices: Array, tops: Array, own: Array, arrays: Arrays
) -> tuple[Array, Array]:
    """Adds a risk: a min-plus convolution."""
    span, reach = int(totals[-1] - totals[0]) + 1, int(tops[-1] - tops[0])
    dense = span < 40 * totals.size and span + reach < _MOST_POINTS
    arrays.spend(tops.size * (span + 2000 if dense else 40 * totals.size))
    if dense:
        line = np.repeat(prices, np.diff(totals, prepend=totals[0] - 1))
        least = np.full(span + reach, _MOST_INTEGER)
        for shift, price in zip(tops - tops[0], own, strict=True):
            np.minimum(least[shift : shift + span], line + price, out=least[shift : shift + span])
        return _cheapest(totals[0] + tops[0] + np.arange(least.size), least)
    found, block = (totals[:0], prices[:0]), _BLOCK // totals.size + 1
    for start in range(0, tops.size, block):
        sums = np.append(found[0], np.add.outer(tops[start : start + block], totals))
        costs = np.append(found[1], np.add.outer(own[start : start + block], prices))
        order = np.argsort(sums, kind="stable")
        found = _cheapest(sums[order], costs[order])
        require(found[0].size < _MOST_POINTS, "the dual has too many totals")
        arrays.spend(40 * found[0].size)
    return found


def _cheapest(totals: Array, prices: Array) -> tuple[Array, Array]:
    """Of entries with ascending totals, those that no other matches in total and undercuts."""
    kept = np.append(prices[:-1] < np.minimum.accumulate(prices[::-1])[::-1][1:], True)
    totals, prices = totals[kept], prices[kept]
    first = np.append(True, totals[1:] > totals[:-1])
    return totals[first], prices[first]


class Slopes(NamedTuple):
    """Rising broken lines with corners on a grid, which start at zero and end flat.

    Round the running sums of the risks to the grid, all with one uniform. That keeps the mean of
    each line, and takes the total to a neighbouring point. So wherever the total is, the lines add
    up to at least `prices`, interpolated.
    """

    origin: Fraction
    step: Fraction
    prices: Array  # the least sum of the lines, for each number of steps from the origin
    mean: Number

    @classmethod
    def of(cls, laws: Sequence[Law], evidence: dict[str, Any], arrays: Arrays) -> "Slopes":
        (step, origins), size = _grid(evidence), evidence["points"]
        require(type(size) is int and 1 < size <= _BLOCK, "the dual has too many totals")
        prices = np.where(np.arange(size), _MOST_INTEGER // 2, 0)
        mean: Number = Fraction(0)
        named = zip(laws, origins, evidence["lengths"], evidence["slopes"], strict=True)
        for law, origin, lengths, slopes in named:
            lengths = arrays.get(lengths, "i").tolist()
            slopes = arrays.get(slopes, "i", len(lengths)).tolist()
            fits = min(lengths) > 0 and min(slopes) >= 0 and max(slopes) * size < _MOST_INTEGER // 4
            require(fits, "a dual function does not rise")
            least, knot, price = prices.copy(), 0, 0
            for length, slope in zip([*lengths, size], [*slopes, 0], strict=True):
                arrays.spend(size * (4 + min(length, size).bit_length()) + 10**5)
                if slope:
                    start = origin + knot * step
                    mean += slope * law.area(start, start + length * step) / step
                if knot < size:
                    along = _along(prices[: size - knot], length, slope)
                    least[knot:] = np.minimum(least[knot:], along + price)
                knot, price = knot + length, price + length * slope
            prices = least
        return cls(sum(origins, Fraction(0)), step, prices, mean)


def _along(prices: Array, length: int, slope: int) -> Array:
    """For each s, the least prices[s − n] + slope · n over n from 0 to `length`, by doubling."""
    least, done = prices.copy(), 1
    while done <= min(length, prices.size - 1):
        more = min(done, length + 1 - done)
        least[more:] = np.minimum(least[more:], least[:-more] + slope * more)
        done += more
    return least


def most_mass(
    laws: Sequence[Law], threshold: Fraction, inclusive: bool, evidence: Any, arrays: Arrays
) -> Number:
    """At least P(total > threshold) in every coupling, or P(total ≥ threshold) if `inclusive`."""
    if (lattice := Lattice.of(laws)).step:
        threshold = lattice.up(threshold) if inclusive else lattice.down(threshold) + lattice.step
        inclusive = True
    if evidence["kind"] == "ramps":
        starts = [number(start) for start in evidence["starts"]]
        require(threshold != sum(starts) or not inclusive, "the ramps have no width")
        return _ramps(laws, starts, threshold - sum(starts))
    if evidence["kind"] == "gaps":
        return _gaps(laws, evidence, sum(map(number, evidence["highs"])) - threshold)
    if evidence["kind"] == "slopes":
        lines = Slopes.of(laws, evidence, arrays)
        place = max((threshold - lines.origin) / lines.step, Fraction(0))
        place = min(place, Fraction(lines.prices.size - 1))
        under, over = (int(lines.prices[end(place)]) for end in (math.floor, math.ceil))
        require(over, "the dual is zero on a part of the event")
        return lines.mean / (under + (over - under) * (place % 1))
    require(evidence["kind"] == "steps", "there is no check for its kind of evidence")
    dual = Steps.of(laws, evidence, arrays)
    place = (threshold - dual.origin) / dual.step
    first = math.ceil(place) if inclusive else math.floor(place) + 1
    prices = dual.prices[dual.totals >= max(min(first, _MOST_INTEGER), 0)]
    require(prices.all(), "the dual is zero on a part of the event")
    return dual.outside + (dual.mean / int(prices[0]) if prices.size else 0)


def highest(
    laws: Sequence[Law], mass: Fraction, strict: bool, evidence: Any, arrays: Arrays
) -> Fraction:
    """A t with P(total > t) at most this mass in every coupling, or under it if `strict`."""
    lattice = Lattice.of(laws)

    def enough(price: Number) -> int:
        # By Markov's inequality, the totals that cost this much have too little mass.
        return min(max(math.floor(price) + 1 if strict else math.ceil(price), 1), _MOST_INTEGER)

    def require_within(found: Number) -> None:
        fits = found < mass if strict else found <= mass
        require(fits, f"its terms add up to {float(found):.12g}, against {float(mass):.12g}")

    if evidence["kind"] == "ramps":
        starts, width = [number(start) for start in evidence["starts"]], number(evidence["width"])
        require_within(_ramps(laws, starts, width))
        end = sum(starts, width)
        return lattice.up(end) - lattice.step if width else lattice.down(end)
    if evidence["kind"] == "gaps":
        require_within(_gaps(laws, evidence, gap := number(evidence["gap"])))
        return lattice.up(sum(map(number, evidence["highs"]), -gap)) - lattice.step
    if evidence["kind"] == "slopes":
        lines = Slopes.of(laws, evidence, arrays)
        place = int(np.searchsorted(lines.prices, price := enough(lines.mean / mass)))
        require(place < lines.prices.size, "the dual is too small on every total")
        under, over = lines.prices[place - 1 : place + 1].tolist()
        end = lines.origin + lines.step * (place - Fraction(over - price, over - under))
        return lattice.up(end) - lattice.step
    require(evidence["kind"] == "steps", "there is no check for its kind of evidence")
    dual = Steps.of(laws, evidence, arrays)
    require(dual.outside < mass, "the dual leaves out too much of the laws")
    cheap = dual.totals[dual.prices < enough(dual.mean / (mass - dual.outside))]
    return lattice.down(dual.origin + dual.step * int(cheap.max(initial=dual.totals[0])))

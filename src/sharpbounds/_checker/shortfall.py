"""The outer ends of ES, which is h(k) = k + E(total − k)⁺ / (1 − level) at its least."""

import math
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from itertools import combinations, pairwise
from typing import Any

from .archive import Arrays
from .duals import Steps
from .exact import Number, common_unit, least_sum, number, require
from .tables import Lattice, Law, Table

_ZERO, _ONE = Fraction(0), Fraction(1)
MOST_FLOORS = 32


def retained(law: Law, retention: Fraction, level: Fraction) -> Number:
    """At least the ES of one risk."""
    return retention + law.area(retention, math.inf) / (1 - level)


def comonotonic(laws: Sequence[Law], level: Fraction) -> Number:
    """At most the ES of comonotonic risks, which is the sum of their own."""
    return _windows([(law, level, _ONE) for law in laws]) / (1 - level)


def _windows(windows: Sequence[tuple[Law, Fraction, Fraction]]) -> Number:
    alike = Counter(window for window in windows if window[1] < window[2])
    return least_sum(count * law.window(start, stop) for (law, start, stop), count in alike.items())


def floor_of(laws: Sequence[Law], floor: dict[str, Any]) -> tuple[Fraction, Number]:
    """A mass m and a T with E(total − k)⁺ ≥ T − km, for every k and every coupling."""
    cuts = [number(cut) for cut in floor["cuts"]]
    require(min(cuts) >= 0, "a window has a negative mass")
    if floor["kind"] == "opposite":
        require(len(laws) == 2 and cuts == sorted(cuts) and cuts[-1] <= 1, "the windows overlap")
        pairs = list(zip(cuts[::2], cuts[1::2], strict=True))
        windows = [(laws[0], u, v) for u, v in pairs] + [(laws[1], 1 - v, 1 - u) for u, v in pairs]
        return sum((v - u for u, v in pairs), _ZERO), _windows(windows)
    mass, inside = number(floor["mass"]), floor["kind"] == "inside"
    require(inside or floor["kind"] == "outside", "there is no check for its kind of evidence")
    fits = 0 <= mass <= 1 and sum(cuts) <= (1 - mass if inside else mass)
    require(fits, "the windows' masses add up to too much")
    windows = []
    for law, cut in zip(laws, cuts, strict=True):
        parts = [(cut, cut + mass)] if inside else [(_ZERO, mass - cut), (1 - cut, _ONE)]
        windows += [(law, *part) for part in parts]
    return mass, _windows(windows)


def _interval(
    laws: Sequence[Law], negated: Sequence[Law], level: Fraction, dual: Any, arrays: Arrays
) -> tuple[Fraction, Fraction, Number]:
    """Two retentions, and at most the ES of any coupling whose VaR is in [low, high)."""
    low, high, unit = number(dual["low"]), number(dual["high"]), number(dual["unit"])
    steps = Steps.of(negated, dual, arrays)
    require(low < high and unit > 0, "a dual has no retentions or no unit")
    # The least, over the cells, of (total − low) · 1{total ≥ high} plus the price.
    last = math.floor((-high - steps.origin) / steps.step)
    paying = steps.totals <= max(min(last, 1 << 62), -1)
    least = [unit * int(price) for price in steps.prices[~paying][:1]]
    if paying.any():
        common = common_unit([unit, steps.step])
        net = steps.prices[paying].astype(object) * int(unit / common)
        net -= steps.totals[paying].astype(object) * int(steps.step / common)
        least.append(net.min() * common - steps.origin - low)
    terms = [min(least), -unit * steps.mean, -(high - low) * steps.outside]
    bottom = -sum(end for _, end in steps.ends)
    for law, mirrored, (first, end) in zip(laws, negated, steps.ends, strict=True):
        # Under its steps, a risk takes no more from the cost than its shortfall and one jump.
        terms.append(-mirrored.area(end, math.inf))
        # Over them, it adds all of its excess if it alone takes the total to `high`.
        if bottom + end - first >= high and (mass := number(float(min(law.above(-first), 1)))):
            terms.append(max(law.window(1 - mass, _ONE) + first * mass, _ZERO))
    return low, high, low + least_sum(terms) / (1 - level)


def least_shortfall(
    laws: Sequence[Law], negated: Sequence[Law], level: Fraction, evidence: Any, arrays: Arrays
) -> Number:
    """At most the ES of every coupling: the least that h can be, wherever the VaR lies."""
    require(len(evidence["floors"]) <= MOST_FLOORS, "it has too many floors")
    require(
        not any(isinstance(law, Table) and any(law.unknown) for law in laws), "a law is partial"
    )
    arrays.spend(500_000 * sum(len(floor["cuts"]) for floor in evidence["floors"]))
    mean = comonotonic(laws, _ZERO)
    lines = [(_ZERO, _ZERO), (_ONE, mean), *(floor_of(laws, each) for each in evidence["floors"])]
    if not level or any(floor == math.inf for _, floor in lines):
        return math.inf if level else mean
    finite = [(mass, floor) for mass, floor in lines if isinstance(floor, Fraction)]
    require(max(finite)[0] >= 1 - level, "no floor has the mass of the tail")

    def floor_at(k: Fraction) -> Fraction:
        return k + max(floor - k * mass for mass, floor in finite) / (1 - level)

    corners = [(a - b) / (m - n) for (m, a), (n, b) in combinations(finite, 2) if m != n]
    lowest, lattice = min(corners, key=floor_at), Lattice.of(laws)
    intervals = [_interval(laws, negated, level, dual, arrays) for dual in evidence["duals"]]
    arrays.spend(4000 * len(intervals) ** 2)
    start: Number = -math.inf
    if intervals and -math.inf not in (leasts := [law.quantile(_ZERO) for law in laws]):
        # The VaR is at least that of one risk, with the others at their least.
        rises = (law.quantile(level) - least for law, least in zip(laws, leasts, strict=True))
        start = sum(leasts) + max(rises)
    cuts = {end for interval in intervals for end in interval[:2] if end > start}
    found = []
    for low, high in pairwise([start, *sorted(cuts), math.inf]):
        first = lattice.up(low) if isinstance(low, Fraction) else low
        last = lattice.up(high) - lattice.step if isinstance(high, Fraction) else high
        if first <= last:
            near = Fraction(min(max(lowest, first), last))
            floor = min(floor_at(lattice.down(near)), floor_at(lattice.up(near)))
            found.append(max([floor, *(es for a, b, es in intervals if a <= low and high <= b)]))
    return min(found)

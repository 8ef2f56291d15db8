"""Exact numbers, and how they are read from a proof."""

import math
import re
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any

import numpy as np

Number = Fraction | float  # a float only if it is infinite
Interval = tuple[Number, Number]
Array = np.ndarray[Any, Any]
_FRACTION = re.compile(r"-?[0-9]{1,1000}(/[1-9][0-9]{0,999})?")
_MOST_BITS = 1 << 32


class Rejected(Exception):
    """The evidence does not prove its end. The message says why."""


def require(condition: Any, reason: str) -> None:
    if not condition:
        raise Rejected(reason)


def require_fields(entry: dict[str, Any], needed: set[str], optional: Iterable[str] = ()) -> None:
    """A field that the checker skipped could make a claim seem to say what it does not."""
    odd = (set(entry) - set(optional)) ^ needed
    require(not odd, f"the field {min(odd, default='')!r:.40} is missing, or has no check")


def number(value: Any) -> Fraction:
    """A JSON number is the decimal that it prints as, so 0.99 is 99/100. Text is a fraction."""
    if type(value) in (int, float) and abs(value) < math.inf:
        return Fraction(repr(value))
    require(isinstance(value, str) and _FRACTION.fullmatch(value), f"{value!r:.40} is not a number")
    return Fraction(value)


def spelled(value: Fraction) -> str:
    """With every digit: at an atom, a level that is off by 1e-20 has another VaR."""
    near = float(value) if abs(value) < 1e308 else 0.0
    return repr(near).removesuffix(".0") if number(near) == value else str(value)


def outwards(value: Number, direction: int, read: Callable[[float], Fraction] = number) -> float:
    """The nearest float that is not on the wrong side of the value, as `read` takes it."""
    if not -1.7e308 <= value <= 1.7e308:
        size = math.inf if isinstance(value, float) or value * direction > 0 else 1.7e308
        return size if value > 0 else -size
    near = float(value)
    while direction * (read(near) - value) < 0:
        near = math.nextafter(near, direction * math.inf)
    return near


def integers(values: Array) -> tuple[Array, Fraction]:
    """Python integers, and the unit that makes them exactly these integers or binary floats."""
    if values.dtype.kind != "f":
        return values.astype(object), Fraction(1)
    require(np.isfinite(values).all(), "a sum overflows")
    fractions, powers = np.frexp(values)
    least = int(powers[values != 0].min(initial=1024))
    shifts = np.where(values != 0, powers - least, 0)
    require(shifts.sum(dtype=np.int64) < _MOST_BITS, "its numbers have too many digits")
    whole = np.ldexp(fractions, 53).astype(np.int64).astype(object) << shifts.astype(object)
    return whole, Fraction(2) ** (least - 53)


def common_unit(units: Iterable[Fraction]) -> Fraction:
    """The greatest number of which all these are whole multiples."""
    common = Fraction(0)
    for unit in set(units):
        numerator = math.gcd(common.numerator, unit.numerator)
        common = Fraction(numerator, math.lcm(common.denominator, unit.denominator))
        require(common.denominator.bit_length() < 8192, "its numbers have too many digits")
    return common


def least_sum(terms: Iterable[Number]) -> Number:
    """A sum of lower bounds, in which inf − inf says nothing."""
    listed = list(terms)
    return -math.inf if -math.inf in listed else sum(listed, Fraction(0))

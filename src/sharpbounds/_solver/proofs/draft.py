"""A proof in the making: its arrays, and the checker's view of its risks."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._checker.archive import Arrays
from sharpbounds._checker.exact import Number, Rejected, number
from sharpbounds._checker.verify import Portfolio, proved_end

Json = dict[str, Any]
# Enclosures are this much wider here than in a check, which may have another SciPy or no flint.
_SLACK = Fraction(1, 10**9)


class Draft(Arrays):
    def __init__(self) -> None:
        super().__init__()
        self.header: Json = {}
        self.portfolio = Portfolio(self.header, self, _SLACK)
        self._count = 0

    def put(self, what: str, array: Any) -> str:
        self._count += 1
        self.held[name := f"{what}-{self._count}.npy"] = np.ascontiguousarray(array)
        return name

    def names_in(self, value: Any) -> Iterator[str]:
        """The arrays that a part of the header names."""
        if isinstance(value, dict | list):
            for each in value.values() if isinstance(value, dict) else value:
                yield from self.names_in(each)
        elif isinstance(value, str) and value in self.held:
            yield value

    def proves(self, claim: Json, evidence: Json) -> Number | None:
        """The outer end that the checker finds, if any."""
        try:
            return proved_end(self.portfolio, claim, True, evidence)
        except Rejected:
            return None


def written(value: Fraction) -> float | str:
    """As a JSON number if one is read as exactly this, and otherwise as a fraction."""
    return float(value) if abs(value) < 1e308 and number(float(value)) == value else str(value)


def simplest(value: float, error: float | None = None, most: int = 10**6) -> Fraction:
    """The short decimal or simple fraction that a float stands for, or else its own decimal."""
    error = 2 * math.ulp(value) if error is None else error
    if abs(value) > 1:
        # A large amount is near some fraction by chance.
        most = min(most, int(0.1 / math.sqrt(error)) + 1)
    guesses = (Fraction(f"{value:.9g}"), Fraction(value).limit_denominator(most))
    return next(
        (near for near in guesses if abs(near - Fraction(value)) <= error), number(float(value))
    )


def whole_numbers(values: Floats, rtol: float, atol: float = 0.0) -> tuple[Ints, int] | None:
    """Numerators and one denominator for floats that are decimals or simple fractions."""
    largest = float(np.abs(values).max())

    def misses(some: Floats, denominator: int) -> Floats:
        scaled = some * denominator
        return some[np.abs(scaled - np.rint(scaled)) > rtol * np.abs(scaled) + atol * denominator]

    # Beyond this denominator, any float at all would pass.
    most = min(0.01 / (rtol * largest + atol + 1e-300), 1e22)
    some = values[:: values.size // 64 + 1]
    powers = (10**power for power in range(23) if 10**power <= most)
    denominator = next(
        (d for d in powers if not (misses(some, d).size or misses(values, d).size)), 1
    )
    while denominator <= most:
        if not (left := misses(values, denominator)).size:
            return np.rint(values * denominator).astype(np.int64), denominator
        exact, error = Fraction(left[0]), rtol * abs(left[0]) + atol
        guesses = (exact.limit_denominator(10**power) for power in range(13))
        own = next((near.denominator for near in guesses if abs(near - exact) <= error), 1)
        if denominator % own == 0:
            break
        denominator = math.lcm(denominator, own)
    return None

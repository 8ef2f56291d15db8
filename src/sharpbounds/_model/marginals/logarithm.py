"""The law of log X, which turns a product into a sum."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np

from sharpbounds._base.arrays import Floats

from .marginal import LEFT, RIGHT, Enclosure, Marginal, Mass
from .numerical.tabulated import Half, Tabulated
from .view import Scaled, Shifted

_LONG = 4000
_TINIEST = 1e-300


def logarithm(law: Marginal) -> Marginal:
    """The law of the logarithm of a risk that is never negative."""
    if isinstance(law, Scaled) and not law.flips:
        return Shifted(logarithm(law.law), float(np.log(law.factor)))
    return law.logarithm() or _Logarithm(law)


class _Logarithm(Tabulated):
    def __init__(self, law: Marginal) -> None:
        if isinstance(law, Tabulated):
            # A series has no digits to spare next to zero.
            law = copy(law)
            law.lower = replace(law.lower, longest=np.inf)
        self.law = law

        def floored(values: Floats) -> Floats:
            return np.log(np.maximum(values, _TINIEST))

        def lower(side: int, mass: Floats) -> Floats:
            values = law.at(mass, 1 - mass, side)
            return np.where(mass > 0, -floored(values), -np.log(values))

        def upper(side: int, mass: Floats) -> Floats:
            return floored(law.at(1 - mass, mass, side))

        blurred = law.is_blurred()

        def half(quantile: Callable[..., Floats], outwards: int, resolution: float) -> Half:
            inward = partial(quantile, -outwards) if blurred else None
            longest = _LONG if law.continuous else np.inf
            return Half(partial(quantile, outwards), resolution, longest=longest, inward=inward)

        # Quantiles that underflow are no atom at zero: stop above them.
        masses = 2.0 ** -np.arange(48, 931, 21.0)
        usable = masses[law.at(masses, 1 - masses, RIGHT) > 1e-250] if law.continuous else masses
        resolution = max(usable.min(initial=masses[0]), law.bottom.resolution)
        # Nor are quantiles that overflow an infinite logarithm.
        deepest = masses[law.at(1 - masses, masses) < 1e300].min(initial=masses[0])
        super().__init__(
            half(lower, RIGHT, resolution),
            half(upper, LEFT, max(deepest, law.top.resolution)),
            (law.bottom.unknown, law.top.unknown),
        )
        self.continuous, self.concave = law.continuous, law.concave
        if law.log_mode is not None:
            self.concave, self.convex = (0.0, law.log_mode), (law.log_mode, 1.0)

    def at(self, below: Mass, above: Mass, side: int = LEFT) -> Floats:
        if self.continuous and np.size(below) > 2 * _LONG:
            return super().at(below, above, side)
        values = self.law.at(below, above, side)
        if self.continuous and side == LEFT:
            values = np.where(np.greater(below, 0), np.maximum(values, _TINIEST), values)
        if side == RIGHT:
            values = np.minimum(values, np.finfo(float).max)
        with np.errstate(divide="ignore"):
            return np.log(values)

    def edges(self, below: Mass, width: Mass, above: Mass) -> tuple[Floats, Floats]:
        # From the law itself, which the tables only stand in for.
        return Marginal.edges(self, below, width, above)

    def integral(self, below: Floats, width: Floats, above: Floats) -> Enclosure:
        low, value, high = super().integral(below, width, above)
        # Zeros were tabulated as a tiny number, which is too high by an infinite amount.
        start = np.maximum(below, self.bottom.resolution)
        zeros = (self.law.at(start, 1 - start, RIGHT) <= _TINIEST) & (width > 0)
        high = np.where(zeros & (not self.continuous), -np.inf, high)
        return Enclosure(np.where(zeros, -np.inf, low), value, high)

    def atoms(self, below: float = 0.0, above: float = 0.0) -> tuple[Floats, Floats] | None:
        found = self.law.atoms(below, above)
        with np.errstate(divide="ignore"):
            return None if found is None else (np.log(found[0]), found[1])

"""A copula known on a union of regions (Tankov, 2011)."""

from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np

from sharpbounds._base.arrays import Bools, Floats

from .information import KnownOnRegion
from .rectangles import KnownOnRectangle


class KnownOnUnion(KnownOnRegion):
    """What each region allows, all at once. The regions share one copula."""

    def __init__(self, parts: Sequence[KnownOnRegion]) -> None:
        self.parts, self.copula = parts, parts[0].copula

    def upper(self, u: Floats, v: Floats) -> Floats:
        return reduce(np.minimum, (part.upper(u, v) for part in self.parts))

    @cached_property
    def upper_is_copula(self) -> bool:
        """Proved for rectangles that make a falling band (Bernard, Jiang and Vanduffel, 2012)."""
        rectangles = [part.rectangle for part in self.parts if isinstance(part, KnownOnRectangle)]
        if len(rectangles) < len(self.parts):
            return False
        sides = np.array([[each.u, each.v] for each in rectangles])
        return _falls(sides[:, 0], sides[:, 1]) or _falls(sides[:, 1], sides[:, 0])

    @property
    def knots(self) -> tuple[Floats, Floats]:
        us, vs = zip(*(part.knots for part in self.parts), strict=True)
        return np.concatenate(us), np.concatenate(vs)

    def reflected(self) -> "KnownOnUnion":
        return KnownOnUnion([part.reflected() for part in self.parts])

    def touched(self, us: Floats, vs: Floats) -> Bools:
        return reduce(np.logical_or, (part.touched(us, vs) for part in self.parts))


def _falls(across: Floats, up: Floats) -> bool:
    """Whether every section of the union is one interval, of which neither end ever rises."""
    knots, ends = np.unique(across), []
    for place in np.union1d(knots, (knots[1:] + knots[:-1]) / 2):
        sides = up[(across[:, 0] <= place) & (place <= across[:, 1])]
        if len(sides):
            starts, stops = np.sort(sides, axis=0).T
            if (starts[1:] > stops[:-1]).any():
                return False
            ends.append((starts[0], stops[-1]))
    return bool((np.diff(ends, axis=0) <= 0).all())

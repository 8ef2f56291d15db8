"""What the rest of the package needs from one kind of partial knowledge of a copula."""

from abc import ABC, abstractmethod

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds.copulas._known import Copula


def ceiling(value: Floats, a: Floats, b: Floats, u: Floats, v: Floats) -> Floats:
    """The most that C(u, v) can be when C(a, b) = value: copulas rise, at slope one or less."""
    return value + np.maximum(u - a, 0) + np.maximum(v - b, 0)


class Information(ABC):
    """A set of copulas. Only its upper side is written out: the lower is that of `reflected`."""

    @abstractmethod
    def upper(self, u: Floats, v: Floats) -> Floats:
        """A pointwise upper bound on the set."""

    @property
    @abstractmethod
    def upper_is_copula(self) -> bool:
        """Whether `upper` is proved to be a copula, and so the largest member of the set."""

    @property
    @abstractmethod
    def knots(self) -> tuple[Floats, Floats]:
        """Levels of u and of v at which `upper` changes form."""

    @abstractmethod
    def reflected(self) -> "Information":
        """The same knowledge, about (U, 1 - V)."""

    def favouring(self, gain: Copula, us: Floats, vs: Floats) -> Copula:
        """A member of the set under which the 2-increasing `gain` has a large mean.

        Kinds whose upper bound may not be a copula search on about the grid `us` by `vs`.
        """
        return self.upper

"""What the rest of the package needs from one kind of partial knowledge of a copula."""

from abc import ABC, abstractmethod

import numpy as np

from sharpbounds._base.arrays import Bools, Floats
from sharpbounds._model.shuffle import Shuffle
from sharpbounds.copulas._grid import GridCopula, best_node_values, through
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

    @abstractmethod
    def favouring(self, gain: Copula, us: Floats, vs: Floats) -> Copula:
        """A member of the set under which the 2-increasing `gain` has a large mean.

        Unless `upper` is a copula, it is found on about the grid `us` by `vs`.
        """

    def as_shuffle(self, member: Copula) -> Shuffle | None:
        """What `favouring` gave, if it is a shuffle of Min."""
        return None


class KnownOnRegion(Information):
    """The copulas that equal `copula` on a region."""

    copula: Copula

    @abstractmethod
    def reflected(self) -> "KnownOnRegion": ...

    @abstractmethod
    def touched(self, us: Floats, vs: Floats) -> Bools:
        """Cells that cover the region, of a grid through its knots."""

    def favouring(self, gain: Copula, us: Floats, vs: Floats) -> Copula:
        if self.upper_is_copula:
            return self.upper
        us, vs = through(self.knots[0], us), through(self.knots[1], vs)
        # These cells stay as they are, which keeps the copula on all of the region.
        kept = self.touched(us, vs)
        padded = np.pad(kept, 1)
        corners = padded[1:, 1:] | padded[1:, :-1] | padded[:-1, 1:] | padded[:-1, :-1]
        fixed = np.where(corners, self.copula(us[:, None], vs), np.nan)
        values = best_node_values(us, vs, fixed, gain)
        return self.copula if values is None else GridCopula(us, vs, values, self.copula, kept)

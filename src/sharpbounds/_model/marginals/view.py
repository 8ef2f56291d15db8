"""A marginal rescaled, negated or conditioned on a window: each symmetry, written once."""

from collections.abc import Hashable, Sequence
from typing import cast

import numpy as np

from sharpbounds._base.arrays import Floats

from .marginal import LEFT, Marginal, Mass, Summary, Symmetry, Tail


class Window(Marginal):
    """A law conditioned on the mass `mass` that has `below` under it and `above` over it."""

    def __init__(self, law: Marginal, below: float, mass: float, above: float) -> None:
        self.law, self.below, self.mass, self.above = law, below, mass, above
        self.bottom, self.top = self._tail(law.bottom, below), self._tail(law.top, above)
        self.convex, self.concave = self._levels(law.convex), self._levels(law.concave)
        self.continuous = law.continuous

    def _tail(self, tail: Tail, cut: float) -> Tail:
        resolution = min(max(tail.resolution, 1e-15 * cut) / self.mass, 0.25)
        unknown = max(0.0, tail.unknown - cut) / self.mass
        return Tail(resolution, unknown) if cut else Tail(resolution, unknown, *tail[2:])

    def _levels(self, stretch: tuple[float, float] | None) -> tuple[float, float] | None:
        if stretch is None:
            return None
        start = max(0.0, stretch[0] - self.below) / self.mass
        stop = 1 - max(0.0, 1 - stretch[1] - self.above) / self.mass
        return (start, stop) if start < stop else None

    def at(self, below: Mass, above: Mass, side: int = LEFT) -> Floats:
        return self.law.at(self.below + self.mass * below, self.above + self.mass * above, side)

    def summary(self, below: Mass, width: Mass, above: Mass) -> Summary:
        mass = self.mass
        return self.law.summary(self.below + mass * below, mass * width, self.above + mass * above)

    def atoms(self, below: float = 0.0, above: float = 0.0) -> tuple[Floats, Floats] | None:
        if below or above:
            # Whole masses, as this window has them.
            if (whole := self.atoms()) is None:
                return None
            first, last = self.edges(below, 1 - below - above, above)
            inside = (whole[0] >= min(first, last)) & (whole[0] <= max(first, last))
            return whole[0][inside], whole[1][inside]
        found = self.law.atoms(self.below, self.above)
        if found is None:
            return None
        # An atom on the window's edge keeps only its part inside.
        values, masses = found[0], found[1].copy()
        if self.below and self.above and masses.size > 1:
            under = self.law.atoms(0.0, self.mass + self.above)
            assert under is not None
            masses[0] -= self.below - under[1][under[0] < values[0]].sum()
        if self.above or self.below:
            edge = -1 if self.above else 0
            masses[edge] = self.mass - np.delete(masses, edge).sum()
        return values[masses > 0], masses[masses > 0] / self.mass

    def sample_size(self) -> int | None:
        size = self.law.sample_size()
        if size is None:
            return None
        counts = np.array([self.below, self.mass]) * size
        aligned = np.abs(counts - np.round(counts)).max() < 1e-9
        return round(counts[1]) or None if aligned else None

    def kin(self) -> Hashable:
        return Window, self.below, self.mass, self.above, self.law.kin()

    def stacked(self, laws: Sequence[Marginal]) -> Marginal:
        inner = self.law.stacked([view.law for view in cast(Sequence[Window], laws)])
        return Window(inner, self.below, self.mass, self.above)


class Scaled(Marginal):
    """A law times a factor that is not zero. Stacked factors all have one sign."""

    def __init__(self, law: Marginal, factor: Mass) -> None:
        self.law, self.factor = law, factor
        self.flips = bool(np.any(np.asarray(factor) < 0))
        self.continuous = law.continuous
        if law.symmetry is not None and isinstance(factor, float):
            family, centre, scale = law.symmetry
            self.symmetry = Symmetry(family, factor * centre, abs(factor) * scale)
        if self.flips:
            self.bottom, self.top = law.top, law.bottom
            self.convex, self.concave = _mirrored(law.concave), _mirrored(law.convex)
        else:
            self.bottom, self.top = law.bottom, law.top
            self.convex, self.concave = law.convex, law.concave

    def at(self, below: Mass, above: Mass, side: int = LEFT) -> Floats:
        value = self.law.at(above, below, -side) if self.flips else self.law.at(below, above, side)
        with np.errstate(over="ignore"):
            return self.factor * value

    def summary(self, below: Mass, width: Mass, above: Mass) -> Summary:
        if self.flips:
            parts = self.law.summary(above, width, below)[::-1]
        else:
            parts = self.law.summary(below, width, above)
        with np.errstate(over="ignore"):
            return Summary(*(self.factor * part for part in parts))

    def atoms(self, below: float = 0.0, above: float = 0.0) -> tuple[Floats, Floats] | None:
        found = self.law.atoms(above, below) if self.flips else self.law.atoms(below, above)
        step = -1 if self.flips else 1
        return None if found is None else (self.factor * found[0][::step], found[1][::step])

    def sample_size(self) -> int | None:
        return self.law.sample_size()

    def kin(self) -> Hashable:
        return Scaled, self.flips, self.law.kin()

    def stacked(self, laws: Sequence[Marginal]) -> Marginal:
        views = cast(Sequence[Scaled], laws)
        factors = np.array([[view.factor] for view in views])
        return Scaled(self.law.stacked([view.law for view in views]), factors)


class Shifted(Marginal):
    """A law plus a constant."""

    def __init__(self, law: Marginal, shift: float) -> None:
        self.law, self.shift = law, shift
        self.bottom, self.top, self.continuous = law.bottom, law.top, law.continuous
        self.convex, self.concave = law.convex, law.concave
        if law.symmetry is not None:
            family, centre, scale = law.symmetry
            self.symmetry = Symmetry(family, centre + shift, scale)

    def at(self, below: Mass, above: Mass, side: int = LEFT) -> Floats:
        return self.law.at(below, above, side) + self.shift

    def summary(self, below: Mass, width: Mass, above: Mass) -> Summary:
        return Summary(*(part + self.shift for part in self.law.summary(below, width, above)))

    def atoms(self, below: float = 0.0, above: float = 0.0) -> tuple[Floats, Floats] | None:
        found = self.law.atoms(below, above)
        return None if found is None else (found[0] + self.shift, found[1])

    def sample_size(self) -> int | None:
        return self.law.sample_size()


class Displaced(Marginal):
    """A law whose unknown end has been moved outwards by a distance."""

    def __init__(self, law: Marginal, distance: float) -> None:
        self.law, self.distance = law, distance
        self.bottom, self.top = law.bottom, law.top

    def at(self, below: Mass, above: Mass, side: int = LEFT) -> Floats:
        under = np.less(below, self.bottom.unknown - side * 1e-15) & (self.bottom.unknown > 0)
        over = np.less(above, self.top.unknown + side * 1e-15) & (self.top.unknown > 0)
        return np.asarray(self.law.at(below, above, side) + self.distance * (1.0 * over - under))

    def summary(self, below: Mass, width: Mass, above: Mass) -> Summary:
        under = np.clip(self.bottom.unknown - 1e-15 - below, 0, width)
        over = np.clip(self.top.unknown - 1e-15 - above, 0, width)
        shift = self.distance * (over - under) / np.maximum(width, 1e-300)
        first, last = self.edges(below, width, above)
        low, value, high = (part + shift for part in self.law.mean(below, width, above))
        return Summary(np.minimum(first, last), low, value, high, np.maximum(first, last))


def _mirrored(stretch: tuple[float, float] | None) -> tuple[float, float] | None:
    return None if stretch is None else (1 - stretch[1], 1 - stretch[0])

"""Laws on finitely many values: equally likely observations, and weighted atoms."""

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from sharpbounds._base.arrays import Floats, Ints

from .marginal import LEFT, RIGHT, SAME_LEVEL, Marginal, Mass, Summary, Tail, difference
from .partial_sums import SparseSums, partial_sums

_SHORT = 20_000
_LONG = 250_000


class Discrete(Marginal):
    """Ascending values, of which the first may be −inf: the logarithm of zero."""

    values: Floats

    def index(self, below: Mass, above: Mass, side: int) -> Ints:
        """Which value is the quantile."""
        raise NotImplementedError

    def partial(self, below: Floats, above: Floats, place: Ints) -> tuple[Floats, Floats]:
        """Antiderivatives of the finite values, rising with the level and falling with it."""
        raise NotImplementedError

    def levels_used(self, below: Floats, above: Floats) -> tuple[Floats, Floats]:
        """The masses from which the two antiderivatives are found."""
        return below, above

    def at(self, below: Mass, above: Mass, side: int = LEFT) -> Floats:
        return self.pick(self.values, self.index(below, above, side))

    def pick(self, table: Floats, places: Ints) -> Floats:
        return np.asarray(table.take(places))

    def measured(self, below: Floats, width: Floats, above: Floats) -> Summary:
        under, over = below + width, width + above
        places = self.index(below, over, RIGHT), self.index(under, above, LEFT)
        start, end = self.partial(below, over, places[0]), self.partial(under, above, places[1])
        first, last = (self.pick(self.values, place) for place in places)
        # Rounding a level moves the window's edge.
        moves = self.levels_used(below, over), self.levels_used(under, above)
        rising, falling = (
            0.1 * (np.abs(first) * one + np.abs(last) * other)
            for one, other in zip(*moves, strict=True)
        )
        parts = difference(start, end, (rising, falling))
        low, value, high = (np.where(first == -np.inf, -np.inf, part) for part in parts)
        return Summary(first, low, value, high, last)

    @cached_property
    def finite(self) -> Floats:
        """The values, with −inf counted as nothing."""
        infinite = np.isinf(self.values[0])
        return np.where(np.isinf(self.values), 0.0, self.values) if infinite else self.values


class Sample(Discrete):
    """Equally likely values. Levels are found by arithmetic, to spare a large sample's memory."""

    def __init__(self, ascending: Floats) -> None:
        self.values = ascending
        if np.isfinite(ascending[0]) and ascending[0] == ascending[-1]:
            # A constant, such as a risk of weight zero, spoils no theorem.
            self.convex = self.concave = (0.0, 1.0)
            self.continuous = True

    def index(self, below: Mass, above: Mass, side: int) -> Ints:
        size = self.values.shape[-1]
        from_bottom = np.floor(np.multiply(below, size * (1 + side * SAME_LEVEL)))
        from_top = size - 1 - np.floor(np.multiply(above, size * (1 - side * SAME_LEVEL)))
        place = np.where(np.less(below, above), from_bottom, from_top)
        return np.asarray(np.clip(place, 0, size - 1), np.intp)

    @cached_property
    def _sums(self) -> Floats:
        size = self.values.size
        if size > _LONG:
            return cast(Floats, SparseSums(self.finite))
        return partial_sums(self.finite, size, size // 2)

    def partial(self, below: Floats, above: Floats, place: Ints) -> tuple[Floats, Floats]:
        size = self.values.shape[-1]
        into = np.where(below < above, below - place / size, (size - place) / size - above)
        rising = self.pick(self._sums, place) + into * self.pick(self.finite, place)
        return rising, -rising

    def levels_used(self, below: Floats, above: Floats) -> tuple[Floats, Floats]:
        nearer = np.minimum(below, above) + 1 / self.values.shape[-1]
        return nearer, nearer

    def atoms(self, below: float = 0.0, above: float = 0.0) -> tuple[Floats, Floats]:
        first, last = self.edges(below, 1 - below - above, above)
        start = np.searchsorted(self.values, min(first, last), "left")
        inside = self.values[start : np.searchsorted(self.values, max(first, last), "right")]
        starts = np.flatnonzero(np.append(True, inside[1:] != inside[:-1]))
        return inside[starts], np.diff(starts, append=inside.size) / self.values.size

    def sample_size(self) -> int:
        return self.values.size

    def logarithm(self) -> Marginal:
        with np.errstate(divide="ignore"):
            return Sample(np.log(self.values))

    def kin(self) -> Hashable:
        return Sample, self.values.size

    def stacked(self, laws: Sequence[Marginal]) -> Marginal:
        kind = _Samples if self.values.size <= _SHORT else _LongSamples
        return self if all(law is self for law in laws) else kind(cast(Sequence[Sample], laws))


class _Samples(Sample):
    """Samples of one length, with a line for each."""

    def __init__(self, laws: Sequence[Sample]) -> None:
        self.values = np.array([law.values for law in laws])
        self.finite = np.array([law.finite for law in laws])
        self._sums = np.array([law._sums for law in laws])

    def pick(self, table: Floats, places: Ints) -> Floats:
        return np.asarray(table.take(places + table.shape[1] * np.arange(len(table))[:, None]))


class _Lines(NamedTuple):
    """One array of each of several samples, read as a table without a second copy."""

    laws: Sequence[Sample]
    name: str

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.laws), self.laws[0].values.size

    def take(self, places: Ints) -> Floats:
        each = np.broadcast_to(places, np.broadcast_shapes(places.shape, (len(self.laws), 1)))
        pairs = zip(self.laws, each, strict=True)
        return np.array([getattr(law, self.name).take(line) for law, line in pairs])


class _LongSamples(Sample):
    def __init__(self, laws: Sequence[Sample]) -> None:
        self.values, self.finite, self._sums = (
            cast(Floats, _Lines(laws, name)) for name in ("values", "finite", "_sums")
        )


class Atoms(Discrete):
    """Distinct values with positive masses."""

    def __init__(self, ascending: Floats, masses: Floats, unknown: float = 0.0) -> None:
        self.values, self.masses = ascending, masses
        self.bottom = Tail(unknown=unknown)
        self.below, self.above = _running(masses)

    def index(self, below: Mass, above: Mass, side: int) -> Ints:
        from_bottom = np.searchsorted(self.below, np.multiply(below, 1 + side * SAME_LEVEL))
        from_top = np.searchsorted(self.above[::-1], np.multiply(above, 1 - side * SAME_LEVEL))
        place = np.where(np.less(below, above), from_bottom - 1, self.values.size - from_top)
        return np.clip(place, 0, self.values.size - 1)

    @cached_property
    def _sums(self) -> tuple[Floats, Floats]:
        return _running(self.finite * self.masses)

    def partial(self, below: Floats, above: Floats, place: Ints) -> tuple[Floats, Floats]:
        value = self.finite[place]
        return (
            self._sums[0][place] + (below - self.below[place]) * value,
            self._sums[1][place + 1] + (above - self.above[place + 1]) * value,
        )

    def atoms(self, below: float = 0.0, above: float = 0.0) -> tuple[Floats, Floats] | None:
        ends = int(self.index(below, 1 - below, RIGHT)), int(self.index(1 - above, above, LEFT))
        inside = slice(min(ends), max(ends) + 1)
        return self.values[inside], self.masses[inside]

    def sample_size(self) -> int | None:
        # Probabilities that people type are multiples of a power of ten, or of the least of them.
        for size in (round(1 / max(self.masses.min(), 1e-6)), 10, 100, 1000, 10_000):
            counts = self.masses * size
            if np.abs(counts - np.round(counts)).max() < 1e-9 and counts.min() > 0.5:
                return int(size)
        return None

    def logarithm(self) -> Marginal | None:
        with np.errstate(divide="ignore"):
            return Atoms(np.log(self.values), self.masses, self.bottom.unknown)


def _running(terms: Floats) -> tuple[Floats, Floats]:
    """The sums before each place and from each place on, free of accumulated rounding."""
    before = np.cumsum(np.append(0.0, terms), dtype=np.longdouble)
    after = np.cumsum(np.append(terms, 0.0)[::-1], dtype=np.longdouble)[::-1]
    return before.astype(float), after.astype(float)

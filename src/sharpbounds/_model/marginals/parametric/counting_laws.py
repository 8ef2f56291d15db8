"""SciPy's discrete distributions, as atoms listed until their mass runs out."""

import numpy as np

from sharpbounds._base.arrays import Floats, Function
from sharpbounds._model.marginals.discrete import Atoms
from sharpbounds._model.marginals.marginal import LEFT, RIGHT, Marginal, Mass, Summary, Tail

_NEGLIGIBLE = 1e-120
_MOST_ATOMS = 1 << 21


class Lattice(Atoms):
    """Atoms whose outermost ones stand for everything out to the ends of the support.

    `excess` is the integral of the values beyond the last atom, less that atom's.
    """

    def __init__(
        self, values: Floats, masses: Floats, ends: tuple[float, float], rest: float, excess: float
    ) -> None:
        super().__init__(values, masses)
        self.ends, self.excess = ends, excess
        self.bottom = Tail(1e3 * _NEGLIGIBLE)
        self.top = Tail(max(rest, 1e3 * _NEGLIGIBLE), heavy=lambda: excess > 0)

    def at(self, below: Mass, above: Mass, side: int = LEFT) -> Floats:
        values = super().at(below, above, side)
        if side == LEFT:
            return np.where(np.less(above, self.top.resolution), self.ends[1], values)
        return np.where(np.less(below, self.bottom.resolution), self.ends[0], values)

    def measured(self, below: Floats, width: Floats, above: Floats) -> Summary:
        under, over = below + width, width + above
        start = self.partial(below, over, self.index(below, over, RIGHT))
        end = self.partial(under, above, self.index(under, above, LEFT))
        value = np.where(below < above, end[0] - start[0], start[1] - end[1])
        error = 1e-12 * (np.minimum(below, above) + width) * np.abs(self.values[[0, -1]]).max()
        cut = above < self.top.resolution
        whole = (above == 0) & (width >= self.top.resolution)
        value = value + np.where(whole, self.excess, 0.0)
        high = value + error + np.where(cut & ~whole, self.excess, 0)
        first, last = self.edges(below, width, above)
        return Summary(first, value - error, value, high, last)

    def atoms(self, below: float = 0.0, above: float = 0.0) -> tuple[Floats, Floats] | None:
        if self.excess > 0 and above < self.top.resolution:
            return None
        return super().atoms(below, above)

    def logarithm(self) -> Marginal | None:
        return None if self.excess > 0 else super().logarithm()


def listed(pmf: Function, median: float, ends: tuple[float, float], mean: float) -> Atoms | None:
    """The law with this mass function, or None if its bulk has too many atoms to list."""
    below = _walk(pmf, median - 1, -1, ends[0])
    above = _walk(pmf, median, 1, ends[1])
    masses = np.concatenate([below[::-1], above])
    values: Floats = median + np.arange(-below.size, above.size, dtype=np.float64)
    if below.size >= _MOST_ATOMS:
        return None
    rest = excess = 0.0
    if above.size >= _MOST_ATOMS:
        rest = max(1 - float(masses.sum()), 0.0)
        if rest > 0.01 or np.isfinite(ends[1]):
            return None
        masses[-1] += rest
        rest = max(rest, 1e-15)
        excess = max(mean - float(values @ masses), 1e-300) if np.isfinite(mean) else np.inf
    keep = masses > _NEGLIGIBLE
    values, masses = values[keep], masses[keep] / masses.sum()
    if (values[0], values[-1]) == ends or (np.isfinite(ends).all() and keep.sum() < 3):
        return Atoms(values, masses)
    return Lattice(values, masses, ends, rest, excess)


def _walk(pmf: Function, start: float, direction: int, end: float) -> Floats:
    """Masses from `start` outwards, until they are negligible or too many."""
    blocks, done = [np.empty(0)], 0
    room = min(direction * (end - start) + 1, _MOST_ATOMS)
    while done < room:
        size = int(min(max(done, 256), room - done))
        blocks.append(
            np.nan_to_num(pmf(start + direction * (done + np.arange(size, dtype=np.float64))))
        )
        done += size
        if blocks[-1][-64:].max() < _NEGLIGIBLE:
            break
    return np.concatenate(blocks)

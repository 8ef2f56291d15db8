"""The atoms between which a potential is linear."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from sharpbounds._base.arrays import Floats, Ints

_MOST = 640


class Knots:
    """Atoms are numbered with the risks laid end to end. The ends of each risk are knots."""

    def __init__(self, values: Sequence[Ints], masses: Sequence[Floats]) -> None:
        self.values = np.concatenate(values).astype(float)
        self.running = np.cumsum(np.concatenate(masses))
        self.places: Ints = np.empty(0, np.int64)
        start = 0
        for size, weights in zip(map(len, values), masses, strict=True):
            # Atoms are far apart in the tails, and each of them may be scarce.
            # A law that was cut into cells has most of them in its tails already.
            spaced = np.linspace if weights.min() < 1e-6 else np.geomspace
            ranks = spaced(4, size // 2 + 4, max(120 // len(values), 14)).round() - 4
            ranks = ranks.astype(np.int64)
            self.places = np.append(self.places, start + np.append(ranks, size - 1 - ranks))
            start += size
        self.add(self.places[:0], always=True)

    def add(self, places: Ints, always: bool = False) -> bool:
        """Says whether any of these were new, and there was room for them."""
        joined = np.union1d(self.places, places)
        if not (always or self.places.size < joined.size <= _MOST):
            return False
        self.places, atoms = joined, np.arange(self.values.size)
        after = np.searchsorted(joined, atoms)
        before = after - (joined[after] > atoms)
        low, high = self.values[joined[before]], self.values[joined[after]]
        share = (self.values - low) / np.maximum(high - low, 1)
        entries = np.append(1 - share, share), (np.tile(atoms, 2), np.append(before, after))
        self.hats = csr_array(entries, shape=(atoms.size, joined.size))
        self.hats.eliminate_zeros()
        # The knots that have a next one in the same risk, and how far off that is.
        widths = np.diff(self.values[joined])
        self.links = np.flatnonzero(widths > 0)
        self.widths, self.masses = widths[self.links], np.diff(self.running[joined])[self.links]
        return True

    def slopes(self, potentials: Floats) -> Floats:
        return np.asarray(np.diff(potentials[self.places])[self.links] / self.widths)

    def refine(self, potentials: Floats, enough: float) -> bool:
        """Adds knots beside the kinks that may be misplaced enough to matter."""
        kinks = np.abs(np.diff(self.slopes(potentials))) * (np.diff(self.links) == 1)
        losses = (np.append(kinks, 0) + np.append(0, kinks)) * self.widths * self.masses / 8
        first, last = self.places[self.links], self.places[self.links + 1]
        losses[last - first < 2] = 0
        worst = np.argsort(-losses)[: min(np.count_nonzero(losses > enough), 16)]
        return self.add((first + np.outer([1, 2], last - first) // 3)[:, worst].ravel())

    def follow(self, potentials: Floats) -> bool:
        """Adds knots where these potentials, which are free at every atom, stray the most."""
        strays = np.abs(potentials - self.hats @ potentials[self.places])
        order = np.argsort(-strays)
        firsts = np.unique(np.searchsorted(self.places, order), return_index=True)[1]
        return self.add(order[np.sort(firsts)[:32]])

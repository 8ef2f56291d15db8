"""A copula, given by its distribution function, as the dependence of a `Coupling`."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._model.shuffle import Shuffle, open_uniforms
from sharpbounds.copulas._grid import graded_levels, through
from sharpbounds.copulas._known import Copula, cell_masses
from sharpbounds.copulas._sampling import conditional_quantile


@dataclass(frozen=True, eq=False)
class CopulaPlan:
    """`knots` are levels of u and of v that a grid should pass through."""

    approximate = True  # as a shuffle
    copula: Copula
    knots: tuple[Floats, Floats]

    def draw(self, size: int, rng: np.random.Generator) -> Iterator[tuple[Floats, Floats]]:
        u = open_uniforms(size, rng)
        v = conditional_quantile(self.copula, u, rng.random(size))
        return iter([(u, 1 - u), (v, 1 - v)])

    def shuffle(self) -> Shuffle:
        """A shuffle that equals the copula at the nodes of a fine grid."""
        tail = np.geomspace(1e-8, 1e-3, 24)
        levels = np.concatenate([graded_levels(256), tail, 1 - tail])
        us, vs = (through(knots, levels) for knots in self.knots)
        masses = cell_masses(self.copula(us[:, None], vs))
        # Cells stacked in their natural order would add positive dependence within every strip.
        cells = np.random.default_rng(0).permutation(np.argwhere(masses > 1e-14))
        return Shuffle.of_cells(cells, masses[tuple(cells.T)])

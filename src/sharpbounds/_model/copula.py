"""A coupling's dependence on its own."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sharpbounds._base.arrays import Bools, Floats
from sharpbounds._base.counts import whole_number
from sharpbounds._base.errors import InputError

from .shuffle import Shuffle, open_uniforms


@dataclass(frozen=True, eq=False, repr=False)
class ShuffleOfMin:
    """A copula whose mass lies evenly on the diagonals of small cubes.

    Attributes
    ----------
    masses : ndarray, shape (n,)
        The mass of each cube, which is also the length of its sides.
    corners : ndarray, shape (n, d)
        Its lowest corner.
    flipped : ndarray of bool, shape (n, d)
        The coordinates that fall along its diagonal while the others rise.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> copula = sb.couplings.countermonotonic([[1, 2], [1, 2]]).copula()
    >>> float(copula.cdf([0.75, 0.5]))
    0.25
    """

    masses: Floats
    corners: Floats
    flipped: Bools

    @classmethod
    def _of(cls, plan: Shuffle) -> "ShuffleOfMin":
        rows = np.arange(plan.masses.size)
        corners = np.array([plan.intervals(risk, rows)[0] for risk in range(len(plan.ranks))]).T
        flipped = np.zeros(corners.shape, bool) if plan.flipped is None else plan.flipped.T.copy()
        return cls(plan.masses.copy(), corners, flipped)

    def __repr__(self) -> str:
        return "<ShuffleOfMin of {:,} cubes in {} dimensions>".format(*self.corners.shape)

    def cdf(self, points: ArrayLike) -> Floats:
        """Its distribution function at points, whose last axis has a level for each risk."""
        points, dimension = np.asarray(points, dtype=float), self.corners.shape[1]
        if points.shape[-1:] != (dimension,) or not ((points >= 0) & (points <= 1)).all():
            raise InputError(f"each point needs {dimension} levels between 0 and 1")
        flat, values = points.reshape(-1, dimension), []
        for block in np.array_split(flat, 1 + len(flat) * self.corners.size // (1 << 22)):
            room, sides = block[:, None, :] - self.corners, self.masses[:, None]
            stops = np.where(self.flipped, sides, np.minimum(room, sides)).min(axis=2)
            starts = np.where(self.flipped, np.maximum(sides - room, 0), 0.0).max(axis=2)
            values.append(np.maximum(stops - starts, 0).sum(axis=1))
        return np.concatenate(values).reshape(points.shape[:-1])

    def sample(self, size: int, seed: Any = None) -> Floats:
        """Independent points, with a column for each risk."""
        size, rng = whole_number("size", size, 0), np.random.default_rng(seed)
        rows = rng.choice(self.masses.size, size, p=self.masses / self.masses.sum())
        along = open_uniforms(size, rng)[:, None]
        along = np.where(self.flipped[rows], 1 - along, along)
        return np.asarray(self.corners[rows] + self.masses[rows, None] * along)

"""The Fréchet–Hoeffding bounds, which hold for every copula."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from sharpbounds._base.arrays import Floats
from sharpbounds._base.counts import whole_number
from sharpbounds._base.errors import InputError
from sharpbounds.copulas._checks import as_coordinates
from sharpbounds.copulas._sampling import Seed


@dataclass(frozen=True)
class FrechetBounds:
    """The result of `frechet_bounds`."""

    dimension: int

    def lower(self, *levels: ArrayLike) -> Floats:
        """max(u_1 + ... + u_d - d + 1, 0), with one argument a coordinate."""
        return reduce(lambda u, v: np.maximum(u + v - 1, 0), self._coordinates(levels))

    def upper(self, *levels: ArrayLike) -> Floats:
        """min(u_1, ..., u_d), with one argument a coordinate."""
        return reduce(np.minimum, self._coordinates(levels))

    @property
    def lower_is_copula(self) -> bool:
        """True in two dimensions only. In more, each value is still reached by some copula."""
        return self.dimension == 2

    @property
    def upper_is_copula(self) -> bool:
        """Always true: it is the comonotonic copula."""
        return True

    def sample_lower(self, size: int, *, seed: Seed = None) -> Floats:
        """Draw `size` countermonotonic pairs."""
        if not self.lower_is_copula:
            raise InputError(
                f"sample_lower: the lower bound is not a copula in {self.dimension} dimensions, "
                "only in two, so there is nothing to sample."
            )
        u = self.sample_upper(size, seed=seed)[:, 0]
        return np.column_stack([u, 1 - u])

    def sample_upper(self, size: int, *, seed: Seed = None) -> Floats:
        """Draw `size` comonotonic rows."""
        u = np.random.default_rng(seed).random((whole_number("size", size, 0), 1))
        return np.repeat(u, self.dimension, axis=1)

    def _coordinates(self, levels: tuple[ArrayLike, ...]) -> list[Floats]:
        if len(levels) != self.dimension:
            raise InputError(
                f"copula arguments: expected {self.dimension}, one a coordinate, got "
                f"{len(levels)}. For an array with one row a point, pass *array.T."
            )
        return as_coordinates(*levels)


def frechet_bounds(dimension: int = 2) -> FrechetBounds:
    """The best pointwise bounds on a copula of which nothing is known.

    Parameters
    ----------
    dimension : int, default 2

    Returns
    -------
    FrechetBounds
        With ``lower(*u)``, ``upper(*u)``, ``lower_is_copula``, ``upper_is_copula``,
        ``sample_lower(size, seed=None)`` and ``sample_upper(size, seed=None)``.

    Examples
    --------
    >>> from sharpbounds.copulas import frechet_bounds
    >>> three = frechet_bounds(3)
    >>> print(three.lower(0.75, 0.75, 0.75), three.upper(0.75, 0.75, 0.75), three.lower_is_copula)
    0.25 0.75 False
    """
    return FrechetBounds(whole_number("dimension", dimension, 2))

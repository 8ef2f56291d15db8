"""Sampling from a copula of which only the distribution function is at hand."""

import numpy as np

from sharpbounds._base.arrays import Floats

from ._known import Copula

Seed = int | np.random.Generator | None

# V is drawn given that U lies in a strip this wide. That needs no derivative, so singular copulas
# are sampled like any other, and the margins stay uniform. Rounding grows as the strip narrows.
_STRIP = 2.0**-24


def conditional_quantile(copula: Copula, u: Floats, level: Floats) -> Floats:
    """The quantile of V at `level`, given U = u."""
    left = np.minimum(np.floor(u / _STRIP) * _STRIP, 1 - _STRIP)
    edges = np.stack([left, left + _STRIP])
    v = np.full(u.shape, 0.5)
    for step in 0.5 ** np.arange(2, 38):
        at_left, at_right = copula(edges, v)
        v = np.where(at_right - at_left >= level * _STRIP, v - step, v + step)
    return v


def sample_copula(copula: Copula, size: int, seed: Seed) -> Floats:
    """Draw `size` rows (u, v)."""
    u, level = np.random.default_rng(seed).random((2, size))
    return np.column_stack([u, conditional_quantile(copula, u, level)])

"""From values back to masses, for laws known only by their quantiles, and what that allows."""

import numpy as np
from scipy.special import expit

from sharpbounds._base.arrays import Floats
from sharpbounds._model.marginals.discrete import Atoms
from sharpbounds._model.marginals.marginal import Marginal
from sharpbounds._model.marginals.pool import Pool

from .tabulated import Half, Tabulated

_DEEPEST_MIXTURE = 2.0**-120


def mass_above(pool: Pool, values: Floats) -> Floats:
    """Each law's mass above values, which are a line for all laws or a line for each."""
    odds = np.zeros((len(pool.laws), values.shape[-1]))
    for step in 3.5 * 0.5 ** np.arange(54):
        levels = np.sinh(odds)
        odds += np.where(pool.stack.at(expit(-levels), expit(levels)) > values, step, -step)
    return np.where(pool.supports[1][:, None] > values, expit(np.sinh(odds)), 0.0)


def mixture(pool: Pool) -> Marginal:
    """The law of a risk drawn from the pool at random."""
    if len(pool.laws) == 1:
        return pool.laws[0]
    if (atoms := pool.atoms()) is not None:
        values, places = np.unique(np.concatenate(atoms[0]), return_inverse=True)
        return Atoms(values, np.bincount(places, np.concatenate(atoms[1])) / pool.size)
    return Tabulated(_upper_half(pool.negated()), _upper_half(pool))


def _upper_half(pool: Pool) -> Half:
    from scipy.optimize.elementwise import find_root

    def excess(values: Floats, masses: Floats) -> Floats:
        mixed = pool.total(mass_above(pool, values.ravel())).reshape(values.shape) / pool.size
        return np.asarray(np.log(mixed / masses + 1e-3) - np.log1p(1e-3))

    def quantile(masses: Floats) -> Floats:
        flat = masses.ravel()
        own = pool.stack.at(1 - flat, flat)
        low, high = own.min(axis=0), own.max(axis=0)
        inside = (flat > 0) & (low < high)
        if inside.any():
            pad = 1e-9 * (high - low)[inside]
            bracket = low[inside] - pad, high[inside] + pad
            roots = find_root(excess, bracket, args=(flat[inside],), tolerances={"xrtol": 1e-13}).x
            high[inside] = np.fmax(np.fmin(roots, high[inside]), low[inside])
        return np.asarray(high.reshape(masses.shape))

    return Half(quantile, max(pool.size * pool.top.resolution, _DEEPEST_MIXTURE), slow=True)

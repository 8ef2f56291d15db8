"""Pearson's correlations fix the variance of every subtotal, and not only that of the total.

ES is subadditive. So take a share of each risk into a subtotal, bound that by Cantelli's
inequality, and add the ES of what is left of each risk. Any shares give a bound that holds.
"""

from math import inf, sqrt

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._model.facts.moments.limits import Moments
from sharpbounds._model.marginals.pool import Pool


def greatest_shortfall(pool: Pool, moments: Moments, sense: float, level: float) -> float:
    """No coupling gives the total times the sense a greater ES at this level."""
    from scipy.optimize import minimize

    signed = pool if sense > 0 else pool.negated()
    shortfalls = signed.stack.mean(level, 1 - level, 0.0).high[pool.members, 0]
    means = signed.stack.mean(0.0, 1.0, 0.0).high[pool.members, 0]
    tame = np.flatnonzero(moments.deviations < inf)
    if not (tame.size and np.isfinite(shortfalls).all()):
        return inf
    doubts = np.array([moments.scores[risk].doubt for risk in tame.tolist()])
    deviations = moments.deviations[tame] / moments.unit
    limits = moments.correlation_ends[1][np.ix_(tame, tame)] + 3 * doubts.max()
    covariances = level / (1 - level) * limits * np.outer(deviations, deviations)
    excesses = (shortfalls[tame] - means[tame]) / moments.unit

    def change(shares: Floats) -> tuple[float, Floats]:
        pulls = covariances @ shares
        reach = sqrt(max(shares @ pulls, 0.0) + 1e-14)
        return reach - shares @ excesses, pulls / reach - excesses

    found = minimize(change, np.ones(tame.size), jac=True, bounds=[(0, 1)] * tame.size, tol=1e-10)
    rounding = 1e-14 * np.abs(shortfalls).sum()
    return float(shortfalls.sum() + moments.unit * change(np.clip(found.x, 0, 1))[0] + rounding)

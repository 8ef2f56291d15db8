"""The convolution bound on the floor of a sum, for risks of any shape."""

from collections.abc import Callable

import numpy as np

from .._marginals.pool import Pool
from .allocation import Allocation
from .windows import Floor

CONVOLUTION = "the convolution bound"
# The narrowest width stands for none: there the bound is a sum of quantiles.
_ODDS = np.array([-34.5, -12, -8, -6, -4, -3, -2, -1, 0, 1, 2, 3, 4, 5, 6, 8, 10, 13, 17, 25, 700])
_NEARBY = np.array([0, -1, -0.4, 0.4, 1])
_ROUNDS = 40


def convolution_floor(pool: Pool, allowed: Callable[[float], float]) -> Floor:
    """Searches the widths and the shares together, from the best of each kind of start."""
    allocation = Allocation(pool)
    odds = np.tile(_ODDS, 2)
    shares, totals = allocation.polished(odds, np.hstack(allocation.starts(_ODDS)), 0.5)
    tracks = np.unique([0, *(totals.reshape(2, -1).argmin(axis=1) + np.array([0, _ODDS.size]))])
    odds, shares, totals = odds[tracks], shares[:, tracks], totals[tracks]
    history = [float(totals.min())]
    for turn in range(_ROUNDS if abs(history[0]) < 1e150 else 0):
        span = 0.62**turn
        trials = np.maximum(odds[:, None] + 1.5 * span * _NEARBY, _ODDS[0]).ravel()
        shares, totals = allocation.polished(trials, np.repeat(shares, _NEARBY.size, 1), span / 2)
        best = totals.reshape(-1, _NEARBY.size).argmin(axis=1) + _NEARBY.size * np.arange(odds.size)
        if turn == 3:
            best = best[[totals[best].argmin()]]
        odds, shares, totals = trials[best], shares[:, best], totals[best]
        history.append(float(totals.min()))
        if turn > 3 and not history[-4] - history[-1] > 0.02 * allowed(history[-1]):
            break
    winner = int(totals.argmin())
    windows = allocation.windows(float(odds[winner]), shares[:, winner])
    upper = allocation.totals(odds[[winner]], shares[:, [winner]])[0]
    return Floor(-np.inf, float(upper), windows, CONVOLUTION)

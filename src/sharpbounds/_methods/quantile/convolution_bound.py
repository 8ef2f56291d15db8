"""The convolution bound on the floor of a sum, for risks of any shape."""

from collections.abc import Callable

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._methods.method import Kind, Method
from sharpbounds._model.marginals.marginal import Marginal
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.marginals.view import Scaled

from .allocation import Allocation
from .windows import Floor, mean_outside

CONVOLUTION = Method(Kind.CONVOLUTION, "the convolution bound")
_GAPS = Method(Kind.CONVOLUTION, "the mean total where some risk is far out")
# The narrowest width stands for none: there the bound is a sum of quantiles.
_ODDS = np.array([-34.5, -12, -8, -6, -4, -3, -2, -1, 0, 1, 2, 3, 4, 5, 6, 8, 10, 13, 17, 25, 700])
_MORE_ODDS = np.concatenate([[_ODDS[0]], np.arange(-14, 12, 0.37), _ODDS[-4:]])
_GAP_ODDS = np.array([17.0, 13, 10, 8, 6.5, 5, 3.5, 2, 0])
_NEARBY = np.array([0, -1, -0.4, 0.4, 1])
_ROUNDS = 40
_MANY_LINES = 200


def convolution_floor(
    pool: Pool, allowed: Callable[[float], float], thorough: bool = False
) -> Floor:
    """Searches the widths and the shares together, from the best of each kind of start.

    A `thorough` search follows many more starts, for the local minima that atoms make.
    """
    allocation = Allocation(pool)
    widths, starts, patience = (
        (_MORE_ODDS, 4, 6) if thorough and allocation.counts.size <= _MANY_LINES else (_ODDS, 1, 3)
    )
    odds, shares = _descended(allocation, *_starts(allocation, widths, starts), allowed, patience)
    total = float(allocation.totals(np.array([odds]), shares[:, None])[0])
    return Floor(-np.inf, total, allocation.windows(odds, shares), CONVOLUTION)


def floor_by_gaps(pool: Pool, allowed: Callable[[float], float]) -> Floor:
    """The same search for `gaps`, which bind where several risks have long thin bottoms.

    That is the usual state of a best VaR: each risk's largest losses need the others' smallest.
    """

    def cost(negated: Marginal, below: Floats, width: Floats, above: Floats) -> Floats:
        return mean_outside(Scaled(negated, -1.0), above, width, below)

    allocation = Allocation(pool.negated(), cost)
    odds, shares = _descended(allocation, *_starts(allocation, _GAP_ODDS, 1), allowed, 2)
    total = float(allocation.totals(np.array([odds]), shares[:, None])[0])
    found = allocation.windows(odds, shares)
    gaps = found._replace(below=found.above, above=found.below, gaps=True)
    return Floor(-np.inf, total, gaps, _GAPS)


def _starts(allocation: Allocation, widths: Floats, count: int) -> tuple[Floats, Floats, float]:
    """The narrowest width, and the best few widths for each kind of start."""
    odds = np.tile(widths, 2)
    shares, totals = allocation.polished(odds, np.hstack(allocation.starts(widths)), 0.5)
    best = np.argsort(totals.reshape(2, -1), axis=1, kind="stable")[:, :count]
    tracks = np.unique([0, *best[0], *(best[1] + widths.size)])
    return odds[tracks], shares[:, tracks], float(totals.min())


def _descended(
    allocation: Allocation,
    odds: Floats,
    shares: Floats,
    total: float,
    allowed: Callable[[float], float],
    patience: int,
) -> tuple[float, Floats]:
    """Follows every track for `patience` rounds on ever finer grids, and then the best one."""
    history = [total]
    for turn in range(_ROUNDS):
        span = 0.62**turn
        trials = np.maximum(odds[:, None] + 1.5 * span * _NEARBY, _ODDS[0]).ravel()
        shares, totals = allocation.polished(trials, np.repeat(shares, _NEARBY.size, 1), span / 2)
        best = totals.reshape(-1, _NEARBY.size).argmin(axis=1) + _NEARBY.size * np.arange(odds.size)
        best = best[[totals[best].argmin()]] if turn == patience else best
        odds, shares = trials[best], shares[:, best]
        history.append(float(totals.min()))
        if turn > patience and not history[-1 - patience] - history[-1] > 0.02 * allowed(
            history[-1]
        ):
            break
    return float(odds[0]), shares[:, 0]

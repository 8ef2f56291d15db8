"""The convolution bound on the floor of a sum, for risks of any shape."""

from collections.abc import Callable

import numpy as np
from scipy.special import softmax

from sharpbounds._base.arrays import Floats
from sharpbounds._methods.method import Kind, Method
from sharpbounds._model.marginals.pool import Pool

from .allocation import Allocation
from .windows import Floor

CONVOLUTION = Method(Kind.CONVOLUTION, "the convolution bound")
# The narrowest width stands for none: there the bound is a sum of quantiles.
_ODDS = np.array([-34.5, -12, -8, -6, -4, -3, -2, -1, 0, 1, 2, 3, 4, 5, 6, 8, 10, 13, 17, 25, 700])
_MORE_ODDS = np.concatenate([[_ODDS[0]], np.arange(-14, 12, 0.37), _ODDS[-4:]])
_NEARBY = np.array([0, -1, -0.4, 0.4, 1])
_ROUNDS = 40
_FEW_LINES = 12
_MANY_LINES = 200
Point = tuple[float, Floats]  # the log-odds of the width, and the shares


def convolution_floor(pool: Pool, allowed: Callable[[float], float]) -> Floor:
    """Searches the widths and the shares together, from the best of each kind of start."""
    allocation = Allocation(pool)
    return _floor(allocation, [_descended(allocation, *_starts(allocation, _ODDS, 1), allowed)])


def thorough_floor(pool: Pool, allowed: Callable[[float], float]) -> Floor | None:
    """A far longer search, for the many local minima that atoms make."""
    allocation = Allocation(pool)
    if allocation.counts.size > _MANY_LINES:
        return None
    points = [_descended(allocation, *_starts(allocation, _MORE_ODDS, 4), allowed, patience=6)]
    if allocation.counts.size <= _FEW_LINES:
        points += [_evolved(allocation, depth) for depth in (6.0, 20.0)]
    return _floor(allocation, points)


def _floor(allocation: Allocation, points: list[Point]) -> Floor:
    odds, shares = (np.array(parts) for parts in zip(*points, strict=True))
    totals = allocation.totals(odds, shares.T)
    best = int(totals.argmin())
    return Floor(-np.inf, float(totals[best]), allocation.windows(*points[best]), CONVOLUTION)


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
    patience: int = 3,
) -> Point:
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


def _evolved(allocation: Allocation, depth: float) -> Point:
    """Differential evolution on the logarithms of the masses, down to e^−depth of the largest."""
    from scipy.optimize import differential_evolution

    def points(logarithms: Floats) -> tuple[Floats, Floats]:
        odds = logarithms[0] - np.logaddexp.reduce(logarithms[1:], axis=0)
        return odds, softmax(logarithms[1:], axis=0) / allocation.counts[:, None]

    found = differential_evolution(
        lambda logarithms: np.clip(allocation.totals(*points(logarithms)), -1e100, 1e100),
        [(-depth, 0.0)] * (allocation.counts.size + 1),
        popsize=20,
        maxiter=150,
        tol=1e-8,
        polish=False,
        rng=0,
        vectorized=True,
        updating="deferred",
    )
    odds, shares = points(found.x[:, None])
    return float(odds[0]), shares[:, 0]

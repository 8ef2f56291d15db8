"""A tail probability by bisection on the level (Puccetti and Rüschendorf, 2012, section 4).

The worst case is the greatest mass at the top of the risks that can be arranged to lie wholly
beyond the threshold. The best is one minus the greatest mass at the bottom that can stay short
of it. Masses are searched by their log odds, which keeps the digits of both far ends.
"""

from collections.abc import Callable
from functools import partial
from math import exp, inf, isfinite

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.measures.quantiles import TailProbability

from .grids import Arranger, Estimate, cell_edges

# A mass beyond these log odds is 0 or 1.
FARTHEST = 640.0
PILOT_ROWS = 1000


def tail_estimates(
    pool: Pool, measure: TailProbability, arranger: Arranger, n: int
) -> list[Estimate]:
    """The estimates from the lower and from the upper grid."""
    worst = arranger.worst
    tried: list[float] = []
    stopped: list[bool] = []

    def statistic(totals: Floats) -> float:
        return float(totals.min() if worst else totals.max())

    def probability(log_odds: float) -> float:
        return _mass(log_odds if worst else -log_odds)

    def fits(rows: int, upper: bool, log_odds: float) -> bool:
        mass, rest = _mass(log_odds), _mass(-log_odds)
        edges = cell_edges(pool, rest if worst else 0.0, mass, 0.0 if worst else rest, rows)
        (estimate,) = arranger.opposed([edges[:, 1:] if upper else edges[:, :-1]], statistic)
        tried.append(probability(log_odds))
        stopped.append(estimate.converged)
        return bool(measure._f(np.array(estimate.trace[-1]))) == worst

    # The cautious grid comes first, and what fits on it fits on the other.
    pilot = min(n, PILOT_ROWS)
    found = _last_fit(partial(fits, pilot, not worst), 0.0, 1.0, 1 / pilot)
    step, estimates = 2 / pilot, list[Estimate]()
    for upper in (not worst, worst):
        tried.clear()
        stopped.clear()
        last = found
        start = found if isfinite(found) else 0.0
        found = _last_fit(partial(fits, n, upper), start, step if isfinite(found) else 8, 0.1 / n)
        found = max(found, last) if estimates else found
        estimates.append(Estimate([*tried, probability(found)], all(stopped)))
        step = 4 / n
    if worst:
        pool.require(below=1 - estimates[1].trace[-1])
    else:
        pool.require(above=estimates[1].trace[-1])
    return estimates if worst else estimates[::-1]


def _mass(log_odds: float) -> float:
    return 1 / (1 + exp(-log_odds))


def _last_fit(fits: Callable[[float], bool], start: float, step: float, resolution: float) -> float:
    """The greatest point that fits: strides from `start` until the verdict turns, then bisects."""
    verdict = fits(start)
    direction = 1 if verdict else -1
    near = start
    while fits(far := min(max(near + direction * step, -FARTHEST), FARTHEST)) == verdict:
        if abs(far) == FARTHEST:
            return direction * inf
        near, step = far, 4 * step
    good, bad = sorted((near, far))
    while bad - good > resolution:
        middle = (good + bad) / 2
        good, bad = (middle, bad) if fits(middle) else (good, middle)
    return good

"""Simulated totals of independent risks."""

import numpy as np
from scipy.special import expit, logit

from sharpbounds._base.arrays import Floats
from sharpbounds._model.aggregates import combine
from sharpbounds._model.marginals.marginal import Marginal
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.shuffle import open_uniforms

_DRAWS, _MOST_DRAWS = 1 << 22, 1 << 26
_EXTREMES = 64  # of many copies of a law, so many at each end are drawn one by one
_MANY = 8 * _EXTREMES
PARTS = 10


def simulate(pool: Pool, aggregate: str, seed: int) -> Floats | None:
    """Totals, in a number that PARTS divides; None where there are too many different risks."""
    many = (pool.counts > _MANY) & (aggregate != "product")
    draws = int(np.where(many, 2 * _EXTREMES, pool.counts).sum())
    size = PARTS * int(np.clip(_DRAWS // draws // PARTS, 500, 50_000))
    if draws * size > _MOST_DRAWS:
        return None
    rng, totals = np.random.default_rng(seed), None
    for law, count, at_once in zip(pool.laws, pool.counts.astype(int), many, strict=True):
        for _ in range(1 if at_once else count):
            if at_once:
                part = _of_copies(law, count, aggregate, size, rng)
            else:
                part = law.at(levels := open_uniforms(size, rng), 1 - levels)
            totals = part if totals is None else combine(np.array([totals, part]).T, aggregate)
    return totals


def _of_copies(
    law: Marginal, count: int, aggregate: str, size: int, rng: np.random.Generator
) -> Floats:
    """The extremes exactly, as order statistics, and the sum of the many between as a normal."""
    ends = rng.standard_exponential((2, size, _EXTREMES)).cumsum(axis=2)
    between = count - 2 * _EXTREMES
    ends /= (ends[:, :, -1].sum(axis=0) + rng.standard_gamma(between + 1, size))[:, None]
    extremes = combine(
        np.hstack([law.at(ends[0], 1 - ends[0]), law.at(1 - ends[1], ends[1])]), aggregate
    )
    if aggregate != "sum":
        return extremes
    below, above = ends[:, :, -1]
    mean = law.mean(below, 1 - below - above, above).value
    odds = np.linspace(logit(below.min()), -logit(above.min()), 8001)
    middles = (odds[1:] + odds[:-1]) / 2
    squares = (law.at(expit(middles), expit(-middles)) - mean.mean()) ** 2 * np.diff(expit(odds))
    start, stop = np.interp([logit(below), -logit(above)], odds, np.append(0, squares.cumsum()))
    variance = np.maximum((stop - start) / (1 - below - above) - (mean - mean.mean()) ** 2, 0)
    return np.asarray(extremes + rng.normal(between * mean, np.sqrt(between * variance)))

"""Joint mixes in which some risks rise together and all the others fall."""

from itertools import product

import numpy as np
from scipy.special import expit

from sharpbounds._base.arrays import Bools
from sharpbounds._model.marginals.marginal import RIGHT
from sharpbounds._model.marginals.pool import Pool

# Off the round levels, at which atoms end.
_ODDS = np.concatenate([np.arange(-24, -8, 0.25), np.arange(-8, 8, 0.02), np.arange(8, 24, 0.25)])
_ODDS += 0.00123
_MOST_SPLITS = 20_000


def falling_risks(pool: Pool) -> Bools | None:
    """The risks that make the sum constant by falling as the others rise, if any do.

    It must hold to nine digits for the quantiles at a thousand levels, and for the means between.
    """
    if np.prod(pool.counts + 1) > _MOST_SPLITS:
        return None
    below, above = expit(_ODDS), expit(-_ODDS)
    rising, falling = pool.stack.at(below, above), pool.stack.at(above, below, RIGHT)
    if not np.isfinite([rising, falling]).all():
        return None
    splits = np.array(list(product(*(range(int(count) + 1) for count in pool.counts))), float)
    widths = np.where(_ODDS[1:] < 0, np.diff(below), -np.diff(above))
    for levels in (slice(None, None, 50), slice(None)):
        up, down = rising[:, levels], falling[:, levels]
        sums = (pool.counts - splits) @ up + splits @ down
        slack = 1e-9 * (pool.counts @ (np.abs(up) + np.abs(down)) + pool.spread)
        splits = splits[(sums - slack).max(axis=1) <= (sums + slack).min(axis=1)][:100]
    for split in splits[:1]:
        up = pool.stack.mean(below[:-1], widths, above[1:]).value
        down = pool.stack.mean(above[1:], widths, below[:-1]).value
        means = (pool.counts - split) @ up + split @ down
        slack = np.maximum(slack[1:], slack[:-1]) * 10
        if (means - slack).max() <= (means + slack).min():
            order = np.argsort(pool.members, kind="stable")
            copy = np.argsort(order) - (np.cumsum(pool.counts) - pool.counts)[pool.members]
            return np.asarray(copy < split[pool.members])
    return None


def cannot_be_mirrored(pool: Pool) -> bool:
    """Whether the sum of two countermonotonic risks is sure to vary."""
    below, above = expit(_ODDS), expit(-_ODDS)
    ends = [
        np.sort([law.at(*levels), law.at(*levels, RIGHT)], axis=0)
        for law, levels in ((pool[0], (below, above)), (pool[1], (above, below)))
    ]
    with np.errstate(invalid="ignore"):
        low, high = ends[0] + ends[1]
        slack = 1e-7 * (np.abs(ends).max(axis=(0, 1)) + pool.spread)
        return bool(np.fmax.reduce(low - slack) > np.fmin.reduce(high + slack))

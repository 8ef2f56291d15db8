"""The convolution bound from one table of quantiles, for laws that look convex.

Raising a window by a little mass costs its range, the difference of its two edges. Where those
ranges fall with the mass above, the best shares go to the largest of them, and a sort finds them.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from sharpbounds._base.arrays import Floats
from sharpbounds._model.marginals.pool import Pool

from .convolution_bound import CONVOLUTION
from .windows import Floor, Windows, weighted_total

_NODES = np.sinh(np.linspace(-3.4, 3.4, 801))  # log-odds of the mass above
_SHARES = np.append(0.0, expit(np.append(np.arange(-16, -9, 0.25), np.arange(-9, 4, 0.05))))
_ODDS = np.array([-4, -1, 1, 2.5, 4, 6, 10])  # of the width
_PRECISION = 2e-6  # of the table, as a part of a window's range


def tabulated_floor(pool: Pool, allowed: Callable[[float], float]) -> Floor | None:
    """None unless the table shows that a longer search would gain little."""
    table = pool.stack.at(expit(-_NODES), expit(_NODES))
    if not np.isfinite(table).all():
        return None
    odds, best, lines = _ODDS, None, np.arange(len(pool.laws))
    for reach in (0.25, 0.03, 0.0):
        width, rest = expit(odds), expit(-odds)
        shares, ranges, doubts = _shared(pool.counts, table, width, rest)
        below, above = rest * (1 - shares), rest * shares
        found = pool.stack.summary(below, width, above)
        totals, bases = (weighted_total(pool.counts, part) for part in (found.high, found.first))
        place = int(totals.argmin())
        if best is None or totals[place] < best.upper:
            windows = Windows(lines, pool.counts, below[:, place], width[place], above[:, place])
            best = Floor(-np.inf, float(totals[place]), windows, CONVOLUTION)
            doubt = doubts[place] + _PRECISION * ranges[place]
        # The bound is least where the range is what the windows' means add to their bottoms.
        with np.errstate(all="ignore"):
            slopes = np.log(ranges / (totals - bases))
        if not np.isfinite(slopes).all() or (odds is _ODDS and not slopes[0] < 0 < slopes[-1]):
            return None
        odds = np.interp(0, np.maximum.accumulate(slopes), odds) + np.array([-reach, 0, reach])
    return best if best and doubt <= 0.2 * allowed(best.upper) else None


def _shared(
    counts: Floats, table: Floats, width: Floats, rest: Floats
) -> tuple[Floats, Floats, Floats]:
    """For each width: the shares, the range at which they end, and what other shares might gain."""
    middles, sizes = (_SHARES[1:] + _SHARES[:-1]) / 2, np.diff(_SHARES)
    above, below = rest[:, None] * middles, rest[:, None] * (1 - middles)
    odds = np.log([above / (below + width[:, None]), (above + width[:, None]) / below])
    places = np.interp(odds, _NODES, np.arange(_NODES.size))
    nodes = np.minimum(places.astype(np.intp), _NODES.size - 2)
    edges = table[:, nodes] + np.diff(table)[:, nodes] * (places - nodes)
    found = []
    for spans, scale in zip((edges[:, 0] - edges[:, 1]).swapaxes(0, 1), rest / width, strict=True):
        order = np.argsort(-spans, axis=None, kind="stable")
        offered = np.outer(counts, sizes).ravel()[order]
        taken = np.empty(order.size)
        taken[order] = np.clip(1 - np.cumsum(offered) + offered, 0, offered)
        taken = taken.reshape(spans.shape) / counts[:, None]
        shares = taken.sum(axis=1)
        # A window cannot skip steps, as the sort may have done.
        skipped = taken - np.clip(shares[:, None] - _SHARES[:-1], 0, sizes)
        found.append(
            (shares, spans[taken > 0].min(), scale * counts @ (skipped * spans).sum(axis=1))
        )
    shares, ranges, doubts = map(np.array, zip(*found, strict=True))
    return shares.T, ranges, doubts

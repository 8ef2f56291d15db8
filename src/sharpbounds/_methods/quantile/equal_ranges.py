"""The best windows of a given width when every density falls: all span the same range."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from sharpbounds._base.arrays import Floats
from sharpbounds._model.marginals.marginal import RIGHT
from sharpbounds._model.marginals.pool import Pool

_STEP = 1e-3
_FLATTEST = -1e-9  # the slope given to a span that does not change, as a uniform risk's
_ITERATIONS = 60
_REMEMBERED = 1 << 20


class Ranges(NamedTuple):
    """Arrays with a line for each law and a column for each width."""

    below: Floats
    width: Floats
    above: Floats
    lows: Floats
    spans: Floats
    excess: Floats  # by how much the widest span exceeds their mean; zero at the optimum


class EqualRanges:
    """Solves for the masses above the windows by Newton's method, from the nearest width solved."""

    def __init__(self, pool: Pool) -> None:
        self.pool, self.counts = pool, pool.counts[:, None]
        self.least = 2 * np.array([[law.top.resolution] for law in pool.laws])
        self.deepest = float(-np.log(8 * pool.counts @ self.least[:, 0]))
        self._odds = np.array([np.inf])
        self._logs = np.full(self.counts.shape, -np.log(pool.size))

    def __call__(self, odds: Floats) -> Ranges:
        """The windows whose widths have these log-odds."""
        width, rest, count = expit(odds), expit(-odds), odds.size
        floors = np.log(self.least / rest)
        place = np.minimum(np.searchsorted(self._odds, odds - 1e-9), max(self._odds.size - 2, 0))
        logs = self._logs[:, place]
        twice = np.concatenate([rest, rest]), np.concatenate([width, width])
        for _ in range(_ITERATIONS):
            logs = np.maximum(logs - np.log(self.pool.counts @ np.exp(logs)), floors)
            both = np.minimum(np.concatenate([logs, logs - _STEP], axis=1), 0.0)
            below, above = -twice[0] * np.expm1(both), twice[0] * np.exp(both)
            edges = self.pool.stack.at(
                np.concatenate([below, below + twice[1]], axis=1),
                np.concatenate([above + twice[1], above], axis=1),
                RIGHT,
            )
            lows, highs = edges[:, : 2 * count], np.minimum(edges[:, 2 * count :], 1e300)
            spans = np.maximum(highs - lows, 1e-300)
            widest = spans[:, :count].max(axis=0)
            excess = widest - self.pool.counts @ (np.exp(logs) * spans[:, :count])
            noise = 1e-15 * np.abs(lows[:, :count]).max(axis=0)
            unsettled = excess > 2e-13 * widest + 4 * noise
            if not unsettled.any():
                break
            levels = np.log(spans)
            slopes = np.minimum((levels[:, :count] - levels[:, count:]) / _STEP, _FLATTEST)
            logs = np.where(unsettled, self._step(logs, levels[:, :count], slopes), logs)
        self._remember(odds, logs)
        below, above, lows, spans = (part[:, :count] for part in (below, above, lows, spans))
        return Ranges(below, width, above, lows, spans, np.maximum(excess, 0.0) + noise)

    def _step(self, logs: Floats, levels: Floats, slopes: Floats) -> Floats:
        """Moves along the tangents to the common span at which the shares add up to one."""
        # From where the greediest law takes everything, Newton's steps only rise to the root.
        levels = levels - (levels - slopes * (logs + np.log(self.counts))).max(axis=0)
        common = np.zeros(logs.shape[1])
        for _ in range(40):
            moved = logs + (common - levels) / slopes
            shares = self.counts * np.exp(moved)
            total = shares.sum(axis=0)
            if np.abs(total - 1).max() < 1e-13:
                break
            common -= np.log(total) * total / (shares / slopes).sum(axis=0)
        return np.asarray(np.maximum(moved, -700.0))

    def _remember(self, odds: Floats, logs: Floats) -> None:
        if self._logs.size < _REMEMBERED:
            self._odds, firsts = np.unique(np.append(odds, self._odds), return_index=True)
            self._logs = np.concatenate([logs, self._logs], axis=1)[:, firsts]

"""A feasible point of the convolution bound (Blanchet, Lam, Liu and Wang), which is its proof."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._methods.method import Method
from sharpbounds._methods.search import Builder
from sharpbounds._model.marginals.marginal import Mass
from sharpbounds._model.marginals.pool import Pool, Stack


class Windows(NamedTuple):
    """Windows of one width whose masses above them, with that width, add up to one.

    No coupling keeps the sum above the total of the windows' means. Each line stands for
    `counts` risks with the law `pool.laws[line]`.
    """

    lines: Ints
    counts: Floats
    below: Floats
    width: float
    above: Floats

    def ceiling(self, pool: Pool) -> Callable[[Mass, Mass], Floats]:
        """The bound when these windows are laid in a top mass of the pool, with a rest under it."""
        stack = Stack([pool.laws[line] for line in self.lines])
        below, above = self.below[:, None], self.above[:, None]

        def total(mass: Mass, rest: Mass) -> Floats:
            means = stack.mean(rest + mass * below, mass * self.width, mass * above).high
            return weighted_total(self.counts, means)

        return total


class Floor(NamedTuple):
    """What is known without a matrix about the highest floor that a coupling puts under the sum."""

    lower: float
    upper: float
    windows: Windows
    how: Method
    plan: Builder | None = None


def weighted_total(counts: Floats, lines: Floats) -> Floats:
    """An upper bound on a sum over lines; inf − inf says nothing."""
    with np.errstate(invalid="ignore", over="ignore"):
        totals = (counts.reshape(-1, *[1] * (lines.ndim - 1)) * lines).sum(axis=0)
    return np.where(np.isnan(totals), np.inf, totals)

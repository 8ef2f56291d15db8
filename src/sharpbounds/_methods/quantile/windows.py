"""A feasible point of the convolution bound (Blanchet, Lam, Liu and Wang), which is its proof."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._methods.evidence import Gaps, Piece, by_risk, of_windows
from sharpbounds._methods.method import Method
from sharpbounds._methods.search import Builder
from sharpbounds._model.marginals.marginal import Marginal, Mass
from sharpbounds._model.marginals.pool import Pool, Stack


class Windows(NamedTuple):
    """Windows of one width whose masses above them, with that width, add up to one.

    No coupling keeps the sum above the total of the windows' means. Each line stands for
    `counts` risks with the law `pool.laws[line]`.

    As `gaps`, it is the masses below them that add up to one with the width, and the means are
    over what the windows leave. For take the outcomes in which some risk is under its window: there
    each risk has all of its own bottom, and at best its top for the rest.
    """

    lines: Ints
    counts: Floats
    below: Floats
    width: float
    above: Floats
    gaps: bool = False

    def ceiling(self, pool: Pool) -> Callable[[Mass, Mass], Floats]:
        """The bound when these windows are laid in a top mass of the pool, with a rest under it."""
        stack = Stack([pool.laws[line] for line in self.lines])
        below, above = self.below[:, None], self.above[:, None]

        def total(mass: Mass, rest: Mass) -> Floats:
            if self.gaps:
                means = mean_outside(stack, below, self.width, above, mass, rest)
            else:
                means = stack.mean(rest + mass * below, mass * self.width, mass * above).high
            return weighted_total(self.counts, means)

        return total

    def evidence(self, pool: Pool) -> list[Piece]:
        if not self.gaps:
            return of_windows(pool, self.lines, self.counts, self.below, self.width, self.above)
        stack = Stack([pool.laws[line] for line in self.lines])
        highs = stack.edges(self.below[:, None], self.width, self.above[:, None])[1][:, 0]
        return [Gaps(pool.supports[0][pool.members], by_risk(pool, self.lines, self.counts, highs))]


class Floor(NamedTuple):
    """What is known without a matrix about the highest floor that a coupling puts under the sum."""

    lower: float
    upper: float
    windows: Windows
    how: Method
    plan: Builder | None = None


def mean_outside(
    law: Marginal, below: Floats, width: Mass, above: Floats, mass: Mass = 1.0, rest: Mass = 0.0
) -> Floats:
    """At least the mean of what a window leaves of a top mass of the law."""
    under = law.mean(rest, mass * below, mass * (width + above)).high
    over = law.mean(rest + mass * (below + width), mass * above, 0.0).high
    with np.errstate(invalid="ignore", over="ignore"):
        means = np.where(below > 0, below / (below + above) * under, 0.0)
        means = means + np.where(above > 0, above / (below + above) * over, 0.0)
    return np.where(np.isnan(means), np.inf, means)


def weighted_total(counts: Floats, lines: Floats) -> Floats:
    """An upper bound on a sum over lines; inf − inf says nothing."""
    with np.errstate(invalid="ignore", over="ignore"):
        totals = (counts.reshape(-1, *[1] * (lines.ndim - 1)) * lines).sum(axis=0)
    return np.where(np.isnan(totals), np.inf, totals)

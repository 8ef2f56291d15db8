"""The lower and the upper grid of the papers, and the extreme row totals of each."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._model.marginals.marginal import RIGHT
from sharpbounds._model.marginals.pool import Pool

from .descent import Descent, Matrix
from .totals import Totals

Statistic = Callable[[Floats], float]


class Estimate(NamedTuple):
    """The values that one grid went through, the last being its result."""

    trace: list[float]
    converged: bool = True


def cell_edges(pool: Pool, below: float, mass: float, above: float, n: int) -> Floats:
    """The left quantiles that cut a window of each risk into `n` cells, one line a risk."""
    steps = np.arange(n + 1) / n
    levels = below + mass * steps, above + mass * steps[::-1]
    edges = np.empty((pool.size, n + 1))
    for number, law in enumerate(pool.laws):
        line = np.array(law.at(*levels))
        if not law.continuous:
            # Read the window's ends as typed levels, lest rounding carry them over an atom's edge.
            line[0] = law.left(below) if 0 < below < 1 else line[0]
            line[-1] = law.left(mass) if above and not below and mass < 1 else line[-1]
        if not below:
            line[0] = law.at(0.0, 1.0, RIGHT)
        if (line[1:] < line[:-1]).any():  # Computed quantiles can fall in their last digit.
            line.sort()
        edges[pool.members == number] = line
    return edges


@dataclass(frozen=True)
class Arranger:
    """Arranges grids so as to make a statistic of their row totals large (worst) or small."""

    totals: Totals
    worst: bool
    descent: Descent
    rtol: float | None

    def comonotonic(self, grid: Floats, statistic: Statistic) -> Estimate:
        """The statistic with all columns in the same order."""
        rows = np.tile(np.arange(grid.shape[1], dtype=np.int32), (len(grid), 1))
        row_sums = self.totals.arrangement(grid, rows).row_sums()
        return Estimate([statistic(self.totals.of(row_sums))])

    def opposed(self, grids: list[Floats], statistic: Statistic) -> list[Estimate]:
        """The statistic after the rearrangement algorithm, on each of some similar grids."""
        if self.totals.aggregate in ("min", "max"):
            return [self._extreme(grid, statistic) for grid in grids]

        def objective(row_sums: Floats) -> float:
            return statistic(self.totals.of(row_sums))

        def descend(arrangement: Matrix) -> Estimate:
            trace: list[float] = []
            return Estimate(trace, self.descent.descend(arrangement, objective, self.rtol, trace))

        def run(_: int, rng: np.random.Generator) -> list[Estimate]:
            rows = self.totals.start(grids[0], rng)
            starts = [self.totals.arrangement(grid, rows.copy()) for grid in grids]
            return self.descent.each_grid(descend, starts)

        choose = max if self.worst else min
        by_grid = zip(*self.descent.each_start(run), strict=True)
        return [choose(starts, key=lambda start: start.trace[-1]) for starts in by_grid]

    def _extreme(self, grid: Floats, statistic: Statistic) -> Estimate:
        """For a minimum or a maximum the best arrangement is known, so nothing is searched."""
        if self.worst == (self.totals.aggregate == "min"):
            return self.comonotonic(grid, statistic)
        # A maximum is largest when each row has one of the n largest entries of the whole grid.
        n, sign = grid.shape[1], -1 if self.worst else 1
        return Estimate([statistic(sign * np.partition(sign * grid.ravel(), n - 1)[:n])])

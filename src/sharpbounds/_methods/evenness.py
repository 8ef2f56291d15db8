"""What rearrangement aims at for a convex measure: row sums that are as even as can be."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from .._arrays import Bools, Floats, Function, Ints
from .._marginals.marginal import Marginal
from .._marginals.pool import Pool
from .._measures.measure import Measure
from .._totals import cells, sources
from .._totals.cells import Cells
from .._totals.enclose import enclose
from .refinement import Verdict
from .search import Builder, Search

_WIDEST = 64


class EvenGoal:
    """Arranges the cells' means. A row is then bounded by its edges and its mean together."""

    def __init__(self, pool: Pool, measure: Measure, link: Function, search: Search) -> None:
        self.pool, self.measure, self.link, self.search = pool, measure, link, search

    def tables(self, law: Marginal, below: Floats, width: float, above: Floats) -> Sequence[Floats]:
        low, mean_low, mean_high, high = sources.cells_of(law, below, width, above)
        means = np.maximum.accumulate(mean_high)
        with np.errstate(invalid="ignore"):
            return [means, means - low, means - mean_low, high - means]

    def estimate(self, sums: Floats, masses: Floats) -> float:
        return self.measure._on(self.link(sums), masses)

    def judge(self, sums: Sequence[Floats], masses: Floats, finest: int, plan: Builder) -> Verdict:
        means, to_low, to_mean_low, to_high = sums
        with np.errstate(invalid="ignore"):
            rows = sources.widened(
                Cells(means - to_low, means - to_mean_low, means, means + to_high)
            )
        lower, upper = cells.bracket(rows, masses, self.measure, self.link)
        left = lower - self.search.outer if lower > self.search.outer else 0.0
        allowed = self.search.allowed(lower if np.isfinite(lower) else 0.0)
        if upper - self.search.outer <= allowed or lower == upper:
            return Verdict(upper, None)
        gaps = cells.slack(rows, masses, self.measure, self.link, (lower, upper))
        wide = (np.isinf(rows.low) & (rows.mean_high > -np.inf)) | cells.unbounded(
            rows, self.measure
        )
        wide[_largest(gaps, _WIDEST)] = True
        spared, chosen = float(gaps[~wide].sum()), _largest(gaps[-finest:], finest // 8)
        # Finer rows help if a few hold much of the slack, and the slack is much of the gap.
        slack = min(gaps.sum(), spared + left + allowed)
        helps = gaps[-finest:][chosen].sum() >= 0.35 * slack and gaps.sum() >= 0.1 * left
        weakest = chosen if helps else None
        if np.isfinite(upper) and spared > 0.7 * (upper - lower):
            return Verdict(upper, weakest)
        left = left if np.isfinite(left) else 0.0
        target = max(0.2 * allowed, 0.7 * (allowed - left - spared), 0.1 * (left + spared))
        closer = partial(self._with_wide_rows_cut, rows, masses, wide, plan, target)
        return Verdict(upper, weakest, (lower + spared + 0.3 * target, closer))

    def _with_wide_rows_cut(
        self, rows: Cells, masses: Floats, wide: Bools, plan: Builder, target: float
    ) -> float:
        rest = cells.condensed(Cells(*(part[~wide] for part in rows)), masses[~wide])
        total = sources.of_sum(self.pool, plan().excerpt(np.flatnonzero(wide)), self.link, rest)
        most = max(2048, (1 << 17) // self.pool.size)
        return enclose(total, self.measure, lambda _: target, most)[1]


def _largest(values: Floats, count: int) -> Ints:
    return np.argpartition(-values, min(count, values.size - 1))[:count]

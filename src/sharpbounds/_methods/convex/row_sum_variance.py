"""What rearrangement aims at for a convex measure: row sums that vary as little as can be."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from sharpbounds._base.arrays import Bools, Floats, Function, Ints
from sharpbounds._methods.mixing import within
from sharpbounds._methods.rearrangement.refinement import Verdict
from sharpbounds._methods.search import Builder, Search
from sharpbounds._model.marginals.marginal import Marginal
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.measures.convex import Entropic
from sharpbounds._model.measures.measure import Measure
from sharpbounds._model.totals import cells, sources
from sharpbounds._model.totals.cells import Cells
from sharpbounds._model.totals.enclose import enclose

_WIDEST = 64
_CHUNK = 1 << 13  # cells whose temporaries fit in the cache


class ConvexGoal:
    """Arranges the cells' means. A row is then bounded by its edges and its mean together.

    Cells that are known to be nearly straight run in opposite directions, and so offset each other.
    """

    def __init__(self, pool: Pool, measure: Measure, link: Function, search: Search) -> None:
        self.pool, self.measure, self.link, self.search = pool, measure, link, search
        self.tops_apart = link is not cells.identity or isinstance(measure, Entropic)
        self.two_sided = measure._increasing and bool(np.isinf(pool.reach).all())

    def tables(self, law: Marginal, below: Floats, width: float, above: Floats) -> Sequence[Floats]:
        # A tabulated law has a table for each half, and reads only those that a call needs.
        cuts = [int(np.searchsorted(below, 0.5))] * (below.size > _CHUNK // 8)
        cuts = np.unique([0, *cuts, *range(0, below.size, _CHUNK), below.size]).tolist()
        low, mean_low, mean_high, high = np.hstack(
            [sources.cells_of(law, below[i:j], width, above[i:j]) for i, j in pairwise(cuts)]
        )
        means = np.maximum.accumulate(mean_high)
        with np.errstate(invalid="ignore", over="ignore"):
            rise, drops = np.zeros(1), []
            if law.convex is not None or law.concave is not None:
                # A convex or concave function strays from its chord by at most twice the mean.
                middle, rise = (low + high) / 2, high - low
                under = 2 * np.maximum(middle - mean_low, 0) + 3e-7 * rise
                over = 2 * np.maximum(mean_high - middle, 0) + 3e-7 * rise
                straight = within(law.convex, below, above) | within(law.concave, below, above)
                straight &= under + over < rise / 2
                low = np.where(straight, middle - under, low)
                high, rise = np.where(straight, middle + over, high), np.where(straight, rise, 0)
            if self.two_sided:
                bottom = np.isinf(low) & np.isfinite(means) & (means < high) & (high < np.inf)
                low, drops = np.where(bottom, means, low), [np.where(bottom, high - means, 0)]
            return [means, means - low, means - mean_low, high - means, *drops, rise]

    def estimate(self, sums: Floats, masses: Floats) -> float:
        return self.measure._on(self.link(sums), masses)

    def judge(self, sums: Sequence[Floats], masses: Floats, finest: int, plan: Builder) -> Verdict:
        rows = _rows(sums)
        # A user's function need not be defined beyond the sums that can occur.
        rows = Cells(*(np.clip(part, *self.pool.reach) for part in rows))
        lower, upper = cells.bracket(rows, masses, self.measure, self.link)
        left = lower - self.search.outer if lower > self.search.outer else 0.0
        allowed = self.search.allowed(lower if np.isfinite(lower) else 0.0)
        if upper - self.search.outer <= allowed or lower == upper:
            return Verdict(upper, None)
        gaps = cells.slack(rows, masses, self.measure, self.link, (lower, upper))
        if cells.needs_tails(self.measure, self.link):
            gaps[cells.unbounded(rows, self.measure)] = 1e200
        wide = (np.isinf(rows.low) & (rows.mean_high > -np.inf)) | cells.unbounded(
            rows, self.measure
        )
        wide |= self.two_sided and sums[-2] > 0
        wide[_largest(gaps, _WIDEST)] = True
        spared, count = float(gaps[~wide].sum()), finest // 8
        if finest < gaps.size:
            # Deeper cuts need only leave little beside what the settled rows have left.
            enough = 0.12 * max(allowed, gaps[:-finest][~wide[:-finest]].sum())
            needed = np.count_nonzero(np.cumsum(np.sort(gaps[-finest:])) > enough)
            count = min(count, max(2 * int(needed), count // 8, 48, 2 * self.pool.size))
        chosen = _largest(gaps[-finest:], count)
        # Finer rows help if a few hold much of the slack, and the slack is much of the gap.
        slack = min(gaps.sum(), spared + left + allowed)
        helps = gaps[-finest:][chosen].sum() >= 0.35 * slack and gaps.sum() >= 0.1 * left
        weakest = chosen if helps else None
        if np.isfinite(upper) and spared > 0.7 * (upper - lower):
            return Verdict(upper, weakest)
        left = left if np.isfinite(left) else 0.0
        target = max(0.2 * allowed, 0.7 * (allowed - left - spared), 0.1 * (left + spared))
        closer = partial(self._with_wide_rows_cut, rows, masses, wide, plan, target)
        # Cutting a row leaves about a third of its slack; of unbounded rows nothing is known.
        known = gaps < 1e150
        guess = lower + spared + 0.3 * target + float(gaps[wide & known].sum()) / 4
        return Verdict(upper, weakest, (guess if masses[~known].sum() < 0.1 else np.inf, closer))

    def _with_wide_rows_cut(
        self, rows: Cells, masses: Floats, wide: Bools, plan: Builder, target: float
    ) -> float:
        rest = cells.condensed(Cells(*(part[~wide] for part in rows)), masses[~wide])
        total = sources.of_sum(self.pool, plan().excerpt(np.flatnonzero(wide)), self.link, rest)
        most = max(2048, (1 << 17) // self.pool.size, 24 * int(wide.sum()))
        return enclose(total, self.measure, lambda _: target, most)[1]


def _rows(sums: Sequence[Floats]) -> Cells:
    """A row that is unbounded both ways has no chord, so there a bottom cell counts as its edge."""
    means, to_low, to_mean_low, to_high, *drops, rise = sums
    with np.errstate(invalid="ignore"):
        rows = Cells(
            means - to_low - rise / 2, means - to_mean_low, means.copy(), means + to_high + rise / 2
        )
        for drop in drops:
            bottoms = np.flatnonzero(drop)
            both_ways = np.isinf(rows.high[bottoms])
            rows.low[bottoms] += np.where(both_ways, drop[bottoms], -np.inf)
            rows.mean_high[bottoms] += np.where(both_ways, drop[bottoms], 0.0)
    return sources.widened(rows)


def _largest(values: Floats, count: int) -> Ints:
    return np.argpartition(-values, min(count, values.size - 1))[:count]

"""Rearrangement on ever finer matrices, until the bracket is narrow or nothing more is gained."""

from collections.abc import Sequence
from math import ceil, inf, isfinite, lcm, log
from typing import TYPE_CHECKING, Protocol

import numpy as np

from .._arrays import Bools, Floats, Ints
from .._marginals.marginal import Marginal
from .._marginals.pool import Pool
from .search import Builder, Search

if TYPE_CHECKING:
    from .tiling import Tiling

_FIRST_ROWS = 256
_GROWTH = 8
_SWEEPS = 60
_RESTARTS = 3
_SMALL = 1 << 16  # entries, up to which block moves and restarts are cheap
_FINEST_CUT = 1e12  # cells stay wider than the slack around an atom's edge


class Goal(Protocol):
    """What the rows are arranged for."""

    def tables(self, law: Marginal, below: Floats, width: float, above: Floats) -> Sequence[Floats]:
        """Ascending entries for these cells, and the margins that `judge` needs."""

    def estimate(self, sums: Floats, masses: Floats) -> float:
        """A quick figure from the row sums, to tell when sweeps have stopped helping."""

    def judge(self, sums: Sequence[Floats], masses: Floats, plan: Builder) -> float:
        """A value that the plan is sure to reach."""

    def weakest(
        self, sums: Sequence[Floats], masses: Floats, rows: int, gap: float
    ) -> Bools | None:
        """Which of the last `rows` rows to cut finer, if that may close much of the gap."""


def rearrange_until_done(pool: Pool, search: Search, goal: Goal) -> None:
    """Grows the matrix by the factor that the gap suggests, each time from the last solution."""
    settings = search.settings
    most = max(settings.max_cells // pool.size, 2)
    run = _Run(pool, search, goal)
    rows, start, idle = aligned_rows(pool, min(_FIRST_ROWS, most), most), None, 0
    last = 1
    while True:
        search.report(log(rows) / log(most + 1), f"rearranging {rows:,} rows")
        before, start = search.gap, run.solve(rows, start)
        stalled = search.gap > 0.9 * before or not isfinite(search.gap)
        if stalled and not idle and rows * pool.size <= _SMALL:
            start = run.escape(rows, start)
            stalled = search.gap > 0.9 * before or not isfinite(search.gap)
        idle = idle + 1 if stalled else 0
        # Once finer rows gain little, the gap is a local optimum's or the outer end's.
        hopeless = idle > 1 and rows * pool.size > _SMALL
        if run.entries > settings.max_cells / 4 and 0 < search.gap < before < inf:
            forecast = search.gap * (search.gap / before) ** (log(most / rows) / log(rows / last))
            hopeless |= forecast > 4 * search.allowed(search.outer)
        if search.done or 1.3 * rows > most or hopeless or run.spent:
            return
        wanted = 1.15 * search.gap / (search.allowed(search.outer) or 1e-300)
        factor = _GROWTH if wanted > 3 * _GROWTH else max(2, ceil(wanted))
        factor = ceil(factor**0.5) if factor > _GROWTH else factor
        factor = _GROWTH if stalled else factor
        if rows * factor < most < 2 * rows * factor:
            factor = most // rows
        whole = rows * (most // rows) if 2 * rows <= most else most
        last, rows = rows, aligned_rows(pool, min(rows * factor, whole), most)


def aligned_rows(pool: Pool, rows: int, most: int) -> int:
    """A nearby number of rows that cuts no atom, if there is one."""
    size = 1
    for law in pool.laws:
        common = lcm(size, law.sample_size() or 1)
        size = common if common <= min(most, 3 * rows) else size
    aligned = size * ceil(rows / size)
    return aligned if aligned <= most else rows


class _Run:
    def __init__(self, pool: Pool, search: Search, goal: Goal) -> None:
        self.pool, self.search, self.goal = pool, search, goal
        self.rng = np.random.default_rng(search.settings.seed)
        self.entries, self.blocks_help = 0, pool.has_atoms

    @property
    def spent(self) -> bool:
        """All the matrices together may have a few times the entries of the largest allowed."""
        return self.entries > max(2.5 * self.search.settings.max_cells, 4 * _SMALL)

    def solve(self, rows: int, start: Ints | None, blocks: bool = False) -> Ints:
        """Arranges this many rows, zooms in while that helps, and returns the unzoomed rows."""
        from .tiling import ZOOM, Tiling

        search, settings = self.search, self.search.settings
        begin = self.rng if start is None else start
        tiling = Tiling(self.pool, self.goal.tables, settings.threads, rows, begin)
        self._descend(tiling)
        # Among atoms, ties stop single columns early.
        if blocks or (self.blocks_help and _SMALL // 16 < tiling.cells.size <= 16 * _SMALL):
            self._move_blocks(tiling)
        coarse, how, gap = tiling.arrangement.rows, f"rearrangement of {rows:,} rows", inf
        while True:
            sums, masses, plan = tiling.sums(), tiling.masses, tiling.plan()
            value = self.goal.judge(sums, masses, plan)
            search.attain(value, how + ", some cut finer" * (tiling.cut > rows), plan)
            before, gap = gap, search.sense * (search.outer - value)
            room = (
                masses.size + rows
            ) * self.pool.size <= 2 * settings.max_cells and not self.spent
            if search.done or gap > 0.9 * before or tiling.cut * ZOOM > _FINEST_CUT or not room:
                return coarse
            chosen = self.goal.weakest(sums, masses, tiling.cells.shape[1], gap)
            if chosen is None or not chosen.any():
                return coarse
            tiling.zoom(chosen, sums)
            self._descend(tiling)

    def escape(self, rows: int, start: Ints) -> Ints:
        """Tries block moves, then fresh starts; returns the best start found."""
        for turn in range(_RESTARTS + 1):
            if self.search.done:
                break
            before, found = self.search.attained, self.solve(rows, None if turn else start, True)
            start = found if self.search.attained != before else start
        return start

    def _move_blocks(self, tiling: "Tiling") -> None:
        search, arrangement = self.search, tiling.arrangement

        def left() -> float:
            value = self.goal.estimate(arrangement.row_sums(), tiling.masses)
            return search.sense * (search.outer - value)

        before, gap = inf, left()
        for turn in range(6):
            if not 0.5 * search.allowed(search.outer) < gap < 0.9 * before:
                # One idle sweep of a large matrix costs enough to give up on them.
                self.blocks_help &= not (turn == 1 and gap > 0.9 * before and tiling.cells.size > _SMALL)
                return
            arrangement.block_sweep(self.rng)
            self.entries += 2 * tiling.cells.size
            before, gap = gap, left()

    def _descend(self, tiling: "Tiling") -> None:
        search, masses, history = self.search, tiling.masses, []
        self.entries += tiling.cells.size
        for _, sweep in zip(range(_SWEEPS), tiling.arrangement.sweeps(), strict=False):
            value = self.goal.estimate(tiling.with_settled(sweep.row_sums), masses)
            history.append(search.sense * value)
            fraction = log(masses.size) / log(search.settings.max_cells / self.pool.size + 2)
            search.report(fraction, f"rearranging {masses.size:,} rows")
            left = search.sense * search.outer - history[-1]
            enough = 0.04 * max(search.allowed(value), left if isfinite(left) else 0.0)
            if len(history) > 2 and not history[-1] - history[-3] > enough:
                return

"""Rearrangement on ever finer matrices, until the bracket is narrow or nothing more is gained."""

from collections.abc import Callable, Iterator, Sequence
from math import ceil, inf, isfinite, lcm, log, sqrt
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._methods.method import REARRANGEMENT, Kind, Method
from sharpbounds._methods.search import Builder, Search
from sharpbounds._model.marginals.marginal import Marginal
from sharpbounds._model.marginals.pool import Pool

if TYPE_CHECKING:
    from .matrix import CellMatrix

Step = Callable[[], object]

_FIRST_ROWS = 256
_GROWTH = 8
_SWEEPS = 60
_RESTARTS = 3
_SMALL = 1 << 16  # entries, up to which block moves and restarts are cheap
_FINEST_CUT = 1e12  # cells stay wider than the slack around an atom's edge
_CUT_FINER = Method(Kind.REARRANGEMENT, "rearrangement of {size} rows, some cut finer")


class Verdict(NamedTuple):
    """What an arrangement is worth."""

    reached: float
    weakest: Ints | None  # finest rows that are worth cutting finer
    # A guess at a better value that it also reaches, and the costly way to be sure of one.
    closer: tuple[float, Callable[[], float]] | None = None


class Goal(Protocol):
    """What the rows are arranged for."""

    tops_apart: bool

    def tables(self, law: Marginal, below: Floats, width: float, above: Floats) -> Sequence[Floats]:
        """Ascending entries for these cells, and the margins that `judge` needs."""

    def estimate(self, sums: Floats, masses: Floats) -> float:
        """A quick figure from the row sums, to tell when sweeps have stopped helping."""

    def judge(self, sums: Sequence[Floats], masses: Floats, finest: int, plan: Builder) -> Verdict:
        """From the sums of each table. The `finest` rows come last."""


def rearrange_until_done(
    pool: Pool,
    search: Search,
    goal: Goal,
    programme: Step | None = None,
    stalled: Step | None = None,
) -> None:
    """A `programme` takes over once more rows gain little, unless it finds no better coupling."""
    # A measure of every row forgives a coarse start less than the least row does.
    sizes, gap = rearrangements(pool, search, goal, stalled, _GROWTH), inf
    if programme:
        for turn, _ in enumerate(sizes):
            if search.done or turn == 2 or search.gap > 0.3 * gap:
                break
            gap = search.gap
        attained = search.attained
        if not search.done:
            programme()
        if search.done or search.attained != attained:
            return
    for _ in sizes:
        pass


def rearrangements(
    pool: Pool,
    search: Search,
    goal: Goal,
    stalled: Step | None = None,
    longest_step: int = 4 * _GROWTH,
) -> Iterator[int]:
    """Grows the matrix by the factor that the gap suggests, each time from the last solution.

    It yields the number of rows after each size, when another method may take a turn. The first
    time that more rows gain little, it calls `stalled`, which may find a better outer end.
    """
    budget, run = search.settings.max_cells, _Run(pool, search, goal)
    most = max(budget // pool.size, 2)
    rows = max(_FIRST_ROWS, min(4 * pool.size, 16 * _SMALL // pool.size))
    last, rows, start, idle = 1, aligned_rows(pool, min(rows, most), most), None, 0
    while True:
        work, before, start = run.entries, run.gap, run.solve(rows, start)
        # A larger matrix is no use without the finer cuts that this one needed.
        affordable = int((run.limit - run.entries) / (run.entries - work))
        if stalled and not (search.done or run.gap < 0.6 * before):
            stalled()
            stalled = None
        if not run.gap < 0.9 * before and not idle and rows * pool.size <= _SMALL:
            start = run.escape(rows, start)
        if before < inf:
            run.first_order = run.gap < 2 * before * last / rows
        idle = 0 if run.gap < 0.9 * before else idle + 1
        yield rows
        allowed = search.allowed(search.outer) or 1e-300
        # Once finer rows gain little, the gap is a local optimum's or the outer end's.
        hopeless = idle > 1 and rows * pool.size > _SMALL
        # At first order, this much is still to be gained.
        rest = (before - run.gap) / (rows / last - 1) if before < inf else inf
        if rows * pool.size > 4 * _SMALL and before < inf:
            hopeless |= rest < 0.05 * run.gap and run.gap - 8 * rest > allowed
            # More rows reach no further into a tail that the finest cuts have not tamed.
            hopeless |= run.at_finest_cut and run.gap > 3 * allowed
        if run.entries > budget / 4 and 0 < run.gap < before < inf:
            forecast = run.gap * (run.gap / before) ** (log(most / rows) / log(rows / last))
            hopeless |= forecast > 4 * allowed
            # The next matrix is dear, and would neither converge nor gain much.
            hopeless |= rest < 0.2 * run.gap and run.gap - rest > allowed
        if search.done or 1.3 * rows > most or hopeless or affordable < 2:
            return run.confirm()
        order = log(before / run.gap, rows / last) if 0 < run.gap < before < inf else 1
        wanted = max(1.2 * run.gap / allowed, 0) ** (1 / min(max(order, 1), 2))
        factor = _factor(inf if idle else wanted, longest_step)
        if most < 2 * rows * factor:
            factor = most // rows
        factor = min(factor, affordable)
        last, rows = rows, aligned_rows(pool, rows * factor if factor > 1 else most, most)


def _factor(wanted: float, longest: int) -> int:
    """A large step is taken in two of like size, since a coarse start serves only so far."""
    if not wanted < _GROWTH**2:
        return _GROWTH
    if wanted > longest:
        return ceil(sqrt(wanted))
    # A long step converges a little less well.
    return max(2, ceil(wanted if wanted <= 2 * _GROWTH else 1.04 * wanted))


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
        self.entries, self.blocks_help, self.at_finest_cut = 0, pool.has_atoms, False
        self.first_order = not pool.discrete  # whether the gap still falls with the cells' size
        # All the matrices together may have a few times the entries of the largest allowed.
        self.limit = max(3 * search.settings.max_cells, 4 * _SMALL)
        self._guess: tuple[float, Callable[[], float], Method, Builder] | None = None

    @property
    def gap(self) -> float:
        return min(self.search.gap, self._left(self._guess[0]) if self._guess else inf)

    def _left(self, value: float) -> float:
        return self.search.sense * (self.search.outer - value)

    def confirm(self) -> None:
        """Pays for the best guess so far."""
        if self._guess and not self._left(self._guess[0]) > self.search.gap:
            _, closer, how, plan = self._guess
            self.search.attain(closer(), how, plan)
        self._guess = None

    def solve(self, rows: int, start: Ints | None, blocks: bool = False) -> Ints:
        """Arranges this many rows, zooms in while that helps, and returns the unzoomed rows."""
        from .matrix import ZOOM, CellMatrix

        search, settings = self.search, self.search.settings
        begin = self.rng if start is None else start
        matrix = CellMatrix(self.pool, self.goal.tables, settings.threads, rows, begin)
        self._descend(matrix)
        # Among atoms, ties stop single columns early.
        if blocks or (
            self.blocks_help
            and not self.first_order
            and _SMALL // 16 < matrix.entries <= 16 * _SMALL
        ):
            self._move_blocks(matrix)
        coarse, how, gap = matrix.arrangement.rows, REARRANGEMENT.sized(rows), inf
        while True:
            if self.goal.tops_apart:
                matrix.part_the_tops()
            sums, masses, plan = matrix.sums(), matrix.masses, matrix.plan()
            verdict = self.goal.judge(sums, masses, matrix.shape[1], plan)
            before, gap = (
                gap,
                self._note(verdict, _CUT_FINER.sized(rows) if matrix.cut > rows else how, plan),
            )
            room = (
                masses.size + rows
            ) * self.pool.size <= 2 * settings.max_cells and self.entries < self.limit
            stalled = matrix.cut > rows and not gap < 0.9 * before
            self.at_finest_cut = matrix.cut * ZOOM > _FINEST_CUT and not stalled
            if search.done or stalled or self.at_finest_cut or not room:
                return coarse
            if verdict.weakest is None or not verdict.weakest.size:
                return coarse
            matrix.zoom(verdict.weakest, sums)
            self._descend(matrix)

    def _note(self, verdict: Verdict, how: Method, plan: Builder) -> float:
        """Reports a verdict, and returns the gap that it seems to leave."""
        self.search.attain(verdict.reached, how, plan)
        if verdict.closer is None:
            return self._left(verdict.reached)
        gap = self._left(verdict.closer[0])
        if self._guess is None or not gap > self._left(self._guess[0]):
            self._guess = *verdict.closer, how, plan
            if gap <= 1.2 * self.search.allowed(self.search.outer):
                self.confirm()
                # Finer cuts are judged against what the guess turned out to be worth.
                return max(gap, self.search.gap)
        return gap

    def escape(self, rows: int, start: Ints) -> Ints:
        """Tries block moves, and among atoms fresh starts; returns the best start found."""
        for turn in range(1 + _RESTARTS * self.pool.discrete):
            if self.search.done:
                break
            before, found = self.gap, self.solve(rows, None if turn else start, True)
            start = found if self.gap < before else start
        return start

    def _move_blocks(self, matrix: "CellMatrix") -> None:
        search, arrangement, gap = self.search, matrix.arrangement, inf
        for turn in range(7):
            before, gap = gap, self._left(self.goal.estimate(arrangement.row_sums(), matrix.masses))
            if turn == 6 or not 0.5 * search.allowed(search.outer) < gap < 0.9 * before:
                # One idle sweep of a large matrix costs enough to give up on them.
                if turn == 1 and gap > 0.9 * before and matrix.entries > _SMALL:
                    self.blocks_help = False
                return
            arrangement.block_sweep(self.rng)
            self.entries += 2 * matrix.entries

    def _descend(self, matrix: "CellMatrix") -> None:
        search, masses, history = self.search, matrix.masses, []
        self.entries += matrix.entries
        fraction = (self.entries / search.settings.max_cells) ** 0.4 / 1.5
        for _, sweep in zip(range(_SWEEPS), matrix.arrangement.sweeps(), strict=False):
            search.report(fraction, f"rearranging {masses.size:,} rows")
            value = self.goal.estimate(matrix.with_settled(sweep.row_sums), masses)
            history.append(search.sense * value)
            left = self._left(value)
            enough = 0.04 * max(search.allowed(value), left if isfinite(left) else 0.0)
            if len(history) > 2 and not history[-1] - history[-3] > enough:
                return
            # Margins take most of the tolerance, where there are any.
            # An estimate past the outer end only shows that the cells hide something.
            if abs(left) <= search.allowed(value) * (0.05 if len(matrix.margins) else 0.99) < inf:
                return

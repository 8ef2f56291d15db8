"""Sweeps until a stopping rule is met, from one start or from several."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from threading import Event
from typing import Protocol, TypeVar

import numpy as np

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._base.counts import whole_number

Item = TypeVar("Item")
Result = TypeVar("Result")
WORTH_THREADS = 1 << 16
# Sampled blocks prove nothing by running dry, so they stop once they gain less than this.
SAMPLED_BLOCK_RTOL = 1e-3
MAX_SWEEPS = 10_000


class Matrix(Protocol):
    """An arrangement, of the engine's kind for sums or of a slower one for other totals."""

    @property
    def rows(self) -> Ints: ...
    def row_sums(self) -> Floats: ...
    def sweeps(self) -> Iterator[tuple[int, Floats]]: ...


class BlockMatrix(Matrix, Protocol):
    def block_sweep(self, rng: np.random.Generator) -> int: ...


@dataclass(frozen=True)
class Descent:
    """How many starts to try, on how many threads, and how long to go on from each."""

    restarts: int
    seed: int
    threads: int | None
    max_sweeps: int
    _abandoned: Event = field(default_factory=Event)

    def __post_init__(self) -> None:
        whole_number("restarts", self.restarts, 0, 10**6)
        whole_number("seed", self.seed, 0, 2**128)
        whole_number("max_sweeps", self.max_sweeps, 1)
        if self.threads is not None:
            whole_number("threads", self.threads, 1)

    def each_start(self, run: Callable[[int, np.random.Generator], Result]) -> Iterator[Result]:
        """Yield `run(number, rng)` for each start, in order and whatever thread it ran on."""

        def seeded(number: int) -> Result:
            return run(number, np.random.default_rng([self.seed, number]))

        return self._each(seeded, range(self.restarts + 1))

    def each_grid(self, run: Callable[[Matrix], Result], grids: Sequence[Matrix]) -> list[Result]:
        """Side by side, unless the starts have the threads already or the grids are small."""
        alone = not self.restarts and grids[0].rows.size >= WORTH_THREADS
        return list(self._each(run, grids) if alone else map(run, grids))

    def _each(self, run: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        threads = min(self.threads or os.cpu_count() or 1, len(items))
        if threads == 1:
            yield from map(run, items)
            return
        with ThreadPoolExecutor(threads) as pool:
            try:
                yield from pool.map(run, items)
            except BaseException:
                # After Ctrl-C, the running starts end at their next sweep.
                self._abandoned.set()
                raise

    def descend(
        self,
        arrangement: Matrix,
        objective: Callable[[Floats], float],
        rtol: float | None,
        trace: list[float],
    ) -> bool:
        """Sweep, adding to `trace`; say whether it was the stopping rule that ended it."""
        sweeps = arrangement.sweeps()
        while self._may_go_on(trace):
            moved, row_sums = next(sweeps)
            trace.append(objective(row_sums))
            if not moved or _stalled(trace, rtol):
                return True
        return False

    def descend_by_blocks(
        self,
        arrangement: BlockMatrix,
        objective: Callable[[Floats], float],
        rtol: float | None,
        trace: list[float],
        rng: np.random.Generator,
    ) -> bool:
        """As `descend`, with block sweeps from the local optimum of the columns."""
        from sharpbounds._engines.rearrangement.arrangement import EVERY_SPLIT_UP_TO

        sampled = len(arrangement.rows) > EVERY_SPLIT_UP_TO
        self.descend(arrangement, objective, rtol, trace)
        while self._may_go_on(trace):
            moved = arrangement.block_sweep(rng)
            trace.append(objective(arrangement.row_sums()))
            if not moved or _stalled(trace, rtol):
                return True
            if sampled and rtol is None and _stalled(trace, SAMPLED_BLOCK_RTOL):
                return self.descend(arrangement, objective, rtol, trace)
        return False

    def _may_go_on(self, trace: list[float]) -> bool:
        return len(trace) < self.max_sweeps and not self._abandoned.is_set()


def _stalled(trace: list[float], rtol: float | None) -> bool:
    if rtol is None or len(trace) < 2:
        return False
    before, after = trace[-2:]
    return before == after or abs(after - before) <= rtol * min(abs(before), abs(after))

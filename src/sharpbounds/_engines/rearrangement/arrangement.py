"""A matrix held as sorted columns and the row of each entry, and the moves that improve it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sharpbounds._base.arrays import Bools, Floats

from . import row_sums, starts
from .row_sums import Rows
from .sorting import Sorter
from .splits import chosen_splits, every_split

EVERY_SPLIT_UP_TO = 8
FEW_CHANGED = 0.3
MENDING_ROUNDS = 30
COARSENING = 8
COARSEST = 256
COARSE_SWEEPS = 5


class Sweep(NamedTuple):
    """How many entries a sweep moved, and the row sums after it."""

    moved: int
    row_sums: Floats


class Arrangement:
    """A matrix whose entry `values[j, i]` lies in row `rows[j, i]` of column `j`.

    Each line of `values` ascends, and each line of `rows` is a permutation; neither is checked.
    Entries may be infinite. A row that holds both infinities sums to -inf, as the logarithm of
    a product with a zero factor does. Moves change `rows` in place, and never `values`.
    """

    def __init__(self, values: Floats, rows: Rows) -> None:
        self.values = row_sums.as_lines(values)
        self.rows = np.require(rows, np.int32, ["C", "W"])
        if self.values.ndim != 2 or self.values.shape != self.rows.shape:
            raise ValueError(
                f"values {self.values.shape} and rows {self.rows.shape} must be (d, n)"
            )

    @classmethod
    def of_columns(cls, columns: Floats) -> Arrangement:
        """Return the arrangement of a matrix given with one line a column, which it copies."""
        values, rows = np.array(columns, np.float64, order="C"), np.empty(columns.shape, np.int32)
        sorter = Sorter(columns.shape[1])
        for line, line_rows in zip(values, rows, strict=True):
            sorter.keys[:] = line
            line_rows[:] = sorter.argsort()
            line[:] = line.take(line_rows)
        return cls(values, rows)

    @classmethod
    def shuffled(cls, values: Floats, rng: np.random.Generator) -> Arrangement:
        """Return a random arrangement."""
        return cls(values, starts.random_rows(len(values), values.shape[1], rng))

    def row_sums(self, table: Floats | None = None) -> Floats:
        """Return fresh row sums of `values`, or of any table laid out like it."""
        table = self.values if table is None else table
        if table.shape != self.rows.shape:
            raise ValueError(f"the table is {table.shape}, not {self.rows.shape}")
        n = self.rows.shape[1]
        running, sums = np.empty((n, 4)), np.empty(n)
        row_sums.fill(running, zip(table, self.rows, strict=True), np.inf)
        row_sums.read(running, sums)
        return sums

    def sweep(self) -> int:
        """Order each column opposite to the sum of the others; return how many entries moved.

        Zero means a local optimum, up to the rounding of those sums.
        """
        return next(self.sweeps()).moved

    def sweeps(self) -> Iterator[Sweep]:
        """Sweep again and again, up to and including the sweep that moves nothing.

        This is quicker than calling `sweep` and `row_sums` in turn: the sums are carried over
        while they are accurate, and once few rows still change, a step only mends the columns
        around those. Do not change `rows` between two steps.
        """
        n = self.rows.shape[1]
        running, sorter, exact = np.empty((n, 4)), Sorter(n), np.zeros(n)
        row_sums.fill(running, zip(self.values, self.rows, strict=True))
        sums = None
        while True:
            moved = 0
            for values, rows in zip(self.values, self.rows, strict=True):
                if row_sums.out_of_order(running, values, exact, rows):
                    row_sums.gather(running, values, rows, sorter.keys)
                    moved += row_sums.reassign(running, values, rows, sorter.argsort())
            before, sums = sums, self._read(running)
            changed = np.ones(n, np.bool_) if before is None else sums != before
            del before
            yield Sweep(moved, sums)
            if not moved:
                return
            if changed.mean() < FEW_CHANGED and (moved := self._mend(running, changed)):
                sums = self._read(running)
                yield Sweep(moved, sums)

    def _read(self, running: Floats) -> Floats:
        sums = np.empty(len(running))
        if not row_sums.read(running, sums):
            # A huge entry has passed through some row, or a row's entries cancel.
            row_sums.fill(running, zip(self.values, self.rows, strict=True))
            row_sums.read(running, sums)
        return sums

    def _mend(self, running: Floats, changed: Bools) -> int:
        flags, moved = changed.astype(np.uint8), 0
        for _ in range(MENDING_ROUNDS):
            for values, rows in zip(self.values, self.rows, strict=True):
                moved += row_sums.swap_neighbours(running, values, rows, flags)
            # A flag lasts for two rounds, so that every column sees it.
            flags >>= 1
            if not flags.any():
                break
        return moved

    def block_sweep(self, rng: np.random.Generator, *, exhaustive: bool = False) -> int:
        """Order blocks of columns opposite to the rest; return how many entries moved.

        With up to eight columns, or if `exhaustive`, every split is visited, so zero means
        Σ-countermonotonic. Otherwise a sample of splits is. Single columns come last.
        """
        d = len(self.rows)
        splits = every_split(d) if exhaustive or d <= EVERY_SPLIT_UP_TO else chosen_splits(d, rng)
        return self._oppose_blocks(splits) + self.sweep()

    def _oppose_blocks(self, blocks: Iterator[list[int]]) -> int:
        n = self.rows.shape[1]
        running, scratch, sorter = np.empty((n, 4)), np.empty((n, 4)), Sorter(n)
        row_sums.fill(running, zip(self.values, self.rows, strict=True))
        moved = 0
        for block in blocks:
            columns = [(self.values[j], self.rows[j]) for j in block]
            destination = _block_move(columns, running, scratch, sorter)
            if destination is not None:
                moved += len(block) * int(np.count_nonzero(destination != np.arange(n)))
                row_sums.add(running, columns, -1.0)
                for _, rows in columns:
                    rows[:] = destination.take(rows)
                row_sums.add(running, columns)
        return moved


def _block_move(
    block: list[tuple[Floats, Rows]], running: Floats, scratch: Floats, sorter: Sorter
) -> Rows | None:
    """Treat a block's sums as one column; return where each row of it should go, if anywhere."""
    row_sums.fill(scratch, block)
    sums = np.empty(len(scratch))
    row_sums.read(scratch, sums)
    sorter.keys[:] = sums
    rows = sorter.argsort().astype(np.int32)
    sums = sums.take(rows)
    errors = row_sums.EPSILON * (np.abs(sums) + scratch[:, row_sums.DOUBT].take(rows))
    errors[np.isinf(sums)] = 0.0

    scratch[:] = running
    row_sums.add(scratch, block, -1.0)
    row_sums.add(scratch, [(sums, rows)])
    if not row_sums.out_of_order(scratch, sums, errors, rows):
        return None
    row_sums.gather(scratch, sums, rows, sorter.keys)
    destination = np.empty_like(rows)
    destination[rows] = rows.take(sorter.argsort())
    return destination


def coarse_to_fine(values: Floats, rng: np.random.Generator) -> Arrangement:
    """Return a good start: a few sweeps of a matrix with fewer rows, with its cells split."""
    values = row_sums.as_lines(values)
    n = values.shape[1]
    if n < COARSENING * COARSEST:
        return Arrangement.shuffled(values, rng)
    coarse = coarse_to_fine(starts.cell_middles(values, n // COARSENING), rng)
    for _ in zip(range(COARSE_SWEEPS), coarse.sweeps(), strict=False):
        pass
    return Arrangement(values, starts.split_rows(coarse.rows, n))

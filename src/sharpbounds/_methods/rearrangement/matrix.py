"""A matrix over cells of the risks, whose weakest rows can be cut finer and arranged again."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from numpy.typing import NDArray

from sharpbounds._base.arrays import Bools, Floats, Ints
from sharpbounds._engines.rearrangement import starts
from sharpbounds._engines.rearrangement.arrangement import Arrangement
from sharpbounds._methods.search import Builder
from sharpbounds._model.marginals.marginal import Marginal
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.shuffle import Shuffle

# For ascending cells of a law: the entries to arrange, then any margins, which are not negative.
# The last margin is each cell's rise, which counts up or down as the cell is run.
Tables = Callable[[Marginal, Floats, float, Floats], Sequence[Floats]]
ZOOM = 8
_WORTH_THREADS = 1 << 15


class CellMatrix:
    """Rows of unequal mass. The finest are in `arrangement`; the others are settled."""

    def __init__(
        self, pool: Pool, tables: Tables, threads: int, rows: int, start: Ints | np.random.Generator
    ) -> None:
        self.pool, self.tables, self.threads = pool, tables, threads
        self.cut = rows  # how many cells of the finest size would fill a law
        self.shape = pool.size, rows
        self._parents: Ints | None = None  # the cells that the finest were cut from
        self.settled_sums: list[Floats] = []
        self.settled_masses = np.empty(0)
        self.flipped: Bools | None = None
        self._layers: list[tuple[Ints, Bools]] = []
        self._settled_flips: list[Bools] = []
        order = np.argsort(pool.members, kind="stable")
        values = self._tabulate(np.split(order, np.cumsum(pool.counts[:-1]).astype(int)))
        if isinstance(start, np.random.Generator):
            self.arrangement = Arrangement.shuffled(values, start)
        else:
            self.arrangement = Arrangement(
                values, starts.split_rows(np.asarray(start, np.int32), rows)
            )

    def _cells(self, risk: int) -> Ints:
        if self._parents is None:
            return np.arange(self.cut)
        return np.ravel(ZOOM * self._parents[risk, :, None] + np.arange(ZOOM))

    @property
    def entries(self) -> int:
        return self.shape[0] * self.shape[1]

    def _tabulate(self, groups: Sequence[Ints]) -> Floats:
        """Fills the tables, once for each group of risks that have the same law and cells."""
        parts = len(self.tables(self.pool[0], np.array([0.25]), 0.5, np.array([0.25])))
        values: Floats = np.empty(self.shape)
        self.margins: NDArray[np.float32] = np.empty((parts - 1, *values.shape), np.float32)

        def fill(risks: Ints) -> None:
            cells = self._cells(risks[0])
            below, above = cells / self.cut, (self.cut - 1 - cells) / self.cut
            values[risks], *margins = self.tables(self.pool[risks[0]], below, 1 / self.cut, above)
            for table, margin in zip(self.margins, margins, strict=True):
                with np.errstate(over="ignore"):
                    table[risks] = np.where(margin > 0, margin * (1 + 2e-7) + 2e-45, 0.0)

        if min(self.threads, len(groups)) > 1 and values.shape[1] >= _WORTH_THREADS:
            with ThreadPoolExecutor(self.threads) as workers:
                list(workers.map(fill, groups))
        else:
            for risks in groups:
                fill(risks)
        return values

    @property
    def masses(self) -> Floats:
        return np.append(self.settled_masses, np.full(self.shape[1], 1 / self.cut))

    def with_settled(self, sums: Floats, table: int = 0) -> Floats:
        """The sums of all rows, given those of the finest."""
        return np.append(self.settled_sums[table], sums) if self.settled_sums else sums

    def part_the_tops(self) -> None:
        """Gives each unbounded top cell its own row: two together may have no finite measure."""
        rows, taken = self.arrangement.rows, set[int]()
        unbounded = np.isinf(self.pool.supports[1])[self.pool.members]
        if self._parents is not None:
            unbounded &= ZOOM * (self._parents[:, -1] + 1) == self.cut
        for risk in np.flatnonzero(unbounded):
            line = rows[risk]
            free = next((back for back in range(1, line.size + 1) if line[-back] not in taken), 1)
            line[[-free, -1]] = line[[-1, -free]]
            taken.add(int(line[-1]))

    def sums(self) -> list[Floats]:
        """Fresh sums of every table, the finest rows last."""
        found = [self.arrangement.row_sums()]
        for table in self.margins[:-1]:
            total = np.zeros(self.shape[1])
            for line, rows in zip(table, self.arrangement.rows, strict=True):
                total[rows] += line
            found.append(total)
        if len(self.margins):
            found.append(self._offset_rises())
        return [self.with_settled(sums, table) for table, sums in enumerate(found)]

    def _offset_rises(self) -> Floats:
        """Flips cells against their row's rise so far, the steepest first; gives the rest."""
        table, rows = self.margins[-1], self.arrangement.rows
        left, steepest = np.zeros(rows.shape[1]), np.zeros(rows.shape[1], np.int32)
        self.flipped, rises = np.zeros(rows.shape, bool), np.empty(rows.shape[1], np.float32)
        sloping = np.flatnonzero(table.any(axis=1))
        for risk in sloping:
            rises[rows[risk]] = table[risk]
            np.putmask(steepest, rises > left, risk)
            np.maximum(left, rises, out=left)
        for risk in sloping:
            rises[rows[risk]] = table[risk]
            rises[steepest == risk] = 0
            self.flipped[risk] = (left > 0) & (rises > 0)
            left += np.where(self.flipped[risk], -rises, rises)
        return np.abs(left)

    def zoom(self, weakest: Ints, sums: Sequence[Floats]) -> None:
        """Cuts these of the finest rows into `ZOOM` each, and settles the others."""
        rows, chosen = self.arrangement.rows, np.zeros(self.shape[1], bool)
        chosen[weakest] = True
        kept = np.append(np.ones(self.settled_masses.size, bool), ~chosen)
        self.settled_sums, self.settled_masses = [line[kept] for line in sums], self.masses[kept]
        self._layers.append((rows, chosen))
        if self.flipped is not None:
            self._settled_flips.append(self.flipped[:, ~chosen])
        inside = chosen[rows]
        self._parents = np.array([self._cells(risk)[line] for risk, line in enumerate(inside)])
        self.shape = len(rows), ZOOM * weakest.size
        self.cut *= ZOOM
        numbers = np.cumsum(chosen, dtype=np.int32) - 1
        start = starts.split_rows(numbers[rows[inside]].reshape(len(rows), -1), self.shape[1])
        del self.arrangement, self.margins
        self.arrangement = Arrangement(self._tabulate(list(np.arange(len(rows))[:, None])), start)

    def plan(self) -> Builder:
        """The arrangement, which must not move again, to be made a shuffle if that is wanted."""
        flips = [] if self.flipped is None else [*self._settled_flips, self.flipped]
        return partial(_shuffle, list(self._layers), self.arrangement.rows, self.masses, flips)


def _shuffle(
    layers: list[tuple[Ints, Bools]], finest: Ints, masses: Floats, flips: list[Bools]
) -> Shuffle:
    ranks, places = np.empty((len(finest), masses.size), np.int32), np.arange(masses.size)
    for risk, line in enumerate(ranks):
        # Rows are numbered layer by layer. Slots marked −1 wait for the next layer's cells.
        slots, first = np.full((layers[0][0] if layers else finest).shape[1], -1), 0
        for rows, chosen in layers:
            numbers = np.where(chosen, -1, first + np.cumsum(~chosen) - 1)
            slots[slots < 0] = numbers[rows[risk]]
            slots, first = np.repeat(slots, np.where(slots < 0, ZOOM, 1)), first + (~chosen).sum()
        slots[slots < 0] = first + finest[risk]
        line[slots] = places
    return Shuffle(masses, ranks, np.hstack(flips) if flips else None)

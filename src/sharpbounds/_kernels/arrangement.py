"""A matrix held as sorted columns and the row of each entry."""

from __future__ import annotations

import numpy as np

from sharpbounds._kernels.compiling import kernel
from sharpbounds._kernels.sorting import Indices, Keys, Sorter, descending_key
from sharpbounds._kernels.totals import HUGE, Floats, Rows, add, sums_of, total, totals_of


@kernel
def take_out(totals: Floats, values: Floats, rows: Rows, keys: Keys, order: Indices) -> bool:
    """Take a column out of the totals; say whether it is out of order by more than rounding."""
    disordered = False
    least = least_before = previous = np.inf
    for i in range(len(rows)):
        row = np.uint32(rows[i])
        add(totals, row, values[i], np.float64(-1), HUGE)
        others, error = total(totals, row)
        keys[i], order[i] = descending_key(others), i
        if values[i] != previous:
            least_before, previous = least, values[i]
        disordered |= others - error > least_before
        least = others + error if others + error < least else least
    return disordered


@kernel
def put_back(totals: Floats, values: Floats, rows: Rows, order: Indices) -> int:
    """Give `values[i]` to the row that held `values[order[i]]`; count the changed entries."""
    moved = 0
    for i in range(len(rows)):
        moved += values[order[i]] != values[i]
        order[i] = rows[order[i]]
    for i in range(len(rows)):
        rows[i] = order[i]
        add(totals, order[i], values[i], np.float64(1), HUGE)
    return moved


class Arrangement:
    """`values[j, i]`, ascending in `i`, lies in row `rows[j, i]` of column `j`.

    Entries may be infinite. A row that holds both infinities sums to -inf.
    """

    def __init__(self, values: Floats, rows: Rows) -> None:
        self.values = np.require(values, np.float64, "CW")
        self.rows = np.require(rows, np.int32, "CW")

    @classmethod
    def shuffled(cls, values: Floats, rng: np.random.Generator) -> Arrangement:
        """Return a random arrangement."""
        rows = np.empty(values.shape, np.int32)
        for line in rows:
            line[:] = rng.permutation(len(line))
        return cls(values, rows)

    def sweep(self) -> int:
        """Order each column opposite to the sum of the others; return how many entries moved."""
        totals = totals_of(self.values, self.rows)
        sorter = Sorter(len(totals))
        moved = 0
        for values, rows in zip(self.values, self.rows, strict=True):
            if take_out(totals, values, rows, sorter.keys, sorter.order):
                sorter.sort()
            moved += put_back(totals, values, rows, sorter.order)
        return moved

    def block_sweep(self, rng: np.random.Generator) -> int:
        """Order blocks of columns opposite to the rest; return how many entries moved."""
        d, n = self.values.shape
        moved = self.sweep()
        for _ in range(d if d > 3 else 0):
            inside = rng.permutation(d) < d // 2
            block = Arrangement(self.values[inside], self.rows[inside]).row_sums()
            rest = Arrangement(self.values[~inside], self.rows[~inside]).row_sums()
            sums = np.array([block, rest])
            order = np.argsort(sums, axis=1, kind="stable")
            pair = Arrangement(np.take_along_axis(sums, order, 1), order.astype(np.int32))
            moved += pair.sweep()
            new = np.empty((2, n), np.int32)
            np.put_along_axis(new, order, pair.rows, 1)
            for j in range(d):
                self.rows[j] = new[0 if inside[j] else 1][self.rows[j]]
        return moved

    def row_sums(self, table: Floats | None = None) -> Floats:
        """Return fresh row sums of `values`, or of a table laid out like it."""
        return sums_of(totals_of(self.values if table is None else table, self.rows, np.inf))

    def refined(self, finer_values: Floats) -> Arrangement:
        """Return a start for `k` times as many rows, each cell split in `k`."""
        d, n = self.rows.shape
        k = finer_values.shape[1] // n
        rows = np.empty((d, n, k), np.int32)
        for j in range(d):
            rows[j] = (
                k * self.rows[j, :, None] + np.arange(k, dtype=np.int32)[:: 1 if j % 2 else -1]
            )
        return Arrangement(finer_values, rows.reshape(d, n * k))


def coarse_to_fine(values: Floats, rng: np.random.Generator) -> Arrangement:
    """Return a good start for a big matrix."""
    arrangement = Arrangement.shuffled(values, rng)
    arrangement.sweep()
    return arrangement

"""The rearrangement algorithm for totals that are not sums, which the compiled engine cannot do."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sharpbounds._base.arrays import Floats, Function, Ints
from sharpbounds._model.aggregates import combine
from sharpbounds._model.decomposition import Decomposition

_HUGE = 1e30  # stands for infinity, about which a user's function is not asked


class RowArrangement:
    """A matrix whose entry `values[j, i]` lies in row `rows[j, i]`. Lines of `values` ascend.

    It offers what the engine's `Arrangement` does, with a row's total in place of its sum.
    """

    def __init__(self, values: Floats, rows: Ints, total: Function) -> None:
        self.values, self.rows, self.total = values, rows, total
        self.huge = max(_HUGE, 2 * float(np.abs(values[np.isfinite(values)]).max(initial=0.0)))
        self.finite = np.clip(values, -self.huge, self.huge)
        self.matrix = np.empty(values.shape[::-1], order="F")
        self.matrix[rows, np.arange(len(rows))[:, None]] = self.finite

    def unbounded_rows(self) -> Ints:
        return np.unique(self.rows[np.isinf(self.values)])

    def row_sums(self) -> Floats:
        """A total that still moves with the stand-in for infinity is itself infinite."""
        totals = np.array(self.total(self.matrix))
        if (rows := self.unbounded_rows()).size:
            some = self.matrix[rows]
            further = self.total(np.where(np.abs(some) == self.huge, some * _HUGE, some))
            with np.errstate(invalid="ignore"):
                moves = further - totals[rows]
            totals[rows] = np.where(np.abs(moves) > 0, np.copysign(np.inf, moves), further)
        return totals

    def sweeps(self) -> Iterator[tuple[int, Floats]]:
        """How many entries each sweep moved, and the totals, until one moves nothing."""
        moved = 1
        while moved:
            moved = sum(self.improve(risk) for risk in range(len(self.rows)))
            yield moved, self.row_sums()

    def improve(self, risk: int) -> int:
        raise NotImplementedError

    def place(self, risk: int, rows: Ints) -> int:
        before = self.matrix[:, risk].copy()
        self.rows[risk], self.matrix[rows, risk] = rows, self.finite[risk]
        return int(np.count_nonzero(before != self.matrix[:, risk]))


class OppositeOrder(RowArrangement):
    """Orders each column opposite to the aggregate of the rest (Preischl, 2018)."""

    def __init__(self, values: Floats, rows: Ints, aggregate: Any) -> None:
        super().__init__(values, rows, lambda matrix: combine(matrix, aggregate))
        self.aggregate = aggregate

    def rest(self, columns: list[int]) -> Floats:
        if isinstance(self.aggregate, Decomposition):
            return self.aggregate._others(columns[0], self.matrix)
        return combine(np.delete(self.matrix, columns, 1), self.aggregate)

    def improve(self, risk: int) -> int:
        if len(self.rows) == 1:
            return 0
        rows = self.rows[risk]
        rest = self.rest([risk])[rows]
        # Rounding in a user's formula must not keep the columns moving.
        slack = 0.0 if isinstance(self.aggregate, str) else 1e-13
        if (rest * (1 - slack * np.sign(rest)) <= np.minimum.accumulate(rest)).all():
            return 0
        return self.place(risk, rows[np.argsort(-rest, kind="stable")])

    def block_sweep(self, rng: np.random.Generator) -> int:
        """Orders sets of columns opposite to the rest, for a minimum or a maximum."""
        from sharpbounds._engines.rearrangement.arrangement import EVERY_SPLIT_UP_TO
        from sharpbounds._engines.rearrangement.splits import chosen_splits, every_split

        size, moved = len(self.rows), 0
        for block in every_split(size) if size <= EVERY_SPLIT_UP_TO else chosen_splits(size, rng):
            own, rest = combine(self.matrix[:, block], self.aggregate), self.rest(block)
            rows = np.lexsort((-rest, own))
            destination = np.empty_like(rows)
            destination[rows] = rows[np.argsort(-rest[rows], kind="stable")]
            moved += sum(self.place(risk, destination[self.rows[risk]]) for risk in block)
        return moved + next(self.sweeps())[0]


class Swaps(RowArrangement):
    """Raises (`sense` 1) or lowers the mean of any cost, by whichever moves help."""

    def __init__(
        self, values: Floats, rows: Ints, cost: Function, sense: float, rng: np.random.Generator
    ) -> None:
        super().__init__(values, rows, cost)
        self.sense, self.rng, self.costs = sense, rng, np.array(cost(self.matrix))
        # Random pairs find few of the swaps in a short column, but cost little there.
        self.rounds = int(np.clip(20_000 // values.shape[1], 1, 20))

    def improve(self, risk: int) -> int:
        moved = self._sorted(risk)
        return moved + sum(self._swapped(risk) for _ in range(self.rounds))

    def _with(self, risk: int, column: Floats | float) -> Floats:
        trial = self.matrix.copy(order="F")
        trial[:, risk] = column
        return self.total(trial)

    def _gains(self, costs: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            rounding = 1e-15 * np.abs(costs) * (costs != self.costs)
            return np.asarray(self.sense * (costs - self.costs) - rounding)

    def _sorted(self, risk: int) -> int:
        """Large entries go where they do most good: the opposite order, for a supermodular cost."""
        ends = self.finite[risk, np.isfinite(self.values[risk])]
        if not ends.size:
            return 0
        with np.errstate(invalid="ignore"):
            rises = self.sense * (self._with(risk, ends[-1]) - self._with(risk, ends[0]))
        rows = self.rows[risk][np.argsort(rises[self.rows[risk]], kind="stable")]
        column = np.empty(rows.size)
        column[rows] = self.finite[risk]
        costs = self._with(risk, column)
        if not self._gains(costs).sum() > 0:
            return 0
        self.costs = np.array(costs)
        return self.place(risk, rows)

    def _swapped(self, risk: int) -> int:
        """Pairs the rows at random, and swaps this risk's entries wherever that helps."""
        size = self.costs.size
        pairs = self.rng.permutation(size)[: size - size % 2].reshape(2, -1)
        partner = np.arange(size)
        partner[pairs] = pairs[::-1]
        costs = self._with(risk, self.matrix[partner, risk])
        gains = self._gains(costs)
        with np.errstate(invalid="ignore"):
            helps = gains + gains[partner] > 0
        self.costs = np.where(helps, costs, self.costs)
        return self.place(risk, np.where(helps, partner, np.arange(size))[self.rows[risk]])


def shuffled_rows(values: Floats, rng: np.random.Generator) -> Ints:
    return np.array([rng.permutation(values.shape[1]) for _ in values])

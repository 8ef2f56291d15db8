"""Which kind of arrangement serves each kind of total."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._methods.row_functions import OppositeOrder, Swaps, shuffled_rows
from sharpbounds._model.measures.convex import JointExpectation, apply
from sharpbounds._model.totals.cells import exponential


@dataclass(frozen=True)
class Totals:
    """An aggregate, or a cost whose mean is to be raised (`sense` 1) or lowered."""

    aggregate: Any
    sense: float = -1.0
    seed: int = 0

    def start(self, values: Floats, rng: np.random.Generator) -> Ints:
        if self.aggregate not in ("sum", "product"):
            return shuffled_rows(values, rng)
        from sharpbounds._engines.rearrangement.arrangement import coarse_to_fine

        return coarse_to_fine(self._summands(values), rng).rows

    def arrangement(self, values: Floats, rows: Ints) -> Any:
        if isinstance(self.aggregate, JointExpectation):
            cost = partial(apply, self.aggregate.cost, name="the cost")
            return Swaps(values, rows, cost, self.sense, np.random.default_rng(self.seed))
        if self.aggregate not in ("sum", "product"):
            return OppositeOrder(values, rows, self.aggregate)
        from sharpbounds._engines.rearrangement.arrangement import Arrangement

        return Arrangement(self._summands(values), np.asarray(rows, np.int32))

    def of(self, row_sums: Floats) -> Floats:
        """The totals, from what an arrangement calls its row sums."""
        return exponential(row_sums) if self.aggregate == "product" else row_sums

    def _summands(self, values: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(values) if self.aggregate == "product" else values

"""A user's own aggregate."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._base.errors import InputError

from .measures.convex import apply


@dataclass(frozen=True)
class Decomposition:
    """An aggregate that, for each risk, is a function of that risk and of one number for the rest.

    This is h(x) = combine(i, x_i, rest(i, x without x_i)) of Preischl (2018). It need not be
    symmetric. It must rise with every risk, and `combine` must rise with both of its numbers and
    be supermodular in them. These promises are spot-checked, then relied on.

    Parameters
    ----------
    combine : callable
        `combine(i, x, r)` takes the risk's place from 0 and two arrays of n values.
    rest : callable
        `rest(i, others)` takes the place and an (n, d − 1) array, and gives n values.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> compound = sb.Decomposition(
    ...     combine=lambda i, x, r: (1 + x) * r - 1,
    ...     rest=lambda i, others: (1 + others).prod(axis=1),
    ... )
    >>> round(sb.best_case([[0, 1], [0, 1]], sb.Mean(), aggregate=compound).value, 6)
    1.0
    """

    combine: Callable[[int, Floats, Floats], Any]
    rest: Callable[[int, Floats], Any]

    def __post_init__(self) -> None:
        if not (callable(self.combine) and callable(self.rest)):
            raise InputError("a Decomposition needs two functions, combine and rest")

    def __call__(self, rows: Floats) -> Floats:
        """The aggregate of each row of an (n, d) array."""
        return self._through(0, rows)

    def _others(self, risk: int, rows: Floats) -> Floats:
        return apply(lambda each: self.rest(risk, np.delete(each, risk, 1)), rows, "rest")

    def _through(self, risk: int, rows: Floats) -> Floats:
        others = self._others(risk, rows)
        return apply(lambda each: self.combine(risk, each[:, risk], others), rows, "combine")

"""Rearranging a matrix that the user brings."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from sharpbounds._base.arrays import Floats
from sharpbounds._base.errors import InputError
from sharpbounds._model.aggregates import as_aggregate
from sharpbounds._studies.orders.arrays import as_matrix, check_factors, check_rtol

from .descent import MAX_SWEEPS, Descent
from .totals import Totals


@dataclass(frozen=True, eq=False)
class Rearrangement:
    """What `rearrange` returns. Its arrays are read-only.

    Attributes
    ----------
    matrix : ndarray, shape (n, d)
        The same columns, each in a new order.
    row_sums : ndarray, shape (n,)
        The sums of its rows.
    trace : ndarray
        The objective after each sweep, from the start that ended best.
    converged : bool
        Whether that start met the stopping rule within `max_sweeps`.
    totals : ndarray, shape (n,)
        The aggregate of each row. For a sum, these are the `row_sums`.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> sb.rearrange([[1, 1], [2, 2], [3, 3]]).row_sums
    array([4., 4., 4.])
    """

    matrix: Floats = field(repr=False)
    row_sums: Floats
    trace: Floats
    converged: bool
    totals: Floats = field(default=None, repr=False)  # type: ignore[arg-type]

    def __post_init__(self) -> None:
        if self.totals is None:
            object.__setattr__(self, "totals", self.row_sums)
        for array in (self.matrix, self.row_sums, self.trace, self.totals):
            array.flags.writeable = False

    def __reduce__(self) -> tuple[Any, ...]:
        # Unpickled arrays are writable until they have been through the constructor.
        return Rearrangement, (self.matrix, self.row_sums, self.trace, self.converged, self.totals)


def _variance(row_sums: Floats) -> float:
    finite = row_sums[np.isfinite(row_sums)]
    with np.errstate(over="ignore", invalid="ignore"):
        return float(np.fmin(finite.var(), np.inf)) if finite.size else np.inf


# Each objective, and the sign that makes smaller better.
_OBJECTIVES: dict[str, tuple[Callable[[Floats], float], int]] = {
    "variance": (_variance, 1),
    "maximin": (lambda row_sums: float(row_sums.min()), -1),
    "minimax": (lambda row_sums: float(row_sums.max()), 1),
}


def rearrange(
    matrix: ArrayLike,
    block: bool = False,
    *,
    aggregate: Any = "sum",
    objective: Literal["variance", "maximin", "minimax"] = "variance",
    rtol: float | None = None,
    max_sweeps: int = MAX_SWEEPS,
    shuffle: bool = True,
    restarts: int = 0,
    seed: int = 0,
    threads: int | None = None,
) -> Rearrangement:
    """Reorder each column of a matrix so that the row sums vary as little as possible.

    This is the rearrangement algorithm of Puccetti and Rüschendorf (2012). A sweep orders each
    column in turn opposite to the sum of the others. The result is a local optimum.

    Parameters
    ----------
    matrix : array_like, shape (n, d)
        One column a risk. Entries may be infinite; a row with both infinities sums to -inf.
    block : bool
        Also order sets of columns opposite to the rest. With up to 8 columns every split is
        visited, and the result is Σ-countermonotonic. With more, random small sets are, until
        a sweep of them changes the objective by less than 0.1%.
    aggregate : {"sum", "product", "min", "max"} or Decomposition
        What stands in place of the sum. A product needs entries that are never negative.
        A `Decomposition` takes no blocks.
    objective : {"variance", "maximin", "minimax"}
        What is traced, tested against `rtol` and used to choose among restarts: the variance of
        the finite totals, the smallest total or the largest. The moves are the same for all.
    rtol : float, optional
        Stop once a sweep changes the objective by at most this fraction. By default, stop
        only when a sweep moves nothing.
    max_sweeps : int
        Give up on a start after this many sweeps, with ``converged=False``.
    shuffle : bool
        Start from a random order, which for a big matrix is first improved on fewer rows.
        If false, the first start is the matrix as given.
    restarts : int
        How many more random starts to try. The best is kept.
    seed : int
        Seeds the starts and the choice of blocks.
    threads : int, optional
        How many starts run at once; by default, one a core. The result does not depend on it.

    Returns
    -------
    Rearrangement

    Examples
    --------
    >>> import sharpbounds as sb
    >>> stuck = [[5, 1, 2], [3, 5, 1], [2, 3, 4], [4, 2, 3], [1, 4, 5]]
    >>> sb.rearrange(stuck, shuffle=False).row_sums
    array([ 8.,  9.,  9.,  9., 10.])
    >>> sb.rearrange(stuck, restarts=20).row_sums
    array([9., 9., 9., 9., 9.])
    """
    table, aggregate = as_matrix(matrix), as_aggregate(aggregate)
    if aggregate == "product":
        check_factors(table)
    if block and not isinstance(aggregate, str):
        raise InputError("a Decomposition sets one column against the rest; leave `block` out")
    descent = Descent(restarts, seed, threads, max_sweeps)
    if not (isinstance(objective, str) and objective in _OBJECTIVES):
        raise InputError(f"objective is {objective!r}; give one of {', '.join(_OBJECTIVES)}")
    if rtol is not None:
        check_rtol(rtol)
    measure, sign = _OBJECTIVES[objective]

    from sharpbounds._engines.rearrangement.arrangement import Arrangement

    given = Arrangement.of_columns(table.T)
    values, given_rows = given.values, None if shuffle else given.rows
    del given

    totals = Totals(aggregate)

    def judged(row_sums: Floats) -> float:
        return measure(totals.of(row_sums))

    def run(number: int, rng: np.random.Generator) -> tuple[Any, list[float], bool]:
        rows = totals.start(values, rng) if number or given_rows is None else given_rows
        start, trace = totals.arrangement(values, rows), list[float]()
        if block:
            return start, trace, descent.descend_by_blocks(start, judged, rtol, trace, rng)
        return start, trace, descent.descend(start, judged, rtol, trace)

    best, trace, converged = min(descent.each_start(run), key=lambda ended: sign * ended[1][-1])
    found = totals.of(best.row_sums())
    row_sums = found if aggregate == "sum" else Arrangement(values, best.rows).row_sums()
    # The sorted values have served, so their memory takes the result.
    for line, rows in zip(values, best.rows, strict=True):
        line[rows] = line.copy()
    if aggregate == "product":
        with np.errstate(all="ignore"):
            products = values.prod(axis=0)
        found = np.where(np.isclose(products, found, 1e-9, 0.0), products, found)
    return Rearrangement(values.T, row_sums, np.array(trace), converged, found)

"""Rearranging a matrix that the user brings."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from sharpbounds._base.arrays import Floats
from sharpbounds._base.errors import InputError
from sharpbounds._studies.orders.arrays import as_matrix, check_rtol

from .descent import MAX_SWEEPS, Search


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

    def __post_init__(self) -> None:
        for array in (self.matrix, self.row_sums, self.trace):
            array.flags.writeable = False

    def __reduce__(self) -> tuple[Any, ...]:
        # Unpickled arrays are writable until they have been through the constructor.
        return Rearrangement, (self.matrix, self.row_sums, self.trace, self.converged)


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
    objective : {"variance", "maximin", "minimax"}
        What is traced, tested against `rtol` and used to choose among restarts: the variance of
        the finite row sums, the smallest row sum or the largest. The moves are the same for all.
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
    columns = as_matrix(matrix).T
    search = Search(restarts, seed, threads, max_sweeps)
    if not (isinstance(objective, str) and objective in _OBJECTIVES):
        raise InputError(f"objective is {objective!r}; give one of {', '.join(_OBJECTIVES)}")
    if rtol is not None:
        check_rtol(rtol)
    measure, sign = _OBJECTIVES[objective]

    from sharpbounds._engines.rearrangement.arrangement import Arrangement, coarse_to_fine

    given = Arrangement.of_columns(columns)
    values, given_rows = given.values, None if shuffle else given.rows
    del given

    def run(number: int, rng: np.random.Generator) -> tuple[Arrangement, list[float], bool]:
        if number == 0 and given_rows is not None:
            start = Arrangement(values, given_rows)
        else:
            start = coarse_to_fine(values, rng)
        trace: list[float] = []
        if block:
            return start, trace, search.descend_by_blocks(start, measure, rtol, trace, rng)
        return start, trace, search.descend(start, measure, rtol, trace)

    best, trace, converged = min(search.each_start(run), key=lambda ended: sign * ended[1][-1])
    row_sums = best.row_sums()
    # The sorted values have served, so their memory takes the result.
    for line, rows in zip(values, best.rows, strict=True):
        line[rows] = line.copy()
    return Rearrangement(values.T, row_sums, np.array(trace), converged)

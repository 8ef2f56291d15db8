"""Whether a matrix has an extremal dependence, as defined by Puccetti and Wang (2015).

Each row is an outcome and each column a risk. A row that holds both infinities sums to -inf.
"""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sharpbounds._base.arrays import Floats
from sharpbounds._base.errors import InputError
from sharpbounds._methods.row_functions import OppositeOrder
from sharpbounds._model.aggregates import as_aggregate

from .arrays import as_matrix, check_factors, check_rtol

MOST_COLUMNS_TO_SPLIT = 20


def is_comonotonic(matrix: ArrayLike) -> bool:
    """Whether all columns rise together.

    Parameters
    ----------
    matrix : array_like, shape (n, d)
        One row an outcome, one column a risk.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> sb.orders.is_comonotonic([[2, 5], [1, 5], [3, 9]])
    True
    """
    columns = as_matrix(matrix).T
    ordered = columns[:, np.lexsort(columns)]
    return bool((ordered[:, 1:] >= ordered[:, :-1]).all())


def is_countermonotonic(matrix: ArrayLike) -> bool:
    """Whether no two columns ever rise together: pairwise countermonotonicity.

    Parameters
    ----------
    matrix : array_like, shape (n, d)
        One row an outcome, one column a risk.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> sb.orders.is_countermonotonic([[1, 9], [2, 5], [3, 4]])
    True
    >>> sb.orders.is_countermonotonic([[7, 0, 0], [0, 2, 0], [0, 0, 5], [0, 0, 0]])
    True
    """
    columns = as_matrix(matrix).T
    columns = columns[(columns != columns[:, :1]).any(axis=1)]
    if len(columns) == 2:
        return is_comonotonic(columns.T * [1, -1])
    # Dall'Aglio (1972): three or more must leave their floors, or their ceilings, one at a time.
    ends = columns.min(axis=1, keepdims=True), columns.max(axis=1, keepdims=True)
    return any((columns != end).sum(axis=0).max() <= 1 for end in ends)


def is_oppositely_ordered(
    matrix: ArrayLike, *, aggregate: Any = "sum", rtol: float = 1e-12
) -> bool:
    """Whether each column is countermonotonic to the sum of the others.

    These are the matrices at which the rearrangement algorithm stops.

    Parameters
    ----------
    matrix : array_like, shape (n, d)
        One row an outcome, one column a risk.
    aggregate : {"sum", "product", "min", "max"} or Decomposition
        What stands in place of the sum. A product needs entries that are never negative.
    rtol : float
        Each entry counts as known only to this relative accuracy.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> sb.orders.is_oppositely_ordered([[5, 1, 2], [3, 5, 1], [2, 3, 4], [4, 2, 3], [1, 4, 5]])
    True
    """
    check_rtol(rtol)
    rows, aggregate = as_matrix(matrix), as_aggregate(aggregate)
    entries = _Blurred.entries(rows.T, rtol)
    if aggregate == "product":
        check_factors(rows)
        with np.errstate(divide="ignore"):
            entries = _Blurred(np.log(entries.low), np.log(entries.high))
    if aggregate in ("sum", "product") or rows.shape[1] == 1:
        return _each_opposed(entries)
    places = np.argsort(rows.T)
    ordered = OppositeOrder(np.take_along_axis(rows.T, places, 1), places, aggregate)
    return all(
        _opposed(entries.total([risk]), _Blurred.entries(ordered.rest([risk]), rtol))
        for risk in range(rows.shape[1])
    )


def is_sigma_countermonotonic(matrix: ArrayLike, *, rtol: float = 1e-12) -> bool:
    """Whether the sum of any set of columns is countermonotonic to the sum of the rest.

    Parameters
    ----------
    matrix : array_like, shape (n, d)
        One row an outcome, one column a risk. The work doubles with each column. Beyond 20,
        a matrix that no quick test settles raises `InputError`.
    rtol : float
        Each entry counts as known only to this relative accuracy.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> sb.orders.is_sigma_countermonotonic([[3, 3, 0, 0, 2], [0, 0, 2, 4, 0]])
    False
    >>> sb.orders.is_sigma_countermonotonic([[3, 0, 0, 4, 0], [0, 3, 2, 0, 2]])
    True
    """
    if is_joint_mix(matrix, rtol=rtol) or is_countermonotonic(matrix):
        return True
    entries = _Blurred.entries(as_matrix(matrix).T, rtol)
    if not _each_opposed(entries):
        return False
    d = len(entries.low)
    for size in range(2, d // 2 + 1):
        if size > 2 and d > MOST_COLUMNS_TO_SPLIT:
            raise InputError(
                f"matrix has {d} columns, too many to try every split; "
                f"give at most {MOST_COLUMNS_TO_SPLIT}, or use is_oppositely_ordered"
            )
        for block in combinations(range(d), size):
            rest = [j for j in range(d) if j not in block]
            if not _opposed(entries.total(list(block)), entries.total(rest)):
                return False
    return True


def is_joint_mix(matrix: ArrayLike, *, rtol: float = 1e-12) -> bool:
    """Whether all rows have the same finite sum.

    Parameters
    ----------
    matrix : array_like, shape (n, d)
        One row an outcome, one column a risk.
    rtol : float
        Each entry counts as known only to this relative accuracy.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> sb.orders.is_joint_mix([[0.1, 0.2], [0.3, 0.0]])
    True
    """
    check_rtol(rtol)
    columns = as_matrix(matrix).T
    sums = _Blurred.entries(columns, rtol).total(list(range(len(columns))))
    return bool(np.isfinite(columns).all() and sums.low.max() <= sums.high.min())


class _Blurred(NamedTuple):
    """Numbers known to lie between `low` and `high`."""

    low: Floats
    high: Floats

    @classmethod
    def entries(cls, columns: Floats, rtol: float) -> "_Blurred":
        with np.errstate(over="ignore"):
            ends = columns * (1 - rtol), columns * (1 + rtol)
        return cls(np.minimum(*ends), np.maximum(*ends))

    def total(self, lines: list[int]) -> "_Blurred":
        with np.errstate(over="ignore", invalid="ignore"):
            return _Blurred(*(np.fmax(end[lines].sum(axis=0), -np.inf) for end in self))


def _opposed(a: _Blurred, b: _Blurred) -> bool:
    """Whether no row lies clearly below another in both `a` and `b`."""
    order = np.argsort(a.high)
    least = np.minimum.accumulate(np.append(np.inf, b.high[order]))
    return not (least[np.searchsorted(a.high[order], a.low)] < b.low).any()


def _each_opposed(entries: _Blurred) -> bool:
    # Summing from both sides, not subtracting from the total, keeps small entries beside huge ones.
    others = _Blurred(np.zeros_like(entries.low), np.zeros_like(entries.high))
    with np.errstate(over="ignore", invalid="ignore"):
        for sums, end in zip(others, entries, strict=True):
            sums[1:] += np.cumsum(end[:-1], axis=0)
            sums[:-1] += np.cumsum(end[:0:-1], axis=0)[::-1]
            np.fmax(sums, -np.inf, out=sums)
    return all(_opposed(entries.total([j]), others.total([j])) for j in range(len(entries.low)))

"""Whether a matrix is a joint mix once each column is rescaled (Lee and Ahn, 2014)."""

import numpy as np
from numpy.typing import ArrayLike

from sharpbounds._base.arrays import Ints
from sharpbounds._base.errors import InputError

from .arrays import as_matrix
from .dependence import is_joint_mix

MOST_ENTRIES = 20_000


def is_d_countermonotonic(matrix: ArrayLike) -> bool:
    """Whether strictly increasing functions of the columns can give all rows the same sum.

    It depends on the ranks alone. Every joint mix passes, and so does (U, …, U, 1 − U).

    Parameters
    ----------
    matrix : array_like, shape (n, d)
        One row an outcome, one column a risk. Unless a quick test settles it, a linear programme
        does, and more than 20,000 entries in distinct rows then raise `InputError`.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> sb.orders.is_d_countermonotonic([[1, 1, 9], [2, 2, 5], [3, 3, 4]])
    True
    >>> sb.orders.is_d_countermonotonic([[1, 1, 4], [2, 2, 5], [3, 3, 1]])
    False
    """
    given = as_matrix(matrix)
    ranks = np.array([np.unique(column, return_inverse=True)[1] for column in given.T]).T
    ranks, distinct = np.unique(ranks, axis=0, return_index=True)
    if is_joint_mix(given) or is_joint_mix(ranks):
        return True
    # A column that falls strictly as the sum of the others rises can be rescaled to offset it.
    for table in (ranks, given[distinct]):
        for risk, own in enumerate(ranks.T if np.isfinite(table).all() else ()):
            order = np.argsort(own)
            rest = np.delete(table, risk, 1).sum(axis=1)[order]
            if (np.sign(np.diff(rest)) == -np.diff(own[order])).all():
                return True
    if _has_a_row_over_another(ranks):
        return False
    if ranks.size > MOST_ENTRIES:
        raise InputError(
            f"matrix has {ranks.size:,} entries in distinct rows, and no quick test settles it; "
            f"give at most {MOST_ENTRIES:,}"
        )
    return not _can_raise_every_margin(ranks)


def _has_a_row_over_another(ranks: Ints) -> bool:
    lowest = ranks[np.argsort(ranks.sum(axis=1))[: 1 + 10**8 // ranks.size]]
    return any((ranks >= row).all(axis=1).sum() > 1 for row in lowest)


def _can_raise_every_margin(ranks: Ints) -> bool:
    """Whether moving mass between rows can raise some column's law, and lower none.

    By Stiemke's lemma, that is so just when the functions do not exist.
    """
    from scipy import sparse
    from scipy.optimize import linprog

    rows, sizes = len(ranks), ranks.max(axis=0) + 1
    # The variables are the mass that each row gains, and that each column gains from each value up.
    entries = sparse.vstack(
        [sparse.coo_array((np.ones(rows), (column, np.arange(rows)))) for column in ranks.T]
    )
    steps = sparse.block_diag([sparse.eye(size, k=1) - sparse.eye(size) for size in sizes])
    bounds = np.repeat([[-1.0, 1.0], [0.0, np.inf]], [rows, sizes.sum()], axis=0)
    bounds[rows + np.cumsum(sizes) - sizes] = 0.0
    solution = linprog(
        np.repeat([0.0, -1.0], [rows, sizes.sum()]),
        A_eq=sparse.hstack([entries, steps]),
        b_eq=np.zeros(sizes.sum()),
        bounds=bounds,
    )
    if not solution.success:
        raise RuntimeError(f"the linear programme failed: {solution.message}")
    return bool(-solution.fun > 1e-3)

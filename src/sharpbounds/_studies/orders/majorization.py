"""Whether one sample is less spread out than another (Marshall, Olkin and Arnold, 2011)."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from sharpbounds._base.arrays import Floats
from sharpbounds._base.errors import InputError

from .arrays import as_vector, check_rtol


def is_majorized(
    x: ArrayLike, y: ArrayLike, *, weak: Literal["sub", "super"] | None = None, rtol: float = 1e-12
) -> bool:
    """Whether `x` is majorized by `y`: equal totals, and no larger sum of the k largest entries.

    Parameters
    ----------
    x, y : array_like
        Vectors of one length, in any order.
    weak : {"sub", "super"}, optional
        Let the totals differ. "sub" asks that the k largest entries of `x` never sum to more
        than those of `y`; "super" that its k smallest never sum to less.
    rtol : float
        Each entry counts as known only to this relative accuracy.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> sb.orders.is_majorized([2, 2, 2], [1, 2, 3])
    True
    >>> [sb.orders.is_majorized([1, 2, 2], [1, 2, 3], weak=weak) for weak in (None, "sub")]
    [False, True]
    """
    first, second = as_vector(x, "x"), as_vector(y, "y")
    if len(first) != len(second):
        raise InputError(
            f"x has {len(first)} entries and y has {len(second)}; majorization needs equal "
            "lengths, so use is_convex_ordered"
        )
    if weak not in (None, "sub", "super"):
        raise InputError(f"weak is {weak!r}; give 'sub', 'super' or None")
    sign = -1 if weak == "super" else 1
    return is_convex_ordered(sign * first, sign * second, increasing=weak is not None, rtol=rtol)


def is_convex_ordered(
    x: ArrayLike, y: ArrayLike, *, increasing: bool = False, rtol: float = 1e-12
) -> bool:
    """Whether the mean of f(x) is at most that of f(y), for every convex f.

    Parameters
    ----------
    x, y : array_like
        Samples of equally likely values. Their lengths may differ.
    increasing : bool
        Ask it only of increasing convex f. This is the stop-loss order, in which means may differ.
    rtol : float
        Each value counts as known only to this relative accuracy.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> sb.orders.is_convex_ordered([1, 2, 3], [0, 4])
    True
    """
    check_rtol(rtol)
    first, second = as_vector(x, "x"), as_vector(y, "y")
    signs = (1,) if increasing else (1, -1)
    return all(_has_lighter_top(sign * first, sign * second, rtol) for sign in signs)


def _has_lighter_top(x: Floats, y: Floats, rtol: float) -> bool:
    """Whether every upper tail integral of the quantiles of `x` is at most that of `y`."""
    # In units of 1 / (m n) all masses are whole, so whole numbers are compared exactly. The
    # integral of y is concave, so it is enough to look where that of x bends.
    m, n = len(x), len(y)
    x, y = np.sort(x)[::-1].astype(np.longdouble), np.sort(y)[::-1].astype(np.longdouble)
    x, y = x - rtol * np.abs(x), np.append(y + rtol * np.abs(y), 0)
    whole, part = np.divmod(np.arange(1, m + 1) * n, m)
    return bool((n * np.cumsum(x) <= m * np.append(0, np.cumsum(y))[whole] + part * y[whole]).all())

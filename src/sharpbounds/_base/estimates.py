"""A bracket given as one number."""

import warnings
from math import isfinite

from .errors import ConvergenceWarning


def middle(
    lower: float,
    upper: float,
    what: str,
    rtol: float = 1e-6,
    atol: float = 0.0,
    stacklevel: int = 3,
) -> float:
    """The middle, or the finite end if there is just one; with a warning unless it is that close.

    The default `stacklevel` points at the caller of the function that calls this one.
    """
    ends = [end for end in (lower, upper) if isfinite(end)] or [lower + upper]
    value = float(sum(end / len(ends) for end in ends))
    if lower != upper and not upper - lower <= 2 * (rtol * abs(value) + atol):
        message = f"{what} is only known to lie in [{lower:.10g}, {upper:.10g}]"
        warnings.warn(message, ConvergenceWarning, stacklevel=stacklevel)
    return value

"""Row sums from which an entry can be taken out again.

A table of totals has one line a row. The sum of the finite entries is `HIGH + LOW`, where `LOW`
collects what rounding drops from `HIGH`, so taking 1e30 out leaves the small entries intact.
`DOUBT` times the machine epsilon bounds the rounding in `LOW` itself. `INFINITE` counts the
infinite entries, with weights that let one -inf outvote any number of +inf.
"""

import numpy as np
from numpy.typing import NDArray

from sharpbounds._kernels.compiling import kernel

Floats = NDArray[np.float64]
Rows = NDArray[np.int32]

HIGH, LOW, DOUBT, INFINITE = range(4)
EPSILON = 2.0**-52
# Entries this large are ordered as if infinite, so that no running sum overflows.
HUGE = 1e300
_NEGATIVE_VOTES = -(2.0**26)


@kernel
def add(totals: Floats, row: np.uint32, value: float, sign: float, huge: float) -> None:
    """Put `value` into a row (`sign` 1) or take it out (`sign` -1)."""
    if abs(value) < huge:
        # Knuth's two-sum.
        old, term = totals[row, HIGH], sign * value
        high = old + term
        kept = high - old
        low = totals[row, LOW] + ((old - (high - kept)) + (term - kept))
        totals[row, HIGH] = high
        totals[row, LOW] = low
        totals[row, DOUBT] += abs(low)
    else:
        totals[row, INFINITE] += sign if value > 0 else sign * _NEGATIVE_VOTES


@kernel
def total(totals: Floats, row: np.uint32) -> tuple[float, float]:
    """Return the sum of a row and a bound on its rounding error."""
    if totals[row, INFINITE] != 0:
        return totals[row, INFINITE] * np.inf, 0.0
    rounded = totals[row, HIGH] + totals[row, LOW]
    return rounded, EPSILON * (abs(rounded) + totals[row, DOUBT])


@kernel
def add_column(totals: Floats, values: Floats, rows: Rows, huge: float) -> None:
    """Put `values[i]` into row `rows[i]`."""
    for i in range(len(rows)):
        add(totals, np.uint32(rows[i]), values[i], np.float64(1), huge)


def totals_of(table: Floats, rows: Rows, huge: float = HUGE) -> Floats:
    """Return the totals of a table, one line a column."""
    totals = np.zeros((rows.shape[1], 4))
    for values, column_rows in zip(table, rows, strict=True):
        add_column(totals, np.require(values, np.float64, "CW"), column_rows, huge)
    return totals


def sums_of(totals: Floats) -> Floats:
    """Return each row's sum."""
    high = totals[:, HIGH]
    sums = high + np.where(np.isfinite(high), totals[:, LOW], 0.0)
    infinite = np.flatnonzero(totals[:, INFINITE])
    sums[infinite] = totals[infinite, INFINITE] * np.inf
    return sums

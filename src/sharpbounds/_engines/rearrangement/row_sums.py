"""Row sums from which an entry can be taken out again, and the steps that read and update them.

A table of totals has one line a row. The sum of the finite entries is `HIGH + LOW`, where `LOW`
collects what rounding drops from `HIGH`, so taking 1e30 out leaves the small entries intact.
`DOUBT` times the machine epsilon bounds the rounding in `LOW` itself. `INFINITE` counts the
infinite entries, with weights that let one -inf outvote any number of +inf.

Kernels that call each other stay in one file, since Numba's cache watches only the caller's.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from sharpbounds._base.arrays import Floats
from sharpbounds._engines.compiling import kernel

from .sorting import Indices

Rows = NDArray[np.int32]
Flags = NDArray[np.uint8]
Columns = Iterable[tuple[Floats, Rows]]

HIGH, LOW, DOUBT, INFINITE = range(4)
JUST_CHANGED = 2
EPSILON = 2.0**-52
# Entries this large are ordered as if infinite, so that no running sum overflows.
HUGE = 1e300
_NEGATIVE_VOTES = -(2.0**26)


@kernel
def _split(value: float, huge: float) -> tuple[float, float]:
    """Return what an entry adds to the finite sum, and to the count of infinities."""
    if abs(value) < huge:
        return value, 0.0
    return 0.0, 1.0 if value > 0 else _NEGATIVE_VOTES


@kernel
def _two_sum(a: float, b: float) -> tuple[float, float]:
    """Return the rounded sum and its exact error (Knuth)."""
    rounded = a + b
    kept = rounded - a
    return rounded, (a - (rounded - kept)) + (b - kept)


@kernel
def _without(totals: Floats, row: np.uint32, value: float) -> tuple[float, float]:
    """Return the sum of a row without `value`, and a bound on its rounding error."""
    finite, votes = _split(value, HUGE)
    if totals[row, INFINITE] != votes:
        return (totals[row, INFINITE] - votes) * np.inf, 0.0
    # Rounded once, equal sums give equal keys, which a stable sort leaves alone.
    high, error = _two_sum(totals[row, HIGH], -finite)
    others = high + (totals[row, LOW] + error)
    return others, EPSILON * (abs(others) + totals[row, DOUBT])


@kernel
def _replace(totals: Floats, row: np.uint32, leaving: float, entering: float) -> None:
    old, old_votes = _split(leaving, HUGE)
    new, new_votes = _split(entering, HUGE)
    high, first_error = _two_sum(totals[row, HIGH], -old)
    high, second_error = _two_sum(high, new)
    between = totals[row, LOW] + first_error
    low = between + second_error
    totals[row, HIGH], totals[row, LOW] = high, low
    totals[row, DOUBT] += abs(between) + abs(low)
    if new_votes != old_votes:
        totals[row, INFINITE] += new_votes - old_votes


@kernel
def add_column(totals: Floats, values: Floats, rows: Rows, sign: float, huge: float) -> None:
    """Put `values[i]` into row `rows[i]` (`sign` 1), or take it out (`sign` -1)."""
    for i in range(len(rows)):
        row = np.uint32(rows[i])
        finite, votes = _split(values[i], huge)
        high, error = _two_sum(totals[row, HIGH], sign * finite)
        low = totals[row, LOW] + error
        totals[row, HIGH], totals[row, LOW] = high, low
        totals[row, DOUBT] += abs(low)
        if votes:
            totals[row, INFINITE] += sign * votes


@kernel
def out_of_order(totals: Floats, values: Floats, errors: Floats, rows: Rows) -> bool:
    """Say whether a larger value sits beside a larger sum of the others, beyond rounding.

    Acting on rounding alone could swap two rows for ever. `errors[i]` bounds that of `values[i]`.
    """
    least = np.inf
    smaller = np.uint64(0)
    for i in range(len(rows)):
        while values[smaller] + errors[smaller] < values[i] - errors[i]:
            others, error = _without(totals, np.uint32(rows[smaller]), values[smaller])
            least = others + error if others + error < least else least
            smaller += np.uint64(1)
        others, error = _without(totals, np.uint32(rows[i]), values[i])
        if others - error > least:
            return True
    return False


@kernel
def gather(totals: Floats, values: Floats, rows: Rows, keys: Floats) -> None:
    """Write minus the sum of the other columns, in this column's order, to `keys`."""
    for i in range(len(rows)):
        keys[i] = -_without(totals, np.uint32(rows[i]), values[i])[0]


@kernel
def reassign(totals: Floats, values: Floats, rows: Rows, order: Indices) -> int:
    """Give `values[i]` to the row that held `values[order[i]]`; count the entries that change."""
    moved = 0
    for i in range(len(rows)):
        source = order[i]
        row = np.uint32(rows[source])
        order[i] = row
        if values[source] != values[i]:
            moved += 1
            _replace(totals, row, values[source], values[i])
    for i in range(len(rows)):
        rows[i] = order[i]
    return moved


@kernel
def swap_neighbours(totals: Floats, values: Floats, rows: Rows, changed: Flags) -> int:
    """Mend a column around the `changed` rows by a limited number of swaps; count the moves.

    This is an insertion sort that skips what was in order before. Rows that it changes are
    flagged `JUST_CHANGED`.
    """
    swaps = 0
    suspect = False
    for i in range(len(rows)):
        flagged = changed[np.uint32(rows[i])] != 0
        if flagged or suspect:
            suspect = flagged
            for k in range(i, 0, -1):
                below, above = np.uint32(rows[k - 1]), np.uint32(rows[k])
                first, first_error = _without(totals, below, values[k - 1])
                second, second_error = _without(totals, above, values[k])
                if values[k - 1] == values[k] or second - second_error <= first + first_error:
                    break
                _replace(totals, below, values[k - 1], values[k])
                _replace(totals, above, values[k], values[k - 1])
                rows[k - 1], rows[k] = above, below
                changed[below] = changed[above] = JUST_CHANGED
                suspect = True
                swaps += 1
            if swaps > len(rows):
                break
    return 2 * swaps


@kernel
def read(totals: Floats, sums: Floats) -> bool:
    """Write each row's sum to `sums`; say whether all are right to the last digit or two."""
    accurate = True
    for row in range(len(sums)):
        high = totals[row, HIGH]
        if totals[row, INFINITE] != 0:
            sums[row] = totals[row, INFINITE] * np.inf
        else:
            # After an overflow the low part is NaN.
            sums[row] = high + totals[row, LOW] if abs(high) < np.inf else high
        accurate &= totals[row, DOUBT] <= abs(high)
    return accurate


def as_lines(values: Floats) -> Floats:
    """Give each line the one layout that kernels are compiled for, copying only if need be."""
    if values.dtype == np.float64 and values.strides[-1] == 8 and values.flags.writeable:
        return values
    return np.array(values, np.float64, order="C")


def add(totals: Floats, columns: Columns, sign: float = 1.0, huge: float = HUGE) -> None:
    """Put whole columns in, or take them out."""
    for values, rows in columns:
        add_column(totals, as_lines(values), rows, sign, huge)


def fill(totals: Floats, columns: Columns, huge: float = HUGE) -> None:
    """Sum `columns` afresh."""
    totals.fill(0.0)
    add(totals, columns, huge=huge)

"""The fastest path, for a block of nothing but short numbers: several times quicker than Arrow."""

import numpy as np

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._engines.compiling import kernel

_POWERS = np.array([float(10**power) for power in range(19)])


def split_numbers(
    data: bytes, lines: int, width: int, delimiter: str, decimal: str | None
) -> list[Floats] | None:
    """The columns of `lines` full lines, each with its line end; None for any other block."""
    values = np.empty((width, lines))
    point = -1 if decimal is None or decimal == delimiter else ord(decimal)
    parsed = data.endswith(b"\n") and _parse(
        np.frombuffer(data, np.uint8), ord(delimiter), point, values
    )
    return list(values) if parsed else None


@kernel
def _parse(data: Ints, delimiter: int, point: int, values: Floats) -> bool:
    """Both terms are exact, so the one division rounds correctly (Clinger, 1990)."""
    width, lines = values.shape
    one = np.uint64(1)  # An unsigned place spares the check for one that counts from the end.
    place = np.uint64(0)
    for line in range(lines):
        for column in range(width):
            negative = data[place] == 45
            if negative:
                place += one
            whole = digits = decimals = 0
            while 48 <= data[place] <= 57:
                whole, digits = 10 * whole + (data[place] - 48), digits + 1
                place += one
            if data[place] == point and digits:
                place += one
                while 48 <= data[place] <= 57:
                    whole, decimals = 10 * whole + (data[place] - 48), decimals + 1
                    place += one
            if digits + decimals > 18 or whole > 2**53 or (negative and not digits):
                return False
            value = whole / _POWERS[decimals] if digits else np.nan
            values[column, line] = -value if negative else value
            if column == width - 1 and data[place] == 13:
                place += one
            if data[place] != (10 if column == width - 1 else delimiter):
                return False
            place += one
    return True

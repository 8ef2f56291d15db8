"""Validation of the levels, intervals and counts that users pass in."""

from typing import Any

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._base.errors import InputError


def as_levels(values: Any, name: str) -> Floats:
    """Return `values` as an array of probabilities."""
    try:
        levels = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}: expected numbers between 0 and 1 ({error})") from error
    outside = ~((levels >= 0) & (levels <= 1))
    if outside.any():
        raise InputError(
            f"{name}: {levels[outside][0]:g} is not between 0 and 1. "
            "A copula works on probability levels: apply the marginal cdf first."
        )
    return levels


def as_coordinates(*coordinates: Any) -> list[Floats]:
    """Return the arguments of a copula as arrays of probabilities that broadcast together."""
    arrays = [as_levels(c, f"copula argument {k + 1}") for k, c in enumerate(coordinates)]
    try:
        np.broadcast_shapes(*(array.shape for array in arrays))
    except ValueError as error:
        shapes = ", ".join(str(array.shape) for array in arrays)
        raise InputError(f"copula arguments: shapes {shapes} do not broadcast together") from error
    return arrays


def as_interval(ends: Any, name: str) -> tuple[float, float]:
    """Return `ends` as an ordered pair of probabilities."""
    levels = as_levels(ends, name)
    if levels.shape != (2,) or levels[0] > levels[1]:
        raise InputError(f"{name}: expected (start, end) with start <= end, got {ends!r}")
    return float(levels[0]), float(levels[1])

"""Matrices and vectors as users pass them, checked."""

from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from sharpbounds._base.arrays import Floats
from sharpbounds._base.errors import InputError


def as_matrix(matrix: ArrayLike) -> Floats:
    """One row an outcome and one column a risk. Entries may be infinite."""
    return _as_numbers(matrix, "matrix", 2, "a table with one column a risk")


def check_factors(matrix: Floats) -> None:
    """A product rises with each entry only if none is negative."""
    if matrix.min() < 0:
        place = np.argwhere(matrix < 0)[0].tolist()
        raise InputError(f"matrix is negative at {place}; a product needs entries from 0 up")


def as_vector(vector: ArrayLike, name: str) -> Floats:
    """A list of finite numbers."""
    array = _as_numbers(vector, name, 1, "a flat list of numbers")
    if np.isinf(array).any():
        raise InputError(f"{name} is infinite at position {np.isinf(array).argmax()}; remove it")
    return array


def check_rtol(rtol: object) -> None:
    """Refuse anything but a number in [0, 1)."""
    if not (isinstance(rtol, Real) and 0 <= float(rtol) < 1):
        raise InputError(f"rtol is {rtol!r}; give a number from 0 up to 1, such as 1e-9")


def _as_numbers(given: ArrayLike, name: str, dimensions: int, wanted: str) -> Floats:
    if np.ma.is_masked(given):
        raise InputError(f"{name} has masked entries; remove or fill them")
    try:
        array = np.asarray(given)
        if array.dtype.kind not in "biufO":
            raise TypeError
        array = array.astype(float, copy=False)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} is ragged or holds more than numbers; give {wanted}") from None
    if array.ndim != dimensions or array.size == 0:
        raise InputError(f"{name} has shape {array.shape}; give {wanted}, not empty")
    if np.isnan(array.min()):
        place = np.argwhere(np.isnan(array))[0].tolist()
        raise InputError(f"{name} has NaN at {place}; remove or replace it")
    return array

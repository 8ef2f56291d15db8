"""A user's own quantile function as a marginal."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sharpbounds._base.arrays import Floats, Function
from sharpbounds._base.errors import InputError
from sharpbounds._model.marginals.marginal import DEEPEST, Marginal

from .tabulated import COMPLEMENT_RESOLUTION, Half, Tabulated

Given = Callable[[Floats], Any]


def black_box(user_ppf: Given, user_isf: Given | None, tail: float, name: str) -> Marginal:
    """The law with these quantile functions, which hold in its top `tail`."""
    ppf = _checked(user_ppf, name, 1)
    isf = _checked(user_isf, name, -1) if user_isf else lambda mass: ppf(1 - mass)

    def upper(mass: Floats) -> Floats:
        return isf(np.minimum(mass, tail))

    def lower(mass: Floats) -> Floats:
        return -(upper(1 - mass) if tail < 1 else ppf(mass))

    law = Tabulated(
        Half(lower, _reach(lower, DEEPEST)),
        Half(upper, _reach(upper, DEEPEST if user_isf else COMPLEMENT_RESOLUTION)),
        (1 - tail, 0.0),
    )
    levels = np.linspace(1 - tail, 1, 1025)[1:-1]
    direct = ppf(levels)
    if not np.isfinite(direct).all():
        raise InputError(f"its quantile at {levels[np.argmin(np.isfinite(direct))]:g} is infinite")
    mirrored = isf(1 - levels + np.array([[1e-9], [-1e-9]]) * tail)
    slack = 1e-6 * (np.abs(direct) + np.abs(np.median(direct)))
    if ((direct < mirrored[0] - slack) | (direct > mirrored[1] + slack)).any():
        raise InputError("isf(s) is not ppf(1 − s); give both functions of the same law")
    return law


def _reach(quantile: Function, deepest: float) -> float:
    """The smallest mass at which the function still gives a usable number."""
    masses = 2.0 ** -np.concatenate([np.arange(12, 48, 6.0), np.arange(48, 931, 21.0)])
    reach = masses[0]
    for block in np.split(masses[masses >= deepest], [7, 8, 12]):
        try:
            values = quantile(block) if block.size else block
        except InputError:
            if block[0] > 1e-10:
                raise
            break
        good = np.logical_and.accumulate(np.abs(values) < 1e150)
        reach = block[good].min(initial=reach)
        if not good.all():
            break
    return float(reach)


def _checked(function: Given, name: str, direction: int) -> Function:
    """The user's function, with every call checked: a fall on any grid would void the bracket."""

    def call(levels: Floats) -> Floats:
        flat = np.array(levels, dtype=float).ravel()
        ends = (flat == 0) | (flat == 1)
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(function(flat.copy()), dtype=float)
        except Exception as error:
            if ends.all():
                values = np.full(flat.shape, np.nan)
            else:
                raise InputError(
                    f"risk {name!r}: its quantile function failed on an array of levels "
                    f"({error}); it must be vectorised, see numpy.vectorize"
                ) from error
        if values.shape != flat.shape:
            raise InputError(f"risk {name!r}: its quantile function must give one value a level")
        values = np.where(
            ends & np.isnan(values), direction * np.where(flat, 1, -1) * np.inf, values
        )
        if np.isnan(values).any():
            level = flat[np.argmax(np.isnan(values))]
            raise InputError(f"risk {name!r}: its quantile function gives NaN at {level:g}")
        with np.errstate(invalid="ignore"):
            falls = -direction * np.sign(np.diff(flat)) * np.diff(values)
            wrong = falls > 1e-9 * np.abs(values[1:]) + 1e-12 * np.abs(values[values.size // 2])
        if wrong.any():
            raise InputError(
                f"risk {name!r}: its quantile function falls near level "
                f"{(flat if direction > 0 else 1 - flat)[np.argmax(wrong)]:g}; it must never "
                "decrease (a density or a survival function is not a quantile function)"
            )
        return values.reshape(np.shape(levels))

    return call

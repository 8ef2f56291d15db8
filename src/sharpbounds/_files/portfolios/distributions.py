"""A SciPy distribution from its name and parameters."""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from scipy import stats

from sharpbounds._base.errors import InputError
from sharpbounds._files.names import fold, suggestion


@cache
def _families() -> dict[str, Any]:
    kinds = (stats.rv_continuous, stats.rv_discrete)
    return {name: family for name, family in vars(stats).items() if isinstance(family, kinds)}


def frozen_distribution(
    name: object, given: Mapping[str, object], other_keys: tuple[str, ...], textbook: str | None
) -> tuple[Any, str]:
    """The distribution and its description. The last two serve only to suggest a spelling."""
    key = fold(str(name))
    if key not in _families():
        hint = f" Did you mean {textbook!r}?" if textbook else suggestion(key, _families())
        raise InputError(f"{name!r} is not a distribution of scipy.stats.{hint}")
    family = _families()[key]
    shapes = family.shapes.replace(",", " ").split() if family.shapes else []
    allowed = [*shapes, "loc"] + ["scale"] * isinstance(family, stats.rv_continuous)
    takes = f"{key} takes {', '.join(allowed)}."

    parameters: dict[str, float] = {}
    for spelt, value in given.items():
        # Exact case first: hypergeom has both n and N.
        matches = [spelt] if spelt in allowed else [p for p in allowed if fold(p) == fold(spelt)]
        if len(matches) != 1:
            hint = suggestion(spelt, [*allowed, *other_keys, "mean", "sd"])
            raise InputError(f"unknown key {spelt!r}.{hint} {takes}")
        if matches[0] in parameters:
            raise InputError(f"{matches[0]!r} is given twice.")
        parameters[matches[0]] = _parameter(spelt, value, bounded=matches[0] not in shapes)
    if missing := [shape for shape in shapes if shape not in parameters]:
        raise InputError(f"{', '.join(missing)} is missing. {takes}")

    shown = ", ".join(f"{p}={parameters[p]:.10g}" for p in allowed if p in parameters)
    try:
        with np.errstate(all="ignore"):
            frozen = family(**parameters)
            valid = not np.isnan(frozen.support()).any()
    except (ArithmeticError, TypeError, ValueError):
        valid = False
    if not valid:
        cause = "scale must be above 0"
        if parameters.get("scale", 1) > 0:
            cause = f"see scipy.stats.{key} for the range of {', '.join(shapes)}"
        raise InputError(f"{key}({shown}) has invalid parameters: {cause}.")
    return frozen, f"{key}({shown})"


def _parameter(name: str, value: object, bounded: bool) -> float:
    """A shape may be infinite, as the end of truncnorm is; loc and scale may not."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"{name} must be one number, without quotes, not {value!r}.")
    if isinstance(value, int) and abs(value) >= 2**63:
        raise InputError(f"{name} is too large for a whole number. Write it with an exponent.")
    if math.isnan(value) or (bounded and math.isinf(value)):
        raise InputError(f"{name} must be finite, not {value}.")
    return value

"""What SciPy's newer distribution objects are made of. A family says more than its functions.

SciPy keeps most of this private, so what is found is checked against the object itself.
"""

from contextlib import suppress
from math import inf
from typing import Any, cast

import numpy as np
from scipy import stats

from sharpbounds._base.arrays import Function

from .heavy_tails import tail_indices
from .scipy_inverses import FAILURES, quietly

_OWN_CLASSES = {
    "Normal": lambda law: stats.norm(law.mean(), law.standard_deviation()),
    "StandardNormal": lambda law: stats.norm(),
    "Logistic": lambda law: stats.logistic(),
    "Uniform": lambda law: stats.uniform(law.a, law.b - law.a),
}


def family_name(dist: Any) -> str | None:
    """The name in scipy.stats, unless this is somebody's own class that borrows it."""
    name = str(dist.name)
    return (
        name if type(getattr(stats, name, None)) is type(dist) and not hasattr(dist, "xk") else None
    )


def classic(variable: Any) -> Any:
    """The frozen distribution with the same law, or None."""
    with quietly(), suppress(AttributeError, *FAILURES):
        if (parts := _parts(variable)) is None or parts[3] <= 0:
            return None
        dist, shapes, loc, scale = parts
        if isinstance(dist, stats.rv_discrete):
            frozen, weight, points = dist(*shapes), "pmf", np.array([0, 1, 2, 10, 100])
        else:
            frozen, weight = dist(*shapes, loc, scale), "pdf"
            points = loc + scale * np.array([-0.7, 0.3, 1.7])
        found = [[*law.support(), *getattr(law, weight)(points)] for law in (variable, frozen)]
        return frozen if np.allclose(found[0], found[1], 1e-6, 0, equal_nan=True) else None
    return None


def indices(variable: Any) -> tuple[float, float]:
    """The `tail_indices` that an object inherits from the families in it."""
    with quietly(), suppress(AttributeError, *FAILURES):
        (low, high), (bottom, top) = variable.support(), _inherited(variable)
        return bottom if np.isinf(low) else inf, top if np.isinf(high) else inf
    return inf, inf


def survival(variable: Any) -> Function:
    """A mixture's is taken from its families, which spares a quadrature for each far point."""
    parts = list(map(classic, variable.components)) if _kind(variable) == "Mixture" else []
    if not (parts and all(parts)):
        return cast(Function, variable.ccdf)
    return lambda values: np.tensordot(variable.weights, [part.sf(values) for part in parts], 1)


def _kind(variable: Any) -> str:
    kind = type(variable)
    return kind.__name__ if kind.__module__.startswith("scipy.") else ""


def _parts(variable: Any) -> tuple[Any, tuple[float, ...], float, float] | None:
    """The family, its shapes, `loc` and `scale`."""
    kind = _kind(variable)
    if kind in _OWN_CLASSES:
        frozen = _OWN_CLASSES[kind](variable)
        loc, scale = frozen.args or (0, 1)
        return frozen.dist, (), float(loc), float(scale)
    if kind == "Binomial":
        return stats.binom, (float(variable.n), float(variable.p)), 0, 1
    if kind == "CustomDistribution":
        formula = "_pmf_formula" if "_pmf_formula" in vars(type(variable)) else "_pdf_formula"
        dist = getattr(variable, formula).__self__
        if family_name(dist):
            names = (dist.shapes or "").replace(",", " ").split()
            return dist, tuple(float(getattr(variable, name)) for name in names), 0, 1
    if kind == "ShiftedScaledDistribution" and (inner := _parts(variable._dist)):
        loc, scale = float(variable.loc), float(variable.scale)
        return inner[0], inner[1], loc + scale * inner[2], scale * inner[3]
    if _is_exponential(variable) and (inner := _parts(variable._dist)) and inner[0].name == "norm":
        return stats.lognorm, (abs(inner[3]),), 0, float(np.exp(inner[2]))
    return None


def _is_exponential(variable: Any) -> bool:
    return _kind(variable) == "MonotonicTransformedDistribution" and variable._g is np.exp


def _inherited(variable: Any) -> tuple[float, float]:
    kind = _kind(variable)
    if kind == "Mixture":
        pairs = zip(variable.components, variable.weights, strict=True)
        bottom, top = np.min([indices(part) for part, weight in pairs if weight > 0], axis=0)
        return float(bottom), float(top)
    if kind == "TruncatedDistribution":
        return indices(variable._dist)
    if kind == "FoldedDistribution":
        return inf, min(indices(variable._dist))
    if kind == "ShiftedScaledDistribution":
        bottom, top = indices(variable._dist)
        return (bottom, top) if variable.scale > 0 else (top, bottom)
    parts = _parts(variable)
    return (inf, inf) if parts is None else tail_indices(parts[0].name, parts[1])

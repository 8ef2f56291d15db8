"""SciPy's distributions, old and new, as marginals."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from math import inf
from typing import Any

import numpy as np
from scipy import stats

from sharpbounds._base.arrays import Function
from sharpbounds._base.errors import InputError
from sharpbounds._model.marginals.marginal import Marginal
from sharpbounds._model.marginals.numerical.black_box import black_box
from sharpbounds._model.marginals.numerical.densities import Effort
from sharpbounds._model.marginals.numerical.tabulated import Half, Tabulated, of_complement

from . import scipy_counts
from .closed_forms import Closed
from .heavy_tails import tail_indices
from .modes import describe
from .scipy_inverses import FAILURES, Functions, from_inverses, from_slow_inverses, quietly
from .scipy_objects import classic, family_name, indices, survival
from .stable import stable_density

# Their quantiles come from a root-finder, and change gently enough for a series to keep its digits.
# Each has the length of grid from which the series is quicker.
_COSTLY = {
    **dict.fromkeys(("t", "invgamma", "gennorm", "loggamma", "beta", "betaprime", "f"), 4000),
    **dict.fromkeys(("chi", "maxwell", "nakagami", "erlang", "gengamma", "dgamma"), 4000),
    **dict.fromkeys(("halfgennorm", "pearson3", "rdist", "jf_skew_t", "kstwobign"), 4000),
    **dict.fromkeys(("nct", "ncf", "ncx2", "rice", "skewnorm", "invgauss", "wald"), 32),
}
_EITHER: tuple[str, ...] = ("density", "distribution")
# Even their better function takes milliseconds a point, and is right to about eight digits.
_SLOW = {
    "ksone": (Effort(1e-8, 1e-13, 30), "distribution"),
    "kstwo": (Effort(1e-8, 1e-13, 30), "distribution"),
    "levy_stable": (Effort(1e-7, 1e-13, 36, 1e-5), "density"),
    "studentized_range": (Effort(1e-7, 1e-13, 14, 1e-5), "density"),
}
# From this size of the last shape, the noncentrality, their quantiles take milliseconds each.
_FAR_FROM_CENTRAL = {"ncf": 1e3, "nct": 20, "ncx2": 1e4, "rice": 100}


def identity(frozen: Any) -> Hashable | None:
    """A key that two frozen distributions share only if they are the same law."""
    name = family_name(frozen.dist)
    usual = getattr(frozen.dist, "parameterization", "S1") == "S1"
    return (name, *_parameters(frozen)) if name and usual else None


def from_frozen(frozen: Any) -> Marginal:
    """A distribution of SciPy's classic kind, with its parameters fixed."""
    dist, name = frozen.dist, family_name(frozen.dist)
    loc, scale, *shapes = _parameters(frozen)
    if closed := Closed.if_valid(name, loc, scale, shapes):
        return closed.marginal()
    with quietly():
        valid = np.isfinite([loc, scale]).all() and not np.isnan(frozen.support()).any()
    if not valid:
        given = [*map(str, frozen.args), *(f"{key}={frozen.kwds[key]}" for key in frozen.kwds)]
        raise InputError(
            f"{dist.name}({', '.join(given)}) has invalid parameters; "
            f"see scipy.stats.{dist.name} for their ranges"
        )
    if isinstance(dist, stats.rv_discrete):
        with quietly():
            return scipy_counts.from_frozen(frozen, name, loc)
    if not (_defines(dist, "_pdf") or _defines(dist, "_cdf")):
        return black_box(frozen.ppf, frozen.isf if _defines(dist, "_isf") else None, 1.0, dist.name)
    standard = _standard(dist, name, shapes)
    law = _located(standard, loc, scale, _COSTLY.get(str(name), inf), tail_indices(name, shapes))
    if name is not None:
        law.continuous = True
        law.bottom = law.bottom._replace(heavy=partial(_heavy, law.lower))
        law.top = law.top._replace(heavy=partial(_heavy, law.upper))
        with quietly():
            describe(law, name, loc, scale, shapes, lambda point: float(dist.cdf(point, *shapes)))
    return law


def from_modern(variable: Any) -> Marginal:
    """One of SciPy's newer distribution objects."""
    ends = variable.support()
    if np.ndim(ends[0]) or np.isnan(ends).any():
        raise InputError("the distribution's parameters must be single, valid numbers")
    if (frozen := classic(variable)) is not None:
        return from_frozen(frozen)
    kind = type(variable)
    if any(base.__name__ == "DiscreteDistribution" for base in kind.__mro__):
        with quietly():
            return scipy_counts.from_modern(variable)
    functions = Functions(
        *(variable.icdf, variable.iccdf, variable.cdf, survival(variable), variable.pdf),
        (float(ends[0]), float(ends[1])),
    )
    try:
        with quietly():
            variable.icdf(np.array([0.3, 0.7]), method="formula")
    except FAILURES:
        # A mixture's density can hide a far component, which its survival function shows.
        sources = _EITHER[:: -1 if kind is stats.Mixture else 1]
        standard = from_slow_inverses(functions, Effort(), sources)
    else:
        standard = from_inverses(functions, Effort(), _EITHER)
    return _located(standard, 0.0, 1.0, 1000, indices(variable))


def _defines(dist: Any, method: str) -> bool:
    """Whether the class has a formula of its own, in the private method or the public one."""
    kind, names = type(dist), (method, method.lstrip("_"))
    return any(getattr(kind, name) is not getattr(stats.rv_continuous, name) for name in names)


def _standard(dist: Any, name: str | None, shapes: list[float]) -> Tabulated:
    """The law before `loc` and `scale`, whose rounding would blur the checks."""

    has = partial(_defines, dist)

    def bound(method: str) -> Any:
        return lambda points: getattr(dist, method)(points, *shapes)

    # SciPy wraps this one round the circle, and gives it the whole line as its support.
    low, high = (-np.pi, np.pi) if name == "vonmises" else dist.support(*shapes)
    isf = bound("isf") if has("_isf") else partial(of_complement, bound("ppf"))
    functions = Functions(bound("ppf"), isf, bound("cdf"), bound("sf"), bound("pdf"), (low, high))
    functions = functions._replace(only_density=not (has("_cdf") or has("_ppf")))
    if name == "levy_stable" and dist.parameterization == "S1":
        alpha, beta = shapes
        functions = functions._replace(pdf=partial(stable_density, functions.pdf, alpha, beta))
    effort = Effort(excess=1e-7) if name else Effort()
    sources = _EITHER if has("_pdf") and (name or not has("_sf")) else _EITHER[::-1]
    if name in _SLOW:
        effort, sources = _SLOW[name][0], _SLOW[name][1:]
    elif not (has("_cdf") or has("_sf")):
        # SciPy's stand-in takes a quadrature a point.
        sources = ("density",)
    slow = name in _SLOW or (
        name in _FAR_FROM_CENTRAL and abs(shapes[-1]) > _FAR_FROM_CENTRAL[name]
    )
    build = from_inverses if has("_ppf") and not slow else from_slow_inverses
    return build(functions, effort, sources)


def _heavy(half: Half) -> bool | None:
    # A light family can look heavy for as far as floats reach.
    return half.order < np.inf or (False if half.heavy() is False else None)


def _located(
    standard: Tabulated, loc: float, scale: float, longest: float, orders: tuple[float, float]
) -> Tabulated:
    return Tabulated(
        _placed(standard.lower, -loc, scale, longest, orders[0]),
        _placed(standard.upper, loc, scale, longest, orders[1]),
    )


def _placed(half: Half, loc: float, scale: float, longest: float, order: float) -> Half:
    def placed(standard: Function) -> Function:
        return lambda mass: loc + scale * standard(mass)

    fence = half.fence
    return replace(
        half,
        quantile=placed(half.quantile),
        inward=half.inward and placed(half.inward),
        limit=loc + scale * half.end,
        fence=fence and fence._replace(values=loc + scale * fence.values),
        longest=inf if half.inward else longest,
        order=order,
    )


def _parameters(frozen: Any) -> list[float]:
    shapes, loc, scale = frozen.dist._parse_args(*frozen.args, **frozen.kwds)
    try:
        return [float(np.asarray(value).item()) for value in (loc, scale, *shapes)]
    except (TypeError, ValueError):
        raise InputError(
            "the distribution's parameters must be single numbers; give one distribution a risk"
        ) from None

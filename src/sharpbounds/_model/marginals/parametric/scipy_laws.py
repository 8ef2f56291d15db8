"""SciPy's distributions, old and new, as marginals."""

import warnings
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special, stats

from sharpbounds._base.arrays import Floats, Function
from sharpbounds._base.errors import InputError
from sharpbounds._model.marginals.discrete import Atoms
from sharpbounds._model.marginals.marginal import DEEPEST, Marginal
from sharpbounds._model.marginals.numerical.tabulated import COMPLEMENT_RESOLUTION, Half, Tabulated

from .closed_forms import Closed, has_closed_form
from .counting_laws import listed
from .modes import describe

# Their quantiles come from a root-finder, and change gently enough for a series to keep its digits.
_COSTLY = {"t", "nct", "invgamma", "invgauss", "gennorm", "loggamma", "skewnorm", "beta", "f"}
_PROBES = 2.0 ** -np.concatenate([np.arange(6, 48, 6.0), np.arange(48, 931, 21.0)])


def identity(frozen: Any) -> Hashable | None:
    """A key that two frozen distributions share only if they are the same law."""
    name = _family(frozen)
    return None if name is None else (name, *_parameters(frozen))


def from_frozen(frozen: Any) -> Marginal:
    """A distribution of SciPy's classic kind, with its parameters fixed."""
    loc, scale, *shapes = _parameters(frozen)
    valid = np.isfinite([loc, scale]).all() and scale > 0
    if not (valid and np.all(frozen.dist._argcheck(*np.array(shapes)))):
        given = [*map(str, frozen.args), *(f"{key}={frozen.kwds[key]}" for key in frozen.kwds)]
        raise InputError(
            f"{frozen.dist.name}({', '.join(given)}) has invalid parameters; "
            f"see scipy.stats.{frozen.dist.name} for their ranges"
        )
    if isinstance(frozen.dist, stats.rv_discrete):
        return _discrete(frozen, loc)
    name = _family(frozen)
    if name is not None and has_closed_form(name) and np.isfinite(shapes).all():
        return Closed(name, loc, scale, tuple(shapes)).marginal()
    slow = type(frozen.dist)._ppf is stats.rv_continuous._ppf
    law = _tabulated(frozen.ppf, frozen.isf, frozen.cdf, frozen.sf, frozen.support(), slow)
    if name is not None:
        law.continuous = True
        if name in _COSTLY:
            law.lower, law.upper = replace(law.lower, costly=True), replace(law.upper, costly=True)
        describe(
            law, name, loc, scale, shapes, lambda point: float(frozen.dist.cdf(point, *shapes))
        )
    return law


def from_modern(variable: Any) -> Marginal:
    """One of SciPy's newer distribution objects."""
    ends = variable.support()
    if np.ndim(ends[0]) or np.isnan(ends).any():
        raise InputError("the distribution's parameters must be single, valid numbers")
    kind = type(variable)
    if issubclass(kind, stats.Normal) and kind.__module__.startswith("scipy."):
        return from_frozen(stats.norm(variable.mean(), variable.standard_deviation()))
    if kind is stats.Uniform:
        return from_frozen(stats.uniform(ends[0], ends[1] - ends[0]))
    if any(base.__name__ == "DiscreteDistribution" for base in kind.__mro__):
        limits = float(ends[0]), float(ends[1])
        atoms = listed(variable.pmf, float(variable.median()), limits, float(variable.mean()))
        if atoms is not None:
            return atoms
    return _tabulated(variable.icdf, variable.iccdf, variable.cdf, variable.ccdf, ends, False)


def _family(frozen: Any) -> str | None:
    """The name in scipy.stats, unless this is somebody's own class that borrows it."""
    name, dist = frozen.dist.name, frozen.dist
    original = getattr(stats, str(name), None)
    return str(name) if type(original) is type(dist) and not hasattr(dist, "xk") else None


def _parameters(frozen: Any) -> list[float]:
    shapes, loc, scale = frozen.dist._parse_args(*frozen.args, **frozen.kwds)
    try:
        return [float(np.asarray(value).item()) for value in (loc, scale, *shapes)]
    except (TypeError, ValueError):
        raise InputError(
            "the distribution's parameters must be single numbers; give one distribution a risk"
        ) from None


def _discrete(frozen: Any, loc: float) -> Marginal:
    if hasattr(frozen.dist, "xk"):
        keep = frozen.dist.pk > 0
        masses = frozen.dist.pk[keep].astype(float)
        return Atoms(frozen.dist.xk[keep] + loc, masses / masses.sum())
    shapes = frozen.dist._parse_args(*frozen.args, **frozen.kwds)[0]
    low, high = frozen.support()

    def pmf(values: Floats) -> Floats:
        return np.asarray(frozen.dist.pmf(np.round(values - loc), *shapes))

    own_inverse = type(frozen.dist)._ppf is not stats.rv_discrete._ppf
    start = frozen.median() if own_inverse or np.isinf(low) else low
    with np.errstate(all="ignore"), special.errstate(all="ignore"):
        mean = float(frozen.mean()) if np.isinf(high) else 0.0
        atoms = listed(pmf, float(start), (float(low), float(high)), mean)
    if atoms is None and not own_inverse:
        raise InputError(
            f"{frozen.dist.name} spreads over too many values to list; "
            "give its quantile function or a sample instead"
        )
    return atoms or _tabulated(frozen.ppf, frozen.isf, None, None, (low, high), False)


def _tabulated(
    ppf: Function,
    isf: Function,
    cdf: Function | None,
    sf: Function | None,
    ends: tuple[float, float],
    slow: bool,
) -> Tabulated:
    lower = _half(lambda mass: -ppf(mass), cdf and (lambda x: cdf(-x)), -float(ends[0]), slow)
    return Tabulated(lower, _half(isf, sf, float(ends[1]), slow))


def _half(inverse: Function, survival: Function | None, end: float, slow: bool) -> Half:
    """Finds how deep SciPy's inverse can be trusted: as far as the survival function agrees."""

    def quantile(mass: Floats) -> Floats:
        with special.errstate(all="ignore"):
            return np.where(mass > 0, np.minimum(inverse(np.maximum(mass, DEEPEST)), end), end)

    def guarded(mass: Floats) -> Floats:
        return np.full(mass.shape, end) if not mass.any() else quantile(mass)

    resolution = _PROBES[0]
    for masses in np.split(_PROBES, [2, 4, 5, 6] if slow else [8, 12, 24]):
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings():
                # A root-finder that gives up says so in a warning.
                warnings.filterwarnings("error", "Error in function boost", RuntimeWarning)
                values = quantile(masses)
                good = np.abs(values) < 1e150
                agrees = np.abs(survival(values) / masses - 1) < 1e-6 if survival else good & False
        except (ArithmeticError, RuntimeError, RuntimeWarning, SystemError, ValueError):
            break
        # Down to the reach of 1 − s, disagreement is usually the survival function's rounding.
        good &= agrees | (masses >= (2.0**-30 if slow else COMPLEMENT_RESOLUTION))
        if np.isfinite(end):
            # Nothing changes this close to an end, and SciPy's root-finders are slow there.
            close = end - values < 1e-13 * (end - quantile(np.array([0.25])))
            good &= (np.cumsum(close) < 2) | (masses >= COMPLEMENT_RESOLUTION)
        resolution = masses[np.logical_and.accumulate(good)].min(initial=resolution)
        if not good.all() or (slow and resolution < 1e-10):
            break
    return Half(guarded, float(resolution), slow)

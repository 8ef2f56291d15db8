"""The copulas that a user can name as known, as functions of two arrays."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sharpbounds._base.arrays import Floats
from sharpbounds._base.errors import InputError

from ._checks import as_coordinates

# Takes two arrays of levels that broadcast together. Quasi-copulas have this type too.
Copula = Callable[[Floats, Floats], Floats]

# The negative mass that rounding in a user's formula can explain.
_MASS_TOLERANCE = 1e-9


def independence(u: Floats, v: Floats) -> Floats:
    return u * v


def within_frechet(values: Floats, u: Floats, v: Floats) -> Floats:
    """Remove the rounding that leaves the Fréchet bounds, so that margins are exact."""
    return np.minimum(np.maximum(values, np.maximum(u + v - 1, 0)), np.minimum(u, v))


def cell_masses(values: Floats) -> Floats:
    """Mixed differences of a function tabulated on a grid."""
    return np.diff(np.diff(values, axis=0), axis=1)


@dataclass(frozen=True)
class Reflected:
    """The copula of (U, 1 - V). It reverses the pointwise order, so lower bounds become upper."""

    copula: Copula

    def __call__(self, u: Floats, v: Floats) -> Floats:
        return within_frechet(u - self.copula(u, 1 - v), u, v)


@dataclass(frozen=True)
class Gaussian:
    """The bivariate Gaussian copula, called as ``copula(u, v)``.

    Parameters
    ----------
    correlation : float
        Between -1 and 1, both included.

    Examples
    --------
    >>> from sharpbounds.copulas import Gaussian
    >>> print(f"{Gaussian(0.5)(0.5, 0.5):.6f}")
    0.333333
    """

    correlation: float

    def __post_init__(self) -> None:
        if not (isinstance(self.correlation, Real) and abs(float(self.correlation)) <= 1):
            raise InputError(
                f"Gaussian: the correlation must be a number in [-1, 1], got {self.correlation!r}"
            )

    def __call__(self, u: ArrayLike, v: ArrayLike) -> Floats:
        from scipy.special import ndtri, owens_t

        u, v = as_coordinates(u, v)
        rho = float(self.correlation)
        if abs(rho) == 1:
            return within_frechet(np.asarray(rho), u, v)
        # Owen's (1956) formula divides by each score, and is continuous as one falls to zero.
        x, y = (np.where(p == 0.5, 1e-100, np.clip(ndtri(p), -40, 40)) for p in (u, v))
        spread = np.sqrt((1 - rho) * (1 + rho))
        wedges = owens_t(x, (y - rho * x) / (x * spread)) + owens_t(y, (x - rho * y) / (y * spread))
        return within_frechet((u + v - (x * y < 0)) / 2 - wedges, u, v)


@dataclass(frozen=True)
class _Interior:
    """A user's formula, asked only inside the square, since many divide by zero on its edge."""

    formula: Callable[..., Any]

    def unclipped(self, u: Floats, v: Floats) -> Floats:
        u, v = np.broadcast_arrays(u, v)
        values = np.array(np.minimum(u, v))
        inside = (values > 0) & (np.maximum(u, v) < 1)
        if inside.any():
            with np.errstate(all="ignore"):
                values[inside] = np.reshape(self.formula(u[inside], v[inside]), inside.sum())
        if not np.isfinite(values).all():
            bad = ~np.isfinite(values)
            raise InputError(
                f"copula: it returns {values[bad][0]} at ({u[bad][0]:g}, {v[bad][0]:g}). "
                "It must be finite inside the unit square."
            )
        return values

    def __call__(self, u: Floats, v: Floats) -> Floats:
        return within_frechet(self.unclipped(u, v), u, v)


@dataclass(frozen=True)
class _RowsCdf:
    """An object whose ``cdf`` takes one row a point, as statsmodels' copulas do."""

    model: Any

    def __call__(self, u: Floats, v: Floats) -> Any:
        return self.model.cdf(np.column_stack([u, v]))


def vectorised(function: Callable[..., Any], *probe: Floats) -> Callable[..., Any]:
    """Return `function`, or a loop over it if it cannot take the arrays in `probe`."""
    try:
        with np.errstate(all="ignore"):
            if np.shape(function(*probe)) == probe[0].shape:
                return function
    except (TypeError, ValueError):
        pass
    return np.vectorize(function, otypes=[float])


def as_copula(known: Any) -> Copula:
    """Turn what the user gave as the known copula into a function, and spot-check it."""
    if isinstance(known, Gaussian):
        return known
    if isinstance(known, str) and known == "independence":
        return independence
    if hasattr(known, "cdf"):
        if getattr(known, "k_dim", 2) != 2:
            raise InputError(f"copula: it has {known.k_dim} dimensions; give a bivariate one")
        kind = type(known)
        if kind.__name__ == "GaussianCopula" and kind.__module__.startswith("statsmodels."):
            # Its own cdf integrates numerically, one point at a time.
            return Gaussian(float(known.corr[0, 1]))
        copula = _Interior(_RowsCdf(known))
    elif callable(known):
        copula = _Interior(vectorised(known, np.array([0.3, 0.5, 0.6]), np.array([0.4, 0.2, 0.7])))
    else:
        raise InputError(
            f"copula: cannot use {known!r}. Give 'independence', Gaussian(correlation), "
            "a statsmodels copula or a function of (u, v)."
        )
    _spot_check(copula)
    return copula


def _spot_check(copula: _Interior) -> None:
    # The edge is filled in exactly, so wrong margins show as negative mass in the thin outer cells.
    levels = np.concatenate([[0, 1e-4], np.arange(1, 61) / 61, [1 - 1e-4, 1]])
    try:
        masses = cell_masses(copula.unclipped(levels[:, None], levels))
    except InputError:
        raise
    except (NotImplementedError, TypeError, ValueError) as error:
        raise InputError(
            f"copula: its distribution function cannot be evaluated ({error}). "
            "Give a function of (u, v) that returns C(u, v)."
        ) from error
    if masses.min() < -_MASS_TOLERANCE:
        i, j = np.unravel_index(masses.argmin(), masses.shape)
        raise InputError(
            f"copula: with uniform margins it gives [{levels[i]:.4g}, {levels[i + 1]:.4g}] x "
            f"[{levels[j]:.4g}, {levels[j + 1]:.4g}] a mass of {masses.min():.3g}, so it is not a "
            "copula. Give the distribution function C(u, v), not the density."
        )

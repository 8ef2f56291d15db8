"""SciPy's discrete distributions as marginals."""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy import stats

from sharpbounds._base.arrays import Floats
from sharpbounds._base.errors import InputError
from sharpbounds._model.marginals.discrete import Atoms
from sharpbounds._model.marginals.marginal import Marginal
from sharpbounds._model.marginals.numerical.black_box import black_box

from .counting_laws import TooWide, listed
from .heavy_tails import tail_indices


def from_frozen(frozen: Any, family: str | None, loc: float) -> Marginal:
    """`family` is the name in scipy.stats, unless the class is the user's own."""
    dist = frozen.dist
    if hasattr(dist, "xk"):
        masses = dist.pk[dist.pk > 0].astype(float)
        return Atoms(dist.xk[dist.pk > 0] + loc, masses / masses.sum())
    shapes = dist._parse_args(*frozen.args, **frozen.kwds)[0]
    shapes = (np.array(shapes),) if family == "poisson_binom" else shapes
    low, high = map(float, dist.support(*shapes))

    def pmf(values: Floats) -> Floats:
        if family == "poisson" and shapes[0] > 1e5:
            return _large_poisson(values, float(shapes[0]))
        try:
            return np.asarray(dist.pmf(values, *shapes), dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"its mass function failed on an array of values ({error}); "
                "it must be vectorised, see numpy.vectorize"
            ) from error

    own_inverse = type(dist)._ppf is not stats.rv_discrete._ppf
    start = low if np.isfinite(low) else min(0.0, high)
    if np.isinf(low) or (high - low > 4096 and not pmf(np.array([low]))[0] > 1e-120):
        with suppress(ArithmeticError, ValueError):
            centre = (
                dist.mean(*shapes) if family else dist.median(*shapes) if own_inverse else start
            )
            start = float(np.round(centre)) if low <= centre <= min(high, 1e300) else start
    heavy = None if family is None else tail_indices(family, shapes)[1] < np.inf
    try:
        return listed(pmf, start, (low, high), loc, heavy)
    except TooWide as error:
        if own_inverse and family is None:
            return black_box(frozen.ppf, None, 1.0, dist.name)
        raise InputError(f"{error}; give its quantile function or a sample instead") from None


def from_modern(variable: Any) -> Marginal:
    low, high = map(float, variable.support())
    start = low if high - low <= 4096 else float(variable.median())
    try:
        return listed(variable.pmf, start, (low, high))
    except TooWide:
        return black_box(variable.icdf, None, 1.0, "X")


def _large_poisson(counts: Floats, mean: float) -> Floats:
    """By Stirling's series. SciPy's own masses lose as many digits as the mean has."""
    counts = np.maximum(counts, 1.0)
    excess = counts - mean
    ratio = excess / (counts + mean)
    series = excess * ratio + 2 * counts * ratio**3 * (1 / 3 + ratio**2 / 5 + ratio**4 / 7)
    deviance = np.where(np.abs(ratio) < 0.01, series, counts * np.log1p(excess / mean) - excess)
    return np.asarray(np.exp(-deviance - 1 / (12 * counts)) / np.sqrt(2 * np.pi * counts))

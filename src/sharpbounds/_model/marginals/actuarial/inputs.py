"""Risks that users build from other risks."""

from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sharpbounds._base.arrays import Floats
from sharpbounds._base.errors import InputError


@dataclass(frozen=True, eq=False)
class Compound:
    """The total of a random number of independent claims, such as those of one year.

    Its law is computed between two others, and the distance between them is inside every bracket.

    Parameters
    ----------
    frequency : float or discrete law
        The number of claims: a SciPy distribution, a sample or an `Empirical` of whole numbers.
        A single number is the mean of a Poisson law. The mean may be at most 10,000,000.
    severity : marginal
        The law of one claim.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> storms = sb.Compound(0.5, sb.Empirical([10, 100], [0.9, 0.1]))
    >>> sb.worst_case([storms], sb.VaR(0.99)).value
    110.0
    """

    frequency: Any
    severity: Any


@dataclass(frozen=True, eq=False)
class Layer:
    """What the layer `limit` in excess of `deductible` pays: min((risk − deductible)⁺, limit).

    Parameters
    ----------
    risk : marginal
    deductible, limit : float
    retained : bool
        Give what is left instead: the risk less what the layer pays.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> cover = sb.Layer([0, 10, 50, 200], deductible=20, limit=100)
    >>> print(f"{sb.worst_case([cover], sb.ES(0.5)).value:.6g}")
    65
    """

    risk: Any
    deductible: float = 0.0
    limit: float = inf
    retained: bool = False


@dataclass(frozen=True, eq=False)
class Events:
    """The severity of an event table: an event's loss is a point, or a beta up to its exposure."""

    rates: Floats
    means: Floats
    sds: Floats
    exposures: Floats


def event_table(
    rates: ArrayLike,
    means: ArrayLike,
    sds: ArrayLike | None = None,
    exposures: ArrayLike | None = None,
) -> Compound:
    """The annual loss from independent events. Nothing is computed until it is used as a risk.

    An event whose standard deviation is too large for a beta has the widest law with its mean:
    nothing, or the whole exposure.
    """
    rate, mean = np.asarray(rates, float), np.asarray(means, float)
    if sds is None or exposures is None:
        sds, exposures = np.zeros(mean.shape), mean
    sd, exposure = np.asarray(sds, float), np.asarray(exposures, float)
    if rate.ndim != 1 or not rate.shape == mean.shape == sd.shape == exposure.shape:
        raise InputError("an event table needs a rate and a loss for every event")
    spread = sd > 0
    for wrong, fault in (
        (~np.isfinite([rate, mean, sd, exposure]).all(axis=0), "has a figure that is not finite"),
        (rate < 0, "has a negative rate"),
        (sd < 0, "has a negative standard deviation"),
        (mean < 0, "has a negative loss"),
        (spread & (mean > exposure), "has a mean loss above its exposure"),
    ):
        if wrong.any():
            raise InputError(f"event {np.argmax(wrong) + 1:,} of {rate.size:,} {fault}")
    return Compound(float(rate.sum()), Events(rate, mean, sd, exposure))

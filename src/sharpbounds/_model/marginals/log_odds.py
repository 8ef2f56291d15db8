"""Masses between levels that are given as log-odds, with the digits of either tail."""

import numpy as np
from scipy.special import expit

from sharpbounds._base.arrays import Floats


def masses_between(starts: Floats, stops: Floats) -> Floats:
    sign = np.where(starts < 0, 1.0, -1.0)
    return np.asarray(sign * (expit(sign * stops) - expit(sign * starts)))


def between(odds: Floats) -> Floats:
    """From each of some ascending log-odds to the next."""
    return masses_between(odds[:-1], odds[1:])

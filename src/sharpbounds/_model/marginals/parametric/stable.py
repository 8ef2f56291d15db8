"""The far density of a stable law, where SciPy's quadrature is slow and then wrong."""

import numpy as np

from sharpbounds._base.arrays import Floats, Function

_STEP = 0.125
_NODES = np.exp(np.arange(-36, 4, _STEP))[:, None]


def stable_density(near: Function, alpha: float, beta: float, values: Floats) -> Floats:
    """The density in SciPy's parameterisation S1, by `near` except in the tails.

    There the inverse Fourier transform, turned onto the imaginary axis, does not oscillate.
    """
    skew = 0.0 if alpha == 1 else beta * np.tan(np.pi * alpha / 2)
    far = np.hypot(1, skew) * np.abs(values) ** -alpha < (2e-3 if alpha > 1 else 0.03)
    far &= alpha < 2
    sides, distances = np.sign(values[far]), np.abs(values[far])
    times = _NODES / distances
    if alpha == 1:
        exponent = times * (2 / np.pi * sides * beta * np.log(times) + 1j * (1 + sides * beta))
    else:
        exponent = times**alpha * 1j**alpha * (1 + 1j * sides * skew)
    terms = times * np.exp(-_NODES - exponent.real) * np.sin(exponent.imag)
    densities = np.empty(values.shape)
    densities[far] = terms.sum(axis=0) * _STEP / np.pi
    if not far.all():
        densities[~far] = near(values[~far])
    return densities

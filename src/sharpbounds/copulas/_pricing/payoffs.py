"""A user's payoff of two assets, as a function of two arrays."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._base.errors import InputError
from sharpbounds.copulas._known import cell_masses, vectorised

Payoff = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True)
class SignedPayoff:
    """`formula` times `sign`, which is chosen to make the product 2-increasing."""

    formula: Callable[..., Any]
    sign: int

    def __call__(self, x: Floats, y: Floats) -> Floats:
        x, y = np.broadcast_arrays(x, y)
        if not x.size:
            return np.empty(x.shape)
        values = np.asarray(self.formula(x.flatten(), y.flatten()), dtype=float)
        return np.reshape(self.sign * values, x.shape)

    def of_rows(self, rows: Floats) -> Floats:
        """The user's own payoff, for an array with one scenario a row."""
        return self.sign * self(rows[:, 0], rows[:, 1])


def as_payoff(formula: Any, xs: Floats, ys: Floats) -> SignedPayoff:
    """Orient a payoff by its mixed differences on a grid. Quadrature checks every cell later."""
    if not callable(formula):
        raise InputError(f"payoff: expected a function of (x, y), got {formula!r}")
    try:
        formula = vectorised(formula, xs, ys)
        values = finite_payoffs(SignedPayoff(formula, 1), xs[:, None], ys)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(
            f"payoff: calling it failed ({error}). It must take the two assets' values, (x, y), "
            "and return one number for each pair."
        ) from error
    # Differences within rounding carry no sign, and in the far tails rounding is large.
    masses = cell_masses(values)
    sizes = np.lib.stride_tricks.sliding_window_view(np.abs(values), (2, 2)).max(axis=(2, 3))
    clear = np.abs(masses) > 1e-10 * (sizes + np.median(sizes))
    return SignedPayoff(formula, -1 if masses[clear].sum() < 0 else 1)


def finite_payoffs(payoff: Payoff, x: Floats, y: Floats) -> Floats:
    """Evaluate `payoff` where it has to be a number."""
    with np.errstate(all="ignore"):
        values = payoff(x, y)
    if (bad := ~np.isfinite(values)).any():
        x, y = np.broadcast_arrays(x, y)
        raise InputError(
            f"payoff: it is {values[bad][0]} at ({x[bad][0]:.6g}, {y[bad][0]:.6g}). "
            "It must be finite wherever the marginals can fall."
        )
    return values

"""A user's payoff of two assets, as a function of two arrays."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from sharpbounds._base.arrays import Floats
from sharpbounds._base.errors import InputError
from sharpbounds._model.marginals.marginal import RIGHT, Marginal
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


def as_payoff(formula: Any, first: Marginal, second: Marginal) -> SignedPayoff:
    """Orient a payoff by its mixed differences on a grid. Quadrature checks every cell later."""
    if not callable(formula):
        raise InputError(f"payoff: expected a function of (x, y), got {formula!r}")
    # A payoff that is far out of the money shows its shape only deep in the tails.
    for depth in (20, 34, 130):
        tail = np.linspace(4, depth, 12)
        odds = np.concatenate([-tail[::-1], np.linspace(-3, 3, 37), tail])
        xs, ys = (law.at(expit(odds), expit(-odds)) for law in (first, second))
        xs, ys = (part[np.isfinite([xs, ys]).all(axis=0)] for part in (xs, ys))
        try:
            formula = vectorised(formula, xs, ys) if depth == 20 else formula
            values = finite_payoffs(SignedPayoff(formula, 1), xs[:, None], ys)
        except (TypeError, ValueError) as error:
            if depth > 20:
                break
            if isinstance(error, InputError):
                raise
            raise InputError(
                f"payoff: calling it failed ({error}). It must take the two assets' values, "
                "(x, y), and return one number for each pair."
            ) from error
        # Differences within rounding carry no sign, and in the far tails rounding is large.
        masses = cell_masses(values)
        sizes = np.lib.stride_tricks.sliding_window_view(np.abs(values), (2, 2)).max(axis=(2, 3))
        clear = np.abs(masses) > 1e-10 * (sizes + np.median(sizes))
        if clear.any():
            return SignedPayoff(formula, -1 if masses[clear].sum() < 0 else 1)
    return SignedPayoff(formula, 1)


def doubt_of_laws(payoff: Payoff, first: Marginal, second: Marginal) -> float:
    """An estimate of what a price can owe to laws that are known only between two others."""
    odds = np.arange(-30, 30, 0.01) + 0.00123
    below, above, doubt = expit(odds), expit(-odds), 0.0
    (x, less_x), (y, less_y) = (
        (high := law.at(below, above), np.fmin(high, law.at(below, above, RIGHT)))
        for law in (first, second)
    )
    # The change from lowering one risk is monotone in the other: try it large, and small.
    for step in (1, -1):
        rows = np.array([x, less_x, y[::step], less_y[::step]])
        used = np.isfinite(rows).all(axis=0) & ((rows[0] > rows[1]) | (rows[2] > rows[3]))
        a, less_a, b, less_b = rows[:, used]
        values = finite_payoffs(payoff, np.array([a, less_a, a]), np.array([b, b, less_b]))
        doubt += 0.01 * float((below * above)[used] @ np.abs(values[1:] - values[0]).sum(axis=0))
    return doubt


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

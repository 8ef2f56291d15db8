"""Bounds on a copula that is partly known, and on the prices that depend on it."""

from ._cheapest import cheapest_payoff
from ._curves import Between
from ._frechet import frechet_bounds
from ._improved import improved_bounds
from ._known import Gaussian
from ._prices import price_bounds
from ._rectangles import Outside, Rectangle, reshuffle

__all__ = [
    "Between",
    "Gaussian",
    "Outside",
    "Rectangle",
    "cheapest_payoff",
    "frechet_bounds",
    "improved_bounds",
    "price_bounds",
    "reshuffle",
]

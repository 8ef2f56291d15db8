"""Bounds on a copula that is partly known, and on the prices that depend on it."""

from ._bounds.curves import Between
from ._bounds.frechet import frechet_bounds
from ._bounds.improved import improved_bounds
from ._bounds.rectangles import Outside, Rectangle, reshuffle
from ._known import Gaussian
from ._pricing.cheapest import cheapest_payoff
from ._pricing.prices import price_bounds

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

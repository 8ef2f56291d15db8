"""Bounds on a copula that is partly known, and on the prices that depend on it."""

from ._curves import Between
from ._frechet import frechet_bounds
from ._improved import improved_bounds
from ._known import Gaussian
from ._rectangles import Outside, Rectangle, reshuffle

__all__ = [
    "Between",
    "Gaussian",
    "Outside",
    "Rectangle",
    "frechet_bounds",
    "improved_bounds",
    "reshuffle",
]

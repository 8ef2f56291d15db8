"""A copula known on a rectangle, or everywhere outside one."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from sharpbounds._base.arrays import Bools, Floats
from sharpbounds._base.errors import InputError
from sharpbounds.copulas._checks import as_interval, as_levels
from sharpbounds.copulas._known import Copula, Reflected, within_frechet

from .information import KnownOnRegion, ceiling


@dataclass(frozen=True)
class Rectangle:
    """The closed region ``u[0] <= u <= u[1]``, ``v[0] <= v <= v[1]``.

    Parameters
    ----------
    u, v : (float, float), default (0, 1)
        The ends of each side. They may coincide, which gives a segment or a point.

    Examples
    --------
    >>> from sharpbounds.copulas import Rectangle, improved_bounds
    >>> known = improved_bounds("independence", Rectangle(u=(0.5, 1)))
    >>> print(known.lower(0.25, 0.75), known.upper(0.25, 0.75))
    0.125 0.25
    """

    u: tuple[float, float] = (0.0, 1.0)
    v: tuple[float, float] = (0.0, 1.0)

    def __post_init__(self) -> None:
        object.__setattr__(self, "u", as_interval(self.u, "Rectangle u"))
        object.__setattr__(self, "v", as_interval(self.v, "Rectangle v"))


@dataclass(frozen=True)
class Outside:
    """The unit square without the interior of a rectangle.

    Parameters
    ----------
    rectangle : Rectangle
        Where the copula is unknown.

    Examples
    --------
    >>> from sharpbounds.copulas import Outside, Rectangle, improved_bounds
    >>> known = improved_bounds("independence", Outside(Rectangle((0, 0.5), (0, 0.5))))
    >>> print(known.lower(0.25, 0.25), known.upper(0.25, 0.25))
    0.0 0.125
    """

    rectangle: Rectangle

    def __post_init__(self) -> None:
        _require_rectangle(self.rectangle, "Outside")


def _require_rectangle(rectangle: object, place: str) -> None:
    if not isinstance(rectangle, Rectangle):
        raise InputError(f"{place}: expected Rectangle((u1, u2), (v1, v2)), got {rectangle!r}")


class _KnownByRectangle(KnownOnRegion):
    def __init__(self, copula: Copula, rectangle: Rectangle) -> None:
        self.copula, self.rectangle = copula, rectangle

    @property
    def upper_is_copula(self) -> bool:
        return True

    @property
    def knots(self) -> tuple[Floats, Floats]:
        return np.array(self.rectangle.u), np.array(self.rectangle.v)

    def reflected(self) -> KnownOnRegion:
        bottom, top = self.rectangle.v
        mirror = Rectangle(self.rectangle.u, (1 - top, 1 - bottom))
        return type(self)(Reflected(self.copula), mirror)


class KnownOnRectangle(_KnownByRectangle):
    """Both bounds are copulas by Bernard, Jiang and Vanduffel (2012)."""

    def upper(self, u: Floats, v: Floats) -> Floats:
        # The nearest known point says the most.
        a, b = np.clip(u, *self.rectangle.u), np.clip(v, *self.rectangle.v)
        return within_frechet(ceiling(self.copula(a, b), a, b, u, v), u, v)

    def touched(self, us: Floats, vs: Floats) -> Bools:
        def along(nodes: Floats, start: float, stop: float) -> Bools:
            if start == stop:
                return (nodes[:-1] <= stop) & (nodes[1:] >= start)
            return (nodes[:-1] < stop) & (nodes[1:] > start)

        return np.outer(along(us, *self.rectangle.u), along(vs, *self.rectangle.v))


class KnownOutsideRectangle(_KnownByRectangle):
    """The rectangle's mass and its two margins are known, so Fréchet's bounds apply inside it.

    Tankov's formula is wider here, and in general not a copula.
    """

    def upper(self, u: Floats, v: Floats) -> Floats:
        copula = self.copula
        left, right, bottom, top = map(np.asarray, (*self.rectangle.u, *self.rectangle.v))
        a, b = np.clip(u, left, right), np.clip(v, bottom, top)
        under, beside, corner = copula(a, bottom), copula(left, b), copula(left, bottom)
        left_of_u = copula(a, top) - copula(left, top) - under + corner
        below_v = copula(right, b) - copula(right, bottom) - beside + corner
        comonotonic = under + beside - corner + np.minimum(left_of_u, below_v)
        return within_frechet(np.where((a == u) & (b == v), comonotonic, copula(u, v)), u, v)

    def touched(self, us: Floats, vs: Floats) -> Bools:
        (left, right), (bottom, top) = self.rectangle.u, self.rectangle.v
        return ~np.outer(
            (us[:-1] >= left) & (us[1:] <= right), (vs[:-1] >= bottom) & (vs[1:] <= top)
        )


def reshuffle(sample: ArrayLike, rectangle: Rectangle, side: Literal["lower", "upper"]) -> Floats:
    """Re-pair the points of a sample that lie in a rectangle.

    A sample of a copula becomes a sample of its lower or upper bound given everything outside
    the rectangle. Each column keeps its values, and the other points stay as they are.

    Parameters
    ----------
    sample : array_like, shape (n, 2)
        Points in the unit square.
    rectangle : Rectangle
    side : {"lower", "upper"}
        Pair large with small, or large with large.

    Returns
    -------
    ndarray, shape (n, 2)
        A copy in which only the second column has moved.

    Examples
    --------
    >>> from sharpbounds.copulas import Rectangle, reshuffle
    >>> sample = [[0.1, 0.4], [0.3, 0.2], [0.9, 0.1]]
    >>> reshuffle(sample, Rectangle((0, 0.5), (0, 0.5)), "upper").tolist()
    [[0.1, 0.2], [0.3, 0.4], [0.9, 0.1]]
    """
    _require_rectangle(rectangle, "reshuffle")
    if side not in ("lower", "upper"):
        raise InputError(f"side: expected 'lower' or 'upper', got {side!r}")
    points = as_levels(sample, "sample").copy()
    if points.ndim != 2 or points.shape[1] != 2:
        raise InputError(f"sample: expected shape (n, 2), got {points.shape}")
    u, v = points.T
    rows = np.flatnonzero((np.clip(u, *rectangle.u) == u) & (np.clip(v, *rectangle.v) == v))
    rising = np.sort(v[rows])
    v[rows[np.argsort(u[rows], kind="stable")]] = rising if side == "upper" else rising[::-1]
    return points

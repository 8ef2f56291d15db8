"""A copula known on the region between two curves (Bernard, Jiang and Vanduffel, 2012)."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from sharpbounds._base.arrays import Bools, Floats, Function
from sharpbounds._base.errors import InputError
from sharpbounds.copulas._checks import as_interval
from sharpbounds.copulas._known import Copula, Reflected, vectorised, within_frechet

from .information import KnownOnRegion, ceiling

# Curves are scanned at this many points. A feature that slips between two of them loosens the
# bounds but cannot break them, because only points of the region are ever used.
_SCAN = 4097
_ROUNDING = 1e-14


@dataclass(frozen=True)
class Between:
    """The region ``bottom(u) <= v <= top(u)``, cut to the unit square.

    Parameters
    ----------
    bottom, top : callable
        Functions of u. Give the same one twice for a single curve, such as the diagonal.
    u : (float, float), default (0, 1)
        The range of u that the region covers.
    direction : {"increasing", "decreasing"}, optional
        Your word that neither curve ever falls, or that neither ever rises; it is spot-checked.
        It proves that the lower bound, or the upper bound, is a copula.

    Examples
    --------
    >>> from sharpbounds.copulas import Between, improved_bounds
    >>> band = Between(lambda u: u - 0.1, lambda u: u + 0.1, direction="increasing")
    >>> known = improved_bounds("independence", band)
    >>> known.lower_is_copula, known.upper_is_copula
    (True, False)
    """

    bottom: Callable[..., Any]
    top: Callable[..., Any]
    _: KW_ONLY
    u: tuple[float, float] = (0.0, 1.0)
    direction: Literal["increasing", "decreasing"] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "u", as_interval(self.u, "Between u"))
        if self.direction not in _SIGNS:
            raise InputError(
                f"Between direction: expected 'increasing', 'decreasing' or None, "
                f"got {self.direction!r}"
            )
        scan = np.linspace(*self.u, _SCAN)
        heights = []
        for name in ("bottom", "top"):
            if not callable(curve := getattr(self, name)):
                raise InputError(f"Between {name}: expected a function of u, got {curve!r}")
            heights.append(_as_curve(curve, scan)(scan))
            wrong_way = _SIGNS[self.direction] * np.diff(heights[-1]) < -_ROUNDING
            if wrong_way.any():
                raise InputError(
                    f"Between {name}: the curve is not {self.direction} near "
                    f"u = {scan[wrong_way.argmax()]:.4g}. Correct it, or leave out `direction`."
                )
        if (crossed := heights[0] > heights[1] + _ROUNDING).any():
            raise InputError(
                f"Between: bottom is above top at u = {scan[crossed.argmax()]:.4g}. "
                "Swap the curves, or narrow `u` to where they enclose a region."
            )


_SIGNS = {"increasing": 1, None: 0, "decreasing": -1}


def _height(curve: Callable[..., Any], u: Floats) -> Floats:
    heights = np.asarray(curve(u.ravel()), dtype=float).reshape(u.shape)
    if (missing := np.isnan(heights)).any():
        raise InputError(
            f"Between: a curve is NaN at u = {u[missing][0]:g}. Narrow `u` to where it is defined."
        )
    return np.asarray(np.clip(heights, 0, 1))


def _as_curve(curve: Callable[..., Any], scan: Floats) -> Function:
    return partial(_height, vectorised(curve, scan))


def _mirrored(curve: Function, u: Floats) -> Floats:
    return 1 - curve(u)


def _local_minima(function: Function, scan: Floats) -> Floats:
    """Where `function` turns from falling to rising, to within rounding."""
    steps = np.diff(function(scan))
    moves = np.flatnonzero(np.abs(steps) > _ROUNDING)
    turns = (steps[moves[:-1]] < 0) & (steps[moves[1:]] > 0)
    # A minimum in the first or last step of the scan shows no turn, so those are searched too.
    low = scan[np.concatenate([moves[:-1][turns], [0, -2]])]
    high = scan[np.concatenate([moves[1:][turns] + 1, [1, -1]])]
    rows = np.arange(len(low))
    for _ in range(14):
        trials = np.linspace(low, high, 33, axis=1)
        best = function(trials).argmin(axis=1)
        low, high = trials[rows, np.maximum(best - 1, 0)], trials[rows, np.minimum(best + 1, 32)]
    found: Floats = trials[rows, best]
    return np.extract((found > scan[0] + _ROUNDING) & (found < scan[-1] - _ROUNDING), found)


class KnownBetweenCurves(KnownOnRegion):
    """Tankov's bound, a minimum over the region, reduced to a few candidates.

    From outside the region the best point is on a curve. Along a monotone arc it is where the arc
    meets the vertical or the horizontal through (u, v), or else at a local minimum of C(a, b)
    less none, one or both of a and b. Those minima do not depend on (u, v).
    """

    def __init__(
        self, copula: Copula, bottom: Function, top: Function, scan: Floats, sign: int
    ) -> None:
        self.copula, self._bottom, self._top = copula, bottom, top
        self._scan, self._sign = scan, sign

    @property
    def upper_is_copula(self) -> bool:
        return self._sign < 0

    @property
    def knots(self) -> tuple[Floats, Floats]:
        ends = self._scan[[0, -1]]
        return ends, np.concatenate([self._bottom(ends), self._top(ends)])

    def reflected(self) -> "KnownBetweenCurves":
        bottom, top = partial(_mirrored, self._top), partial(_mirrored, self._bottom)
        return KnownBetweenCurves(Reflected(self.copula), bottom, top, self._scan, -self._sign)

    @cached_property
    def _arcs(self) -> list[tuple[Function, float, float]]:
        """The monotone pieces of both curves."""
        arcs = []
        for curve in (self._bottom, self._top):
            ends = [self._scan[[0, -1]]]
            if not self._sign:
                ends += [_local_minima(f, self._scan) for f in (curve, partial(_mirrored, curve))]
            cuts = np.unique(np.concatenate(ends))
            arcs += [(curve, start, end) for start, end in pairwise(cuts)]
        return arcs

    @cached_property
    def _landmarks(self) -> Floats:
        """Rows (a, b, C(a, b)) at the local minima along the curves."""

        def along(curve: Function, by_u: int, by_v: int, a: Floats) -> Floats:
            b = curve(a)
            return self.copula(a, b) - by_u * a - by_v * b

        rows = []
        for curve in (self._bottom, self._top):
            for by_u, by_v in np.ndindex(2, 2):
                a = _local_minima(partial(along, curve, by_u, by_v), self._scan)
                if a.size:
                    rows.append(np.column_stack([a, curve(a), along(curve, 0, 0, a)]))
        return np.concatenate(rows) if rows else np.empty((0, 3))

    def upper(self, u: Floats, v: Floats) -> Floats:
        bound = self._from_column(np.asarray(np.clip(u, *self._scan[[0, -1]])), u, v)
        for curve, start, end in self._arcs:
            a = self._crossing(curve, start, end, np.asarray(v))
            bound = np.minimum(bound, self._from_column(a, u, v))
        for a, b, value in self._landmarks:
            bound = np.minimum(bound, ceiling(value, a, b, u, v))
        return within_frechet(bound, u, v)

    def _from_column(self, a: Floats, u: Floats, v: Floats) -> Floats:
        b = np.clip(v, self._bottom(a), self._top(a))
        return ceiling(self.copula(a, b), a, b, u, v)

    def _crossing(self, curve: Function, start: float, end: float, v: Floats) -> Floats:
        """Where an arc passes height v, taken on the side of the region in case it jumps there."""
        first, last = curve(np.array([start, end]))
        under, over = (start, end) if first <= last else (end, start)
        low, high = np.full(v.shape, under), np.full(v.shape, over)
        is_top = curve is self._top
        for _ in range(53):
            middle = (low + high) / 2
            above = curve(middle) >= v if is_top else curve(middle) > v
            low, high = np.where(above, low, middle), np.where(above, middle, high)
        return high if is_top else low

    def touched(self, us: Floats, vs: Floats) -> Bools:
        marks = np.concatenate([self._scan, us, [start for _, start, _ in self._arcs]])
        marks = marks[(marks >= self._scan[0]) & (marks <= self._scan[-1])]
        in_column = (us[:-1, None] <= marks) & (marks <= us[1:, None])
        lowest = np.where(in_column, self._bottom(marks), np.inf).min(axis=1, keepdims=True)
        highest = np.where(in_column, self._top(marks), -np.inf).max(axis=1, keepdims=True)
        return np.asarray((vs[1:] >= lowest) & (vs[:-1] <= highest))


def known_between_curves(copula: Copula, region: Between) -> KnownBetweenCurves:
    scan = np.linspace(*region.u, _SCAN)
    bottom, top = _as_curve(region.bottom, scan), _as_curve(region.top, scan)
    return KnownBetweenCurves(copula, bottom, top, scan, _SIGNS[region.direction])

"""The common families in ball arithmetic: every result is an interval that holds the truth."""

import math
import struct
from collections.abc import Callable
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from flint import arb, ctx, fmpq

from .exact import Array, Interval, Number

_BITS = (96, 256, 1024)
_LARGEST = 0x7FE0_0000_0000_0000  # the place of 9e307 among the floats


class Formulas(NamedTuple):
    """Of a standard law Z inside its support, given the shape and a value."""

    above: Callable[[Any, Any], Any]  # P(Z > z)
    area: Callable[[Any, Any], Any]  # its antiderivative, zero at the top if the mean is finite
    score: Callable[[Any, Any], Any]  # the slope of the density's logarithm


def _normal(z: Any) -> Any:
    return (z / arb(2).sqrt()).erfc() / 2


def _lognormal_area(s: Any, z: Any) -> Any:
    mean = (s * s / 2).exp()
    return -mean if z == 0 else z * _normal(z.log() / s) - mean * _normal(z.log() / s - s)


def _student(df: Any, z: Any) -> Any:
    if z == 0:
        return arb(0.5)
    square = z * z
    if square < df and square < 25:
        half = (square / (df + square)).beta_lower(0.5, df / 2, regularized=1) / 2
        return 0.5 - z.sgn() * half
    tail = (df / (df + square)).beta_lower(df / 2, 0.5, regularized=1) / 2
    return tail if z > 0 else 0.5 - z.sgn() * (0.5 - tail)


def _student_area(df: Any, z: Any) -> Any:
    rise = (z * z / df).log1p()
    peak = ((df + 1) / 2).gamma() / (df / 2).gamma() / (df * arb.pi()).sqrt()
    moment = rise / 2 if df == 1 else df / (1 - df) * (rise * (1 - df) / 2).exp()
    return z * _student(df, z) + peak * moment


def _pareto(c: Any, z: Any) -> Any:
    return (-z if c == 0 else -(c * z).log1p() / c).exp()


def _gamma(a: Any, z: Any) -> Any:
    return z.gamma_upper(a, regularized=1)


_FORMULAS = {
    "norm": Formulas(
        lambda _, z: _normal(z),
        lambda _, z: z * _normal(z) - (-z * z / 2).exp() / (2 * arb.pi()).sqrt(),
        lambda _, z: -z,
    ),
    "lognorm": Formulas(
        lambda s, z: _normal(z.log() / s), _lognormal_area, lambda s, z: -(1 + z.log() / s / s) / z
    ),
    "t": Formulas(_student, _student_area, lambda df, z: -(df + 1) * z / (df + z * z)),
    "gamma": Formulas(
        _gamma, lambda a, z: z * _gamma(a, z) - a * _gamma(a + 1, z), lambda a, z: (a - 1) / z - 1
    ),
    "weibull_min": Formulas(
        lambda c, z: (-(z**c)).exp(),
        lambda c, z: -(z**c).gamma_upper(1 / c) / c,
        lambda c, z: (c - 1 - c * z**c) / z,
    ),
    "genpareto": Formulas(
        _pareto,
        lambda c, z: z.log1p() if c == 1 else (1 + c * z) * _pareto(c, z) / (c - 1),
        lambda c, z: -(1 + c) / (1 + c * z),
    ),
}
# From the shape: the family that it belongs to, with its shape, shift and scale there.
_ALIASES: dict[str, Callable[..., tuple[str, Any, Any, Any]]] = {
    "cauchy": lambda: ("t", 1, 0, 1),
    "chi2": lambda df: ("gamma", df / 2, 0, 2),
    "expon": lambda: ("genpareto", 0, 0, 1),
    "lomax": lambda c: ("genpareto", 1 / c, 0, 1 / c),
    "norm": lambda: ("norm", 1, 0, 1),
    "pareto": lambda b: ("genpareto", 1 / b, 1, 1 / b),
    "uniform": lambda: ("genpareto", -1, 0, 1),
}


def covers(name: str, shapes: list[Fraction]) -> bool:
    """Far outside these shapes the special functions are too slow."""
    usual = all(
        1e-3 < shape < 1e4 or (name == "genpareto" and abs(shape) < 1e3) for shape in shapes
    )
    return usual and (name in _FORMULAS or name in _ALIASES)


class Balls:
    """loc + scale · Z, where the scale may be negative."""

    def __init__(self, name: str, shapes: list[Fraction], loc: Fraction, scale: Fraction) -> None:
        own: Any = _ALIASES[name](*shapes) if name in _ALIASES else (name, *shapes, 0, 1)
        name, shape, shift, stretch = own
        self.formulas, self.shape = _FORMULAS[name], Fraction(shape)
        self.loc, self.scale = loc + scale * shift, scale * stretch
        self.heavy = (name == "t" and shape <= 1) or (name == "genpareto" and shape >= 1)
        self.top = -1 / self.shape if shape < 0 else math.inf
        self.symmetric = name in ("norm", "t")
        if self.symmetric:
            self.scale = abs(self.scale)
        bottom = -math.inf if self.symmetric else Fraction(0)
        self.least, self.most = sorted(self.loc + self.scale * end for end in (bottom, self.top))

    def above(self, x: Fraction) -> Interval:
        def ball() -> Any:
            tail = self.formulas.above(_ball(self.shape), _ball((x - self.loc) / self.scale))
            return tail if self.scale > 0 else 1 - tail

        return _ends(ball)

    def guess(self, level: Fraction) -> Fraction:
        """About the quantile, by bisection among the floats."""
        low, high = -_LARGEST if self.symmetric else 0, _LARGEST
        with ctx.workprec(_BITS[0]):
            shape, mass = _ball(self.shape), _ball(1 - level if self.scale > 0 else level)
            while high - low > 1 << 16:
                middle = (low + high) // 2
                under = self.formulas.above(shape, arb(_float_at(middle))) > mass
                low, high = (middle, high) if under else (low, middle)
        return Fraction(self.loc + self.scale * Fraction(_float_at(high)))

    def area(self, start: Fraction, stop: Number) -> Interval:
        if stop == math.inf and self.heavy:
            return math.inf, math.inf

        def ball() -> Any:
            first, last = (
                0 if z == self.top else self.formulas.area(_ball(self.shape), _ball(z))
                for z in ((start - self.loc) / self.scale, (stop - self.loc) / self.scale)
            )
            area = _ball(self.scale) * (last - first)
            return area if self.scale > 0 else _ball(stop - start) - area

        return _ends(ball)

    def knots(self, values: Array) -> tuple[Array, Array, Array]:
        """Bounds on the masses under and over each, and on the log density's range between."""
        masses = []
        with ctx.workprec(_BITS[0]):
            shape, loc, scale = map(_ball, (self.shape, self.loc, self.scale))
            points = [(value - loc) / scale for value in values.tolist()]
            for value, z in zip(values, points, strict=True):
                tail = self.formulas.above(shape, z)
                over = tail.upper() if self.scale > 0 else (1 - tail).upper()
                over = over if tail.rad() < 1e-20 else _ball(min(self.above(Fraction(value))[1], 1))
                masses.append((float((1 - over).lower()), float(over.upper())))
            changes = [
                float((self.formulas.score(shape, z.union(w)) * (w - z)).abs_upper())
                for z, w in pairwise(points)
            ]
        bounds = np.reshape(masses, (-1, 2))
        return bounds[:, 0], bounds[:, 1], np.array(changes)


def _float_at(place: int) -> float:
    """The floats in order, counted from zero."""
    return math.copysign(struct.unpack("d", struct.pack("q", abs(place)))[0], place)


def _ball(value: Any) -> Any:
    return arb(fmpq(value.numerator, value.denominator))


def _ends(evaluate: Callable[[], Any]) -> Interval:
    """Of a number that is not negative, with more bits while too few of them are sure."""
    for bits in _BITS:
        with ctx.workprec(bits):
            ball = evaluate()
            if ball.is_finite() and (ball.rel_accuracy_bits() > 60 or ball.rad() < 1e-250):
                break
    with ctx.workprec(bits):
        finite = ball.is_finite()
        return (_exact(ball.lower(), -1), _exact(ball.upper(), 1)) if finite else (0, math.inf)


def _exact(point: Any, direction: int) -> Number:
    digits, power = map(int, point.man_exp())
    if abs(power) < 3000:
        return Fraction(digits << power) if power > 0 else Fraction(digits, 1 << -power)
    return Fraction(direction, 1 << 1500) if power < 0 else direction * math.inf

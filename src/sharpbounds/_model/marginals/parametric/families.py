"""Families whose quantiles and partial means have closed forms.

Parameters are numbers, or columns when several laws of a family are stacked.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, cast

import numpy as np
from numpy.polynomial.hermite_e import hermeval
from scipy import special

from sharpbounds._base.arrays import Floats
from sharpbounds._model.marginals.marginal import (
    LEFT,
    Marginal,
    Mass,
    Summary,
    Symmetry,
    difference,
)

# A row for each power of 1/√shape, and a column for each Hermite polynomial.
_CORNISH_FISHER = np.array(
    [
        [0, 1, 0, 0, 0, 0, 0],
        [0, 0, 1 / 3, 0, 0, 0, 0],
        [0, -4 / 36, 0, 1 / 36, 0, 0, 0],
        [0, 0, -25 / 810, 0, -3 / 810, 0, 0],
        [0, 470 / 38880, 0, 346 / 38880, 0, 9 / 38880, 0],
        [0, 0, -1841 / 204120, 0, -63 / 204120, 0, 12 / 204120],
    ]
)


class Family(Marginal):
    """`loc + scale · X` for a standard law X with the given shape parameters."""

    continuous = True

    def __init__(self, loc: Any, scale: Any, *shapes: Any) -> None:
        self.loc, self.scale, self.shapes = loc, scale, shapes

    def standard(self, below: Floats, above: Floats) -> Floats:
        """The quantile of X."""
        raise NotImplementedError

    def level(self, value: float) -> Any:
        """The distribution function of X."""
        raise NotImplementedError

    def partial(self, below: Floats, above: Floats, value: Floats) -> tuple[Floats, Floats]:
        """Its integrals below and above the quantile `value`; any antiderivative if infinite."""
        raise NotImplementedError

    def at(self, below: Mass, above: Mass, side: int = LEFT) -> Floats:
        with np.errstate(all="ignore"):
            standard = self.standard(np.asarray(below), np.asarray(above))
            return np.asarray(self.loc + self.scale * standard)

    def measured(self, below: Floats, width: Floats, above: Floats) -> Summary:
        under, over = below + width, width + above
        first, last = self.standard(below, over), self.standard(under, above)
        start, end = self.partial(below, over, first), self.partial(under, above, last)
        parts = (
            self.loc * width + self.scale * part for part in difference(start, end, (under, over))
        )
        low, value, high = parts
        return Summary(
            self.loc + self.scale * first, low, value, high, self.loc + self.scale * last
        )

    def kin(self) -> Hashable:
        return type(self).__name__

    def stacked(self, laws: Sequence[Marginal]) -> Marginal:
        members = cast(Sequence[Family], laws)
        table = np.array([(law.loc, law.scale, *law.shapes) for law in members])
        return type(self)(*(column[:, None] for column in table.T))


class Pareto(Family):
    """The generalised Pareto law, which includes the Lomax, exponential and uniform ones."""

    def standard(self, below: Floats, above: Floats) -> Floats:
        return _box_cox(_hazard(below, above), self.shapes[0])

    def level(self, value: float) -> Any:
        (shape,), value = self.shapes, max(value, 0.0)
        return -np.expm1(-np.log1p(max(shape * value, -1.0)) / shape if shape else -value)

    def partial(self, below: Floats, above: Floats, value: Floats) -> tuple[Floats, Floats]:
        (shape,), hazard = self.shapes, _hazard(below, above)
        beyond = np.where(above > 0, above * value, 0.0)
        beyond = np.where(np.isinf(beyond), np.exp((shape - 1) * hazard) / shape, beyond)
        # Each form loses its digits near one shape: the first near 1, the second near 0.
        lower = np.where(
            shape < 0.5,
            (below - beyond) / (1 - shape),
            (_box_cox(hazard, shape - 1) - below) / shape,
        )
        return lower, np.where(shape < 1, (beyond + above) / (1 - shape), -lower)

    def logarithm(self) -> Marginal | None:
        (shape,) = self.shapes
        if shape == -1 and self.loc < 10 * self.scale:
            return LogUniform(np.log(self.scale), 1.0, self.loc / self.scale)
        return None


class LogUniform(Family):
    """The logarithm of a uniform law on [a, a + 1]."""

    concave = (0.0, 1.0)

    def standard(self, below: Floats, above: Floats) -> Floats:
        (start,) = self.shapes
        return np.asarray(np.where(below < above, np.log(start + below), np.log1p(start - above)))

    def partial(self, below: Floats, above: Floats, value: Floats) -> tuple[Floats, Floats]:
        (start,) = self.shapes
        lower = np.where(below > 0, below * (value - 1), 0.0)
        lower += np.where(start > 0, start * np.log1p(below / start), 0.0)
        rest = np.where(below < above, np.log1p(start) - value, -np.log1p(-above / (start + 1)))
        upper = above * (np.log1p(start) - 1) + np.where(
            start + below > 0, (start + below) * rest, 0
        )
        return lower, upper


class Normal(Family):
    def standard(self, below: Floats, above: Floats) -> Floats:
        return _score(below, above)

    def level(self, value: float) -> Any:
        return special.ndtr(value)

    def partial(self, below: Floats, above: Floats, value: Floats) -> tuple[Floats, Floats]:
        density = np.exp(-0.5 * value**2) / np.sqrt(2 * np.pi)
        return -density, density


class Lognormal(Family):
    def standard(self, below: Floats, above: Floats) -> Floats:
        return np.asarray(np.exp(self.shapes[0] * _score(below, above)))

    def level(self, value: float) -> Any:
        return special.ndtr(np.log(value) / self.shapes[0])

    def partial(self, below: Floats, above: Floats, value: Floats) -> tuple[Floats, Floats]:
        (sigma,), score = self.shapes, _score(below, above)
        mean = np.exp(0.5 * sigma**2)
        return mean * special.ndtr(score - sigma), mean * special.ndtr(sigma - score)

    def logarithm(self) -> Marginal | None:
        if self.loc != 0:
            return None
        law = Normal(np.log(self.scale), self.shapes[0])
        law.concave, law.convex = (0.0, 0.5), (0.5, 1.0)
        law.symmetry = Symmetry(("norm",), law.loc, law.scale)
        return law


class Gamma(Family):
    def standard(self, below: Floats, above: Floats) -> Floats:
        return _nearer(special.gammaincinv, special.gammainccinv, below, above, *self.shapes)

    def level(self, value: float) -> Any:
        return special.gammainc(self.shapes[0], max(value, 0.0))

    def partial(self, below: Floats, above: Floats, value: Floats) -> tuple[Floats, Floats]:
        (shape,) = self.shapes
        return _gamma_parts(shape, shape + 1, value)


class LargeGamma(Family):
    """A gamma law less its mean, by the Cornish–Fisher series in Hermite polynomials.

    For a large shape SciPy's incomplete gamma function is wrong past 4.5 standard deviations, and
    the mean would cancel the digits of the spread.
    """

    def _series(self, score: Floats) -> tuple[Floats, Floats]:
        """The quantile, and its integral from here up as a multiple of the normal density."""
        root = np.sqrt(self.shapes[0])
        weights = np.tensordot(_CORNISH_FISHER, [root ** (1 - power) for power in range(6)], (0, 0))
        return hermeval(score, weights, tensor=False), hermeval(score, weights[1:], tensor=False)

    def standard(self, below: Floats, above: Floats) -> Floats:
        score = _score(below, above)
        ends = np.where(score < 0, -self.shapes[0], np.inf)
        return np.where(np.isinf(score), ends, self._series(score)[0])

    def level(self, value: float) -> Any:
        return special.gammainc(self.shapes[0], max(self.shapes[0] + value, 0.0))

    def partial(self, below: Floats, above: Floats, value: Floats) -> tuple[Floats, Floats]:
        score = np.clip(_score(below, above), -40, 40)
        upper = self._series(score)[1] * np.exp(-0.5 * score**2) / np.sqrt(2 * np.pi)
        return -upper, upper


def gamma(loc: float, scale: float, shape: float) -> Family:
    if shape < 3e4:
        return Gamma(loc, scale, shape)
    return LargeGamma(loc + scale * shape, scale, shape)


class Weibull(Family):
    def standard(self, below: Floats, above: Floats) -> Floats:
        return np.asarray(_hazard(below, above) ** (1 / self.shapes[0]))

    def level(self, value: float) -> Any:
        return -np.expm1(-(max(value, 0.0) ** self.shapes[0]))

    def partial(self, below: Floats, above: Floats, value: Floats) -> tuple[Floats, Floats]:
        order = 1 + 1 / self.shapes[0]
        return _gamma_parts(special.gamma(order), order, _hazard(below, above))


class Cauchy(Family):
    def standard(self, below: Floats, above: Floats) -> Floats:
        return np.where(below < above, -1.0, 1.0) / np.tan(np.pi * np.minimum(below, above))

    def level(self, value: float) -> Any:
        return 0.5 + np.arctan(value) / np.pi

    def partial(self, below: Floats, above: Floats, value: Floats) -> tuple[Floats, Floats]:
        rising = -np.log(np.sin(np.pi * np.minimum(below, above))) / np.pi
        return rising, -rising


def _hazard(below: Floats, above: Floats) -> Floats:
    return np.where(below < above, -np.log1p(-below), -np.log(above))


def _score(below: Floats, above: Floats) -> Floats:
    return np.asarray(np.where(below < above, 1.0, -1.0) * special.ndtri(np.minimum(below, above)))


def _box_cox(logarithm: Floats, power: Any) -> Floats:
    return np.where(power == 0, logarithm, np.expm1(power * logarithm) / power)


def _gamma_parts(mean: Any, order: Any, value: Floats) -> tuple[Floats, Floats]:
    return mean * special.gammainc(order, value), mean * special.gammaincc(order, value)


def _nearer(
    ppf: Callable[..., Floats], isf: Callable[..., Floats], below: Floats, above: Floats, shape: Any
) -> Floats:
    """Calls each costly inverse only on its own half of the levels."""
    below, above, shape = np.broadcast_arrays(below, above, shape)
    lower, values = below < above, np.empty(below.shape)
    values[lower] = ppf(shape[lower], below[lower])
    values[~lower] = isf(shape[~lower], above[~lower])
    return values

"""Measures that grow with the spread of the total."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np

from sharpbounds._base.arrays import Floats, Function
from sharpbounds._base.errors import InputError

from .continuation import continuations
from .measure import Expected, Measure, descending, number, weighted_sum

_CHORD = 2.0**-26


@dataclass(frozen=True)
class Mean(Expected):
    """The mean of the total. It depends on the dependence for every aggregate but the sum.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> from scipy import stats
    >>> round(sb.best_case([stats.uniform()] * 3, sb.Mean(), aggregate="product").value, 4)
    0.0548
    """

    _linear_tails = True

    def __str__(self) -> str:
        return "Mean"

    def _f(self, values: Floats) -> Floats:
        return values


@dataclass(frozen=True)
class StopLoss(Expected):
    """E[(total − retention)⁺]: a stop-loss premium, or a call price before discounting.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> from scipy import stats
    >>> round(sb.worst_case([stats.expon()] * 3, sb.StopLoss(3)).value, 3)
    1.104
    """

    retention: float
    _linear_tails = True

    def __post_init__(self) -> None:
        self._set("retention", number(self.retention, "the retention of a stop-loss"))

    def __str__(self) -> str:
        return f"Stop-loss over {self.retention:.12g}"

    def _f(self, values: Floats) -> Floats:
        return np.maximum(values - self.retention, 0.0)


@dataclass(frozen=True)
class Variance(Measure):
    """The variance of a sum.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> from scipy import stats
    >>> round(sb.best_case([stats.norm(0, 3), stats.norm(), stats.norm()], sb.Variance()).value, 3)
    1.0
    """

    _increasing = False

    def __str__(self) -> str:
        return "Variance"

    def _on(self, values: Floats, masses: Floats) -> float:
        if np.isinf(values[masses > 0]).any():
            return np.inf
        return weighted_sum(self._influence(values, masses)(values), masses)

    def _influence(self, values: Floats, masses: Floats) -> Function:
        mean = weighted_sum(values, masses)

        def squared(total: Floats) -> Floats:
            with np.errstate(over="ignore", invalid="ignore"):
                return (total - mean) ** 2

        return squared


@dataclass(frozen=True)
class Entropic(Measure):
    """The entropic risk measure log E[exp(theta · total)] / theta, for theta > 0.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> from scipy import stats
    >>> round(sb.worst_case([stats.norm()] * 2, sb.Entropic(0.5)).value, 3)
    1.0
    """

    theta: float

    def __post_init__(self) -> None:
        self._set("theta", number(self.theta, "theta of the entropic measure"))
        if self.theta <= 0:
            raise InputError(f"theta of the entropic measure must be positive, not {self.theta:g}")

    def __str__(self) -> str:
        return f"Entropic, θ = {self.theta:.12g}"

    def _on(self, values: Floats, masses: Floats) -> float:
        values, masses = values[masses > 0], masses[masses > 0]
        with np.errstate(over="ignore"):
            pivot = float(values[np.argmax(self.theta * values + np.log(masses))])
        if np.isinf(pivot):
            return pivot
        exponents = self.theta * (values - pivot)
        excess = weighted_sum(np.expm1(np.minimum(exponents, 700)), masses)
        # For a small theta the digits are in the excess over one; otherwise in the sum itself.
        if excess > -0.5 and exponents.max() < 700:
            return pivot + float(np.log1p(excess)) / self.theta
        return pivot + float(np.log(np.exp(exponents + np.log(masses)).sum())) / self.theta

    def _influence(self, values: Floats, masses: Floats) -> Function:
        centre = self._on(values, masses)

        def exponential(total: Floats) -> Floats:
            with np.errstate(over="ignore", invalid="ignore"):
                return np.exp(self.theta * (total - centre)) / self.theta

        return exponential


@dataclass(frozen=True)
class Distortion(Measure):
    """∫ g(P(total > x)) dx for a vectorised concave g that rises from g(0) = 0 to g(1) = 1.

    Examples
    --------
    >>> import numpy as np, sharpbounds as sb
    >>> from scipy import stats
    >>> round(sb.worst_case([stats.expon()] * 2, sb.Distortion(np.sqrt)).value, 2)
    4.0
    """

    g: Callable[[Floats], Any]

    def __post_init__(self) -> None:
        grid = np.linspace(0, 1, 1025)
        values = apply(self.g, grid, "the distortion g")
        if abs(values[0]) > 1e-12 or abs(values[-1] - 1) > 1e-12 or np.diff(values).min() < -1e-12:
            raise InputError("the distortion g must rise from g(0) = 0 to g(1) = 1")
        if np.diff(values, 2).max() > 1e-11:
            place = grid[1 + np.argmax(np.diff(values, 2))]
            raise InputError(
                f"the distortion g is not concave near {place:.3g}; "
                "it acts on survival probabilities, as min(s / 0.01, 1) does for ES 99%"
            )

    def __str__(self) -> str:
        return "Distortion"

    @cached_property
    def _continued(self) -> tuple[Function, Function]:
        return continuations(partial(apply, self.g, name="the distortion g"))

    def _sides(self) -> tuple[Measure, Measure]:
        under, over = self._continued
        return (self, self) if under is over else (_Continued(under), _Continued(over))

    def _distort(self, masses: Floats) -> Floats:
        return self._continued[0](np.minimum(masses, 1.0))

    def _weights(self, above: Floats) -> Floats:
        return np.diff(self._distort(above), prepend=0.0)

    def _on(self, values: Floats, masses: Floats) -> float:
        order = np.argsort(values)[::-1]
        masses = masses[order]
        weights = self._weights(np.cumsum(masses, dtype=np.longdouble).astype(float))
        # Next to 1 the masses above have no digits for the lowest values: there g is its chord.
        lowest = np.cumsum(masses[::-1])[::-1] < _CHORD
        if lowest.any():
            slope = np.diff(self._distort(np.array([1 - _CHORD, 1.0]))) / _CHORD
            weights[lowest] = slope * masses[lowest]
        return weighted_sum(values[order], weights)

    def _influence(self, values: Floats, masses: Floats) -> Function:
        ordered, above = descending(values, masses)
        if ordered.size > 8192:
            # It only steers, so a thinned law will do.
            picks = np.unique(
                np.append(
                    np.geomspace(1, ordered.size, 2048), np.linspace(1, ordered.size, 2048)
                ).astype(int)
                - 1
            )
            ordered, above = ordered[picks], above[picks]
        finite = np.isfinite(ordered)
        with np.errstate(all="ignore"):
            slopes = np.nan_to_num(self._weights(above) / np.diff(above, prepend=0.0), posinf=0.0)
        knots, slopes = ordered[finite][::-1], np.maximum.accumulate(slopes[finite][::-1])
        if knots.size < 2:
            return np.abs
        heights = np.append(0.0, np.cumsum(np.diff(knots) * (slopes[1:] + slopes[:-1]) / 2))

        def integrated(total: Floats) -> Floats:
            with np.errstate(over="ignore", invalid="ignore"):
                beyond = 2 * slopes[-1] * np.maximum(total - knots[-1], 0)
                return np.asarray(np.interp(total, knots, heights) + beyond)

        return integrated


@dataclass(frozen=True)
class _Continued(Distortion):
    """A distortion whose g is right at every mass."""

    def __post_init__(self) -> None:
        pass

    @cached_property
    def _continued(self) -> tuple[Function, Function]:
        return self.g, self.g


@dataclass(frozen=True)
class Expectation(Expected):
    """E[f(total)] for a vectorised f that is convex, or concave.

    The shape is checked on the range of the total before it is relied on.

    Examples
    --------
    >>> import numpy as np, sharpbounds as sb
    >>> utility = sb.Expectation(np.sqrt, shape="concave")
    >>> round(sb.worst_case([[0, 4], [0, 4]], utility).value, 6)
    2.0
    """

    f: Callable[[Floats], Any]
    shape: Literal["convex", "concave"] = "convex"
    _increasing = False

    def __post_init__(self) -> None:
        if self.shape not in ("convex", "concave"):
            raise InputError(f"shape must be 'convex' or 'concave', not {self.shape!r}")
        if not callable(self.f):
            raise InputError("Expectation needs a function of the total")

    def __str__(self) -> str:
        return "Expectation"

    def _f(self, values: Floats) -> Floats:
        # A convex function's limit at an infinite total is read off a very large one.
        return apply(self.f, np.clip(values, -1e150, 1e150), "the function f")


class RisingExpectation(Expectation):
    """An expectation whose convex f has been seen to rise over the whole range of the total."""

    _increasing = True


@dataclass(frozen=True)
class JointExpectation(Measure):
    """E[cost(X₁, …, X_d)] for a cost that maps an (n, d) array of rows to n values.

    Parameters
    ----------
    cost : callable
    supermodular : bool
        Raising two risks together costs at least as much as raising them apart.
    increasing : bool
        The cost rises with every risk. Both flags are spot-checked, then relied on.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> spread = sb.JointExpectation(lambda x: abs(x[:, 0] - x[:, 1]))
    >>> round(sb.worst_case([[0, 1], [0, 1]], spread).value, 6)
    1.0
    """

    cost: Callable[[Floats], Any]
    supermodular: bool = False
    increasing: bool = False

    def __post_init__(self) -> None:
        if not callable(self.cost):
            raise InputError("JointExpectation needs a function of an (n, d) array of rows")

    def __str__(self) -> str:
        return "Joint expectation"


def apply(function: Callable[[Floats], Any], points: Floats, name: str) -> Floats:
    """A user's function on an array of points or rows, which gives one number for each."""
    try:
        with np.errstate(all="ignore"):
            values = np.asarray(function(points.copy()), dtype=float)
    except Exception as error:
        raise InputError(f"{name} failed on an array ({error}); it must be vectorised") from error
    if values.shape != points.shape[:1]:
        raise InputError(
            f"{name} gave shape {values.shape} for {len(points)} points; give one value each"
        )
    if np.isnan(values).any():
        point = points[np.argmax(np.isnan(values))]
        raise InputError(f"{name} gives NaN at {point}; it must be defined on the risks' range")
    return values

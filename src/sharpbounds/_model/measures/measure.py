"""What all measures share."""

from dataclasses import fields
from math import isfinite
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from sharpbounds._base.arrays import Floats, Function
from sharpbounds._base.errors import InputError


class Measure:
    """A number computed from the law of the total."""

    # Whether it grows with the total, grows with its spread, and has tails that are linear.
    _increasing: ClassVar[bool] = True
    _convex: ClassVar[bool] = True
    _linear_tails: ClassVar[bool] = False

    def _on(self, values: Floats, masses: Floats) -> float:
        """Its value on a discrete law. The values are in any order and may be infinite."""
        raise NotImplementedError

    def _influence(self, values: Floats, masses: Floats) -> Function:
        """A function whose mean moves as the measure does, near this law."""
        raise NotImplementedError

    def _integrand(self) -> Function | None:
        """f, if the measure is the mean of f(total)."""
        return None

    def _sides(self) -> tuple["Measure", "Measure"]:
        """A measure under this one and one over it, where it cannot be computed everywhere."""
        return self, self

    def _parameters(self) -> dict[str, Any]:
        """Its parameters that are plain numbers or flags, by name."""
        pairs = ((field.name, getattr(self, field.name)) for field in fields(self))  # type: ignore[arg-type]
        return {name: value for name, value in pairs if isinstance(value, Real)}

    def _set(self, name: str, value: float) -> None:
        object.__setattr__(self, name, value)


class Expected(Measure):
    """The mean of a function of the total."""

    def _f(self, values: Floats) -> Floats:
        raise NotImplementedError

    def _on(self, values: Floats, masses: Floats) -> float:
        return weighted_sum(self._f(values), masses)

    def _influence(self, values: Floats, masses: Floats) -> Function:
        return self._f

    def _integrand(self) -> Function:
        return self._f


def weighted_sum(values: Floats, weights: Floats) -> float:
    """Σ weight · value, in which an infinite value of no weight counts for nothing."""
    with np.errstate(invalid="ignore", over="ignore"):
        return float(np.sum(np.where(weights > 0, values * weights, 0.0)))


def descending(values: Floats, masses: Floats, top: float = 1.0) -> tuple[Floats, Floats]:
    """The values from the largest down, and the mass of each with all larger ones.

    The list may end once that mass is well past `top`.
    """
    if values.size > 20_000 and top < 0.3:
        step = values.size // 4000 | 1
        some, running = descending(values[::step], masses[::step])
        cut = some[np.searchsorted(running, (1.5 * top + 0.005) * running[-1])]
        kept = ~(values < cut)
        if masses[kept].sum() > 1.01 * top + 1e-12:
            values, masses = values[kept], masses[kept]
    order = np.argsort(values)[::-1]
    return values[order], np.cumsum(masses[order], dtype=np.longdouble).astype(float)


def number(value: Any, name: str) -> float:
    """A finite parameter."""
    if isinstance(value, bool) or not isinstance(value, Real) or not isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def level(value: Any, name: str, closed: tuple[float, ...] = ()) -> float:
    """A probability strictly between 0 and 1, or one of the ends in `closed`."""
    found = number(value, name)
    if not 0 < found < 1 and found not in closed:
        fix = f"; for {found:g}% write {found / 100:.12g}" if 1 < found < 100 else ""
        raise InputError(f"{name} must lie between 0 and 1, not {found:g}{fix}")
    return found


def percent(level: float) -> str:
    return f"{100 * level:.12g}%"


def level_slack(level: float) -> float:
    """How far a typed level may be from the edge of an atom and still be on it.

    In floating point 1 − 0.99 is not 0.01, and a hundred masses of 0.01 do not sum to 1.
    """
    slack = 1e-12 * min(level, 1 - level) + 2e-14 * (1 - level) + 5e-16
    return min(slack, level / 2)

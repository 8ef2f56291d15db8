"""The quantiles of a continuous SciPy law: its own as far as they hold, or else from a table."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from sharpbounds._base.arrays import Bools, Floats, Function
from sharpbounds._base.errors import InputError
from sharpbounds._model.marginals.numerical import densities
from sharpbounds._model.marginals.numerical.densities import Effort, Side
from sharpbounds._model.marginals.numerical.tabulated import (
    COMPLEMENT_RESOLUTION,
    LARGEST,
    PROBES,
    Fence,
    Half,
    Tabulated,
)

FAILURES = (ArithmeticError, IndexError, RuntimeError, SystemError, TypeError, ValueError)
_GAUSS = np.polynomial.legendre.leggauss(4)
_DEEP_ENOUGH = 2.0**-24


class Functions(NamedTuple):
    ppf: Function
    isf: Function
    cdf: Function
    sf: Function
    pdf: Function
    ends: tuple[float, float]
    only_density: bool = False

    def mirrored(self) -> "Functions":
        """Those of the negated risk."""
        return Functions(
            lambda mass: -self.isf(mass),
            lambda mass: -self.ppf(mass),
            lambda value: self.sf(-value),
            lambda value: self.cdf(-value),
            lambda value: self.pdf(-value),
            (-self.ends[1], -self.ends[0]),
        )


@contextmanager
def quietly() -> Iterator[list[warnings.WarningMessage]]:
    """SciPy is asked about far tails, where its complaints are no news to the user."""
    with (
        warnings.catch_warnings(record=True, action="always") as caught,
        np.errstate(all="ignore"),
        special.errstate(all="ignore"),
    ):
        yield caught


def from_inverses(law: Functions, effort: Effort, sources: Sequence[str]) -> Tabulated:
    """A half whose own quantiles give out early is read from a table, if that reaches further."""
    halves = [_checked(law.mirrored()), _checked(law)]
    if any(map(_is_short, halves)) and (table := _table(law, effort, sources)):
        halves = [
            other if _is_short(own) and other.resolution < own.resolution else own
            for own, other in zip(halves, (table.lower, table.upper), strict=True)
        ]
    if not all(half.inward or (half.fence and half.fence.masses.size > 1) for half in halves):
        raise InputError("SciPy cannot compute its quantiles; check its parameters")
    return Tabulated(halves[0], halves[1])


def from_slow_inverses(law: Functions, effort: Effort, sources: Sequence[str]) -> Tabulated:
    """A table, or where none can be made, a series through SciPy's own root-finder."""
    if table := _table(law, effort, sources):
        return table
    warnings.warn(
        "a SciPy distribution could not be tabulated the quick way, so its slower functions are "
        "called; this can take minutes, where a sample of it would not",
        stacklevel=2,
    )
    others = [source for source in ("density", "distribution") if source not in sources]
    if others and (table := _table(law, effort, others)):
        return table
    own = from_inverses(law, effort, ())
    return Tabulated(replace(own.lower, slow=True), replace(own.upper, slow=True))


def _table(law: Functions, effort: Effort, sources: Sequence[str]) -> Tabulated | None:
    """Tries the "density" or the "distribution" function in turn, and keeps the best table."""
    found: list[densities.Inverse] = []
    witnesses = (
        () if law.only_density else [partial(_pointwise, each) for each in (law.cdf, law.sf)]
    )

    def tabulate(sides: tuple[Side, Side], source: str) -> densities.Inverse:
        if source == "density":
            return densities.of_density(law.pdf, sides, effort, 1.0, witnesses)
        return densities.of_distribution(law.cdf, law.sf, sides, effort)

    with quietly():
        for sides, source in _attempts(law, sources):
            with suppress(*FAILURES):
                found.append(tabulate(sides, source))
                # A tail on the near side of a badly guessed centre has lost its digits.
                low, first, last, high = found[-1].law().left(np.array([0.01, 0.25, 0.75, 0.99]))
                if not low < sides[0].centre < high and first < last:
                    found[-1] = tabulate(_sides(first, last, law.ends), source)
            if found and found[-1].error < 1e3 * effort.tolerance and found[-1].upper.regular:
                break
    return min(found, key=lambda table: table.error).law() if found else None


def _attempts(law: Functions, sources: Sequence[str]) -> Iterator[tuple[tuple[Side, Side], str]]:
    """Sides about SciPy's quartiles, which take long, and about a guess that is often as good."""
    low, high = law.ends

    def guess() -> Any:
        first, last = max(low, min(high - 2, -1.0)), min(high, max(low + 2, 1.0))
        return (3 * first + last) / 4, (first + 3 * last) / 4

    def quartiles() -> Any:
        levels = np.array([0.25, 0.75])
        found = _pointwise(law.ppf, levels)
        return found if np.isfinite(found).all() else _bisected(law, levels)

    for find in (guess, quartiles) if law.only_density else (quartiles, guess):
        first, last = find()
        if -np.inf < first < last < np.inf:
            for source in sources:
                yield _sides(first, last, law.ends), source
            if find is quartiles:
                return


def _bisected(law: Functions, levels: Floats) -> Floats:
    """Rough quantiles at any scale, where SciPy's search finds no bracket."""
    low, high = (np.full(levels.size, np.arcsinh(np.clip(end, -1e300, 1e300))) for end in law.ends)
    for _ in range(64):
        middle = (low + high) / 2
        under = _pointwise(law.cdf, np.sinh(middle)) < levels
        low, high = np.where(under, middle, low), np.where(under, high, middle)
    return np.asarray(np.sinh(high))


def _sides(first: float, last: float, ends: tuple[float, float]) -> tuple[Side, Side]:
    centre, width = float(first + last) / 2, float(last - first)
    return Side(centre, width, ends[0]), Side(centre, width, ends[1])


def _is_short(half: Half) -> bool:
    if half.resolution <= _DEEP_ENOUGH or half.fence is None or half.fence.masses.size < 2:
        return half.resolution > _DEEP_ENOUGH
    values = half.fence.values
    return bool(values[0] < 1e100 and half.end - values[0] > 1e-9 * (values[0] - values[-1]))


def _checked(law: Functions) -> Half:
    """The upper half, as deep as the survival function or the density bears SciPy's inverse out."""
    end, values, warned = law.ends[1], np.empty(0), False

    def quantile(mass: Floats) -> Floats:
        if not warned:
            return np.minimum(_pointwise(law.isf, mass), end)
        with quietly():
            return np.minimum(_pointwise(law.isf, mass), end)

    with quietly() as caught:
        for masses in np.split(PROBES, [11, 15, 27]):
            found = np.minimum(_pointwise(law.isf, masses), end)
            steps = np.diff(np.append(values[-1:] if values.size else found[0], found))
            good = (np.abs(found) < LARGEST) & (steps >= 0) & _agrees(law, masses, found, steps)
            values = np.append(values, found[np.logical_and.accumulate(good)])
            # Nothing changes this close to an end, and SciPy's root-finders are slow there.
            if not good.all() or end - values[-1] <= 1e-13 * min(abs(end), values[-1] - values[0]):
                break
    warned = bool(caught)
    fence = Fence(PROBES[: values.size][::-1], values[::-1])
    half = Half(quantile, float(PROBES[max(values.size - 1, 0)]), limit=end, fence=fence)
    # A tail that runs out of floats has been seen to diverge, however early.
    return replace(half, regular=half.resolution <= _DEEP_ENOUGH or values.max(initial=0) > 1e100)


def _agrees(law: Functions, masses: Floats, values: Floats, steps: Floats) -> Bools:
    grain = 1e-9 * np.abs(steps) + 1e-15 * np.abs(values) + 1e-300
    over, under = (_pointwise(law.sf, values + side * grain) for side in (1, -1))
    good = (over <= masses * (1 + 1e-6)) & (under >= masses * (1 - 1e-6))
    if not good.all():
        # Either may be at fault: a survival function is often 1 − cdf. The density settles it.
        doubted = ~good
        inner = _pointwise(law.isf, masses[doubted] * (1 + 2.0**-5))
        half = (values[doubted] - inner) / 2
        nodes = (inner + half)[:, None] + half[:, None] * _GAUSS[0]
        between = half * (_pointwise(law.pdf, nodes.ravel()).reshape(nodes.shape) @ _GAUSS[1])
        good[doubted] = np.abs(between * 2**5 / masses[doubted] - 1) < 1e-5
        # In a light tail the rounding of 1 − s is too small a change to matter.
        light = (steps < 2.5 * np.roll(steps, 1)) & (masses >= COMPLEMENT_RESOLUTION)
        good |= light & (over <= masses + 1e-15) & (under >= masses - 1e-15)
    return np.asarray(good)


def _pointwise(function: Function, points: Floats) -> Floats:
    """NaN where the function fails, so that one failure costs one point."""
    try:
        return np.asarray(function(points), dtype=float)
    except FAILURES:
        if points.size == 1:
            return np.full(points.shape, np.nan)
        parts = [_pointwise(function, part) for part in np.array_split(points.ravel(), 2)]
        return np.concatenate(parts).reshape(points.shape)

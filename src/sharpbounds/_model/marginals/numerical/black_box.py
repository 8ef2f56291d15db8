"""A user's own quantile function as a marginal."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from sharpbounds._base.arrays import Floats, Function
from sharpbounds._base.errors import InputError
from sharpbounds._model.marginals.marginal import Marginal

from .tabulated import COMPLEMENT_RESOLUTION, LARGEST, PROBES, Fence, Half, Tabulated, of_complement

Given = Callable[[Floats], Any]
# Beyond this mass a function's numerics may give out. That ends its reach, and is no bad input.
_FAR = 1e-10
_SHALLOW = PROBES[PROBES >= COMPLEMENT_RESOLUTION]


def black_box(
    user_ppf: Given,
    user_isf: Given | None,
    tail: float,
    name: str,
    falling_above: float | None = None,
) -> Marginal:
    """The law with these quantile functions, which hold in its top `tail`."""
    ppf = _Checked(user_ppf, name, 1)
    isf = _Checked(user_isf, name, -1) if user_isf else partial(of_complement, ppf)
    masses = np.append(PROBES if user_isf else _SHALLOW, 0.0)
    levels = np.linspace(1 - tail, 1, 513)[1:-1]
    lowest = np.append(PROBES, 0.0) if tail == 1 else np.empty(0)
    highest = np.empty(0) if user_isf else 1 - np.minimum(masses, tail)
    low, direct, high = np.split(
        ppf.probe(np.concatenate([lowest, levels, highest])),
        [lowest.size, lowest.size + levels.size],
    )
    if not np.isfinite(direct).all():
        raise InputError(f"its quantile at {levels[np.argmin(np.isfinite(direct))]:g} is infinite")
    if isinstance(isf, _Checked):
        high = isf.probe(np.minimum(masses, tail))
        mirrored = isf(1 - levels + np.array([[1e-9], [-1e-9]]) * tail)
        slack = 1e-6 * (np.abs(direct) + np.abs(direct[direct.size // 2]))
        if ((direct < mirrored[0] - slack) | (direct > mirrored[1] + slack)).any():
            raise InputError("isf(s) is not ppf(1 − s); give both functions of the same law")
    if tail == 1:
        law = Tabulated(_half(lambda mass: -ppf(mass), -low), _half(isf, high))
    else:
        law = Tabulated(
            Half(lambda mass: -isf(np.minimum(1 - mass, tail)), float(PROBES[-1])),
            _half(lambda mass: isf(np.minimum(mass, tail)), high),
            (1 - tail, 0.0),
        )
    if falling_above is not None:
        _promise_falling(law, max(falling_above, 1 - tail))
    return law


def _half(quantile: Function, probed: Floats) -> Half:
    """Finds the reach from the quantiles at the first `PROBES` and, last, at the end."""
    values, end, last = probed[:-1], float(probed[-1]), _SHALLOW.size - 1
    with np.errstate(all="ignore"):
        steps = np.diff(values, prepend=values[0])
        good = (np.abs(values) < LARGEST) & (steps >= -1e-9 * np.abs(values) - 1e-12 * steps[1])
        # The power of 1/mass by which the steps grow.
        powers = (
            np.diff(np.log(steps), prepend=0.0)
            / -np.diff(np.log(PROBES), prepend=0.0)[: steps.size]
        )
    count = max(int(np.logical_and.accumulate(good).sum()), 2)
    end = end if end >= values[count - 1] - 1e-9 * abs(values[count - 1]) else np.inf
    growing = count > last and 0.02 < powers[last] < 8
    if growing and 0 < end - values[last] < steps[last] * 2 ** (1 + 12 * powers[last]):
        # A tail that stops just where 1 − s rounds to 1, as tan does, has no end.
        count, end = last + 1, np.inf
    rising = int(np.flatnonzero(steps[:count] > 0).max(initial=0))
    stalled = np.isinf(end) and rising < count - 1 and PROBES[rising] < _FAR
    if stalled and steps[rising - 1] > 0 and (steps[rising] > 1 or values[rising] % 1):
        count = rising + 1
    if count < values.size and PROBES[count - 2] < _FAR:
        # Its last numbers before it broke down may be poor too, and are if they left the trend.
        wild = (powers[last + 3 : count] > 2 * abs(powers[min(last, count - 1)]) + 0.02).any()
        count = last + 1 if wild or count == last + 1 else count - 1
    fence = Fence(PROBES[:count][::-1], np.maximum.accumulate(values[:count])[::-1])
    return Half(quantile, float(PROBES[count - 1]), limit=end, fence=fence)


def _promise_falling(law: Tabulated, level: float) -> None:
    """Spot-checks that the quantile function is convex above the level, and then relies on it."""
    top = (1 - level) * (1 - 1e-13) - 1e-15
    deepest = min(max(law.top.resolution, 1e-12), top / 2)
    masses = np.union1d(np.linspace(top, deepest, 200), np.geomspace(top, deepest, 200))[::-1]
    values = law.at(1 - masses, masses)
    noise = 1e-9 * (np.abs(values) + abs(values[100] - values[0]))
    for step in (1, 7, 50):
        left, middle, right = slice(-2 * step), slice(step, -step), slice(2 * step, None)
        share = (masses[left] - masses[middle]) / (masses[left] - masses[right])
        chord = (1 - share) * values[left] + share * values[right]
        wrong = values[middle] > chord + noise[right] + 1e-6 * (values[right] - values[left])
        if wrong.any():
            raise InputError(
                f"its density rises near level {1 - masses[middle][wrong][-1]:.6g}, "
                f"although falling_above is {level:g}; raise that, or leave it out"
            )
    # Methods reach a rounding's width under a level, which is harmless unless there is a gap.
    under = max(level - 1e-11, 0.0)
    joined = values[0] - law.at(under, 1 - under) <= 1e-7 * (values[100] - values[0])
    law.convex = (under if joined else level + 1e-13, 1.0) if level else (0.0, 1.0)
    law.continuous = level == 0 and bool(values[1] > values[0])


class _Checked:
    """The user's function, with every call checked: a fall on any grid would void the bracket."""

    def __init__(self, function: Given, name: str, direction: int) -> None:
        self.function, self.name, self.direction = function, name, direction
        self.warns = False  # of the far tail, about which the user did not ask

    def __call__(self, levels: Floats) -> Floats:
        flat = np.ravel(levels)
        if self.warns:
            with warnings.catch_warnings(action="ignore"):
                values = self._values(flat)
        else:
            values = self._values(flat)
        self._check(flat, values)
        return values.reshape(np.shape(levels))

    def probe(self, levels: Floats) -> Floats:
        """Like a call, but a level in the far tail at which the function fails gives NaN."""
        values = self._untroubled(levels)
        if values is None:
            near, values = np.minimum(levels, 1 - levels) > _FAR, np.full(levels.size, np.nan)
            self.warns = True
            values[near] = self(levels[near])
            # A root-finder that gives up says so in a warning, unless it always warns.
            strict = self._untroubled(levels[near][-1:]) is not None
            for place in np.flatnonzero(~near):
                if (found := self._untroubled(levels[[place]], strict)) is not None:
                    values[place] = found[0]
        order = np.argsort(levels)
        self._check(levels[order], values[order])
        return values

    def _untroubled(self, levels: Floats, strict: bool = True) -> Floats | None:
        with warnings.catch_warnings(record=True, action="always") as caught, suppress(InputError):
            values = self._values(levels)
            return None if caught and strict else values
        return None

    def _values(self, levels: Floats) -> Floats:
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(self.function(levels.copy()), dtype=float)
        except Exception as error:
            raise InputError(
                f"risk {self.name!r}: its quantile function failed on an array of levels "
                f"({error}); it must be vectorised, see numpy.vectorize"
            ) from error
        if values.shape != levels.shape:
            raise InputError(
                f"risk {self.name!r}: its quantile function must give one value a level"
            )
        return values

    def _check(self, levels: Floats, values: Floats) -> None:
        with np.errstate(all="ignore"):
            rises = (values[1:] - values[:-1]) * np.sign(levels[1:] - levels[:-1])
            if values.size > 1 and (rises.min() if self.direction > 0 else -rises.max()) >= 0:
                return
            masses = np.minimum(levels, 1 - levels)
            if (lost := np.isnan(values) & (masses > _FAR)).any():
                level = levels[np.argmax(lost)]
                raise InputError(
                    f"risk {self.name!r}: its quantile function gives NaN at {level:g}"
                )
            masses = np.minimum(masses[1:], masses[:-1])
            # A root-finder's error grows as the mass shrinks.
            noise = (1e-9 + 1e-14 / masses) * np.abs(values[1:])
            noise += 1e-12 * np.abs(values[values.size // 2])
            wrong = (-self.direction * rises > noise) & (masses > _FAR)
        if wrong.any():
            level = (levels if self.direction > 0 else 1 - levels)[np.argmax(wrong)]
            raise InputError(
                f"risk {self.name!r}: its quantile function falls near level {level:g}; it must "
                "never decrease (a density or a survival function is not a quantile function)"
            )

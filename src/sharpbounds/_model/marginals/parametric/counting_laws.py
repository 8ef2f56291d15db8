"""Laws on the integers: atoms listed until all mass is found, and a smooth law for the rest."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from sharpbounds._base.arrays import Floats, Function
from sharpbounds._base.errors import InputError
from sharpbounds._model.marginals.discrete import Atoms
from sharpbounds._model.marginals.marginal import (
    LEFT,
    Enclosure,
    Marginal,
    Mass,
    Summary,
    Tail,
)
from sharpbounds._model.marginals.numerical.decay import outgrows_exponential
from sharpbounds._model.marginals.numerical.densities import Effort, Inverse, Side, of_density

_NEGLIGIBLE = 1e-120
_MOST_ATOMS = 1 << 21
_ENOUGH_ATOMS = 1 << 18  # of a mass function that is known to be smooth
_EFFORT = Effort(1e-9, 1e-60, 60, 1e-6)


class TooWide(InputError):
    """The masses of a law could not be found by listing them."""


class Somewhere(Marginal):
    """A law of which only the two ends are known."""

    def __init__(self, low: float, high: float) -> None:
        self.low, self.high = low, high
        self.top = Tail(1.0, heavy=lambda: None if np.isinf(high) else False)

    def at(self, below: Mass, above: Mass, side: int = LEFT) -> Floats:
        return np.full(np.broadcast(below, above).shape, self.high if side == LEFT else self.low)

    def integral(self, below: Floats, width: Floats, above: Floats) -> Enclosure:
        return Enclosure(self.low * width, self.low * width, self.high * width)


class Rounded(Marginal):
    """A smooth law, rounded to the nearest of the points `shift` + an integer."""

    def __init__(self, smooth: Marginal, ends: tuple[float, float], shift: float) -> None:
        self.smooth, self.ends, self.shift = smooth, ends, shift
        self.bottom, self.top = smooth.bottom, smooth.top
        # Joining the masses by lines moves a quantile by an eighth of their relative step.
        self.reach = 0.75 if np.isfinite(ends[1]) else 0.51

    def at(self, below: Mass, above: Mass, side: int = LEFT) -> Floats:
        values = side * np.ceil(side * self.smooth.at(below, above, side) - self.reach)
        return np.asarray(np.clip(values, *self.ends) + self.shift)

    def integral(self, below: Floats, width: Floats, above: Floats) -> Enclosure:
        low, value, high = self.smooth.integral(below, width, above)
        shift, reach = self.shift * width, self.reach * width
        return Enclosure(low + shift - reach, value + shift, high + shift + reach)


class Lattice(Atoms):
    """Atoms whose outermost ones stand for everything out to the ends of the support.

    `rest` is the law within the last atom. Without it, the mass left out is negligible.
    """

    def __init__(
        self,
        values: Floats,
        masses: Floats,
        ends: tuple[float, float],
        rest: Marginal | None,
        heavy: Callable[[], bool | None],
    ) -> None:
        super().__init__(values, masses)
        self.ends, self.rest = ends, rest
        self.bottom = Tail(1e3 * _NEGLIGIBLE)
        resolution = masses[-1] * rest.top.resolution if rest else 0.0
        self.top = Tail(min(max(resolution, 1e3 * _NEGLIGIBLE), 0.25), heavy=heavy)

    def at(self, below: Mass, above: Mass, side: int = LEFT) -> Floats:
        below, above = np.broadcast_arrays(below, above)
        place = self.index(below, above, side)
        values = np.array(self.values[place])
        if self.rest and (last := place == self.values.size - 1).any():
            share = np.minimum(above[last] / self.masses[-1], 1.0)
            values[last] = self.rest.at(1 - share, share, side)
        if side == LEFT:
            return np.where(above < 1e3 * _NEGLIGIBLE, self.ends[1], values)
        return np.where(below < self.bottom.resolution, self.ends[0], values)

    def measured(self, below: Floats, width: Floats, above: Floats) -> Summary:
        parts, mass = np.array(super().measured(below, width, above)[1:4]), self.masses[-1]
        if self.rest and (last := (above < mass) & (width > 0)).any():
            over, inside = above[last] / mass, np.minimum(width, mass - above)[last] / mass
            means = np.array(self.rest.mean(np.maximum(1 - over - inside, 0.0), inside, over))
            parts[:, last] += mass * inside * (means - self.values[-1])
        first, final = self.edges(below, width, above)
        return Summary(first, parts[0], parts[1], parts[2], final)

    def atoms(self, below: float = 0.0, above: float = 0.0) -> tuple[Floats, Floats] | None:
        return None if self.rest and above < self.masses[-1] else super().atoms(below, above)

    def sample_size(self) -> int | None:
        return None if self.rest else super().sample_size()

    def logarithm(self) -> Marginal | None:
        # The atoms alone would lose the end, and with it any divergence of a product's measure.
        return None if self.rest or self.top.heavy() is not False else super().logarithm()


def listed(
    pmf: Function,
    start: float,
    ends: tuple[float, float],
    shift: float = 0.0,
    heavy: bool | None = None,
) -> Marginal:
    """The law of `shift` + N, for N with this mass function on the integers between the ends.

    `start` is a point in its bulk. `heavy` is given for a named family, whose masses are smooth.
    """
    named = heavy is not None
    below, above = _walks(pmf, start, ends, _ENOUGH_ATOMS if named else _MOST_ATOMS)
    masses = np.concatenate([below[::-1], above])
    values = start + np.arange(-below.size, above.size, dtype=np.float64)
    missing = 1 - float(masses.sum())
    whole_below, whole_above = values[0] == ends[0], values[-1] == ends[1]
    fades_below = whole_below or masses[:64].max() < _NEGLIGIBLE
    fades_above = whole_above or masses[-64:].max() < _NEGLIGIBLE
    # A mass function that goes through logarithms of factorials loses digits with their size.
    rounding = min(1e-13 + 2e-14 * float(np.abs(values) @ masses), 1e-9)
    allowed = 1e-5 if named else 1e-6 if whole_below and whole_above else rounding
    if missing < -max(allowed, 1e-6) or (whole_below and whole_above and missing > allowed):
        raise InputError(f"its masses sum to {1 - missing:.9g}, not 1")
    rest: Marginal | None = None
    if not fades_below or (missing > allowed and not (whole_below or named)):
        found = _smooth(pmf, ends, start, 0.4 / max(above[0], 1e-300), 1.0) if named else None
        if found is None:
            raise TooWide("it spreads over too many values to list")
        return Rounded(found.law(), ends, shift)
    if not fades_above or missing > allowed:
        rest, mass = _rest(pmf, (values[-1] + 1, ends[1]), shift, masses, allowed)
        values, masses = np.append(values, values[-1] + 1), np.append(masses, mass)
    keep = masses > _NEGLIGIBLE
    keep[-1] |= rest is not None
    values, masses = values[keep], masses[keep] / masses.sum()
    finite = np.isfinite(ends).all() and keep.sum() < 3
    if rest is None and ((values[0], values[-1]) == ends or finite):
        return Atoms(values + shift, masses)
    if np.isfinite(ends[1]) or not named:
        heavy = False if np.isfinite(ends[1]) or rest else _is_heavy(values, masses)
    verdict = rest.top.heavy if rest and not named else lambda: heavy
    return Lattice(values + shift, masses, (ends[0] + shift, ends[1] + shift), rest, verdict)


def _rest(
    pmf: Function, ends: tuple[float, float], shift: float, seen: Floats, allowed: float
) -> tuple[Marginal, float]:
    """The law past the listed masses, and its mass."""
    missing, last = 1 - float(seen.sum()), seen[-64:]
    if last.min() > 0 and np.abs(np.diff(np.log(last), 2)).max() < 1e-5:
        fall = np.log(last[0] / last[-1]) / last.size
        reach = min(1 / max(fall, 1 / seen.size), (ends[1] - ends[0] + 1) / 2)
        scale = last[-1] * reach
        found = _smooth(lambda k: pmf(k) / scale, ends, ends[0] - 0.5 + reach, reach, None)
        if found and abs(found.total * scale - missing) <= allowed + found.error * missing:
            mass = missing if missing > 1e-3 else found.total * scale
            return Rounded(found.law(), ends, shift), mass
    if missing > 0.5:
        raise TooWide(f"the {seen.size:,} values that can be listed hold {1 - missing:.0%} of it")
    return Somewhere(ends[0] + shift, ends[1] + shift), max(missing, 1e-13)


def _smooth(
    pmf: Function, ends: tuple[float, float], centre: float, width: float, total: float | None
) -> Inverse | None:
    def joined(values: Floats) -> Floats:
        whole = np.floor(values)
        under, over = (pmf(np.clip(whole + step, *ends)) for step in (0, 1))
        return np.asarray(under + (values - whole) * (over - under))

    sides = Side(centre, width, ends[0] - 0.5), Side(centre, width, ends[1] + 0.5)
    with suppress(ArithmeticError):
        return of_density(joined, sides, _EFFORT, total)
    return None


def _walks(pmf: Function, start: float, ends: tuple[float, float], most: int) -> list[Floats]:
    """The masses under `start` and from it on, outwards, until all is found or `most` are."""
    sides, rooms = [np.empty(0), np.empty(0)], (start - ends[0], ends[1] - start + 1)
    rounding = 1e-13
    while True:
        found, grown = abs(sides[0].sum() + sides[1].sum() - 1) < rounding, False
        for side, direction in enumerate((-1, 1)):
            done = sides[side].size
            size = int(min(max(done, 256), min(rooms[side], most) - done))
            if size > 0 and not (found and sides[side][-64:].max() < _NEGLIGIBLE):
                values = start + side - 1 + direction * (done + np.arange(size, dtype=np.float64))
                masses = np.nan_to_num(pmf(values), nan=0.0, posinf=0.0)
                if masses.min() < -1e-12:
                    raise InputError(f"its mass at {values[masses.argmin()]:g} is negative")
                sides[side], grown = np.append(sides[side], np.maximum(masses, 0.0)), True
                rounding = min(rounding + 2e-14 * float(np.abs(values) @ masses), 1e-9)
        if not grown:
            return sides
        if most == _ENOUGH_ATOMS:
            rounding = 1e-5


def _is_heavy(values: Floats, masses: Floats) -> bool | None:
    """Whether masses that were listed until they were negligible have no exponential moment."""
    depths = -np.log(np.cumsum(masses[::-1])[::-1])
    if depths[-1] < 200:
        # They stopped short: the law ends there.
        return False
    marks = 200 / np.array([8.0, 4, 2, 1])
    return outgrows_exponential(marks, np.interp(marks, depths, values))

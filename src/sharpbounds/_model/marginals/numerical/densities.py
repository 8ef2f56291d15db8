"""Quantiles of a law that has only a density or a distribution function, with their errors.

Each side of a centre is mapped to y ≥ 0, so that powers of the distance become exponentials. The
logarithm of the function is fitted there by Chebyshev panels, and the masses that they give on a
dense grid are interpolated backwards.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from sharpbounds._base.arrays import Floats, Function

from .panels import NODES, TO_SERIES
from .tabulated import Half, Tabulated

_CELLS = 256
_GRID = np.linspace(-1, 1, _CELLS + 1)
_GAUSS = np.polynomial.legendre.leggauss(3)
_POINTS = np.append(_GRID, _GRID[:-1, None] + (_GAUSS[0] + 1) / _CELLS)
_AT_POINTS = chebyshev.chebvander(_POINTS, NODES.size - 1).T
_LADDER = np.append(np.arange(0, 4, 0.5), 4 * 1.25 ** np.arange(24))
_WITNESSED = np.array([0.5, 0.25, 0.1, 0.03, 0.01, 3e-3, 1e-3, 1e-4])


class Effort(NamedTuple):
    tolerance: float = 1e-10  # relative, in mass
    smallest: float = 1e-100
    panels: int = 400  # on each side
    excess: float = 1e-9  # how far from 1 the total mass may be through error in the bulk


class Side(NamedTuple):
    """The values from `centre` to `end`, which may lie on either side of it."""

    centre: float
    width: float
    end: float

    def place(self, y: Floats) -> tuple[Floats, Floats]:
        """The value at y, and the size of its derivative."""
        span, sign = abs(self.end - self.centre), np.sign(self.end - self.centre)
        reach = self.width * np.sinh(y)
        shrink = np.hypot(1, reach / span)
        values = self.centre + sign * reach / shrink
        if np.isfinite(span):
            distances = span / shrink / (shrink + reach / span)
            values = np.where(shrink > 1.2, self.end - sign * distances, values)
        return values, self.width * np.cosh(y) / shrink / shrink / shrink

    def last(self) -> float:
        """The y beyond which floats are too large, or too coarse to tell values from the end."""
        span = abs(self.end - self.centre)
        if np.isinf(span):
            return float(np.log(1e150) - max(np.log(self.width), 0.0))
        shrink = max(span / max(1e-7 * abs(self.end), 1e-150 * span), 1e3)
        return float(np.arcsinh(span / self.width * np.sqrt(shrink / 2)))


class _Masses(NamedTuple):
    """The mass beyond each y, and its error."""

    y: Floats
    beyond: Floats
    errors: Floats


class Inverse(NamedTuple):
    lower: Half
    upper: Half
    total: float  # of the density, before it was scaled to 1
    error: float  # in mass, at worst

    def law(self) -> Tabulated:
        return Tabulated(self.lower, self.upper)


def of_density(
    density: Function,
    sides: tuple[Side, Side],
    effort: Effort,
    total: float | None = 1.0,
    witnesses: Sequence[Function] = (),
) -> Inverse:
    """`total` is what the density should integrate to, if that is known.

    `witnesses` are the law's own cdf and survival function. Where they differ, it counts as error.
    """

    def masses(side: Side) -> _Masses:
        def stretched(y: Floats) -> Floats:
            values, slopes = side.place(y)
            return density(values) * slopes

        return _fitted(stretched, side.last(), effort, True)

    with np.errstate(all="ignore"):
        tables = [masses(side) for side in sides]
        found = float(tables[0].beyond[0] + tables[1].beyond[0])
        doubt = float(tables[0].errors[0] + tables[1].errors[0]) / found
        miss = abs(found / total - 1) if total else 0.0
        # Mass that was not found may lie anywhere.
        lost = miss if miss > doubt + effort.excess else 0.0
        share = 2 * (min(miss, doubt + effort.excess) if total else doubt)
        tables = [
            _Masses(y, beyond / found, (errors + share * beyond) / found + lost)
            for y, beyond, errors in tables
        ]
        for place, witness in enumerate(witnesses):
            tables[place] = _witnessed(tables[place], sides[place], witness)
        return _inverse(sides, tables, found, lost == 0)


def _witnessed(table: _Masses, side: Side, witness: Function) -> _Masses:
    marks = np.unique(np.searchsorted(-table.beyond, -_WITNESSED).clip(max=table.y.size - 1))
    misses = np.abs(witness(side.place(table.y[marks])[0]) / table.beyond[marks] - 1)
    # A gross miss is a quadrature that has failed, as SciPy's does in the tail of a stable law.
    misses = np.where(misses < 1e-2, misses, 0.0)
    shares = np.interp(table.y, table.y[marks], 2 * _widest(misses))
    return table._replace(errors=table.errors + shares * table.beyond)


def of_distribution(
    cdf: Function, sf: Function, sides: tuple[Side, Side], effort: Effort
) -> Inverse:
    def masses(function: Function, side: Side) -> _Masses:
        return _fitted(lambda y: function(side.place(y)[0]), side.last(), effort, False)

    with np.errstate(all="ignore"):
        lower = _witnessed(masses(cdf, sides[0]), sides[0], lambda values: 1 - sf(values))
        upper = _witnessed(masses(sf, sides[1]), sides[1], lambda values: 1 - cdf(values))
        return _inverse(sides, [lower, upper], 1.0, True)


def _inverse(sides: tuple[Side, Side], tables: list[_Masses], total: float, whole: bool) -> Inverse:
    error = float(np.max([table.errors.max() for table in tables]))
    if not (error < 0.1 and total > 0):
        raise ArithmeticError("its masses cannot be computed")
    lower = _half(sides[0], sides[1], tables[0], tables[1], whole)
    return Inverse(lower, _half(sides[1], sides[0], tables[1], tables[0], whole), total, error)


def _half(own: Side, other: Side, near: _Masses, far: _Masses, regular: bool) -> Half:
    from scipy.interpolate import PchipInterpolator

    # The centre need not be the median, so the other side's table is part of this half.
    y = np.append(near.y[::-1], -far.y[1:])
    masses = np.maximum.accumulate(np.append(near.beyond[::-1], 1 - far.beyond[1:]))
    errors = np.append(near.errors[::-1], far.errors[1:])
    logs = np.log(np.maximum(masses, 1e-300))
    kept = np.append(np.diff(logs) > 0, True) & (masses > 1e-290)
    kept &= np.cumsum(kept & (masses > 0.7)) <= 4
    y, masses, errors, logs = y[kept], masses[kept], errors[kept], logs[kept]
    if y.size < 8 or masses[0] > 0.4:
        raise ArithmeticError("too much of its mass is out of reach")
    curve = PchipInterpolator(logs, y)
    # Half of the points show, at the others, more than the error of all of them.
    # An error in the slopes cancels midway between two points, so a third of them is tried too.
    halved, thinned = (PchipInterpolator(logs[::step], y[::step])(logs) - y for step in (2, 3))
    missed = np.maximum(np.abs(halved), np.abs(thinned) / 3)
    cells = np.minimum(_widest(missed)[1:] / -np.diff(y), 1.0) * np.diff(masses)
    shares = _widest(_widest(errors + np.append(cells, 0.0)) / masses) + 1e-14
    middle = min(int(masses.searchsorted(0.25)), masses.size - 1)
    usable = np.flatnonzero(
        shares[:middle]
        < (np.clip(10 * shares[masses > 1e-4].clip(max=0.01).max(), 1e-4, 0.1) if regular else 0.5)
    )
    first = max(int(usable[0]) if usable.size else middle, 1)
    sign = np.sign(own.end - own.centre)

    def quantile(mass: Floats) -> Floats:
        place = np.log(np.maximum(mass, 1e-300))
        at = curve(np.clip(place, logs[0], logs[-1]))
        values = own.place(np.maximum(at, 0.0))[0]
        if at.min() < 0:
            values = np.where(at < 0, other.place(np.maximum(-at, 0.0))[0], values)
        return np.asarray(sign * np.where(place < logs[0], own.end, values))

    def moved(direction: int, mass: Floats) -> Floats:
        return quantile(mass * (1 + direction * np.interp(np.log(mass), logs, shares)))

    resolution = max(float(masses[first]), float(masses[0] / max(1 - 2 * shares[first], 0.01)))
    outward, inward = partial(moved, -1), partial(moved, 1)
    return Half(
        outward, min(resolution, 0.45), limit=sign * own.end, inward=inward, regular=regular
    )


def _widest(values: Floats) -> Floats:
    """The largest of each value and its two neighbours."""
    padded = np.pad(values, 1, "edge")
    return np.asarray(np.maximum(np.maximum(padded[:-2], padded[2:]), values))


def _knots(function: Function, last: float, effort: Effort) -> tuple[Floats, float | None]:
    """The ends of the first panels, and the width of the gap to a zero if they stop at one."""
    smallest = effort.smallest
    ladder, seen = np.append(_LADDER[0.95 * last > _LADDER], last), np.empty(0)
    for block in np.array_split(ladder, 1 + ladder.size // 3):
        seen = np.append(seen, function(block))
        if not seen[-1] > smallest and (seen > smallest).any():
            break
    count = min(int(np.flatnonzero(seen > smallest).max(initial=0)) + 2, seen.size)
    inner, outer, value = ladder[max(count - 2, 0)], ladder[count - 1], seen[count - 1]
    for _ in range(min(45, effort.panels // 2) if not value > 1e-6 * smallest else 0):
        middle = (inner + outer) / 2
        value = function(np.array([middle]))[0]
        inner, outer = (middle, outer) if value > 1e-6 * smallest else (inner, middle)
        if smallest > value > 1e-6 * smallest:
            outer = middle
            break
    gap = (
        None if smallest >= value > 1e-6 * smallest or outer == ladder[count - 1] else outer - inner
    )
    stop = max(outer if gap is None else inner, 1e-12)
    knots = ladder[: count - 1 : 1 if effort.panels > 50 else 3]
    return np.append(knots[knots < 0.9 * stop], stop), gap


def _fitted(function: Function, last: float, effort: Effort, density: bool) -> _Masses:
    """The masses from a function of y: their density, or else themselves."""
    knots, gap = _knots(function, last, effort)
    starts, halves = knots[:-1], np.diff(knots) / 2
    # A mass that drops to zero at once was computed as 1 − cdf, in steps of this size.
    grain = 0.0 if density or gap is None else 2 * min(function(knots[-1:])[0], 1e-15)
    done, before = np.empty((0, 4 + _POINTS.size)), np.full(starts.size, np.inf)
    while starts.size:
        nodes = starts[:, None] + halves[:, None] * (NODES + 1)
        values = function(nodes.ravel()).reshape(nodes.shape)
        values = np.where((values > 1e-300) & (values < np.inf), values, 1e-300)
        series = np.log(values) @ TO_SERIES
        wobble = 4 * np.abs(series[:, -3:]).sum(axis=1) + 1e-14
        dense, rough = np.exp(series @ _AT_POINTS), wobble > 0.1
        for panel in np.flatnonzero(rough):
            dense[panel] = np.interp(_POINTS, NODES, values[panel])
        offsets = np.where(rough, np.ptp(values, axis=1), 0.0)
        shares = np.where(rough, 0.0, wobble)
        panels = np.column_stack([starts, halves, shares, offsets, dense])
        sizes = dense.mean(axis=1) * (2 * halves if density else 1.0)
        errors = shares * sizes + offsets * (2 * halves if density else 1.0)
        if density:
            every = np.vstack([done, panels])
            weights = 2 * every[:, 1] * every[:, 4:].mean(axis=1)
            sizes = (every[:, 0] >= starts[:, None]) @ weights
        tolerance = np.where(sizes > 1e-20, effort.tolerance, 1e-6)
        split = errors > tolerance * sizes + 1e-6 * effort.smallest + 30 * grain
        split |= ~rough & (np.ptp(np.log(values), axis=1) > 30)
        # Noise, unlike a kink, is as bad in both halves as it was in the whole.
        noisy = (wobble > 0.1 * before) & (wobble < 1e-2)
        split &= ~(noisy & np.roll(noisy, starts.size // 2)) & (halves > 1e-13 * (1 + starts))
        room = max(effort.panels - len(done) - starts.size, 0)
        if split.sum() > room:
            split[np.argsort(np.where(split, errors, -1.0))[: split.size - room]] = False
        done = np.vstack([done, panels[~split]])
        starts = np.append(starts[split], starts[split] + halves[split])
        halves, before = np.tile(halves[split] / 2, 2), np.tile(wobble[split], 2)
    starts, halves, shares, offsets, dense = np.split(done[np.argsort(done[:, 0])], [1, 2, 3, 4], 1)
    shares = shares + 3 * effort.tolerance
    y = np.append(starts + halves * (_GRID[:-1] + 1), knots[-1])
    heights = np.append(dense[:, :_CELLS], dense[-1, _CELLS])
    if not density:
        errors = shares * dense[:, :_CELLS] + offsets + grain
        return _Masses(y, np.minimum.accumulate(heights), np.append(errors, errors[-1, -1]))
    cells = dense[:, _CELLS + 1 :].reshape(-1, _CELLS, 3) @ _GAUSS[1] * halves / _CELLS
    rest, doubt = _rest(y, heights) if gap is None else (0.0, gap * heights[-1])
    beyond = np.append(cells, rest)
    errors = np.append(shares * cells + offsets * 2 * halves / _CELLS, doubt + shares[-1] * rest)
    return _Masses(y, np.cumsum(beyond[::-1])[::-1], np.cumsum(errors[::-1])[::-1])


def _rest(y: Floats, heights: Floats) -> tuple[float, float]:
    """The mass past the last y and its error, from the rate at which the density falls there."""
    marks = y[-1] - min(1.0, y[-1] / 8) * np.arange(3)
    places = np.minimum(y.searchsorted(marks), y.size - 1)
    rate, before = -np.diff(np.log(heights[places])) / np.diff(y[places])
    if not rate > 0:
        return 0.0, float(heights[-1] * y[-1])
    rest = float(heights[-1] / rate)
    return rest, rest * float(np.fmin(4 * abs(before / rate - 1) + 1e-12, 2.0))

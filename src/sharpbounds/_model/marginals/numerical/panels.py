"""The integral of one half of a quantile function, by adaptive Chebyshev panels in log mass."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from sharpbounds._base.arrays import Floats, Function, Ints
from sharpbounds._model.marginals.marginal import Enclosure

_NODES = -np.cos(np.linspace(0, np.pi, 17))
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _NODES.size - 1))
_MOST_PANELS = 6000
_STRIDE = 16.0
_CACHED = 1 << 14  # values whose recurrence stays in the processor's cache


class Beyond(NamedTuple):
    """The integral over the end that cannot be evaluated, and the tail's power there."""

    low: float
    value: float
    high: float
    power: float


class Panels:
    """Integrals of `quantile(s)`, which falls as the mass s grows from 0 to ½.

    `noise` is the absolute error in s of the function's own argument.
    """

    def __init__(self, quantile: Function, resolution: float, end: float, noise: float) -> None:
        self.resolution = resolution
        self.beyond = _extrapolate(quantile, resolution, end, _STRIDE)
        if self.beyond.low < self.beyond.high == np.inf and resolution < 1e-12:
            # A staircase shows its trend only over longer strides.
            longer = _extrapolate(quantile, resolution, end, _STRIDE**3)
            self.beyond = longer if longer.high < np.inf and longer.power < 0.2 else self.beyond
        self.starts, self.halves, series, errors = _fit(quantile, resolution, noise)
        self.series = np.ascontiguousarray(series.T)
        self.primitives = chebyshev.chebint(series, lbnd=-1, axis=1).T * self.halves
        parts = self.primitives.sum(axis=0)
        self.edge = float(quantile(np.array([resolution]))[0])
        # Sums start where the terms are smallest, so that no window is lost in a larger one.
        anchor = 0 if self.beyond.power < 1 else parts.size
        self.sums, self.errors = _outwards(parts, anchor), _outwards(errors, anchor)

    def _locate(self, mass: Floats) -> tuple[Ints, Floats]:
        place = np.log(np.clip(mass, self.resolution, 0.5))
        panel = np.clip(np.searchsorted(self.starts, place, "right") - 1, 0, self.starts.size - 1)
        return panel, (place - self.starts[panel]) / self.halves[panel] - 1

    def interpolate(self, mass: Floats) -> Floats:
        """The quantile from the series, for functions too slow to call on a grid."""
        return _clenshaw(self.series, *self._locate(mass)) / np.clip(mass, self.resolution, 0.5)

    def _primitive(self, mass: Floats) -> tuple[Floats, Floats]:
        panel, offset = self._locate(mass)
        error = self.errors[panel] + np.diff(self.errors)[panel] * (offset + 1) / 2
        return self.sums[panel] + _clenshaw(self.primitives, panel, offset), error

    def integral(self, start: Floats, stop: Floats) -> Enclosure:
        """The integral over the part of [start, stop] that lies in this half."""
        (first, last), (before, after) = self._primitive(np.stack([start, stop]))
        value = last - first
        error = after - before + 1e-13 * (np.abs(first) + np.abs(last))
        error = np.where(start < 0.5, error, 0.0)
        low, high = value - error, value + error
        cut = (start < self.resolution) & (stop > start)
        if cut.any():
            whole = cut & (start == 0) & (stop >= self.resolution)
            inside = np.clip(np.minimum(stop, self.resolution) - start, 0, None)
            floor = inside * self.edge
            roof = floor + max(self.beyond.high - self.resolution * self.edge, 0.0)
            low = low + np.where(whole, self.beyond.low, np.where(cut, floor, 0.0))
            value = value + np.where(whole, self.beyond.value, np.where(cut, floor, 0.0))
            high = high + np.where(whole, self.beyond.high, np.where(cut, roof, 0.0))
        return Enclosure(low, value, high)


def _fit(quantile: Function, resolution: float, noise: float) -> tuple[Floats, ...]:
    """Starts, half-widths, series and error bounds of panels that cover [resolution, ½]."""
    deepest, top = np.log(resolution), np.log(0.5)
    knots = np.concatenate([top - np.array([0, 0.5, 1.2, 2.5]), np.arange(top - 5, deepest, -4.0)])
    knots = np.append(deepest, knots[knots > deepest + 1e-3][::-1])
    starts, halves = knots[:-1], np.diff(knots) / 2
    kept: list[tuple[Floats, ...]] = []
    count, typical = starts.size, 0.0
    while starts.size:
        masses = np.exp(starts[:, None] + halves[:, None] * (_NODES + 1))
        masses = np.clip(masses, resolution, 0.5)
        values = quantile(masses.ravel()).reshape(masses.shape)
        series = (values * masses) @ _TO_SERIES.T
        # A jump leaves terms of 1/16 of its size at the end of the series.
        errors = 32 * halves * np.abs(series[:, -3:]).sum(axis=1)
        typical = typical or float(np.abs(values[-3:]).max())
        drop = values[:, 0] - values[:, -1]
        size = (np.abs(values[:, 0]) + typical) * masses[:, -1]
        # However rough it is, a monotone function stays between its ends.
        errors = np.minimum(errors, 8 * halves * (np.abs(drop) + 1e-12 * typical) * masses[:, -1])
        errors = np.maximum(errors, 1e-14 * halves * size)
        split = (errors > 2e-11 * size * np.maximum(halves, 0.05) + 64 * noise * drop) & (
            halves > 1e-10
        )
        room = max(_MOST_PANELS - count, 0)
        if split.sum() > room:
            split[np.argsort(np.where(split, errors, 0.0))[: split.size - room]] = False
        count += int(split.sum())
        kept.append((starts[~split], halves[~split], series[~split], errors[~split]))
        starts = np.concatenate([starts[split], starts[split] + halves[split]])
        halves = np.tile(halves[split] / 2, 2)
    columns = [np.concatenate(column) for column in zip(*kept, strict=True)]
    order = np.argsort(columns[0])
    return tuple(column[order] for column in columns)


def _extrapolate(quantile: Function, resolution: float, end: float, stride: float) -> Beyond:
    """Continues the tail as the generalised Pareto law that its last decades follow."""
    values = quantile(np.minimum(resolution * stride ** np.arange(4), 0.5))
    floor, steps = resolution * float(values[0]), -np.diff(values)
    if np.isfinite(end) and end - values[0] <= 1e3 * max(values[0] - values[-1], 0.0):
        return Beyond(floor, floor, resolution * end, -1.0)
    if steps.min() <= 0:
        # Too flat to fit, as on a lattice: allow the last steps ten times over.
        roof = resolution * end if np.isfinite(end) else floor + 10 * resolution * steps.sum()
        return Beyond(floor, floor, float(roof), 0.0)
    power, before = np.log(steps[:-1] / steps[1:]) / np.log(stride)
    drift = abs(power - before)
    if power > 1 - 1e-7 and drift < 1e-3 * max(power - 1, 1e-4) and np.isinf(end):
        return Beyond(np.inf, np.inf, np.inf, float(power))

    def total(power: float) -> float:
        spread = power / -np.expm1(-power * np.log(stride)) if power else 1 / np.log(stride)
        excess = steps[0] * spread / (1 - power) if power < 1 else np.inf
        return float(min(floor + resolution * excess, resolution * end))

    doubt = 10 * drift + 1e-6
    low = total(power - doubt) if power + doubt < 1 and np.isinf(end) else floor
    high = total(power + doubt) if np.isinf(end) else resolution * end
    return Beyond(low, total(power), high, float(power))


def _outwards(parts: Floats, anchor: int) -> Floats:
    """Running sums at the panels' edges, zero at the edge `anchor`."""
    return np.concatenate([-np.cumsum(parts[:anchor][::-1])[::-1], [0], np.cumsum(parts[anchor:])])


def _clenshaw(series: Floats, panel: Ints, offset: Floats) -> Floats:
    if offset.size > _CACHED:
        parts = zip(
            *(np.array_split(each.ravel(), 1 + offset.size // _CACHED) for each in (panel, offset)),
            strict=True,
        )
        return np.concatenate([_clenshaw(series, *part) for part in parts]).reshape(offset.shape)
    later, latest = np.zeros(offset.shape), np.zeros(offset.shape)
    twice = 2 * offset
    for terms in series[:0:-1]:
        np.subtract(terms.take(panel), latest, out=latest)
        latest += twice * later
        later, latest = latest, later
    return np.asarray(series[0][panel] + offset * later - latest)

"""The integral of one half of a quantile function, by adaptive Chebyshev panels in log mass."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._model.marginals.marginal import Enclosure, Mass

from .far_tail import Beyond, beyond, probe_masses

NODES = -np.cos(np.linspace(0, np.pi, 17))
TO_SERIES = np.linalg.inv(chebyshev.chebvander(NODES, NODES.size - 1)).T
_TO_PRIMITIVE = chebyshev.chebint(np.eye(NODES.size), lbnd=-1)
_MOST_PANELS = 6000
_MOST_FAR = 48  # cut at once
_CACHED = 1 << 14  # values whose recurrence stays in the processor's cache
_APART = 1024.0  # more than any logarithm of a mass

# The quantiles at given masses, and how far off each may be.
Blurred = Callable[[Floats], tuple[Floats, Floats]]


class _Table(NamedTuple):
    """An entry for each panel, along the last axis."""

    keys: Floats
    starts: Floats
    halves: Floats
    series: Floats
    primitives: Floats
    errors: Floats
    sums: Floats  # of the integrals and of their errors, up to the panel's start


class Panels(NamedTuple):
    """Integrals of `quantile(s)`, which falls as the mass s grows from 0 to ½.

    Joined panels serve several functions, with a line of every array for each.
    """

    table: _Table
    resolution: Mass
    centre: Mass
    beyond: Beyond
    lines: Mass = 0.0

    @classmethod
    def fitted(
        cls, quantile: Blurred, resolution: float, end: float, noise: float, regular: bool
    ) -> "Panels":
        """`noise` is the absolute error in s of the function's own argument."""
        masses = probe_masses(resolution)
        values, blur = quantile(masses)
        # About the median, so that a law far from zero keeps the digits of its spread.
        centre = float(values[-1])
        if np.isfinite(values).all():
            far = beyond(masses, values, end, regular)
        else:
            far = Beyond(resolution * centre, resolution * centre, resolution * end, centre)
        off = blur[0] * max(resolution, abs(far.value / values[0])) if blur[0] else 0.0
        if 0 < off < np.inf:
            far = Beyond(far.low - off, far.value, far.high + off, far.edge - blur[0])
        starts, halves, series, errors = _fit(quantile, resolution, noise, centre)
        primitives = _TO_PRIMITIVE @ series.T * halves
        parts = np.array([primitives.sum(axis=0), errors])
        # Sums start where the terms are smallest, so that no window is lost in a larger one.
        if np.abs(parts[0] / halves).argmax() > 0:
            sums = np.cumsum(np.pad(parts[:, :-1], ((0, 0), (1, 0))), axis=1)
        else:
            sums = -np.cumsum(parts[:, ::-1], axis=1)[:, ::-1]
        keys = np.append(starts[0] - 1, starts[1:])
        table = _Table(keys, starts, halves, series.T.copy(), primitives, errors, sums)
        return cls(table, resolution, centre, far)

    @classmethod
    def joined(cls, members: Sequence["Panels"]) -> "Panels":
        lines = np.arange(len(members), dtype=np.float64)[:, None] * _APART
        tables = [
            each.table._replace(keys=each.table.keys + line)
            for each, line in zip(members, lines, strict=True)
        ]
        table = _Table(*(np.concatenate(parts, axis=-1) for parts in zip(*tables, strict=True)))
        columns = np.array([(each.resolution, each.centre, *each.beyond) for each in members]).T[
            :, :, None
        ]
        return cls(table, columns[0], columns[1], Beyond(*columns[2:]), lines)

    def _locate(self, mass: Floats) -> tuple[Ints, Floats]:
        place = np.log(np.minimum(np.maximum(mass, self.resolution), 0.5))
        panel = self.table.keys.searchsorted(place + self.lines, "right") - 1
        return panel, (place - self.table.starts[panel]) / self.table.halves[panel] - 1

    def interpolate(self, mass: Floats) -> tuple[Floats, Floats]:
        """The quantile from the series and its error, for functions too slow to call on a grid."""
        (panel, offset), mass = self._locate(mass), np.clip(mass, self.resolution, 0.5)
        error = (self.table.errors / (2 * self.table.halves))[panel]
        return self.centre + _clenshaw(self.table.series, panel, offset) / mass, error / mass

    def integral(self, start: Floats, width: Floats) -> Enclosure:
        """The integral over the part of a window that lies in this half."""
        table, far, stop = self.table, self.beyond, start + width
        panel, offset = self._locate(np.array([start, stop]))
        first, last = table.sums[0][panel] + _clenshaw(table.primitives, panel, offset)
        before, after = table.sums[1][panel] + table.errors[panel] * (offset + 1) / 2
        inside = np.minimum(stop, 0.5) - np.maximum(start, self.resolution)
        inside = np.where((start >= self.resolution) & (stop <= 0.5), width, np.maximum(inside, 0))
        value = last - first + self.centre * inside
        error = after - before + 1e-13 * (np.abs(first) + np.abs(last))
        error = np.where(start < 0.5, error, 0.0)
        low, high = value - error, value + error
        cut = (start < self.resolution) & (stop > start)
        if cut.any():
            whole = cut & (start == 0) & (stop >= self.resolution)
            least = np.maximum(np.minimum(width, self.resolution - start), 0.0) * far.edge
            most = least + np.maximum(far.high - self.resolution * far.edge, 0.0)
            low = low + np.where(whole, far.low, np.where(cut, least, 0.0))
            value = value + np.where(whole, far.value, np.where(cut, least, 0.0))
            high = high + np.where(whole, far.high, np.where(cut, most, 0.0))
        return Enclosure(low, value, high)


def _fit(quantile: Blurred, resolution: float, noise: float, centre: float) -> tuple[Floats, ...]:
    """Starts, half-widths, series and error bounds of panels that cover [resolution, ½]."""
    deepest, top = np.log(resolution), np.log(0.5)
    knots = np.concatenate([top - np.array([0, 0.5, 1.2, 2.5]), np.arange(top - 5, deepest, -4.0)])
    knots = np.append(deepest, knots[knots > deepest + 1e-3][::-1])
    starts, halves = knots[:-1], np.diff(knots) / 2
    kept: list[tuple[Floats, ...]] = []
    count, typical = starts.size, None
    while starts.size:
        masses = np.exp(starts[:, None] + halves[:, None] * (NODES + 1))
        masses = np.clip(masses, resolution, 0.5)
        values, blur = (part.reshape(masses.shape) for part in quantile(masses.ravel()))
        values = values - centre
        series, largest = (values * masses) @ TO_SERIES, masses[:, -1]
        # A jump leaves terms of 1/16 of its size at the end of the series.
        errors = 32 * halves * np.abs(series[:, -3:]).sum(axis=1)
        typical = float(np.abs(values[-3:, 0]).max()) if typical is None else typical
        drop, size = np.ptp(values, axis=1), (np.abs(values[:, 0]) + typical) * largest
        # However rough it is, a monotone function stays between its ends.
        errors = np.minimum(errors, 8 * halves * (drop + 1e-12 * typical) * largest)
        rounding = halves * (1e-14 * size + 4e-16 * abs(centre) * largest)
        errors = np.maximum(errors, rounding)
        enough = 2e-11 * size * np.maximum(halves, 0.05) + 64 * noise * drop + 64 * rounding
        if blur.any():
            # Cutting helps against one bad quantile, but little where all are as bad.
            errors += 2 * halves * (blur * masses).max(axis=1)
            usual = np.median(blur * masses, axis=1)
            enough += halves * usual * np.where((usual > 1e-7 * size) & (halves > 0.3), 3, 32)
        split = (errors > enough) & (halves > np.where(errors < 1e-7 * halves * size, 0.02, 1e-10))
        # Far out a function's numerics are often noise, which no cutting resolves.
        if (split & (largest < 1e-6)).sum() > _MOST_FAR:
            split &= largest >= 1e-6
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

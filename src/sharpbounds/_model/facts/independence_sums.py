"""Sums of independent discrete laws, kept small by rounding that errs to a known side."""

from collections.abc import Callable, Sequence
from math import inf, log2, sqrt
from typing import NamedTuple

import numpy as np

from sharpbounds._base.arrays import Floats

_NEGLECTED = 10.0 ** -np.arange(2, 10)


class Law(NamedTuple):
    """Ascending values, which may be infinite, and their masses."""

    values: Floats
    masses: Floats

    @classmethod
    def of(cls, values: Floats, masses: Floats) -> "Law":
        order = np.flatnonzero(masses > 0)
        order = order[np.argsort(values[order])]
        values = values[order]
        starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
        return cls(values[starts], np.add.reduceat(masses[order], starts))

    def negated(self) -> "Law":
        return Law(-self.values[::-1], self.masses[::-1])

    def ends(self, masses: Floats) -> tuple[Floats, Floats]:
        """The finite quantiles with these masses below, and those with them above."""
        finite = np.isfinite(self.values)
        values, own = (self.values[finite], self.masses[finite]) if finite.any() else _NOTHING
        inner = [np.searchsorted(np.cumsum(line)[:-1], masses) for line in (own, own[::-1])]
        return values[inner[0]], values[::-1][inner[1]]


_NOTHING = Law(np.zeros(1), np.ones(1))


def _summed(laws: Sequence[Law], add: Callable[[Law, Law, bool], Law]) -> Law:
    """Adds in pairs, and each distinct pair once: equal laws cost a logarithm of their number."""
    laws = sorted(laws, key=lambda law: (law.values.size, float(law.values[-1])))
    while len(laws) > 1:
        pairs = list(zip(laws[::2], laws[1::2], strict=False))
        distinct = {(id(first), id(second)): (first, second) for first, second in pairs}
        sums = {key: add(*pair, len(laws) == 2) for key, pair in distinct.items()}
        laws = [sums[id(first), id(second)] for first, second in pairs] + laws[2 * len(pairs) :]
    return laws[0]


def _pairs(first: Law, second: Law, undefined: float) -> tuple[Floats, Floats]:
    with np.errstate(invalid="ignore", over="ignore"):
        values = np.add.outer(first.values, second.values).ravel()
    values[np.isnan(values)] = undefined
    return values, np.outer(first.masses, second.masses).ravel()


def in_convex_order(laws: Sequence[Law], above: bool, size: int) -> Law:
    """A law above their sum in convex order, or one below it.

    Bins widen towards the tails. Below, a bin stands at its mean; above, it is spread to its edges.
    """

    def binned(values: Floats, masses: Floats, size: int) -> Law:
        if values.size <= 16 * size and (law := Law.of(values, masses)).values.size <= size:
            return law
        wild = np.isinf(values)
        others = values[wild], masses[wild]
        values, masses = values[~wild], masses[~wild]
        if not values.size:
            return Law.of(*others)
        # Values at even steps of the running mass, in any order, are a fair sample of the law.
        running = np.cumsum(masses)
        picks = np.searchsorted(running, running[-1] * (np.arange(1009) + 0.5) / 1009)
        low, centre, high = np.quantile(values[picks], [0.02, 0.5, 0.98], method="nearest")
        scale = (high - low) or float(masses @ np.abs(values - centre)) or 1.0
        places = np.arcsinh(np.arcsinh((values - centre) / scale))
        seen = places[masses > 1e-18 * masses.max()]
        width = max(float(np.ptp(seen)), 0.1) / size
        bins = np.floor(places / width).astype(np.intp)
        first = bins.min()
        bins -= first
        totals = np.bincount(bins, masses)
        if not above:
            kept = np.flatnonzero(totals)
            means = np.bincount(bins, masses * values)[kept] / totals[kept]
            return Law.of(np.append(means, others[0]), np.append(totals[kept], others[1]))
        with np.errstate(over="ignore"):
            edges = centre + scale * np.sinh(np.sinh((first + np.arange(totals.size + 1)) * width))
        # A user's function need not be defined beyond the sums that can occur.
        edges = np.clip(edges, values.min(), values.max())
        raised = np.bincount(bins, masses * (values - edges[bins]))
        raised = np.clip(raised / np.where(np.diff(edges) > 0, np.diff(edges), inf), 0, totals)
        spread = np.append(totals - raised, 0.0) + np.append(0.0, raised)
        return Law.of(np.append(edges, others[0]), np.append(spread, others[1]))

    def add(first: Law, second: Law, last: bool) -> Law:
        pairs = _pairs(binned(*first, size), binned(*second, size), inf if above else -inf)
        return binned(*pairs, 16 * size if last else size)

    return _summed(laws, add)


def rounded_down(laws: Sequence[Law], span: Floats, rare: float, size: int, step: float) -> Law:
    """A law under their sum in the usual stochastic order, by FFT on at most `size` points.

    It is close to the sum between the ends of `span`, at levels as far out as `rare`. If the
    values lie `step` apart and that many points suffice, nothing is rounded.
    """
    neglected = rare / len(laws) * _NEGLECTED
    ends = {id(law): law.ends(np.append(neglected, 0.1)) for law in laws}
    lows, highs = np.sum([ends[id(law)] for law in laws], axis=0)
    scale = (highs[-1] - lows[-1]) or (highs[-2] - lows[-2]) or 1.0
    # Past these distances from its other end, a law's values put the sum outside the span.
    ups, downs = 1.01 * np.maximum(span[1] - lows, 0), 1.01 * np.maximum(highs - span[0], 0)
    # Cutting a tail costs its mass, and keeping it costs the width of a step.
    ranges = np.minimum(highs - lows, np.minimum(ups, downs) * len(laws))[:-1]
    choice = int(np.argmin(ranges / size / scale + _NEGLECTED))

    def clipped(law: Law) -> Law:
        low, high = map(float, law.ends(neglected[choice]))
        room = 1e-3 * scale + step
        low, high = max(low, high - downs[choice] - room), min(high, low + ups[choice] + room)
        values = np.where(law.values < min(low, high), -inf, np.minimum(law.values, high))
        return Law(values, law.masses)

    def add(first: Law, second: Law, _: bool) -> Law:
        if first.values.size * second.values.size <= size:
            return Law.of(*_pairs(first, second, -inf))
        return _convolved(clipped(first), clipped(second), size, step)

    return _summed(laws, add)


def _convolved(first: Law, second: Law, size: int, step: float) -> Law:
    from scipy import fft

    finite = [Law(*(part[law.values > -inf] for part in law)) for law in (first, second)]
    if not all(law.values.size for law in finite):
        return Law(np.array([-inf]), np.ones(1))
    width = sum(float(np.ptp(law.values)) for law in finite) / (size - 4) or 1.0
    if step >= width:
        width = step / 2 ** int(log2(step / width))
    lines = [
        np.bincount(((law.values - law.values[0]) / width + 1e-8).astype(np.intp), law.masses)
        for law in finite
    ]
    count = lines[0].size + lines[1].size - 1
    length = fft.next_fast_len(count, True)
    masses = fft.irfft(fft.rfft(lines[0], length) * fft.rfft(lines[1], length), length)[:count]
    # The error of an FFT in the 2-norm (Higham, 2002), as one in the 1-norm. It moves down.
    noise = 2e-15 * log2(length + 1) * sqrt(count) * sum(map(np.linalg.norm, lines))
    above = np.cumsum(masses[::-1], dtype=np.longdouble).astype(float) - noise
    above = np.clip(np.minimum.accumulate(above[::-1]), 0.0, 1.0)
    masses = -np.diff(np.concatenate([[1.0], above, [0.0]]))
    values = np.append(-inf, finite[0].values[0] + finite[1].values[0] + width * np.arange(count))
    return Law(values[masses > 0], masses[masses > 0])

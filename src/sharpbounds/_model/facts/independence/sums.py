"""Sums of independent discrete laws, kept small by rounding that errs to a known side."""

from collections.abc import Callable, Sequence
from math import inf, log2, sqrt
from typing import NamedTuple

import numpy as np

from sharpbounds._base.arrays import Floats

_OUTSIDE: Floats = np.logspace(-14, -1, 14)  # masses beyond the ends of nested ranges
_COMMON = 8  # the first of them to get a fine grid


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


def rounded_down(laws: Sequence[Law], size: int, step: float) -> Law:
    """A law under their sum in the usual stochastic order, by FFT on about `size` points.

    Heavy tails get coarser grids of their own. If the values lie `step` apart and that many points
    suffice, nothing is rounded.
    """

    def add(first: Law, second: Law, _: bool) -> Law:
        if first.values.size * second.values.size <= size:
            return Law.of(*_pairs(first, second, -inf))
        ends = _ranges(first, second)
        scales = _scales(np.diff(ends, axis=1).sum(axis=(0, 1)), size, step)
        # Past the widest range, high values come down to its end and low ones are given up.
        laws = [
            Law(np.minimum(law.values, high), law.masses)
            for law, high in zip((first, second), ends[:, 1, 0], strict=True)
        ]
        found, inner = [], [np.zeros(law.values.size, bool) for law in laws]
        for place, points in reversed(scales):
            ranges = zip(laws, ends[:, :, place], strict=True)
            outer = [(low <= law.values) & (law.values <= high) for law, (low, high) in ranges]
            for chosen in ((outer[0] & ~inner[0], outer[1]), (inner[0], outer[1] & ~inner[1])):
                if chosen[0].any() and chosen[1].any():
                    pair = (
                        Law(a.values[own], a.masses[own])
                        for a, own in zip(laws, chosen, strict=True)
                    )
                    found.append(_convolved(next(pair), next(pair), points, step))
            inner = outer
        values, masses = np.hstack([np.array([[-inf], [0.0]]), *found])
        masses[0] = 1 - masses.sum()
        return Law.of(values, masses)

    return _summed(laws, add)


def _ranges(first: Law, second: Law) -> Floats:
    """Nested ranges, the widest first, by law and by end.

    Each goes equally far in every direction, so that no light tail gets a heavy one's coarse grid.
    """
    ends = np.array([law.ends(_OUTSIDE) for law in (first, second)])
    centres = ends[:, :, -1:].mean(axis=1, keepdims=True)
    far = np.abs(ends - centres).max(axis=(0, 1))
    lows = np.clip(centres[:, 0] - far, ends[:, 0, :1], ends[:, 0])
    return np.stack([lows, np.clip(centres[:, 0] + far, ends[:, 1], ends[:, 1, :1])], axis=1)


def _scales(widths: Floats, size: int, step: float) -> list[tuple[int, int]]:
    """Which of the nested ranges get a grid, the widest first, and of how many points."""
    if widths[0] <= step * (size - 4) or not widths[_COMMON]:
        return [(0, size)]
    rare, common = [0], [_COMMON]
    for place, width in enumerate(widths):
        chosen, ratio = (rare, 30) if place < _COMMON else (common, 5)
        chosen += [place] * bool(0 < ratio * width < widths[chosen[-1]])
    shares = [(rare, 16 * len(rare)), (common, len(common))]
    return [(place, max(size // parts, 64)) for places, parts in shares for place in places]


def _convolved(first: Law, second: Law, size: int, step: float) -> Law:
    """Of two finite parts of laws. It has no more mass above any value than their sum has."""
    from scipy import fft

    width = float(np.ptp(first.values) + np.ptp(second.values)) / (size - 4) or 1.0
    width = max(width, step)
    lines = [
        np.bincount(((law.values - law.values[0]) / width + 1e-8).astype(np.intp), law.masses)
        for law in (first, second)
    ]
    count = lines[0].size + lines[1].size - 1
    length = fft.next_fast_len(count, True)
    masses = fft.irfft(fft.rfft(lines[0], length) * fft.rfft(lines[1], length), length)[:count]
    # The error of an FFT in the 2-norm (Higham, 2002), as one in the 1-norm.
    norms = sum(np.linalg.norm(one) * other.sum() for one, other in (lines, lines[::-1]))
    noise = 2e-15 * log2(length + 1) * sqrt(count) * norms
    above = np.cumsum(masses[::-1], dtype=np.longdouble).astype(float) - noise
    masses = -np.diff(np.maximum(np.minimum.accumulate(above[::-1]), 0.0), append=0.0)
    return Law(first.values[0] + second.values[0] + width * np.arange(count), masses)

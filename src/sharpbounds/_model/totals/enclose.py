"""Adaptive quadrature of a measure over the rows of a coupling.

Jensen's inequality on the cells' means gives one end and the chord between their edges the other,
so both hold. Only what lies beyond the last mass that can be evaluated is extrapolated.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sharpbounds._base.arrays import Bools, Floats, Function, Ints
from sharpbounds._model.marginals.marginal import DEEPEST
from sharpbounds._model.measures.measure import Measure
from sharpbounds._model.measures.quantiles import ES, RVaR

from .cells import Cells, Source, bracket, identity, needs_tails, slack, unbounded

_FEW = 4000
_PARTS = 8
_PROBE_STEP = np.log(64.0)


@dataclass(frozen=True)
class Total:
    """link(T), where T is cut into rows of the given masses and `source` describes their parts."""

    source: Source
    masses: Floats
    link: Function = identity
    resolution: float = DEEPEST
    rest: tuple[Cells, Floats] | None = None  # further cells and their masses, which are not cut


class _Pieces:
    """Parts of rows. Their ends are log-odds within the row, which keep both tails' digits."""

    def __init__(self, total: Total) -> None:
        count = total.masses.size
        self.total, self.rows = total, np.arange(count)
        self.starts, self.stops = np.full(count, -np.inf), np.full(count, np.inf)
        self.masses = total.masses
        self.cells = self.evaluate(self.rows, self.starts, self.stops)[0]
        self.closed = np.zeros(count, bool)  # end pieces that stand as a point at their mean
        if total.rest is not None:
            cells, masses = total.rest
            self.cells = Cells(*map(np.append, self.cells, cells))
            self.masses = np.append(self.masses, masses)
            # They are pieces of no extent, which no rule picks for cutting.
            self.rows, self.starts, self.stops, self.closed = (
                np.pad(part, (0, masses.size))
                for part in (self.rows, self.starts, self.stops, self.closed)
            )

    def evaluate(self, rows: Ints, starts: Floats, stops: Floats) -> tuple[Cells, Floats]:
        before, after = _expit(starts), _expit(-stops)
        width = np.where(starts < 0, _expit(stops) - before, _expit(-starts) - after)
        return self.total.source(rows, before, width, after), width * self.total.masses[rows]

    def split(self, chosen: Bools, knots: Floats) -> None:
        """Cuts each chosen piece at its line of knots."""
        ends = np.column_stack([self.starts[chosen], knots, self.stops[chosen]])
        starts, stops = ends[:, :-1].ravel(), ends[:, 1:].ravel()
        real = starts < stops
        rows = np.repeat(self.rows[chosen], knots.shape[1] + 1)[real]
        cells, masses = self.evaluate(rows, starts[real], stops[real])

        def joined(old: np.ndarray, new: np.ndarray) -> np.ndarray:
            return np.concatenate([old[~chosen], new])

        self.cells = Cells(*map(joined, self.cells, cells))
        self.starts, self.stops = joined(self.starts, starts[real]), joined(self.stops, stops[real])
        self.rows, self.masses = joined(self.rows, rows), joined(self.masses, masses)
        self.closed = joined(self.closed, np.zeros(rows.size, bool))

    def depths(self, chosen: Bools, resolution: float) -> Floats:
        """The log-odds in each chosen piece's row beyond which nothing can be evaluated."""
        depths = np.log(self.total.masses[self.rows[chosen]] / (2 * resolution))
        return np.asarray(np.maximum(depths, 3 * _PROBE_STEP))

    def refine(self, chosen: Bools) -> None:
        starts, stops = self.starts[chosen, None], self.stops[chosen, None]
        depth = self.depths(chosen, self.total.resolution)[:, None]
        first = np.where(
            np.isinf(starts), np.minimum(stops, 4) - 8 - 0.5 * np.abs(np.minimum(stops, 0)), starts
        )
        last = np.where(
            np.isinf(stops), np.maximum(starts, -4) + 8 + 0.5 * np.maximum(starts, 0), stops
        )
        knots = first + (last - first) * np.arange(1, _PARTS) / _PARTS
        self.split(chosen, np.clip(np.clip(knots, -depth, depth), starts, stops))

    def splittable(self) -> Bools:
        depth = self.depths(np.ones(self.rows.size, bool), self.total.resolution)
        with np.errstate(invalid="ignore"):
            least = 1e-14 * np.minimum(abs(self.starts), abs(self.stops))
            wide = (self.stops > self.starts) & (self.stops - self.starts >= least)
        return np.asarray(~self.closed & (self.stops > -depth) & (self.starts < depth) & wide)


def enclose(
    total: Total, measure: Measure, allowed: Callable[[float], float], most: int = 1 << 20
) -> tuple[float, float]:
    """Brackets the measure, to the width `allowed(value)` if `most` more cells can reach it."""
    if isinstance(measure, RVaR) and measure.high < 1 and most > _FEW:
        # The cells' edges close in at first order, and a difference of two ES at second.
        lower, upper = enclose(total, measure, allowed, _FEW)
        width = allowed(lower) if np.isfinite(lower) else 0.0
        if upper - lower <= width:
            return lower, upper
        ends = _by_shortfalls(total, measure, width, most)
        if np.isfinite(ends).all() and ends[1] - ends[0] <= 10 * width:
            return ends
    pieces = _Pieces(total)
    if total.masses.size < 8:
        pieces.refine(pieces.splittable())
    # A cell that is unbounded both ways has no chord, whatever the measure.
    both_ways = measure._convex and (np.isinf(pieces.cells.low) & np.isinf(pieces.cells.high)).any()
    open_ended = needs_tails(measure, total.link) or both_ways
    doubt, steady, positive = _close_tails(pieces, measure) if open_ended else (0.0, False, True)
    if steady and positive:
        return np.inf, np.inf
    most += pieces.rows.size
    doubtful, idle = np.inf, 0
    while True:
        lower, upper = ends = bracket(pieces.cells, pieces.masses, measure, total.link)
        target = allowed(lower if np.isfinite(lower) else 0.0)
        room = (most - pieces.rows.size) // _PARTS
        # Cutting a few cells costs little, so it may go on longer without a gain.
        patience = 3 if pieces.rows.size < 20_000 else 0
        if lower >= upper or upper - lower <= target or room <= 0 or idle > patience:
            break
        gaps = slack(pieces.cells, pieces.masses, measure, total.link, ends) * pieces.splittable()
        order = np.flatnonzero(gaps)
        order = order[np.argsort(gaps[order])]
        running = np.cumsum(gaps[order])
        if not running.size:
            break
        idle, doubtful = idle + 1 if running[-1] > 0.9 * doubtful else 0, running[-1]
        spared = running[-1] * max(0.02, 0.4 * target / (upper - lower))
        chosen = np.zeros(gaps.size, bool)
        chosen[order[running > spared][-room:]] = True
        pieces.refine(chosen)
    lower, upper = min(lower, upper), max(lower, upper)
    rounding = 1e-13 * min(abs(lower), abs(upper)) if lower < upper < np.inf else 0.0
    # What the ends hide can lower a mean only if they count against it.
    return lower - rounding - (0.0 if positive else doubt), upper + doubt + rounding


def _by_shortfalls(total: Total, measure: RVaR, width: float, most: int) -> tuple[float, float]:
    def part(level: float) -> Floats:
        weight = (1 - level) / (measure.high - measure.low)
        return np.asarray(
            weight * np.array(enclose(total, ES(level), lambda _: width / weight / 2, most // 4))
        )

    with np.errstate(invalid="ignore"):
        lower, upper = part(measure.low) - part(measure.high)[::-1]
    return float(lower), float(upper)


def _close_tails(pieces: _Pieces, measure: Measure) -> tuple[float, bool, bool]:
    """Cuts unbounded cells down to the last mass that can be evaluated, and ends them there.

    Returns what the ends may still hide, whether that is steadily infinite, and whether the ends
    can only add to the measure.
    """

    def open_ends() -> Bools:
        at_an_end = np.isinf(pieces.starts) | np.isinf(pieces.stops)
        return np.asarray(unbounded(pieces.cells, measure) & at_an_end)

    whole = open_ends() & np.isinf(pieces.starts) & np.isinf(pieces.stops)
    if whole.any():
        pieces.split(whole, np.zeros((whole.sum(), 1)))
    wild = open_ends()
    if not wild.any():
        return 0.0, False, True
    rows, side = pieces.rows[wild], np.where(np.isinf(pieces.stops[wild]), 1.0, -1.0)
    inner = np.where(side > 0, pieces.starts[wild], -pieces.stops[wild])

    def tail(depth: Floats) -> tuple[Floats, Floats]:
        ends = np.sort([side * depth, side * np.inf], axis=0)
        cells, masses = pieces.evaluate(rows, *ends)
        cells = _as_points(cells, measure)
        larger = np.abs(cells.mean_high) > np.abs(cells.mean_low)
        return pieces.total.link(np.where(larger, cells.mean_high, cells.mean_low)), masses

    for resolution in (DEEPEST, 1e-100, 1e-30, 1e-12):
        depth = np.maximum(pieces.depths(wild, max(resolution, pieces.total.resolution)), inner + 1)
        probes = [tail(depth)]
        if np.abs(probes[0][0]).max() < 1e100:
            break
    probes += [tail(depth - step * _PROBE_STEP) for step in (1, 2)]
    spacing = np.linspace(0, 1, 25 if wild.sum() < 20 else 9)[1:] ** 3
    knots = side[:, None] * (inner[:, None] + (depth - inner)[:, None] * spacing)
    pieces.split(wild, np.sort(knots, axis=1))
    pieces.closed = open_ends()
    points = zip(_as_points(pieces.cells, measure), pieces.cells, strict=True)
    pieces.cells = Cells(*(np.where(pieces.closed, point, part) for point, part in points))
    with np.errstate(all="ignore"):
        influence = measure._influence(pieces.total.link(pieces.cells.mean_low), pieces.masses)
        shares = np.array([masses * influence(values) for values, masses in probes])
    # An increasing convex function is bounded towards −inf, or falls no faster than the mean.
    rising = np.where(side > 0, shares, 0.0) if measure._increasing else shares
    return _beyond(np.abs(shares))[0], _beyond(np.maximum(rising, 0))[1], bool((rising >= 0).all())


def _as_points(cells: Cells, measure: Measure) -> Cells:
    """End cells, shrunk to their means."""
    if measure._increasing:
        return Cells(cells.mean_low, cells.mean_low, cells.mean_high, cells.mean_high)
    # The integrand may be infinite at the very end, which the mean's enclosure can include. And
    # it may have a mean where the total has none: then the inner edge shows how it grows.
    with np.errstate(invalid="ignore"):
        middle = (cells.mean_low + cells.mean_high) / 2
    edge = np.where(np.isfinite(cells.low), cells.low, cells.high)
    return Cells(*[np.where(np.isfinite(middle) | np.isinf(edge), middle, edge)] * 4)


def _beyond(shares: Floats) -> tuple[float, bool]:
    """Extrapolates each end's share of the measure, seen at three depths, as a power of mass."""
    shares = shares[:, shares[0] != 0]
    with np.errstate(all="ignore"):
        power, before = np.diff(np.log(shares), axis=0) / _PROBE_STEP
        steady = np.abs(power - before) < 1e-4 * np.abs(power) + 1e-9
        hidden = np.where(power > 1e-9, 2 * shares[0] / np.minimum(power, 1), np.inf)
    return float(hidden.sum()), bool((steady & (power <= 1e-9)).any())


def _expit(odds: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.asarray(1 / (1 + np.exp(-odds)))

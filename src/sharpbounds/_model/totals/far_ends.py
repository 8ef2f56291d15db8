"""What a measure owes to the ends of a total that lie past the last mass that can be evaluated."""

from typing import NamedTuple

import numpy as np

from sharpbounds._base.arrays import Bools, Floats
from sharpbounds._model.marginals.marginal import DEEPEST
from sharpbounds._model.marginals.numerical.decay import (
    TERMS,
    decay,
    doublings,
    filled,
    outgrows_exponential,
)
from sharpbounds._model.measures.convex import Distortion, Entropic, Variance
from sharpbounds._model.measures.measure import Measure, weighted_sum

from .cells import Cells, identity, unbounded
from .pieces import Pieces, expit


class Hidden(NamedTuple):
    """The least and the most that the ends add to the mean of the measure's influence."""

    low: float = 0.0
    high: float = 0.0
    theta: float = 0.0  # of an entropic measure, whose influence is taken about `centre`
    centre: float = 0.0

    def added(self, lower: float, upper: float) -> tuple[float, float]:
        ends, extras = np.array([lower, upper]), np.array([self.low, self.high])
        with np.errstate(all="ignore"):
            if self.theta:
                shares = self.theta * extras * np.exp(self.theta * (self.centre - ends))
                extras = np.where(np.isinf(extras), extras, np.log1p(shares) / self.theta)
            lower, upper = ends + extras
        return float(np.fmax(lower, -np.inf)), float(np.fmin(upper, np.inf))


class _Ends:
    """The unbounded ends of rows, each with its total at a few masses near the last one."""

    def __init__(self, pieces: Pieces, wild: Bools, measure: Measure) -> None:
        self.total, self.rows = pieces.total, pieces.rows[wild]
        self.side = np.where(np.isinf(pieces.stops[wild]), 1.0, -1.0)
        self.inner = np.where(self.side > 0, pieces.starts[wild], -pieces.stops[wild])
        integrand = measure._integrand() or identity
        for resolution in (DEEPEST, 1e-200, 1e-100, 1e-50, 1e-25, 1e-12, 1e-6):
            resolution = max(resolution, self.total.resolution)
            self.depth = np.maximum(pieces.depths(wild, resolution), self.inner)
            edge = self.values(expit(-self.depth)[None])
            if np.abs(edge).max() < 1e100 and np.abs(integrand(edge[0])).max() < 1e300:
                break
        self.reach = -np.log(resolution)
        room = np.floor(self.depth / TERMS / np.log(2))
        self.step = np.log(2) * np.clip(room, 1, doublings(resolution))
        shares = expit(-self.depth) * np.exp(self.step * np.arange(TERMS)[:, None])
        self.masses, self.totals = shares * self.total.masses[self.rows], self.values(shares)

    def cells(self, shares: Floats) -> Cells:
        """The points that have these shares of their rows beyond them; a line for each depth."""
        rows, top = np.tile(self.rows, len(shares)), np.tile(self.side > 0, len(shares))
        outer = shares.ravel()
        before, after = np.where(top, 1 - outer, outer), np.where(top, outer, 1 - outer)
        cells = self.total.source(rows, before, np.zeros(outer.size), after)
        return Cells(*(part.reshape(shares.shape) for part in cells))

    def values(self, shares: Floats) -> Floats:
        cells = self.cells(shares)
        with np.errstate(invalid="ignore", over="ignore"):
            return self.total.link(
                np.nan_to_num(cells.low / 2 + cells.high / 2, False, np.inf, np.inf, -np.inf)
            )


def close_ends(pieces: Pieces, measure: Measure) -> Hidden:
    """Cuts unbounded cells down to the last mass that can be evaluated, and ends them there."""

    def open_ends() -> Bools:
        at_an_end = np.isinf(pieces.starts) | np.isinf(pieces.stops)
        return np.asarray(unbounded(pieces.cells, measure) & at_an_end)

    whole = open_ends() & np.isinf(pieces.starts) & np.isinf(pieces.stops)
    if whole.any():
        pieces.split(whole, np.zeros((whole.sum(), 1)))
    if not (wild := open_ends()).any():
        return Hidden()
    ends = _Ends(pieces, wild, measure)
    if not np.isfinite(ends.totals).all():
        return Hidden()
    spacing = np.linspace(0, 1, 25 if wild.sum() < 20 else 9)[1:, None] ** 3
    knots = ends.side * (ends.inner + (ends.depth - ends.inner) * spacing)
    pieces.split(wild, np.sort(knots.T, axis=1))
    # The new pieces come last, in the order of their ends.
    outermost = np.isinf(pieces.starts) | np.isinf(pieces.stops)
    closed = np.flatnonzero(outermost)[-ends.rows.size :]
    pieces.closed[closed] = True
    low, _, _, high = ends.cells(expit(-ends.depth)[None])
    for part, point in zip(pieces.cells, (low, low, high, high), strict=True):
        part[closed] = point[0]
    with np.errstate(all="ignore"):
        totals = pieces.total.link(pieces.cells.mean_low)
        if isinstance(measure, Distortion):
            return _distorted(ends, measure, weighted_sum(np.abs(totals), pieces.masses))
        influence = measure._influence(totals, pieces.masses)
        size = weighted_sum(np.nan_to_num(np.abs(influence(totals)), posinf=0), pieces.masses)
        terms = ends.masses * influence(ends.totals.ravel()).reshape(ends.masses.shape)
        least, most = _excess(ends, terms, size)
        for point in (low, high):
            # The deepest quantile may itself be known only roughly.
            ratio = ends.masses[0] * influence(pieces.total.link(point[0])) / terms[0]
            ratio = np.where(ratio > 0, ratio, 1.0)
            least, most = np.minimum(least, least * ratio), np.maximum(most, most * ratio)
        # A kink, such as a retention, may lie among the terms or further out still.
        early = (terms == 0).any(axis=0) & (ends.totals[0] > ends.totals[-1])
        if measure._increasing or measure._linear_tails:
            least = np.where(early, 0.0, least)
        if measure._linear_tails:
            most = np.where(early, _excess(ends, ends.masses * ends.totals, np.inf)[1], most)
        hidden = Hidden(float(least.sum()), float(most.sum()))
    if isinstance(measure, Variance) and min(tail.order for tail in ends.total.tails) <= 2:
        return Hidden(hidden.low, np.inf)
    if not isinstance(measure, Entropic):
        return hidden
    ceiling = hidden.high if _has_exponential_moment(ends) else np.inf
    return Hidden(hidden.low, ceiling, measure.theta, measure._on(totals, pieces.masses))


def _excess(ends: _Ends, terms: Floats, size: float, rate: Floats | float = 1.0) -> Floats:
    """The least and the most by which each end's integral exceeds its deepest term.

    A term is a weight times a height. The weight goes as mass^rate.
    """
    sizes = np.abs(terms)
    trend = decay(filled(sizes), ends.step, ends.reach, sizes[0] <= 1e-9 * size)
    low, high = trend.sums()
    steady = (np.sign(terms) == np.sign(terms[0])).all(axis=0)
    factors = np.array([np.where(steady, low * (1 - 1e-9), -high), high * (1 + 1e-9)]) * rate - 1
    factors = np.where(np.isnan(factors), np.array([[-1.0], [np.inf]]), factors)
    excess = np.where(terms[0] == 0, 0.0, terms[0] * factors)
    return np.sort(excess, axis=0)


def _distorted(ends: _Ends, measure: Distortion, size: float) -> Hidden:
    """A top adds the integral of its quantiles against g. A bottom weighs at most its mass."""
    rising = ends.totals[0] >= ends.totals[-1]
    base = np.minimum(2 * ends.totals.min(axis=0), 0.0)
    weights = measure._distort(ends.masses.ravel()).reshape(ends.masses.shape)
    power = decay(filled(weights), ends.step, ends.reach, True)
    terms = weights * (ends.totals - base)
    least = _excess(ends, terms, size, np.maximum(power.least, 0.0))[0]
    most = _excess(ends, terms, size, power.most)[1]
    # A family's tail may set in only past the last mass.
    most = np.where(ends.total.tails[1].order * power.rate <= 1, np.inf, most)
    lost = np.minimum(_excess(ends, ends.masses * ends.totals, size)[0], 0.0)
    # The weights of several tops overlap, so that only the largest is sure.
    sure = np.where(rising, least, 0.0).max(initial=0.0)
    sure = sure if rising.sum() == 1 or sure == np.inf else 0.0
    return Hidden(float(sure + lost[~rising].sum()), float(np.maximum(most, 0.0)[rising].sum()))


def _has_exponential_moment(ends: _Ends) -> bool:
    """A small theta meets a heavy tail only far beyond any mass that can be evaluated."""
    if ends.total.tails[1].heavy() is not False:
        return False
    if ends.total.link is identity:
        return True
    depths = ends.depth / np.array([[8.0], [4], [2], [1]])
    pairs = zip(depths.T, ends.values(expit(-depths)).T, strict=True)
    return all(outgrows_exponential(*pair) is False for pair in pairs)

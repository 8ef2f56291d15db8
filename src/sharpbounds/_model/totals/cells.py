"""A total known cell by cell, and the two laws that enclose it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sharpbounds._base.arrays import Bools, Floats, Function, Ints
from sharpbounds._model.measures.measure import Measure, weighted_sum
from sharpbounds._model.measures.quantiles import RVaR, VaR

# A two-point law with one point this many times further out stands for its limit.
_FAR = 1e13


class Cells(NamedTuple):
    """In each cell the total lies in [low, high], and its mean in [mean_low, mean_high]."""

    low: Floats
    mean_low: Floats
    mean_high: Floats
    high: Floats


# The cells of given parts of given rows: (rows, before, width, after), as fractions of the row.
Source = Callable[[Ints, Floats, Floats, Floats], Cells]


def identity(values: Floats) -> Floats:
    return values


def exponential(values: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.exp(values)


def two_points(cells: Cells, mean: Floats) -> tuple[Floats, Floats, Floats]:
    """The most spread-out law that each cell allows: its two points and the upper one's share."""
    with np.errstate(all="ignore"):
        low, high = np.minimum(cells.low, mean), np.maximum(cells.high, mean)
        far_low = np.where(np.isinf(low) & np.isfinite(high), mean - _FAR * (high - mean), low)
        far_high = np.where(np.isinf(high) & np.isfinite(low), mean + _FAR * (mean - low), high)
        share = (mean - far_low) / (far_high - far_low)
        unbounded = np.isinf(low) & np.isinf(high) & (low < high)
        share = np.where(unbounded, 0.5, np.where(np.isnan(share), 1.0, share))
    return far_low, np.where(np.isinf(mean), high, far_high), share


def bracket(cells: Cells, masses: Floats, measure: Measure, link: Function) -> tuple[float, float]:
    """The least and the greatest value that the measure of link(total) can have."""
    if not measure._convex:
        return measure._on(link(cells.low), masses), measure._on(link(cells.high), masses)
    below, above, errors = cells.mean_low, cells.mean_high, (0.0, 0.0)
    if not measure._increasing:
        # No one side of a mean's enclosure is safe here: take its middle, and allow for the rest.
        with np.errstate(invalid="ignore", over="ignore"):
            below = above = np.nan_to_num(
                (below + above) / 2, nan=0.0, posinf=np.inf, neginf=-np.inf
            )
            influence = measure._influence(link(below), masses)
            sides = [influence(link(side)) for side in (cells.mean_low, cells.mean_high)]
            moves = np.where(cells.mean_low == cells.mean_high, 0, sides - influence(link(below)))
            moves = np.abs(moves).max(axis=0)
            tilts = np.maximum(moves, _tilts(cells, influence, link) / 2)
            errors = weighted_sum(moves, masses), weighted_sum(tilts, masses)
    low, high, share = two_points(cells, above)
    weights = np.concatenate([masses * (1 - share), masses * share])
    lower = measure._on(link(below), masses) - errors[0]
    upper = measure._on(link(np.concatenate([low, high])), weights) + errors[1]
    if needs_tails(measure, link) and unbounded(cells, measure).any():
        upper = np.inf
    return -np.inf if np.isnan(lower) else lower, np.inf if np.isnan(upper) else upper


def _tilts(cells: Cells, influence: Function, link: Function) -> Floats:
    """How much each cell's chord changes over the enclosure of its mean."""
    rise = np.abs(influence(link(cells.high)) - influence(link(cells.low)))
    with np.errstate(all="ignore"):
        tilts = rise * ((cells.mean_high - cells.mean_low) / (cells.high - cells.low))
    return np.where(np.isnan(tilts), 0.0, tilts)


def condensed(cells: Cells, masses: Floats, bins: int = 2048) -> tuple[Cells, Floats]:
    """Few cells whose most spread-out law is above that of these bounded ones in convex order."""
    low, high, share = two_points(cells, cells.mean_high)
    points, weights = np.append(low, high), np.append(masses * (1 - share), masses * share)
    with np.errstate(invalid="ignore"):
        errors = np.tile(np.nan_to_num(cells.mean_high - cells.mean_low, posinf=np.inf), 2)
    order = np.flatnonzero(weights > 0)
    order = order[np.argsort(points[order])]
    points, weights, errors, size = points[order], weights[order], errors[order], order.size
    if not size:
        return Cells(*np.empty((4, 0))), weights
    # Bins of equal count, which shrink towards both ends, where the points are far apart.
    ends = np.geomspace(1, size, bins).astype(np.intp) - 1
    infinite = min(int(np.searchsorted(points, -np.inf, "right")), size - 1)
    even = np.arange(0, size, 1 + size // bins)
    starts = np.unique(np.concatenate([even, ends, size - 1 - ends, [infinite]]))
    total = np.add.reduceat(weights, starts)
    first, last = points[starts], points[np.append(starts[1:], size) - 1]
    means = np.clip(np.add.reduceat(weights * points, starts) / total, first, last)
    return Cells(
        first, means - np.add.reduceat(weights * errors, starts) / total, means, last
    ), total


def needs_tails(measure: Measure, link: Function) -> bool:
    """Whether a cell's mean is too little to bound the measure on an unbounded cell."""
    return measure._convex and not (measure._linear_tails and link is identity)


def unbounded(cells: Cells, measure: Measure) -> Bools:
    """The cells on which the measure's integrand has no bound."""
    wild = cells.high == np.inf
    if not measure._increasing:
        wild |= cells.low == -np.inf
        if (integrand := measure._integrand()) is not None:
            wild |= np.isinf(integrand(cells.low)) | np.isinf(integrand(cells.high))
    return np.asarray(wild)


def slack(
    cells: Cells, masses: Floats, measure: Measure, link: Function, ends: tuple[float, float]
) -> Floats:
    """Roughly how much of the bracket's width comes from each cell."""
    with np.errstate(all="ignore"):
        if measure._convex:
            influence = measure._influence(link(cells.mean_low), masses)
            low, high, share = two_points(cells, cells.mean_high)
            chord = np.where(share < 1, (1 - share) * influence(link(low)), 0.0)
            chord += np.where(share > 0, share * influence(link(high)), 0.0)
            gaps = np.abs(chord - influence(link(cells.mean_low)))
            gaps += 0.0 if measure._increasing else _tilts(cells, influence, link)
        else:
            gaps = _straddle(link(cells.low), link(cells.high), masses, measure, ends)
        return np.nan_to_num(masses * gaps, nan=0.0, posinf=1e200)


def _straddle(
    low: Floats, high: Floats, masses: Floats, measure: Measure, ends: tuple[float, float]
) -> Floats:
    integrand = measure._integrand()
    if integrand is not None:
        return integrand(high) - integrand(low)
    if isinstance(measure, RVaR):
        first = VaR(measure.low)._on(low, masses) if measure.low else -np.inf
        ends = first, VaR(measure.high)._on(high, masses) if measure.high < 1 else np.inf
        return np.clip(high, *ends) - np.clip(low, *ends)
    # A cell far wider than the bracket can still hold the quantile's level by its mass alone.
    return np.where((high >= ends[0]) & (low <= ends[1]) & (low < high), 1.0, 0.0)

"""A claim's law, rounded to a grid, and how far the rounding can move the total."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._model.marginals.log_odds import masses_between
from sharpbounds._model.marginals.marginal import Marginal

from .count import Count
from .layer import has_no_gaps

_ROUNDS = 6
_STRAIGHT = 100  # the most cells between two quantiles of a law with a density, roughly


class Cells(NamedTuple):
    """The claims up to some size, in cells. The others are left out."""

    centres: Floats
    radii: Floats
    masses: Floats
    bias: float  # at least |E[claim − centre]|
    beyond: float  # the mass of the claims left out for being over that size
    unseen: float  # the mass of those left out for being rare
    larger: tuple[float, float]  # the ends of E[claim; it is left out at the top]
    smaller: float  # at least E[|claim|; it is left out at the bottom]


class Rounded(NamedTuple):
    """Claims as whole numbers of steps.

    The total of the true claims is within `margin` of theirs, but for the probability `chance`;
    what exceeds the margin has a mean of at most `excess`.
    """

    places: Ints
    masses: Floats
    margin: float
    chance: float
    excess: float


def listed_cells(values: Floats, masses: Floats, largest: float) -> Cells:
    kept = int(np.searchsorted(values, largest, "right"))
    larger = float(values[kept:] @ masses[kept:])
    beyond, ends = float(masses[kept:].sum()), (larger * (1 - 1e-13), larger * (1 + 1e-13))
    return Cells(values[:kept], np.zeros(kept), masses[:kept], 0.0, beyond, 0.0, ends, 0.0)


def cut_cells(
    law: Marginal, largest: float, step: float, rare: float, frequent: float, most: int
) -> Cells:
    """About `most` cells or fewer, no wider than the step unless their mass is far under `rare`.

    Claims with more than the mass `frequent` above them occur many times, and so are cut finer.
    """
    bounded = np.isfinite(law.support())
    depths = [
        -np.log(min(max(rare * (1e-4 if closed else 1.0), 4 * end.resolution), 1e-3))
        for end, closed in zip((law.bottom, law.top), bounded, strict=True)
    ]
    odds = np.linspace(-depths[0], depths[1], 1500)
    odds = np.concatenate([[-np.inf][: int(bounded[0])], odds, [np.inf][: int(bounded[1])]])
    starts, stops, end = odds[:-1], odds[1:], odds[-1]
    parts, room, smooth = [], most, has_no_gaps(law)
    for turn in range(_ROUNDS):
        under, masses, over = expit(starts), masses_between(starts, stops), expit(-stops)
        first, last = law.edges(under, masses, over)
        end = min(end, starts[first > largest].min(initial=np.inf))
        targets = np.where(over > frequent, step / 10, step / 1.5)
        pieces, bends = np.abs(last - first) / targets, np.full(first.size, np.inf)
        if smooth:
            middle = law.at(under + masses / 2, over + masses / 2)
            bends = 2 * np.abs(middle - (first + last) / 2)
        straight = (bends < 0.05 * targets) & (pieces < 2 * _STRAIGHT)
        split = ~straight & (pieces > 1.5) & (masses > 1e-4 * rare) & np.isfinite(stops - starts)
        split &= (starts < end) & (turn < _ROUNDS - 1) & (room > 2 * split.sum())
        columns = starts, first, last, masses, *np.where(straight, [pieces, bends], 0.0)
        parts.append(np.array(columns)[:, ~split])
        if not split.any():
            break
        pieces = np.minimum(pieces[split], room / 16)
        pieces = np.maximum(pieces / _STRAIGHT, np.minimum(pieces, 8)) if smooth else pieces
        counts = _within(np.maximum(pieces, 2), room)
        room -= int(counts.sum())
        starts, stops = _divided(starts[split], stops[split], counts)
    table = np.hstack(parts)
    _, first, last, masses, pieces, bends = table[:, table[0] < end]
    # Where a density is all but constant, equal masses have equal widths, and need no quantiles.
    counts = _within(pieces, most)
    first, last = _divided(first, last, counts)
    masses = np.repeat(masses / counts, counts)
    centres, radii = (first + last) / 2, np.abs(last - first) / 2 + np.repeat(bends, counts)
    below, above = float(expit(odds[0])), float(expit(-end))

    def integral(below: float, width: float, above: float) -> Floats:
        return width * np.array(law.mean(below, width, above)[::2]) if width > 0 else np.zeros(2)

    inside = integral(below, float(masses.sum()), above) - centres @ masses
    return Cells(
        *(centres, radii, masses, float(np.fmin(np.abs(inside).max(), radii @ masses))),
        *((above, below) if end < odds[-1] else (0.0, below + above)),
        tuple(integral(1 - above, above, 0.0)),
        float(np.abs(integral(0.0, below, 1 - below)).max()),
    )


def _within(pieces: Floats, most: int) -> Ints:
    share = min(1.0, most / max(pieces.sum(), 1.0))
    return np.asarray(np.ceil(np.maximum(share * pieces, 1)), np.intp)


def _divided(starts: Floats, stops: Floats, counts: Ints) -> tuple[Floats, Floats]:
    lasts = np.cumsum(counts) - 1
    places = np.arange(counts.sum()) - np.repeat(lasts + 1 - counts, counts)
    firsts = np.repeat(starts, counts) + places * np.repeat((stops - starts) / counts, counts)
    ends = np.roll(firsts, -1)
    ends[lasts] = stops
    return firsts, ends


def rounded(cells: Cells, count: Count, step: float, chance: float) -> Rounded:
    """Each centre goes up or down at random, so as to keep its mean.

    The errors then mostly cancel, and Chernoff's bound on their sum grows as the root of the count.
    """
    places = np.floor(cells.centres / step)
    up = cells.centres / step - places
    radii = cells.radii / step
    masses = np.concatenate([cells.masses * (1 - up), cells.masses * up])
    errors = np.concatenate([up + radii, 1 - up + radii])
    # A rare wide cell, such as one across a gap in the law, is not worth a wider margin.
    wide = np.tile((radii > 1) & (cells.masses * count.mean < 1e-3 * chance), 2)
    stray, strayed = float(masses[wide].sum()), float(masses[wide] @ errors[wide])
    errors[wide] = 0.0
    widest = float(errors.max(initial=1.0))
    unit = max(1 / 64, widest / 4096)
    weights = np.bincount(np.ceil(errors / unit).astype(np.intp), masses)
    rates = np.geomspace(1e-5, 30, 100) / widest
    powers = np.outer(rates, unit * np.arange(weights.size))
    excess = rates * (cells.bias / step + strayed) + (np.expm1(powers) - powers) @ weights
    margin = step * float(((count.log_pgf_above(excess) - np.log(chance)) / rates).min())
    uncounted = count.mean * strayed + widest * count.top_integral(count.rest)
    return Rounded(
        np.concatenate([places, places + 1]).astype(np.intp),
        *(masses, margin, chance + count.mean * stray, chance * margin + step * uncounted),
    )

"""Adaptive quadrature of a measure over the rows of a coupling.

Jensen's inequality on the cells' means gives one end and the chord between their edges the other,
so both hold. Only what lies beyond the last mass that can be evaluated is extrapolated.
"""

from collections.abc import Callable

import numpy as np

from sharpbounds._base.arrays import Bools, Floats
from sharpbounds._model.measures.convex import Variance
from sharpbounds._model.measures.measure import Measure
from sharpbounds._model.measures.quantiles import ES, RVaR

from .cells import bracket, needs_tails, slack
from .far_ends import Hidden, close_ends
from .pieces import PARTS, Pieces
from .pieces import Total as Total

_FEW = 4000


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
    least, greatest = measure._sides()
    if least is not greatest:
        return enclose(total, least, allowed, most)[0], enclose(total, greatest, allowed, most)[1]
    pieces = Pieces(total)
    if total.masses.size < 8:
        pieces.refine(pieces.splittable())
    open_ended = needs_tails(measure, total.link) or (measure._convex and _lacks_a_chord(pieces))
    hidden = close_ends(pieces, measure) if open_ended else Hidden()
    if hidden.low == np.inf:
        return np.inf, np.inf
    # No cutting closes a bracket whose upper end is lost in the tail.
    most = pieces.rows.size + (min(most, _FEW) if hidden.high == np.inf else most)
    doubtful, idle = np.inf, 0
    while True:
        lower, upper = ends = bracket(pieces.cells, pieces.masses, measure, total.link)
        target = allowed(whole if np.isfinite(whole := hidden.added(lower, upper)[0]) else 0.0)
        room = (most - pieces.rows.size) // PARTS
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
    if isinstance(measure, Variance) and rounding:
        # Totals far from zero have few digits left for their spread.
        grain = 2e-16 * abs(float(pieces.cells.mean_low @ pieces.masses))
        rounding += grain * (2 * np.sqrt(upper) + grain)
    lower, upper = hidden.added(lower - rounding, upper + rounding)
    return max(lower, 0.0) if isinstance(measure, Variance) else lower, upper


def _lacks_a_chord(pieces: Pieces) -> bool:
    """Whether a cell is unbounded both ways, once halving has parted bottoms from tops."""

    def both_ways() -> Bools:
        return np.asarray(np.isinf(pieces.cells.low) & np.isinf(pieces.cells.high))

    if (whole := both_ways() & np.isinf(pieces.starts) & np.isinf(pieces.stops)).any():
        pieces.split(whole, np.zeros((whole.sum(), 1)))
    return bool(both_ways().any())


def _by_shortfalls(total: Total, measure: RVaR, width: float, most: int) -> tuple[float, float]:
    def part(level: float) -> Floats:
        weight = (1 - level) / (measure.high - measure.low)
        return np.asarray(
            weight * np.array(enclose(total, ES(level), lambda _: width / weight / 2, most // 4))
        )

    with np.errstate(invalid="ignore"):
        lower, upper = part(measure.low) - part(measure.high)[::-1]
    return float(lower), float(upper)

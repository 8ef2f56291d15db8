"""The law of a compound total on one grid, by the fast Fourier transform, with every error bounded.

Claims that would carry the total past the grid are left out, which changes nothing on it. Totals
past it wrap around; an exponential tilt damps them (Grübel and Hermesmeier, 1999).
"""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import logit

from sharpbounds._base.arrays import Floats
from sharpbounds._model.marginals.marginal import Marginal

from .claims import Cells, Rounded, cut_cells, listed_cells, rounded
from .count import Count
from .enclosed import Anchor, Knots

_TILT = 13.0  # over one period, of which the grid is the first half
_ROUNDING = 2e-15  # of one transform, relative to the size of its input


class Claim(NamedTuple):
    law: Marginal
    atoms: tuple[Floats, Floats] | None
    unit: float  # of which every claim is a whole multiple, or zero


class Grid(NamedTuple):
    """Totals from `start` to `stop` in `size` steps. Knots under `useful` are not wanted.

    Each of the few events on which the calculation may fail has about the probability `chance`.
    """

    start: float
    useful: float
    stop: float
    size: int
    chance: float


class Piece(NamedTuple):
    upper: Knots
    negated: Knots
    anchors: list[Anchor]


def on_grid(count: Count, claim: Claim, grid: Grid) -> Piece | None:
    """What one grid shows of the total; None if its errors have no bound."""
    span = grid.stop - grid.start
    exact = span <= claim.unit * grid.size
    step = claim.unit if exact else span / grid.size
    if claim.atoms is None:
        rare, frequent = grid.chance / count.mean, 3 / count.mean
        with np.errstate(invalid="ignore"):
            cells = cut_cells(claim.law, span + 2 * step, step, rare, frequent, 2 * grid.size)
    else:
        cells = listed_cells(*claim.atoms, span + 2 * step)
    if not np.isfinite(cells.radii).all():
        return None
    if exact:
        claims = Rounded(np.rint(cells.centres / step).astype(np.intp), cells.masses, 0.0, 0.0, 0.0)
    else:
        claims = rounded(cells, count, step, grid.chance)
    if not claims.margin < span:
        return None
    origin, size = int(np.floor(grid.start / step)), int(np.ceil(span / step)) + 1
    with np.errstate(all="ignore"):
        levels, errors = _levels(count, claims, cells.beyond + cells.unseen, origin, size)
    errors += count.mean * cells.unseen + count.rest
    if not np.isfinite(errors[-1] + levels[-1]):
        return None
    anchors = _anchors(count, cells, claims, levels, errors, origin, step)
    stride = 1 if exact else 2 + int(0.1 * claims.margin / step)
    places = np.arange(max(int(grid.useful / step) - origin, 0), size, stride)
    levels, errors = levels[places], errors[places] + claims.chance
    least, most = np.clip([levels - errors, levels + errors], 0.0, 1.0)
    upper = Knots((origin + places) * step + claims.margin, logit(least))
    return Piece(upper, Knots(claims.margin - (origin + places + 1) * step, -logit(most)), anchors)


def _levels(
    count: Count, claims: Rounded, lost: float, origin: int, size: int
) -> tuple[Floats, Floats]:
    """The distribution function of the rounded total at `size` points, and its error."""
    period = fft.next_fast_len(2 * size, real=True)
    rate, moving = _TILT / period, claims.places != 0
    places, masses = claims.places[moving], claims.masses[moving]
    tilted = np.bincount(places % period, masses * np.exp(-rate * places), period)
    # Claims of zero stay out of the transform, so that its error shrinks with the others' mass.
    active = float(masses.sum()) + lost
    excess = fft.rfft(tilted) - active
    spectrum = np.exp(count.log_pgf(excess) + rate * origin)
    at_zero = spectrum.real.mean()
    chances = fft.irfft(spectrum - at_zero, period)
    norm = float(np.sqrt(chances @ chances))
    chances[0] += at_zero
    growth = np.exp(rate * np.arange(size))
    chances = chances.take(origin + np.arange(size), mode="wrap") * growth
    levels = np.cumsum(chances, dtype=np.longdouble).astype(float)

    # An error in the claims' transform grows by at most the slope of the generating function.
    total, nudge = float(spectrum[0].real), 1e-3 / (1 + float(count.most(1e-9)))
    slope = abs(np.exp(count.log_pgf_at(excess[0].real + nudge) + rate * origin) - total) / nudge
    each = slope * max(active, float(tilted.sum())) + total * (
        count.terms**0.5 + abs(rate * origin)
    )
    # In a running sum, the error at frequency k counts as 1/k.
    rounding = _ROUNDING * (each * np.log(period) / 2 + norm * np.sqrt(period / (2 * _TILT)))
    wrapped = np.exp(-_TILT) * max(1 - levels[-1] + rounding * growth[-1], 0.0) * 1.01
    summed = 1e-13 * min(count.mean * active, 1e3)
    return levels, rounding * growth + wrapped + summed + _under(
        count, claims, origin, size, period
    )


def _under(count: Count, claims: Rounded, origin: int, size: int, period: int) -> float:
    """Chernoff's bound on the errors that totals under the grid cause.

    They are missing from it, they let a claim that was left out land on it, and they wrap around.
    """
    if origin == 0 and claims.places.min(initial=0) >= 0:
        return 0.0
    rates = 2 * _TILT / period * 1.5 ** np.arange(14)
    excess = np.array([claims.masses @ np.expm1(-rate * claims.places) for rate in rates])
    # A tiny allowance keeps 1 + excess from rounding to zero.
    logs = count.log_pgf_above(excess * (1 - 1e-14)) + rates * origin
    wrapped = logs + _TILT + rates * (size - period)
    return float(2 * np.exp(np.fmin.reduce(logs)) + 1.01 * np.exp(np.fmin.reduce(wrapped)))


def _anchors(
    count: Count,
    cells: Cells,
    claims: Rounded,
    levels: Floats,
    errors: Floats,
    origin: int,
    step: float,
) -> list[Anchor]:
    """The tail past the grid has what is left of the mean once the grid has had its part."""
    mass = 1 - levels[-1] + errors[-1]
    if not 0 < mass < 0.5:
        return []
    span, inside = step * (levels.size - 1), step * float(claims.masses @ claims.places)
    means = np.outer(count.means, inside + np.array(cells.larger))
    excess = -origin * step - step * float((1 - levels[:-1]).sum())
    value = excess + (origin * step + span) * mass
    error = step * errors.sum() + 2 * span * errors[-1] + 1e-13 * (count.mean * abs(inside) + span)
    error += claims.margin * mass + claims.excess + count.mean * cells.smaller
    return [Anchor(mass, means.min() + value - error, means.max() + value + error)]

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
_APART = 1e-5  # the relative distance between the knots that are kept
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
    if claim.atoms is None or (claim.atoms[0].size > 8 * grid.size and not exact):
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
    first = min(max(int(grid.useful / step) - origin, 0), size - 1)
    places = np.arange(first, size)
    if not exact:
        # Neighbours this close say little more than each other, and would cost memory.
        reach = 0.3 * max(abs(origin), abs(origin + size))
        ends = np.arcsinh((origin + places[[0, -1]]) / reach)
        spaced = np.arange(ends[0], ends[1], _APART)
        places = np.append(np.clip(reach * np.sinh(spaced) - origin, 0, size - 1), size - 1)
        places = places.astype(np.intp)
        places = places[np.append(True, places[1:] > places[:-1])]
    with np.errstate(all="ignore"):
        chances, growing, steady = _chances(
            count, claims, cells.beyond + cells.unseen, origin, size
        )
        sums = np.add.reduceat(chances, np.append(0, places[:-1] + 1))
        levels = np.cumsum(sums, dtype=np.longdouble).astype(float)
    steady += count.mean * cells.unseen + count.rest
    errors = growing * np.exp(_TILT / _period(size) * places) + steady
    if not np.isfinite(errors[-1] + levels[-1]):
        return None
    with np.errstate(invalid="ignore"):
        anchors = _anchors(count, cells, claims, chances, float(errors[-1]), origin, step)
    errors += claims.chance
    least, most = np.clip([levels - errors, levels + errors], 0.0, 1.0)
    upper = Knots((origin + places) * step + claims.margin, logit(least))
    return Piece(upper, Knots(claims.margin - (origin + places + 1) * step, -logit(most)), anchors)


def _period(size: int) -> int:
    return int(fft.next_fast_len(2 * size, real=True))


def _chances(
    count: Count, claims: Rounded, lost: float, origin: int, size: int
) -> tuple[Floats, float, float]:
    """The masses of the rounded total at `size` points, and the errors of their running sums.

    The first error grows as the tilt is undone, and the second is the same everywhere.
    """
    period = _period(size)
    rate, moving = _TILT / period, claims.places != 0
    places, masses = claims.places[moving], claims.masses[moving]
    wraps = places.min(initial=0) < 0 or places.max(initial=0) >= period
    tilted = np.bincount(
        places % period if wraps else places, masses * np.exp(-rate * places), period
    )
    # Claims of zero stay out of the transform, so that its error shrinks with the others' mass.
    active, weight = float(masses.sum()) + lost, float(tilted.sum())
    spectrum = fft.rfft(tilted)
    del tilted
    spectrum -= active
    excess, spectrum = float(spectrum[0].real), count.log_pgf(spectrum)
    spectrum += rate * origin
    np.exp(spectrum, out=spectrum)
    total, at_zero = float(spectrum[0].real), spectrum.real.mean()
    spectrum -= at_zero
    chances = fft.irfft(spectrum, period, overwrite_x=True)
    norm = float(np.sqrt(chances @ chances))
    chances[0] += at_zero
    chances = (np.roll(chances, -origin) if origin else chances)[:size]
    chances *= np.exp(rate * np.arange(size))

    # An error in the claims' transform grows by at most the slope of the generating function.
    nudge = 1e-3 / (1 + float(count.most(1e-9)))
    slope = abs(np.exp(count.log_pgf_at(excess + nudge) + rate * origin) - total) / nudge
    each = slope * max(active, weight) + total * (count.terms**0.5 + abs(rate * origin))
    # In a running sum, the error at frequency k counts as 1/k.
    rounding = _ROUNDING * (each * np.log(period) / 2 + norm * np.sqrt(period / (2 * _TILT)))
    wrapped = np.exp(-_TILT) * max(1 - chances.sum() + rounding * np.exp(rate * size), 0.0) * 1.01
    summed = 1e-13 * min(count.mean * active, 1e3)
    return chances, rounding, wrapped + summed + _under(count, claims, origin, size, period)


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
    chances: Floats,
    doubt: float,
    origin: int,
    step: float,
) -> list[Anchor]:
    """The tail past the grid has what is left of the mean once the grid has had its part."""
    mass = 1 - float(chances.sum()) + doubt
    if not 0 < mass < 0.5:
        return []
    span, inside = step * (chances.size - 1), step * float(claims.masses @ claims.places)
    means = np.outer(count.means, inside + np.array(cells.larger))
    excess = step * (float((chances * np.arange(chances.size)[::-1]).sum()) - origin) - span
    value = excess + (origin * step + span) * mass
    error = 3 * span * doubt + 1e-13 * (count.mean * abs(inside) + span)
    error += claims.margin * mass + claims.excess + count.mean * cells.smaller
    return [Anchor(mass, means.min() + value - error, means.max() + value + error)]

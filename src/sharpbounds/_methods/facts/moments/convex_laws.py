"""Outer ends for convex measures, from the same knowledge of the total's law as for quantiles."""

from math import inf, sqrt

import numpy as np
from scipy.special import expit

from sharpbounds._base.arrays import Floats, Function
from sharpbounds._model.facts.independence.totals import Chords, top_of_distortion
from sharpbounds._model.marginals.log_odds import between
from sharpbounds._model.measures.convex import Distortion, apply
from sharpbounds._model.totals import sources
from sharpbounds._model.totals.cells import two_points

from .simplex import Simplex
from .total_laws import TotalLaws

_KNOTS = 500


def expectation(
    laws: TotalLaws, f: Function, kink: float | None = None
) -> tuple[float, Function | None]:
    """The most that sense × E f(total) can be, and the quantile function of a law that has that.

    f is convex, and if `kink` is given, linear on both sides of it.

    The variables of a linear programme are the prices of options on the total: puts under its
    mean and calls over it. They are convex in the strike, and fix the mean of any broken line.
    """
    from scipy import sparse

    def there(values: Floats) -> Floats:
        totals = laws.moments.mean + laws.sense * laws.moments.unit * values
        return f(np.clip(totals, *laws.pool.reach))

    knots = _knots(laws, None if kink is None else laws.there(kink) + laws.doubt)
    if knots is None:
        return inf, None
    steps, zero = np.diff(knots), int(np.searchsorted(knots, 0.0))
    least, most = _prices(laws, knots)
    # The jump in slope at each knot between the ends.
    bends = sparse.diags_array(
        [1 / steps[:-1], -1 / steps[:-1] - 1 / steps[1:], 1 / steps[1:]],
        offsets=[0, 1, 2],
        shape=(knots.size - 2, knots.size),
    ).tocsr()

    def mean_of(heights: Floats) -> tuple[Floats, float]:
        """As the gains of the variables, which run from 0 to 1, and a constant."""
        jumps = np.pad(np.diff(np.diff(heights) / steps), 1)
        rounding = 4e-16 * (np.pad(abs(bends) @ np.abs(heights), 1) @ most)
        return jumps * (most - least), float(heights[zero] + jumps @ least + rounding)

    heights = there(knots)
    with np.errstate(invalid="ignore"):
        margin = np.abs(there(knots + laws.doubt) - there(knots - laws.doubt))
    if not np.isfinite(heights + margin).all():
        return inf, None
    if laws.sense > 0:
        gains, constant = mean_of(heights + margin)
        constant += 0.0 if kink is not None else _beyond(laws, there, knots)
        row, own = mean_of(knots**2 - _sag(knots, knots**2))
        limit = laws.most - own + 1e-12
    else:
        gains, constant = mean_of(_sag(knots, heights) + margin - heights)
        row, own = mean_of(-(knots**2))
        limit = _beyond(laws, np.square, knots) + 4 * laws.doubt - laws.least - own + 1e-12
    rows = sparse.vstack([bends @ sparse.diags_array(most - least), -row[None]]).tocsr()
    low = np.append(-(bends @ least) - (knots[1:-1] == 0) - 1e-15 * (abs(bends) @ most), -limit)
    sizes = abs(rows).max(axis=1).toarray().ravel() + np.abs(low) * 1e-6 + 1e-300
    simplex = Simplex(sparse.diags_array(1 / sizes) @ rows, low / sizes, low + inf, masses=False)
    bound, found = simplex.maximise(gains)
    if found is None:
        return constant + bound, None
    under = np.diff(least + found * (most - least)) / steps + (knots[:-1] >= 0)
    under = np.maximum.accumulate(under)
    totals = laws.moments.mean + laws.sense * laws.moments.unit * knots
    return constant + bound, lambda levels: totals[np.searchsorted(under, levels)]


def _knots(laws: TotalLaws, kink: float | None) -> Floats | None:
    odds = np.linspace(-21, 21, _KNOTS)
    wide, deviation = laws.widest.at(expit(odds), expit(-odds)), sqrt(laws.most)
    near = deviation * np.sinh(np.linspace(-6, 6, 2 * _KNOTS))
    fixed = np.unique([wide[0], 0.0, wide[-1], kink or 0.0])
    if not (deviation > 1e-6 and -inf < wide[0] == fixed[0] < 0 < fixed[-1] == wide[-1] < inf):
        return None
    step = 1e-3 * deviation
    knots = np.unique(np.rint(np.append(wide, near) / step)) * step
    clear = (np.abs(knots[:, None] - fixed).min(axis=1) > step / 2) & (knots > wide[0])
    knots = np.union1d(knots[clear & (knots < wide[-1])], fixed)
    return knots if np.diff(knots).min() > 1e-5 * step else None


def _prices(laws: TotalLaws, knots: Floats) -> tuple[Floats, Floats]:
    """Of each option, under the least law and under one above the comonotonic total's."""
    odds = np.pad(np.linspace(-22, 22, laws.knots), 1, constant_values=(-inf, inf))
    masses = between(odds)
    cells = sources.cells_of(laws.widest, expit(odds[:-1]), masses, expit(-odds[1:]))
    floor_masses = between(laws.floor[0])
    floor = -np.diff(laws.floor[1]) / floor_masses
    least, most = np.empty((2, knots.size))
    for sign, means, own in ((-1, cells.mean_low, knots < 0), (1, cells.mean_high, knots >= 0)):
        low, high, share = two_points(cells, means)
        spread = sign * np.append(low, high), np.append(masses * (1 - share), masses * share)
        most[own] = _calls(*spread, sign * knots[own] - laws.doubt) * (1 + 1e-10)
        least[own] = _calls(sign * floor, floor_masses, sign * knots[own]) * (1 - 1e-10)
    return np.minimum(least, most), most


def _calls(values: Floats, masses: Floats, strikes: Floats) -> Floats:
    order = np.argsort(-values)
    mass, sums = np.cumsum(np.pad([masses[order], (masses * values)[order]], [(0, 0), (1, 0)]), 1)
    count = np.searchsorted(-values[order], -strikes)
    return np.asarray(np.maximum(sums[count] - strikes * mass[count], 0.0))


def _sag(knots: Floats, heights: Floats) -> Floats:
    """How far to lower each knot of a convex function for the broken line to be under it."""
    steps = np.diff(knots)
    jumps = np.pad(np.maximum(np.diff(np.diff(heights) / steps), 1e-300), 1, constant_values=inf)
    sags = np.pad(steps / (1 / jumps[:-1] + 1 / jumps[1:]), 1, "edge")
    sags = np.maximum(sags[:-1], sags[1:])
    # Past the ends the line goes on, and must not rise more steeply than the chord.
    sags[0], sags[-1] = sags[1], sags[-2]
    return np.asarray(sags)


def _beyond(laws: TotalLaws, f: Function, knots: Floats) -> float:
    return Chords(f, knots[[0, -1]], knots[[0, -1]], knots[[1, -2]]).beyond(laws.widest)


def distortion(laws: TotalLaws, measure: Distortion) -> float:
    """The most that it can be, as a mixture of ES at many levels.

    Some of each level's weight goes to the comonotonic curve, or against the least one. What is
    left is bounded by the inequality of Cauchy and Schwarz. Any such split holds.
    """
    from scipy.optimize import minimize

    def g(masses: Floats) -> Floats:
        return apply(measure.g, masses, "the distortion g")

    odds = np.pad(np.linspace(-20, 20, 4 * _KNOTS), 1, constant_values=(-inf, inf))
    above, masses = expit(odds), between(odds)
    # A broken line over g but for its first piece, which the comonotonic total takes on.
    lifted = g(above) - above
    lifted[1:-1] += _sag(above[1:-1], -lifted[1:-1])
    lifted[[0, -1]], lifted[-2] = 0.0, max(lifted[-2], masses[-1])
    rest = top_of_distortion(measure, laws.widest, above[1])
    slopes = np.diff(lifted) / masses
    roof = above[1:-1] * laws.widest.mean(expit(-odds[1:-1]), above[1:-1], 0.0).high + laws.doubt
    floor = np.interp(above[1:-1], expit(-laws.floor[0][::-1]), laws.floor[1][::-1])
    deviation, count = sqrt(laws.most), roof.size
    # In these units a step of any variable moves the slopes about equally far.
    units = 1 / np.sqrt(np.minimum(above, 1 - above)[1:-1])

    def bound(split: Floats) -> tuple[float, Floats]:
        given, taken = split.reshape(2, -1) * units
        left = slopes - np.append(np.cumsum((given - taken)[::-1])[::-1], 0.0)
        left -= masses @ left
        norm = sqrt(masses @ left**2) + 1e-300
        pull = deviation / norm * np.cumsum(masses * left)[:-1]
        gradient = np.append((roof - pull) * units, (pull - floor) * units)
        return deviation * norm + given @ roof - taken @ floor, gradient

    options = {"maxiter": 600, "ftol": 1e-12, "gtol": 1e-12}
    ends = [(0, None)] * (2 * count)
    found = minimize(bound, np.zeros(2 * count), jac=True, bounds=ends, options=options)
    return bound(np.maximum(found.x, 0.0))[0] * (1 + 1e-10) + rest

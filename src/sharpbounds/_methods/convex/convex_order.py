"""A law that lies below every possible total in convex order, for risks of any shape.

The integral of the total's quantile function above a level is concave in the level. The
convolution bound gives two floors under it at each level, and their least concave majorant is the
same integral of a discrete law.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from sharpbounds._base.arrays import Floats, Function, Ints
from sharpbounds._methods.evidence import Floor, by_risk
from sharpbounds._methods.method import Kind, Method
from sharpbounds._methods.quantile.allocation import Allocation, Cost, window_mean
from sharpbounds._model.marginals.marginal import Marginal
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.marginals.spacing import spacing
from sharpbounds._model.measures.measure import Measure
from sharpbounds._model.measures.quantiles import ES

from .least_total import outside_windows

CONVEX_ORDER = Method(Kind.CONVOLUTION, "the convolution bound in convex order")
_FIRST_ODDS = np.array([-12, -8, -5, -3, -2, -1, 0, 1, 2, 3, 4, 5, 6, 8, 10, 13, 17.0])
_SPANS = (1, 0.5, 0.2, 0.07, 0.02, 0.006)
_ODDS_RANGE = (-22.0, 200.0)
_MOST_WORK = 1 << 16  # knots times laws


class Majorant(NamedTuple):
    values: Floats
    masses: Floats
    corners: Ints  # the knots between its atoms


class _Side:
    """One of the two formulas, with the shares that it found at each knot."""

    def __init__(self, pool: Pool, cost: Cost, sign: float) -> None:
        self.allocation, self.sign = Allocation(pool, cost), sign
        self.shares = np.empty((self.allocation.counts.size, 0))

    def solve(self, odds: Floats, neighbours: Ints | None) -> Floats:
        """Starts afresh, or from the shares at the knots on either side."""
        allocation, odds = self.allocation, self.sign * odds
        if neighbours is None:
            starts = np.hstack(allocation.starts(odds))
        else:
            starts = self.shares[:, neighbours.ravel()]
        shares, totals = allocation.polished(np.tile(odds, 2), starts, _SPANS[0])
        shares = shares[:, totals.reshape(2, -1).argmin(axis=0) * odds.size + np.arange(odds.size)]
        # Many new knots lie close to old ones, and so start near their optimum.
        for span in _SPANS[1:] if odds.size < 60 else _SPANS[2::2]:
            shares, totals = allocation.polished(odds, shares, span)
        self.shares = np.hstack([self.shares, shares])
        return allocation.totals(odds, shares)


def _negated_outside(law: Marginal, below: Floats, width: Floats, above: Floats) -> Floats:
    return -np.nan_to_num(
        outside_windows(law, below, width, above).low, nan=-np.inf, neginf=-np.inf
    )


class LowerCurve:
    """The floors at a growing set of knots. The total's mean must not be +inf."""

    def __init__(self, pool: Pool, extra: tuple[float, ...] = ()) -> None:
        low, _, high = (float(pool.total(part)[0]) for part in pool.stack.mean(0.0, 1.0, 0.0))
        self.means = (low, high) if np.isfinite(low) else (-np.inf, -np.inf)
        self.pool = pool
        self.most = _MOST_WORK // len(pool.laws)
        self.sides = [_Side(pool.negated(), window_mean, -1.0)]
        if np.isfinite(pool.stack.mean(0.5, 0.5, 0.0).low).all():
            self.sides.append(_Side(pool, _negated_outside, 1.0))
        self.odds, self.floors, self.order = np.empty(0), np.empty(0), np.empty(0, np.intp)
        self._add(np.unique(np.append(_FIRST_ODDS, extra)), None)

    def _add(self, odds: Floats, neighbours: Ints | None) -> None:
        found = [-side.solve(odds, neighbours) for side in self.sides]
        found[0] = found[0] * expit(-odds)
        self.odds = np.append(self.odds, odds)
        self.floors = np.append(self.floors, np.max(found, axis=0))
        self.order = np.argsort(self.odds)

    def law(self, mean: float | None = None) -> Majorant:
        from scipy.optimize import isotonic_regression

        odds = np.concatenate([[-np.inf], self.odds[self.order], [np.inf]])
        mean = self.means[0] if mean is None else mean
        floors = np.concatenate([[mean], self.floors[self.order], [0.0]])
        known = np.flatnonzero(np.isfinite(floors))
        masses = _between(odds[known])
        if masses.size:
            fit = isotonic_regression(-np.diff(floors[known]) / masses, weights=masses)
            known = known[fit.blocks]
        masses = _between(odds[known])
        values = -np.diff(floors[known]) / masses
        if known[0] > 0:
            values, masses = np.append(-np.inf, values), np.append(expit(odds[known[0]]), masses)
        return Majorant(values, masses, known[(known > 0) & (known < odds.size - 1)] - 1)

    def evidence(self) -> list[Floor]:
        """Both floors at every corner."""
        found = []
        for knot in self.order[self.law().corners]:
            for side in self.sides:
                groups, mass = side.allocation, float(expit(-self.odds[knot]))
                shares = by_risk(self.pool, groups.lines, groups.counts, side.shares[:, knot])
                cuts = shares * (mass if side.sign > 0 else 1 - mass)
                found.append(Floor(mass, cuts, side.sign < 0))
        return found

    def refine(self, influence: Function, enough: float) -> bool:
        """Adds knots beside the corners that matter; says whether there were any."""
        values, masses, corners = self.law()
        odds = np.concatenate([[-np.inf], self.odds[self.order], [np.inf]])
        with np.errstate(all="ignore"):
            pairs = masses[:-1] + masses[1:]
            merged = (values[:-1] * masses[:-1] + values[1:] * masses[1:]) / pairs
            shares = masses * influence(values)
            losses = np.nan_to_num(
                shares[:-1] + shares[1:] - pairs * influence(np.fmax(merged, -np.inf))
            )
        matter = losses > enough / max((losses > 1e-3 * enough).sum(), 1)
        # Where the majorant skips knots, it rests on two tangent points that only search finds.
        skips = np.diff(corners, prepend=-1, append=odds.size - 2) > 1
        longest = np.argsort(-masses * skips)[:4]
        skips &= np.isin(np.arange(skips.size), longest) & (masses > 1e-9)
        matter |= skips[:-1] | skips[1:] | np.isinf(values[:-1])
        gaps = np.unique(np.append(corners[matter], corners[matter] + 1))
        first, last = odds[gaps], odds[gaps + 1]
        first = np.where(np.isinf(first), last - 9, first)
        last = np.where(np.isinf(last), 1.5 * first + 9, last)
        new = np.column_stack([(2 * first + last) / 3, (first + 2 * last) / 3])
        useful = (last - first > 1e-6) & (new[:, 0] > _ODDS_RANGE[0]) & (new[:, 1] < _ODDS_RANGE[1])
        if not useful.any() or self.odds.size > self.most:
            return False
        beside = np.clip(np.repeat(gaps[useful], 2) + np.array([[-1], [0]]), 0, self.odds.size - 1)
        self._add(new[useful].ravel(), self.order[beside])
        return True


def _between(odds: Floats) -> Floats:
    return np.asarray(np.where(odds[:-1] < 0, np.diff(expit(odds)), -np.diff(expit(-odds))))


def convex_order_floor(
    pool: Pool, measure: Measure, link: Function, allowed: Callable[[float], float]
) -> float:
    """A value under which no coupling takes a convex measure of link(sum)."""
    return best_lower_curve(pool, measure, link, allowed)[0]


def best_lower_curve(
    pool: Pool, measure: Measure, link: Function, allowed: Callable[[float], float]
) -> tuple[float, LowerCurve | None]:
    """That value, and the curve that gave it unless the risks had to be mirrored."""
    with np.errstate(invalid="ignore"):
        mean = pool.total(pool.stack.mean(0.0, 1.0, 0.0).low)[0]
    unbounded_below = np.isinf(pool.stack.mean(0.0, 0.5, 0.5).low).any()
    # With an infinite mean the lower integrals are the finite ones: mirror the risks.
    sign = -1.0 if mean == np.inf else 1.0
    if unbounded_below and not measure._increasing and mean != -np.inf:
        return -np.inf, None
    levels = (np.log(measure.level / (1 - measure.level)),) if isinstance(measure, ES) else ()
    curve, history = LowerCurve(pool if sign > 0 else pool.negated(), levels), []

    def totals(values: Floats) -> Floats:
        return link(np.clip(sign * values, *pool.reach))

    def measured(law: Majorant) -> float:
        values, masses = sign * law.values, law.masses
        values, masses = lattice.spread(values, masses) if lattice else (values, masses)
        return measure._on(link(np.clip(values, *pool.reach)), masses)

    lattice = spacing(pool)
    while True:
        # Only an increasing measure is safe with the lower end of the mean's enclosure.
        laws = [curve.law(mean) for mean in curve.means[: 1 if measure._increasing else 2]]
        history.append(min(measured(law) for law in laws))
        enough = 0.05 * allowed(history[-1])
        if not np.isfinite(history[-1]) or len(history) > 14:
            break
        if len(history) > 2:
            before, gain = np.diff(history[-3:])
            # Each round leaves about a ninth of the error, once the knots are dense.
            if before + gain <= 2 * enough or 0.05 * before < gain < min(0.2 * before, 20 * enough):
                break
        influence = measure._influence(totals(laws[0].values), laws[0].masses)
        if not curve.refine(lambda values: influence(totals(values)), enough):  # noqa: B023
            break
    if np.isinf(mean) and not measure._increasing and history[-1] < 0:
        # This law has an infinite atom, which a falling function turns into no bound at all.
        return -np.inf, None
    value = -np.inf if np.isnan(history[-1]) else history[-1] - 1e-13 * abs(history[-1])
    return value, curve if sign > 0 else None

"""A law that lies below every possible total in convex order, for risks of any shape.

The integral of the total's quantile function above a level is concave in the level. The
convolution bound gives two floors under it at each level, and their least concave majorant is the
same integral of a discrete law.
"""

from collections.abc import Callable, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from sharpbounds._base.arrays import Floats, Function, Ints
from sharpbounds._methods.evidence import Floor, by_risk
from sharpbounds._methods.method import Kind, Method
from sharpbounds._methods.quantile.allocation import Allocation, Cost, window_mean
from sharpbounds._model.marginals.log_odds import between
from sharpbounds._model.marginals.marginal import Marginal
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.marginals.spacing import spacing
from sharpbounds._model.measures.measure import Measure
from sharpbounds._model.measures.quantiles import ES
from sharpbounds._model.totals.cells import identity

from .least_total import outside_windows

CONVEX_ORDER = Method(Kind.CONVOLUTION, "the convolution bound in convex order")
_FIRST_ODDS = np.array([-12, -8, -5, -3, -2, -1, 0, 1, 2, 3, 4, 5, 6, 8, 10, 13, 17.0])
_SPANS = (1, 0.5, 0.2, 0.07, 0.02, 0.006)
_ROUGH_ODDS = np.array([-8, -4, -1.5, 1, 3, 6, 8.5, 12, 16])
_ROUGH_SPANS = (0.6, 0.15, 0.03)
_ODDS_RANGE = (-22.0, 200.0)
_NO_KNOTS = np.empty(0, np.intp)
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

    def solve(self, odds: Floats, neighbours: Ints | None, spans: Sequence[float]) -> Floats:
        """Starts afresh, or from the shares at the knots on either side."""
        allocation, odds = self.allocation, self.sign * odds
        if neighbours is None:
            starts = np.hstack(allocation.starts(odds))
        else:
            starts = self.shares[:, neighbours.ravel()]
        shares, totals = allocation.polished(np.tile(odds, 2), starts, spans[0])
        shares = shares[:, totals.reshape(2, -1).argmin(axis=0) * odds.size + np.arange(odds.size)]
        for span in spans[1:]:
            shares = allocation.polished(odds, shares, span)[0]
        self.shares = np.hstack([self.shares, shares])
        return allocation.totals(odds, shares)

    def skip(self, neighbours: Ints) -> Floats:
        self.shares = np.hstack([self.shares, self.shares[:, neighbours[0]]])
        return np.full(neighbours.shape[1], np.inf)


def _negated_outside(law: Marginal, below: Floats, width: Floats, above: Floats) -> Floats:
    return -np.nan_to_num(
        outside_windows(law, below, width, above).low, nan=-np.inf, neginf=-np.inf
    )


class LowerCurve:
    """The floors at a growing set of knots. The total's mean must not be +inf."""

    def __init__(self, pool: Pool, extra: Sequence[float] = (), rough: bool = False) -> None:
        low, _, high = (float(pool.total(part)[0]) for part in pool.stack.mean(0.0, 1.0, 0.0))
        self.means = (low, high) if np.isfinite(low) else (-np.inf, -np.inf)
        self.pool = pool
        self.most = _MOST_WORK // len(pool.laws)
        self.sides = [_Side(pool.negated(), window_mean, -1.0)]
        if np.isfinite(pool.stack.mean(0.5, 0.5, 0.0).low).all():
            self.sides.append(_Side(pool, _negated_outside, 1.0))
        self.odds, self.floors = np.empty(0), np.empty(0)
        self.order, self.leaders = np.empty(0, np.intp), np.empty(0, np.intp)
        self.rough = rough
        self._add(np.unique(np.append(_ROUGH_ODDS if rough else _FIRST_ODDS, extra)), None)

    def made_thorough(self, extra: Sequence[float]) -> "LowerCurve":
        """A curve that starts afresh, and keeps this one's knots, which may be luckier."""
        curve = copy(self)
        curve.sides, curve.rough = [copy(side) for side in self.sides], False
        curve._add(np.unique(np.append(_FIRST_ODDS, extra)), None)
        return curve

    def _add(self, odds: Floats, neighbours: Ints | None) -> None:
        # Many new knots lie close to old ones, and so start near their optimum.
        spans: Sequence[float] = _SPANS if odds.size < 60 else _SPANS[::2]
        if self.rough:
            spans = _SPANS[:1] if neighbours is None else _ROUGH_SPANS
        found = [
            -side.skip(neighbours)
            if self.rough and neighbours is not None and place not in self.leaders[neighbours]
            else -side.solve(odds, neighbours, spans)
            for place, side in enumerate(self.sides)
        ]
        found[0] = found[0] * expit(-odds)
        self.odds = np.append(self.odds, odds)
        self.floors = np.append(self.floors, np.fmax.reduce(found))
        self.leaders = np.append(self.leaders, np.argmax(found, axis=0))
        # Of two knots at one level, the better one counts.
        order = np.lexsort((-self.floors, self.odds))
        self.order = order[np.append(True, np.diff(self.odds[order]) > 0)]

    def law(self, mean: float | None = None) -> Majorant:
        from scipy.optimize import isotonic_regression

        odds = np.concatenate([[-np.inf], self.odds[self.order], [np.inf]])
        mean = self.means[0] if mean is None else mean
        floors = np.concatenate([[mean], self.floors[self.order], [0.0]])
        known = np.flatnonzero(np.isfinite(floors))
        masses = between(odds[known])
        if masses.size:
            fit = isotonic_regression(-np.diff(floors[known]) / masses, weights=masses)
            known = known[fit.blocks]
        masses = between(odds[known])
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
        with np.errstate(all="ignore"):
            pairs = masses[:-1] + masses[1:]
            merged = (values[:-1] * masses[:-1] + values[1:] * masses[1:]) / pairs
            shares = masses * influence(values)
            losses = np.nan_to_num(
                shares[:-1] + shares[1:] - pairs * influence(np.fmax(merged, -np.inf))
            )
        matter = losses > enough / max((losses > 1e-3 * enough).sum(), 1)
        # Where the majorant skips knots, it rests on two tangent points that only search finds.
        skips = np.diff(corners, prepend=-1, append=self.order.size) > 1
        longest = np.argsort(-masses * skips)[:4]
        skips &= np.isin(np.arange(skips.size), longest) & (masses > 1e-9)
        matter |= skips[:-1] | skips[1:] | np.isinf(values[:-1])
        return self._add_beside(corners[matter])

    def refine_at(self, level: float) -> bool:
        """Improves the corners that the curve rests on at the knot with these log-odds."""
        corners = self.law().corners
        odds = self.odds[self.order[corners]]
        corners = np.union1d(corners[odds <= level][-1:], corners[odds >= level][:1])
        return self._add_beside(corners, self.order[corners])

    def _add_beside(self, corners: Ints, again: Ints = _NO_KNOTS) -> bool:
        odds = np.concatenate([[-np.inf], self.odds[self.order], [np.inf]])
        gaps = np.unique(np.append(corners, corners + 1))
        first, last = odds[gaps], odds[gaps + 1]
        first = np.where(np.isinf(first), last - 9, first)
        last = np.where(np.isinf(last), 1.5 * first + 9, last)
        new = np.column_stack([(2 * first + last) / 3, (first + 2 * last) / 3])
        useful = (last - first > 1e-6) & (new[:, 0] > _ODDS_RANGE[0]) & (new[:, 1] < _ODDS_RANGE[1])
        if not useful.any() or self.odds.size > self.most:
            return False
        beside = np.clip(np.repeat(gaps[useful], 2) + np.array([[-1], [0]]), 0, self.order.size - 1)
        neighbours = np.hstack([self.order[beside], [again, again]])
        self._add(np.append(new[useful], self.odds[again]), neighbours)
        return True


def of_mean(risks: int) -> list[Floor]:
    """The evidence that the total's mean is a floor under its ES."""
    return [Floor(1.0, np.zeros(risks), True)]


def convex_order_floor(
    pool: Pool, measure: Measure, link: Function, allowed: Callable[[float], float]
) -> float:
    """A value under which no coupling takes a convex measure of link(sum)."""
    return best_lower_curve(pool, measure, link, allowed)[0]


def best_lower_curve(
    pool: Pool,
    measure: Measure,
    link: Function,
    allowed: Callable[[float], float],
    rough: bool = False,
    start: LowerCurve | None = None,
) -> tuple[float, LowerCurve | None]:
    """That value, and the curve that gave it unless the risks had to be mirrored.

    For ES, a `rough` curve is made good only where the level needs it. It can be the `start`
    of a thorough one.
    """
    with np.errstate(invalid="ignore"):
        mean = pool.total(pool.stack.mean(0.0, 1.0, 0.0).low)[0]
    unbounded_below = np.isinf(pool.stack.mean(0.0, 0.5, 0.5).low).any()
    # With an infinite mean the lower integrals are the finite ones: mirror the risks.
    sign = -1.0 if mean == np.inf else 1.0
    if unbounded_below and not measure._increasing and mean != -np.inf:
        return -np.inf, None
    levels = [np.log(measure.level / (1 - measure.level))] if isinstance(measure, ES) else []
    rough &= bool(levels) and sign > 0 and link is identity
    history = []
    if start:
        curve = start.made_thorough(levels)
    else:
        curve = LowerCurve(pool if sign > 0 else pool.negated(), levels, rough)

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
        if rough:
            gained = history[-1] - history[-2] if len(history) > 1 else np.inf
            if gained <= 4 * enough * len(history) or not curve.refine_at(levels[0]):
                break
            continue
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

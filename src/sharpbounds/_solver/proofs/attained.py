"""Turns a plan into a coupling with exact masses, cut fine enough for the checker to bound it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from sharpbounds._base.arrays import Bools, Floats, Ints
from sharpbounds._checker.couplings import MOST_ROWS, MOST_TOTAL, Rows, rows_of
from sharpbounds._checker.exact import Number, Rejected, number
from sharpbounds._checker.tables import Table
from sharpbounds._checker.verify import proved_end, reached
from sharpbounds._model.shuffle import Shuffle

from .draft import Json, whole_numbers, written
from .goal import Goal
from .knots import knots

_ROUNDS = 14
_EQUAL = np.arange(1, 8) / 8
_TO_THE_ENDS = np.concatenate(
    [8.0 ** -np.arange(2, 5), np.arange(1, 16) / 16, 1 - 8.0 ** -np.arange(2, 5)]
)


@dataclass(frozen=True, eq=False)
class _Stacks:
    """Rows that share out the lowest `mass` of each risk, negated in a worst case."""

    mass: Fraction
    shares: Ints
    orders: Ints  # (risks, rows): the rows from the lowest up
    flips: Bools | None

    def cut(self, points: Ints) -> "_Stacks":
        """The same coupling, cut at these points of the rows laid end to end."""
        edges = np.append(0, np.cumsum(self.shares))
        finer = np.union1d(edges, points)
        firsts = np.searchsorted(finer, edges)
        counts, orders = np.diff(firsts), np.empty((len(self.orders), finer.size - 1), np.int32)
        for risk, order in enumerate(self.orders):
            rows = np.repeat(order, counts[order])
            inside = np.arange(rows.size) - np.repeat(np.cumsum(counts[order]), counts[order])
            flipped = False if self.flips is None else self.flips[risk, rows]
            orders[risk] = np.where(flipped, firsts[rows] - 1 - inside, firsts[rows + 1] + inside)
        flips = None if self.flips is None else np.repeat(self.flips, counts, axis=1)
        return _Stacks(self.mass, np.diff(finer), orders, flips)

    def split(self, rows: Ints) -> "_Stacks":
        parts = _EQUAL if rows.size > 256 else _TO_THE_ENDS
        starts = (np.cumsum(self.shares) - self.shares)[rows, None]
        return self.cut((starts + (self.shares[rows, None] * parts).astype(np.int64)).ravel())


def attained_end(goal: Goal) -> tuple[Json, Number] | None:
    """Evidence that reaches the printed end but for a hair, or else the best that was found."""
    try:
        if goal.claim["measure"] == "ES" and goal.sense > 0:
            evidence = {"kind": "comonotonic"}
            return evidence, proved_end(goal.draft.portfolio, goal.claim, False, evidence)
    except Rejected:
        return None
    plan, value, room = _plan(goal)
    best = None
    for stacks in _exact_masses(goal, plan.negated() if goal.sense > 0 else plan, value, room):
        for evidence, found in _ever_finer(goal, stacks, value, room):
            if best is None or goal.sense * found > goal.sense * best[1]:
                best = evidence, found
            if goal.sense * (value - found) <= room:
                return best
    return best


def _plan(goal: Goal) -> tuple[Shuffle, float, float]:
    """A plan, its value, and how much of that may be lost in proving it."""
    basis = goal.basis
    if basis.plan is not None:
        return basis.plan(), goal.attained, 0.8 * goal.hair
    settings, atol = basis.settings, basis.settings.atol
    settings = replace(
        settings, constructive=True, rtol=0.9 * settings.rtol, atol=atol and 0.9 * atol
    )
    search = basis.searcher(goal.problem, basis.sense, settings)
    plan = search.plan() if search.plan else Shuffle.comonotonic(goal.problem.pool.size)
    left = 0.98 * goal.tolerance - goal.sense * (goal.outer - search.attained)
    return plan, search.attained, max(goal.hair, left if math.isfinite(left) else 0.0)


def _exact_masses(goal: Goal, plan: Shuffle, value: float, room: float) -> Iterator[_Stacks]:
    """Readings of the plan's floats. A row that is off an atom's edge by rounding is lost."""
    claim, masses, kept = goal.claim, plan.masses, np.ones(plan.masses.size, bool)
    if claim["measure"] == "ES":
        needed = Fraction(1)
    else:
        rest = number(claim["level"]) if "level" in claim else 1 - Fraction(min(max(value, 0), 1))
        needed = 1 - rest if goal.sense > 0 else rest
        # The row that is on top for every risk holds what lies outside the window.
        inside = ~(plan.ranks == masses.size - 1).all(axis=0)
        kept = inside if masses[inside].sum() >= needed * (1 - 1e-8) and inside.any() else kept
        masses = (
            masses if masses.size > 1 or plan.flipped is not None else np.array([float(needed)])
        )
    tables = {law for law in goal.draft.portfolio.laws(-goal.sense) if isinstance(law, Table)}
    atoms = math.lcm(*(law.whole for law in tables if not law.joined))
    strict = "level" in claim and needed < 1 and goal.sense > 0

    def stacks(mass: Fraction, shares: Ints) -> _Stacks:
        shares = shares // np.gcd.reduce(shares)
        # On a grid that has the atoms' edges, rows can be cut just there.
        for factor in ((mass * atoms).numerator, 1):
            if (spare := MOST_TOTAL // (int(shares.sum()) * factor)) > 0:
                break
        shares, rows = shares * (factor << spare.bit_length() - 1), np.flatnonzero(kept)
        shares, rows = shares[shares > 0], rows[shares > 0]
        orders = np.empty((len(plan.ranks), rows.size), np.int32)
        for order, ranks in zip(orders, plan.ranks, strict=True):
            slots = np.full(plan.masses.size, -1, np.int32)
            slots[ranks[rows]] = np.arange(rows.size)
            order[:] = slots[slots >= 0]
        flips = None if plan.flipped is None else plan.flipped[:, rows]
        return _Stacks(mass, shares, orders, flips if flips is not None and flips.any() else None)

    masses = masses[kept]
    ratios, mass = masses / masses.max(), Fraction(min(float(masses.sum()), 1.0))
    shares = np.rint(ratios * 2.0 ** (60 - math.ceil(math.log2(ratios.sum())))).astype(np.int64)
    simple = atoms * needed.denominator if "level" in claim else atoms
    if goal.problem.pool.discrete and simple < 2**40 and not strict:
        whole = whole_numbers(masses * simple, 2e-12, 1e-9)
        if whole and 0 < (exact := Fraction(int(whole[0].sum()), whole[1] * simple)) <= 1:
            yield stacks(exact, whole[0])
    if "threshold" in claim:
        # With less mass every cell moves away from the threshold.
        for less in (1e-11 * mass, room / 2)[not tables or not goal.problem.pool.discrete :]:
            if less < mass:
                yield stacks(number(float(mass - less)), shares)
        return
    if mass >= needed * (1 + 1e-6):
        yield stacks(number(float(mass) * (1 - 1e-12)), shares)
    # The least mass that will do. More may reach into a part of a law that is not known.
    yield stacks(min(needed * (1 + Fraction(strict, 10**15)), Fraction(1)), shares)


def _ever_finer(
    goal: Goal, stacks: _Stacks, value: float, room: float
) -> Iterator[tuple[Json, Number]]:
    """Cuts the rows that lose most, and adds knots when that has stopped helping."""
    draft, claim, es = goal.draft, goal.claim, goal.claim["measure"] == "ES"
    laws = draft.portfolio.laws(-goal.sense)
    stacks = _cut_at_atoms(stacks, laws) if stacks.shares.size <= 8 else stacks
    error = room if "level" in claim else room / max(min(value, 1 - value), room) * goal.size / 8
    most = min(MOST_ROWS, max(goal.basis.settings.max_cells // len(laws), 2 * stacks.shares.size))
    lost, idle, named = math.inf, 0, None
    for _ in range(_ROUNDS):
        named = named or _stored(goal, stacks)
        evidence = {**named, "knots": knots(goal, float(stacks.mass), stacks.shares, error)}
        try:
            draft.work = 0
            with np.errstate(all="ignore"):
                rows = rows_of(laws, evidence, draft, es)
                if es:
                    level = float(number(claim["level"]))
                    evidence["retention"], slack, least = _retention(rows, level)
                found = reached(rows, claim, evidence)
        except Rejected:
            return
        yield evidence, found
        before, lost = lost, goal.sense * (value - float(found))
        idle = 0 if lost < 0.9 * before else idle + 1
        if idle > 1 + ("threshold" in claim) or not math.isfinite(lost):
            return
        if es:
            # No cutting brings the rows under the ES of their means.
            order, coarse = np.argsort(-slack), least > value + room / 2
            weak = order[: np.searchsorted(np.cumsum(slack[order]), 0.9 * slack.sum()) + 1]
            weak = weak[(slack[weak] > 0) & (not (coarse and any(evidence["knots"])))]
            coarse |= idle > 0
        else:
            limit = -goal.sense * float(number(claim.get("threshold", value - goal.sense * room)))
            weak = np.flatnonzero(_floats(rows.high, rows.unit) >= limit)
            weak, coarse = weak[: weak.size * (stacks.flips is not None)], not lost < before / 4
        if weak.size and most > stacks.shares.size + 8:
            stacks, named = stacks.split(weak[: (most - stacks.shares.size) // 8]), None
        elif not any(evidence["knots"]):
            return
        error /= 12 if coarse or named else 1


def _cut_at_atoms(stacks: _Stacks, laws: list[Any]) -> _Stacks:
    total, points = int(stacks.shares.sum()), [np.empty(0, np.int64)]
    ends = np.cumsum(stacks.shares)
    for risk, (law, order) in enumerate(zip(laws, stacks.orders, strict=True)):
        if isinstance(law, Table) and not law.joined and stacks.mass <= 1 - law.unknown[1]:
            places = law.places(stacks.mass, total)[1:-1][law.values[1:] > law.values[:-1]]
            places, tops = places[places < total], np.cumsum(stacks.shares[order])
            cells = np.searchsorted(tops, places, "right")
            rows, left = order[cells], tops[cells] - places
            flipped = False if stacks.flips is None else stacks.flips[risk, rows]
            points.append(ends[rows] - np.where(flipped, stacks.shares[rows] - left, left))
    every = np.concatenate(points)
    return stacks.cut(every) if every.size * len(laws) < MOST_ROWS else stacks


def _stored(goal: Goal, stacks: _Stacks) -> Json:
    put, kind = goal.draft.put, np.min_scalar_type(stacks.shares.size - 1)
    flips: Any = [np.False_] * len(stacks.orders) if stacks.flips is None else stacks.flips
    return {
        "kind": "coupling",
        "mass": written(stacks.mass),
        "total": int(stacks.shares.sum()),
        "shares": put("shares", stacks.shares),
        "orders": [put("order", order.astype(kind)) for order in stacks.orders],
        "flips": [put("flips", each) if each.any() else None for each in flips],
    }


def _floats(whole: Any, unit: Fraction) -> Floats:
    return np.asarray(whole * unit.numerator / unit.denominator, float)


def _retention(rows: Rows, level: float) -> tuple[float, Floats, float]:
    """The best retention, what each row's spread adds to ES, and the ES of the rows' means."""
    low, high = _floats(rows.low, rows.unit), _floats(rows.high, rows.unit)
    mean, masses = _floats(rows.integral, rows.unit) / rows.shares, rows.shares * float(rows.mass)
    upper = np.clip(np.nan_to_num((mean - low) / (high - low)), 0, 1)
    points, weights = np.append(low, high), np.append(masses * (1 - upper), masses * upper)
    # The spreads are judged at the retention that would be best without them.
    k = _quantile(mean, masses, level)
    chord = upper * np.maximum(high - k, 0) + (1 - upper) * np.maximum(low - k, 0)
    slack = ((low < k) & (k < high)) * masses * np.maximum(chord - np.maximum(mean - k, 0), 0)
    least = k + float(masses @ np.maximum(mean - k, 0)) / (1 - level)
    return _quantile(points, weights, level), slack / (1 - level), least


def _quantile(values: Floats, masses: Floats, level: float) -> float:
    order = np.argsort(-values)
    return float(values[order[np.searchsorted(np.cumsum(masses[order[:-1]]), 1 - level)]])

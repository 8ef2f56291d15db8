"""Turns a method's evidence for an outer end into exact numbers that the checker accepts."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np
from scipy.special import expit

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._checker.exact import Number, common_unit, number
from sharpbounds._checker.shortfall import MOST_FLOORS
from sharpbounds._checker.tables import Lattice, Law, Table
from sharpbounds._methods.convex.convex_order import best_lower_curve
from sharpbounds._methods.convex.least_total import outside_windows
from sharpbounds._methods.evidence import Floor, Gaps, Piece, Prices, Retentions, Slopes, Windows
from sharpbounds._model.marginals.marginal import RIGHT
from sharpbounds._model.marginals.pool import Pool, Stack
from sharpbounds._model.totals.cells import identity

from .draft import Json, simplest, whole_numbers, written
from .goal import Goal

_NUDGE = 1e-13
_WIDER = (0, 1e-13, 1e-11, 1e-9, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2)


def outer_end(goal: Goal, pieces: Sequence[Piece]) -> tuple[Json, Number] | None:
    """The first evidence that proves the printed end but for a hair, or else the strongest."""
    if goal.claim["measure"] != "ES":
        trials = _for_quantile(goal, pieces)
    else:
        trials = iter([_retentions(goal)]) if goal.sense > 0 else _for_best_shortfall(goal, pieces)
    best = None
    for evidence in trials:
        found = goal.draft.proves(goal.claim, evidence)
        if found is not None and (best is None or goal.sense * found < goal.sense * best[1]):
            best = evidence, found
            if found == goal.outer or goal.sense * (found - goal.outer) <= goal.hair / 8:
                break
    return best


def _exact(law: Law, value: float) -> Fraction:
    """The value of a table that a float stands for, or else its decimal."""
    found = number(float(value))
    if isinstance(law, Table):
        place = bisect_left(law.values, round(found / law.unit))
        near = (each * law.unit for each in law.values[max(place - 1, 0) : place + 1])
        nearest = min(near, key=lambda each: abs(each - found))
        return nearest if abs(nearest - found) <= 1e-14 * abs(value) else found
    return found


def _retentions(goal: Goal) -> Json:
    level, pool = max(float(number(goal.claim["level"])), 1e-17), goal.problem.pool
    quantiles = pool.stack.at(level, 1 - level, RIGHT)[pool.members, 0]
    numbers = map(_exact, goal.draft.portfolio.laws(1), quantiles)
    return {"kind": "retentions", "retentions": list(map(written, numbers))}


def _for_quantile(goal: Goal, pieces: Sequence[Piece]) -> Iterator[Json]:
    laws = goal.draft.portfolio.laws(goal.sense)
    pool = goal.problem.pool
    tops = goal.sense * pool.supports[goal.sense > 0][pool.members]
    for piece in (*pieces, Windows(tops, tops)):
        if isinstance(piece, Windows):
            for edges in piece:
                if np.isfinite(edges).all():
                    yield from _ramps(goal, laws, list(map(_exact, laws, edges)))
        elif isinstance(piece, Gaps):
            yield from _gaps(goal, laws, piece)
        elif isinstance(piece, Slopes):
            yield _slopes(goal, piece)
        elif isinstance(piece, Prices):
            rising = [np.maximum.accumulate(each) - each[0] for each in piece.prices]
            every = np.concatenate(rising)
            # Where the dual's mean is exactly the mass, only the exact prices will do.
            whole = whole_numbers(every / (every.max() or 1), 0.0, 1e-10)
            for scale in (*([whole[1]] if whole else []), 2**60 // len(laws) ** 2 >> 8):
                prices = [np.rint(each / (every.max() or 1) * scale) for each in rising]
                for coarse in (0.0, goal.hair / 8) if "level" in goal.claim else (0.0,):
                    yield {"kind": "steps", **_steps(goal, laws, piece, prices, coarse)}


def _ramps(goal: Goal, laws: Sequence[Law], starts: list[Fraction]) -> Iterator[Json]:
    if "threshold" in goal.claim:
        threshold = goal.sense * number(goal.claim["threshold"])
        smooth = [j for j, law in enumerate(laws) if not isinstance(law, Table) or law.joined]
        yield {"kind": "ramps", "starts": list(map(written, starts))}
        if smooth and sum(starts) >= threshold:
            j = max(smooth, key=lambda j: abs(starts[j]))
            lower = starts[j] - sum(starts) + threshold - _NUDGE * goal.size
            starts[j] = number(float(lower))
            yield {"kind": "ramps", "starts": list(map(written, starts))}
    else:
        for width in dict.fromkeys([Fraction(0), *_distances(goal, laws, sum(starts), 1)]):
            yield {"kind": "ramps", "starts": list(map(written, starts)), "width": written(width)}


def _gaps(goal: Goal, laws: Sequence[Law], piece: Gaps) -> Iterator[Json]:
    if np.isfinite(piece).all():
        origins, highs = (list(map(_exact, laws, each)) for each in piece)
        dual = {"origins": list(map(written, origins)), "highs": list(map(written, highs))}
        if "threshold" in goal.claim:
            yield {"kind": "gaps", **dual}
        else:
            for gap in _distances(goal, laws, sum(highs), -1):
                yield {"kind": "gaps", **dual, "gap": written(gap)}


def _distances(goal: Goal, laws: Sequence[Law], start: Fraction | int, side: int) -> list[Fraction]:
    """To totals that should be out of reach: first the printed end, then ever further past it."""
    if not math.isfinite(goal.outer):
        return []
    end, lattice = number(goal.sense * goal.outer), Lattice.of(laws)
    ends = [lattice.down(end + number(wider * goal.size)) + lattice.step for wider in _WIDER]
    found = (max(side * (each - start), Fraction(0)) for each in ends)
    return list(dict.fromkeys(each if lattice.step else number(float(each)) for each in found))


def _slopes(goal: Goal, piece: Slopes) -> Json:
    end = goal.sense * float(number(goal.claim.get("threshold", goal.outer)))
    points = int(max(1.001 * (end - piece.origins.sum()) / piece.step, 0)) + 3
    lengths = [np.diff(np.append(knots, knots[-1] + 1)) for knots in piece.knots]
    slopes = [
        np.maximum(np.diff(prices, append=prices[-1]), 0) / length
        for prices, length in zip(piece.prices, lengths, strict=True)
    ]
    scale = 2**59 / points / (max(each.max() for each in slopes) or 1)
    return {
        "kind": "slopes",
        "step": float(piece.step),
        "origins": piece.origins.tolist(),
        "points": points,
        "lengths": [goal.draft.put("lengths", each.astype(np.int64)) for each in lengths],
        "slopes": [goal.draft.put("slopes", (scale * each).astype(np.int64)) for each in slopes],
    }


def _steps(
    goal: Goal, laws: Sequence[Law], piece: Prices, prices: Sequence[Floats], coarse: float = 0.0
) -> Json:
    """Step functions on one grid. `coarse` is how far a total may be rounded up to reach it."""
    # Of the steps that have one price, the last stands for all.
    kept = [np.flatnonzero(np.diff(each, append=np.inf) > 0) for each in prices]
    tops = [each[places] for each, places in zip(piece.tops, kept, strict=True)]
    if piece.step:
        step = simplest(piece.step, 1e-15 * piece.step)
        origins = [number(float(each[0] + _NUDGE * np.abs(each).max())) for each in tops]
        counts: list[Ints] = [np.rint((each - each[0]) / piece.step) for each in tops]
    else:
        exact = [[_exact(law, top) for top in each] for law, each in zip(laws, tops, strict=True)]
        origins = [each[0] for each in exact]
        step = common_unit(top - each[0] for each in exact for top in each) or Fraction(1)
        widest = max(each[-1] - each[0] for each in exact) * len(laws)
        if step < (least := max(widest / 2**60, Fraction(coarse / len(laws)))):
            step = number(float(least))
        counts = [np.array([math.ceil((top - each[0]) / step) for top in each]) for each in exact]
    pairs = zip(prices, kept, strict=True)
    return {
        "step": written(step),
        "origins": list(map(written, origins)),
        "tops": [goal.draft.put("tops", each.astype(np.int64)) for each in counts],
        "prices": [goal.draft.put("prices", each[at].astype(np.int64)) for each, at in pairs],
    }


def _for_best_shortfall(goal: Goal, pieces: Sequence[Piece]) -> Iterator[Json]:
    pool, tail = goal.problem.pool, 1 - float(number(goal.claim["level"]))
    intervals = [piece for piece in pieces if isinstance(piece, Retentions)]
    floors = [piece for piece in pieces if isinstance(piece, Floor)]
    yield {"kind": "floors", "floors": _floors(goal, floors, tail, []), "duals": []}
    if duals := [_interval(goal, piece) for piece in intervals if piece.low < piece.high]:
        yield {"kind": "floors", "floors": _floors(goal, floors, tail, intervals), "duals": duals}
    # Where a theorem gave the end, nothing has been searched for yet.
    if pool.size == 2:
        yield {"kind": "floors", "floors": [_opposite(pool, tail)], "duals": []}
    if not floors:
        curve = best_lower_curve(pool, goal.problem.measure, identity, lambda _: goal.hair)[1]
        floors = curve.evidence() if curve else []
        yield {"kind": "floors", "floors": _floors(goal, floors, tail, intervals), "duals": duals}


def _floors(
    goal: Goal, floors: list[Floor], tail: float, intervals: list[Retentions]
) -> list[Json]:
    """The few that count: those beside the tail's mass, and beside the duals' retentions."""
    if not floors:
        return []
    pool = goal.problem.pool
    floors = [*floors, Floor(1.0, np.zeros(pool.size), True)]  # the mean, which ends the hull
    stack, masses = Stack([pool[j] for j in range(pool.size)]), np.array([f.mass for f in floors])
    cuts, inside = np.array([f.cuts for f in floors]).T, np.array([f.inside for f in floors])
    with np.errstate(all="ignore"):
        within = masses * stack.mean(cuts, masses, np.maximum(1 - masses - cuts, 0)).low
        without = outside_windows(stack, np.maximum(masses - cuts, 0), 1 - masses, cuts).low
        heights = np.fmax(np.where(inside, within, without).sum(axis=0), -np.inf)
    order = np.lexsort((heights, masses))
    order = order[np.diff(masses[order], append=2) > 0]
    order = order[_upper_hull(masses[order], heights[order])]
    place = int(np.searchsorted(masses[order], tail))
    step = float(Lattice.of(goal.draft.portfolio.laws(1)).step)
    near = 3 if step else 1
    chosen = set(order[max(place - near, 0) : place + near + 1].tolist())
    lows, highs = np.array([piece[:2] for piece in intervals]).reshape(-1, 2).T
    for k in np.concatenate([lows - max(step, _NUDGE * goal.size), highs]):
        if np.isfinite(k) and not ((lows <= k) & (k < highs)).any() and len(chosen) < MOST_FLOORS:
            chosen.add(int((heights - k * masses).argmax()))
    return [_floor(floors[place]) for place in sorted(chosen)]


def _upper_hull(masses: Floats, heights: Floats) -> list[int]:
    """A floor under the chord of two others is the highest at no retention."""
    hull: list[int] = []
    m, h = masses.tolist(), heights.tolist()
    for new in np.flatnonzero(heights > -np.inf).tolist():
        while len(hull) > 1:
            a, b = hull[-2:]
            if not (h[b] - h[a]) * (m[new] - m[a]) < (h[new] - h[a]) * (m[b] - m[a]):
                break
            hull.pop()
        hull.append(new)
    return hull


def _floor(floor: Floor) -> Json:
    mass = number(float(floor.mass))
    # SciPy's inverses can fail at masses that count for nothing.
    room, cuts = 1 - mass if floor.inside else mass, np.where(floor.cuts > 1e-100, floor.cuts, 0.0)
    while (over := sum(map(number, cuts.tolist())) - room) > 0:
        cuts = cuts * max(1 - 3e-16 - float(over) / cuts.sum(), 0)
    kind = "inside" if floor.inside else "outside"
    return {"kind": kind, "mass": written(mass), "cuts": cuts.tolist()}


def _interval(goal: Goal, piece: Retentions) -> Json:
    """In terms of the negated risks, as the checker has it."""
    rising = [np.maximum.accumulate(f) for f in piece.potentials]
    unit = max(np.ptp(each) for each in rising) * len(rising) / 2**52 or 1.0
    prices = [np.rint((each[-1] - each[::-1]) / unit) for each in rising]
    negated = Prices([-each[::-1] for each in piece.bottoms], prices, piece.step)
    # A total that only rounding keeps under a retention is on it.
    shift = 8 * _NUDGE * sum(float(np.abs(each).max()) for each in piece.bottoms)
    steps = _steps(goal, goal.draft.portfolio.laws(-1), negated, prices)
    ends = {"low": float(piece.low - shift), "high": float(min(piece.high, 1e300) - shift)}
    return {**ends, "unit": float(unit), **steps}


def _opposite(pool: Pool, tail: float) -> Json:
    """The levels of the first risk at which two countermonotonic risks have their top totals."""
    edges = [np.linspace(0, 1, 1 << 14), expit(np.linspace(-30, 30, 1 << 15))]
    for risk in (0, 1):
        if (atoms := pool[risk].atoms()) is not None:
            edges.append(np.abs(risk - np.cumsum(atoms[1][:-1])))
    cuts = np.unique(np.clip(np.concatenate(edges), 0, 1))
    middles, widths = (cuts[1:] + cuts[:-1]) / 2, np.diff(cuts)
    totals = pool[0].at(middles, 1 - middles) + pool[1].at(1 - middles, middles)
    order = np.argsort(-totals, kind="stable")
    taken = np.empty(widths.size)
    taken[order] = np.clip(tail - np.cumsum(widths[order]) + widths[order], 0, widths[order])
    starts = cuts[:-1][taken > 0]
    stops = np.where(taken < widths, cuts[:-1] + taken, cuts[1:])[taken > 0]
    apart = starts[1:] > stops[:-1]
    pairs = np.column_stack([starts[np.append(True, apart)], stops[np.append(apart, True)]])
    return {"kind": "opposite", "cuts": pairs.ravel().tolist()}

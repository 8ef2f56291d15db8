"""Where the checker should evaluate a family, so that its chords lose little of an attained end."""

import numpy as np
from scipy.special import expit, logit

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._checker.exact import number
from sharpbounds._checker.families import Family
from sharpbounds._model.marginals.marginal import Marginal

from .goal import Goal

_MOST_KNOTS = 1 << 20
_DEEPEST = 41  # in log-odds: the finest share of a coupling


def knots(goal: Goal, mass: float, shares: Ints, error: float) -> list[str | None]:
    """For each risk from a family, values so close that the total is off by about `error`."""
    pool = goal.problem.pool.negated() if goal.sense > 0 else goal.problem.pool
    tail = 1 - float(number(goal.claim["level"])) if goal.claim["measure"] == "ES" else 0.0
    if tail:
        last = min(-np.log(max(tail * error / goal.size / 10, 1e-300)), _DEEPEST)
        first = -last
    else:
        first = np.log(max(mass * shares.min() / shares.sum() / 4, 1e-280))
        last = min(logit(mass) + 0.2, _DEEPEST)
    odds = np.arange(np.floor(8 * first), 8 * last + 1) / 8
    names: dict[int, str] = {}
    laws = list(zip(pool.members.tolist(), goal.draft.portfolio.laws(-goal.sense), strict=True))
    for line, law in laws:
        if isinstance(law, Family) and line not in names:
            values, counts = _pieces(goal, pool.laws[line], odds, tail, error)
            most = _MOST_KNOTS / max(len(pool.laws), 4)
            counts = np.ceil(counts * min(most / (counts.sum() + 1), 1) + 1e-9)
            found = np.interp(np.arange(counts.sum() + 1), np.append(0, np.cumsum(counts)), values)
            names[line] = goal.draft.put("knots", np.unique(found[np.abs(found) < 1e300]))
    return [names.get(line) for line, _ in laws]


def _pieces(
    goal: Goal, law: Marginal, odds: Floats, tail: float, error: float
) -> tuple[Floats, Floats]:
    """The quantiles at these odds, and into how many pieces to cut each stretch between them."""
    below, above, risks = expit(odds), expit(-odds), goal.problem.pool.size
    values = law.at(below, above)
    middles = law.at((below[1:] + below[:-1]) / 2, (above[1:] + above[:-1]) / 2)
    with np.errstate(all="ignore"):
        # The checker lifts a chord by over twice its miss, which falls as the square of the count.
        lifts = 3 * np.nan_to_num(np.abs((values[1:] + values[:-1]) / 2 - middles), posinf=0)
        lifts = np.maximum(lifts, np.append(lifts[1:], 0))
        if not tail:
            allowed = error * (1 / risks + np.abs(middles) / goal.size) / 2
            return values, np.nan_to_num(np.sqrt(lifts / allowed))
    # For ES a lift counts by its mass, and the fewest knots follow the cube root of that.
    nearer = np.minimum(below, above)[1:]
    roots = np.cbrt(lifts * nearer / 8 / np.sqrt(tail * np.maximum(nearer, tail)))
    return values, roots * np.sqrt(roots.sum() * risks / error / 2)

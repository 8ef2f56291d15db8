"""The maximum and the minimum: one coupling is best and one is worst for every monotone measure."""

from functools import partial

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._model.marginals.numerical.inversion import mass_above
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.marginals.view import Scaled, Window
from sharpbounds._model.measures.measure import Measure
from sharpbounds._model.shuffle import Shuffle
from sharpbounds._model.totals import sources
from sharpbounds._model.totals.enclose import enclose
from sharpbounds._model.totals.evaluate import whatever_the_unknown

from .convex.convex_measures import fine
from .method import Kind, Method
from .search import Search

_TAKING_TURNS = Method(
    Kind.CLOSED_FORM, "risks that take turns at the extreme (Lai and Robbins, 1976)"
)


def extreme_measure(
    pool: Pool, measure: Measure, sign: float, direction: float, search: Search
) -> None:
    """A measure of the maximum (`sign` 1) or the minimum (−1) that rises or falls with it."""
    allowed, together = fine(pool, search), Shuffle.comonotonic(pool.size)
    if search.sense * direction != sign or pool.size == 1:

        def comonotonic(each: Pool) -> tuple[float, float]:
            return enclose(sources.of_extreme(each, together, sign), measure, allowed)

        how = Method(Kind.COMONOTONIC, "comonotonic risks, which keep the extreme mildest")
        search.settle(whatever_the_unknown(pool, comonotonic), how, lambda: together)
        return

    def oriented(each: Pool) -> Pool:
        return each if sign > 0 else each.negated()

    def taking_turns(each: Pool) -> tuple[float, float]:
        turns = _turns(oriented(each))
        pairs = zip(oriented(each).laws, turns, strict=True)
        laws = [Scaled(Window(law, 1 - turn, turn, 0.0), sign) for law, turn in pairs if turn]
        total = sources.of_mixture(laws, (turns * each.counts)[turns > 0])
        return enclose(total, measure, allowed)

    ends = whatever_the_unknown(pool, taking_turns)
    search.settle(ends, _TAKING_TURNS, partial(_plan, oriented(pool), sign))


def _turns(pool: Pool) -> Floats:
    """The mass with which each law is the largest: its mass above a common value."""
    if len(pool.laws) == 1:
        return np.array([1 / pool.size])
    low = np.nextafter(np.nextafter(pool.stack.at(0.4, 0.6).min(), -np.inf), -np.inf)
    high = pool.stack.at(1 - 1 / pool.size, 1 / pool.size).max()
    ends = np.array([low, high])
    masses = mass_above(pool, ends)
    for _ in range(14):
        values = np.linspace(ends[0], ends[1], 17)
        found = np.column_stack([masses[:, 0], mass_above(pool, values[1:-1]), masses[:, 1]])
        place = min(int((pool.counts @ found > 1).sum()), 16) or 1
        ends, masses = values[place - 1 : place + 1], found[:, place - 1 : place + 1]
    more, fewer = pool.counts @ masses
    share = (1 - fewer) / (more - fewer) if more > fewer else 0.0
    turns = masses[:, 1] + np.clip(share, 0, 1) * (masses[:, 0] - masses[:, 1])
    return np.asarray(np.where(turns > 1e-200, turns, 0.0) / (pool.counts @ turns))


def _plan(pool: Pool, sign: float) -> Shuffle:
    """One row a risk, which holds the top of that risk."""
    masses = _turns(pool)[pool.members]
    leaders = np.flatnonzero(masses)
    cells = (leaders[:, None] == np.arange(pool.size)).astype(np.int8)
    plan = Shuffle.of_cells(cells, masses[leaders])
    return plan if sign > 0 else plan.negated()

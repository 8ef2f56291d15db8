"""Attained ends for hundreds of risks, whose matrix would need rows in proportion to their number.

Each is reached by a coupling that is too large to write down as a shuffle.
"""

from dataclasses import replace
from itertools import pairwise
from math import ceil

import numpy as np

from sharpbounds._base.arrays import Function
from sharpbounds._methods.method import Kind, Method
from sharpbounds._methods.rearrangement.refinement import rearrange_until_done, rearrangements
from sharpbounds._methods.search import Search
from sharpbounds._model.marginals.marginal import Marginal
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.marginals.view import Scaled, Shifted, Window
from sharpbounds._model.measures.convex import Mean
from sharpbounds._model.measures.measure import Measure
from sharpbounds._model.totals.cells import exponential

from .row_sum_variance import ConvexGoal

JENSEN = Method(Kind.CLOSED_FORM, "Jensen's inequality")
_STRATA = Method(
    Kind.REARRANGEMENT, "rearrangement of {size} strata, which like risks take in turn"
)
_GROUPS = Method(Kind.REARRANGEMENT, "rearrangement within {size} independent groups")
_MANY = 200
_COLUMNS_A_STRATUM = 3
_GROUP = 20
_ROWS_A_GROUP = 5000  # with fewer, most rows hold a cell that is too steep to offset


def by_strata(pool: Pool, measure: Measure, link: Function, search: Search) -> bool:
    """Where many risks share a law, few need be in its tails at once. Says whether that closed.

    Of n such risks, let k have the law conditioned on a stratum of mass k / n, for strata that
    fill the law. Any coupling of these, dealt to the risks at random, gives each the whole law.
    """
    if search.settings.constructive or pool.size < _MANY or not pool.continuous:
        return False
    if 2 * _COLUMNS_A_STRATUM * np.log2(pool.counts + 1).sum() > pool.size / 2:
        return False
    pairs = zip(pool.laws, pool.counts, strict=True)
    strata = Pool.of([column for law, count in pairs for column in _strata(law, int(count))])
    inner = Search(-1, search.settings, search.scale, search.least)
    inner.settings = replace(inner.settings, atol=search.allowed(search.outer), rtol=0.0)
    inner.bound(search.outer, search.outer_by)
    rearrange_until_done(strata, inner, ConvexGoal(strata, measure, link, inner))
    search.attain(inner.attained, _STRATA.sized(strata.size), None)
    return search.gap < 10 * search.allowed(search.outer)


def _strata(law: Marginal, count: int) -> list[Marginal]:
    """Strata double towards the middle. Risks in one stratum move as a few blocks."""
    doubling = 2 ** np.arange(int(np.log2(max(count / 3, 1))) + 1) * (count > 3)
    edges = np.unique([0, *doubling, *(count - doubling), count]).tolist()
    columns: list[Marginal] = []
    for first, last in pairwise(edges):
        stratum = Window(law, first / count, (last - first) / count, (count - last) / count)
        blocks = np.diff(np.linspace(first, last, _COLUMNS_A_STRATUM + 1).round())
        columns += [Scaled(stratum, float(size)) for size in blocks if size]
    return columns


def by_independent_groups(pool: Pool, measure: Measure, link: Function, search: Search) -> bool:
    """The mean of a product is the product of its independent groups' means."""
    factors = isinstance(measure, Mean) and link is exponential
    if search.settings.constructive or pool.size < _MANY or not factors:
        return False
    count, logarithm = ceil(pool.size / _GROUP), 0.0
    means = pool.stack.mean(0.0, 1.0, 0.0).low[pool.members, 0]
    room = np.log1p(search.allowed(search.outer) / search.outer)
    for place in range(count):
        risks, left = range(place, pool.size, count), count - place
        group = Pool.of([Shifted(pool[risk], -means[risk]) for risk in risks])
        allowed = max(
            room / left * (1 + 0.5 * (left - 1) / count), 0.5 * search.settings.rtol / count
        )
        cells = search.settings.max_cells // 8
        inner = Search(-1, replace(search.settings, atol=allowed, rtol=0.0, max_cells=cells))
        inner.bound(1 - 1e-12, JENSEN)
        goal = ConvexGoal(group, measure, link, inner)
        for _ in rearrangements(group, inner, goal, first_rows=_ROWS_A_GROUP):
            pass
        if not inner.gap < 10 * allowed:
            return False
        logarithm, room = logarithm + np.log(inner.attained), room - inner.gap
    reached = np.exp(means.sum() + logarithm + 1e-15 * pool.size * np.abs(means).max())
    search.attain(float(reached), _GROUPS.sized(count), None)
    return True

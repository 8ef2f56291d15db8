"""An attained end for hundreds of like risks, whose matrix would need rows in proportion.

It is reached by a coupling that is too large to write down as a shuffle.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from sharpbounds._base.arrays import Function
from sharpbounds._methods.method import Kind, Method
from sharpbounds._methods.mixing import MANY
from sharpbounds._methods.rearrangement.refinement import rearrange_until_done
from sharpbounds._methods.search import Search
from sharpbounds._model.marginals.marginal import Marginal
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.marginals.view import Scaled, Window
from sharpbounds._model.measures.measure import Measure

from .row_sum_variance import ConvexGoal

_STRATA = Method(
    Kind.REARRANGEMENT, "rearrangement of {size} strata, which like risks take in turn"
)
_COLUMNS_A_STRATUM = 3


def by_strata(pool: Pool, measure: Measure, link: Function, search: Search) -> bool:
    """Where many risks share a law, few need be in its tails at once. Says whether that closed.

    Of n such risks, let k have the law conditioned on a stratum of mass k / n, for strata that
    fill the law. Any coupling of these, dealt to the risks at random, gives each the whole law.
    """
    if search.settings.constructive or pool.size < MANY or not pool.continuous:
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

"""Parts with few rows: every row that each can form is a column of one linear programme."""

from collections.abc import Callable
from functools import partial

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._methods.facts.moments import programme
from sharpbounds._methods.facts.moments.atoms import Limits, joined
from sharpbounds._methods.search import Builder, Search
from sharpbounds._model.measures.measure import Measure

from .mixture import Mixture, runs

_MOST_COLUMNS = 5000
_MOST_LIMITS = 600


def has_few_rows(mixture: Mixture, search: Search) -> bool:
    groups, fixed = len(mixture.groups), mixture.fixed_rows.size
    with np.errstate(over="ignore"):
        columns = (mixture.sizes.astype(float) ** groups).sum() + fixed
    within = min(_MOST_COLUMNS, search.settings.max_cells // groups)
    return bool(columns <= within and mixture.values.size + fixed <= _MOST_LIMITS)


def by_programme(
    mixture: Mixture,
    measure: Measure,
    search: Search,
    more: Callable[[Floats, Floats], Limits] | None = None,
) -> None:
    """`more(values, totals)` gives further limits, from each risk's value in each column."""
    from scipy import sparse

    (groups, count), fixed = mixture.values.shape, mixture.fixed_rows.size
    parts, ranks = runs(mixture.sizes**groups)
    sizes, lines = mixture.sizes[parts], np.arange(groups)[:, None]
    entries = mixture.starts[parts] + np.asarray(ranks // sizes**lines % sizes, np.intp)
    totals = mixture.law(entries, np.ones(parts.size))[0]
    places = (
        np.append(entries + count * lines, groups * count + np.arange(fixed)),
        np.append(np.tile(np.arange(parts.size), groups), parts.size + np.arange(fixed)),
    )
    masses = np.append(np.full(groups * count, mixture.unit), mixture.fixed_masses)
    limits = Limits(sparse.csr_array((np.ones(places[0].size), places)), masses, masses)
    if more:
        limits = joined(limits, more(mixture.table(entries), totals))

    def plan_of(masses: Floats) -> Builder:
        used = np.flatnonzero(masses[: parts.size])
        return partial(mixture.plan, entries[:, used], masses[used] / mixture.unit)

    programme.solve(totals, *limits, measure, search, plan_of)

"""Linear programmes for continuous risks, on the lower and the upper edges of equal cells."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._methods.method import Kind, Method
from sharpbounds._methods.search import Search
from sharpbounds._model.marginals.discrete import Sample
from sharpbounds._model.marginals.marginal import LEFT, RIGHT, Marginal
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.measures.convex import JointExpectation
from sharpbounds._model.measures.measure import Measure
from sharpbounds._model.totals.evaluate import evaluate


def grid_programme(
    pool: Pool,
    measure: Measure,
    aggregate: Any,
    points: int,
    solve: Callable[[Pool, Search], None],
    search: Search,
) -> None:
    """A measure that rises with every risk lies between its bounds on the two grids.

    For any other, and where a grid is infinite, the cells' medians give a coupling to evaluate.
    """
    rising = measure.increasing if isinstance(measure, JointExpectation) else measure._increasing
    how = Method(Kind.PROGRAMME, "linear programming on a grid of {size} points").sized(points)

    def on_grid(offset: float) -> Search | None:
        grid, found = (
            _gridded(pool, points, offset),
            Search(search.sense, search.settings, search.scale),
        )
        if grid is None:
            return None
        solve(grid, found)
        return found if found.plan else None

    safe = 0.0 if search.sense > 0 else 1.0
    if rising and (found := on_grid(1 - safe)):
        search.bound(found.outer, how, found.certificate)
    if rising and (found := on_grid(safe)):
        search.attain(found.attained, how, found.plan)
    elif (found := on_grid(0.5)) and found.plan:
        ends = evaluate(pool, found.plan(), measure, aggregate, search.allowed)
        search.attain(ends[search.sense < 0], how, found.plan)


def cell_points(pool: Pool, points: int, offset: float) -> Floats:
    """For each law, its value this far into each of some equal cells."""
    places = np.arange(points) + offset
    return pool.stack.at(places / points, (points - places) / points, LEFT if offset else RIGHT)


def _gridded(pool: Pool, points: int, offset: float) -> Pool | None:
    """Each law at one point of each cell, unless that is infinite. Few atoms stay as they are."""
    laws: list[Marginal] = []
    for law, values in zip(pool.laws, cell_points(pool, points, offset), strict=True):
        atoms = law.atoms()
        if atoms is not None and atoms[0].size <= points:
            laws.append(law)
        elif np.isfinite(values).all():
            laws.append(Sample(np.sort(values)))
        else:
            return None
    return Pool.of([laws[line] for line in pool.members], pool.names)

"""Functions of the whole row, for which there is little theory: a user's cost or own aggregate."""

from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit

from sharpbounds._base.arrays import Floats, Function
from sharpbounds._model.decomposition import Decomposition
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.measures.convex import JointExpectation, apply
from sharpbounds._model.measures.measure import Measure, level_slack
from sharpbounds._model.measures.quantiles import RVaR, TailProbability, VaR
from sharpbounds._model.shuffle import Shuffle
from sharpbounds._model.totals.evaluate import evaluate

from .convex.convex_measures import fine
from .discrete import exact
from .discrete.grid import cell_points, grid_programme
from .method import NO_THEORY, REARRANGEMENT, TOGETHER, Kind, Method
from .row_functions import OppositeOrder, RowArrangement, Swaps, shuffled_rows
from .search import Search

_SWAPS = Method(Kind.REARRANGEMENT, "swaps among {size} rows")
_SUPERMODULAR = Method(
    Kind.COMONOTONIC,
    "comonotonic risks, which are worst for a supermodular function (Lorentz, 1953)",
)
_OPPOSED = Method(
    Kind.CLOSED_FORM, "two countermonotonic risks, which are best for a supermodular function"
)
_ENTRIES = 1 << 17
_GRID_CELLS = 250_000


def joint_expectation(pool: Pool, measure: JointExpectation, search: Search) -> None:
    pool.require()
    cost = partial(apply, measure.cost, name="the cost")
    if pool.discrete:
        exact.of_rows(pool, cost, search)
    if search.done or _by_supermodularity(pool, measure, "sum", measure.supermodular, search):
        return
    search.bound(search.sense * np.inf, NO_THEORY)
    _try(pool, Shuffle.comonotonic(pool.size), measure, "sum", TOGETHER, search)
    rows = _rows(pool, search) // 8
    grid, rng = (
        cell_points(pool, rows, 0.5)[pool.members],
        np.random.default_rng(search.settings.seed),
    )
    swapped = _swept(Swaps(grid, shuffled_rows(grid, rng), cost, search.sense, rng), 100, search)
    _try(pool, swapped, measure, "sum", _SWAPS.sized(rows), search)
    points = min(int(min(_GRID_CELLS, search.settings.max_cells) ** (1 / pool.size)), 150)
    if points > 3 and not pool.discrete:
        grid_programme(pool, measure, "sum", points, partial(_scan, cost), search)


def _scan(cost: Function, pool: Pool, search: Search) -> None:
    exact.of_rows(pool, cost, search)


def decomposed(pool: Pool, measure: Measure, aggregate: Decomposition, search: Search) -> None:
    """An increasing measure of an increasing, supermodular aggregate."""
    pool.require()
    if pool.discrete and (f := measure._integrand()) is not None:
        exact.of_rows(pool, lambda rows: f(aggregate(rows)), search)
    if search.done or _by_supermodularity(pool, measure, aggregate, measure._convex, search):
        return
    search.bound(search.sense * np.inf, NO_THEORY)
    rows = _rows(pool, search)
    how = REARRANGEMENT.sized(rows)
    if measure._convex:
        plan = _opposed(cell_points(pool, rows, 0.5)[pool.members], aggregate, search)[0]
        _try(pool, plan, measure, aggregate, how, search)
    elif isinstance(measure, TailProbability):
        _most_mass(pool, measure, aggregate, rows // 4, search)
    else:
        assert isinstance(measure, VaR | RVaR)
        low, high = (
            (measure.level,) * 2 if isinstance(measure, VaR) else (measure.low, measure.high)
        )
        mass = min(1 - low + level_slack(low), 1.0) if search.sense > 0 else high
        plan, totals = _on_window(pool, aggregate, mass, 1 - mass, rows, search)
        values = np.append(totals, -search.sense * np.inf)
        value = measure._on(values, np.append(np.full(rows, mass / rows), 1 - mass))
        search.attain(value, how, plan.shuffle)


def _by_supermodularity(
    pool: Pool, measure: Measure, aggregate: Any, supermodular: bool, search: Search
) -> bool:
    if pool.size > 1 and not (supermodular and (search.sense > 0 or pool.size == 2)):
        return False
    together = search.sense > 0 or pool.size == 1
    plan = Shuffle.comonotonic(pool.size) if together else Shuffle.countermonotonic()
    ends = evaluate(pool, plan, measure, aggregate, fine(pool, search))
    search.settle(ends, _SUPERMODULAR if together else _OPPOSED, plan.shuffle)
    return True


def _try(
    pool: Pool, plan: Shuffle, measure: Measure, aggregate: Any, how: Method, search: Search
) -> None:
    ends = evaluate(pool, plan, measure, aggregate, search.allowed)
    search.attain(ends[search.sense < 0], how, plan.shuffle)


def _rows(pool: Pool, search: Search) -> int:
    return max(16, min(_ENTRIES, search.settings.max_cells) // pool.size)


def _opposed(grid: Floats, aggregate: Decomposition, search: Search) -> tuple[Shuffle, Floats]:
    rows = shuffled_rows(grid, np.random.default_rng(search.settings.seed))
    arrangement = OppositeOrder(grid, rows, aggregate)
    plan, totals = _swept(arrangement, 20, search), arrangement.row_sums()
    totals[arrangement.unbounded_rows()] = -search.sense * np.inf
    return plan, totals


def _swept(arrangement: RowArrangement, most: int, search: Search) -> Shuffle:
    for sweep, _ in zip(range(most), arrangement.sweeps(), strict=False):
        search.report(sweep / most, "rearranging")
    return Shuffle.of_orders(arrangement.rows)


def _on_window(
    pool: Pool, aggregate: Decomposition, mass: float, rest: float, rows: int, search: Search
) -> tuple[Shuffle, Floats]:
    """Rearranges the top mass by its lower edges if worst, or the bottom by its upper ones."""
    worst = search.sense > 0
    window = (rest, mass, 0.0) if worst else (0.0, mass, rest)
    grid = cell_points(pool.window(*window), rows, 0 if worst else 1)[pool.members]
    plan, totals = _opposed(grid, aggregate, search)
    return plan.within(*window), totals


def _most_mass(
    pool: Pool, measure: TailProbability, aggregate: Decomposition, rows: int, search: Search
) -> None:
    """Bisects for the largest window whose rows are all on the case's side of the threshold."""
    odds, worst = 0.0, search.sense > 0
    for step in 16 * 0.5 ** np.arange(18):
        mass, rest = float(expit(odds)), float(expit(-odds))
        plan, totals = _on_window(pool, aggregate, mass, rest, rows, search)
        over = float(measure._f(totals).mean())
        how = REARRANGEMENT.sized(rows)
        search.attain(mass * over + (0.0 if worst else rest), how, plan.shuffle)
        odds += step if over == worst else -step

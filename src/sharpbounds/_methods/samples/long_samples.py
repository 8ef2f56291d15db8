"""Which of the methods for long samples apply, and in what order."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from math import ceil, floor
from typing import TYPE_CHECKING

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._methods.evidence import Evidence
from sharpbounds._methods.method import Kind, Method
from sharpbounds._methods.search import Search
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.measures.convex import StopLoss
from sharpbounds._model.measures.quantiles import ES, VaR
from sharpbounds._model.shuffle import Shuffle

from .lattice import Lattice
from .rounding import rounded_down

if TYPE_CHECKING:
    from .thresholds import Thresholds

_EXCHANGES = Method(Kind.REARRANGEMENT, "rearrangement of {size} rows, with exchanges between them")
_FEWEST_ATOMS = 150  # in all; the simplex method is quick and exact below that
_MOST_ATOMS = 3000  # of one risk
_LIGHTEST = 1e-6
# With fewer risks there are too few subsets to exchange, and with more the programme is too large.
_EXCHANGED, _PROGRAMMED = range(7, 257), range(3, 13)
_ROWS = range(1000, 8001)


def applies(pool: Pool) -> bool:
    """Whether these are finite risks with many atoms, and neither too many nor too light ones."""
    if not 3 <= pool.size <= _EXCHANGED[-1]:
        return False
    if not _FEWEST_ATOMS <= pool.atom_count <= _MOST_ATOMS * pool.size:
        return False
    masses = (pool.atoms() or ([], []))[1]
    fit = all(each.size <= _MOST_ATOMS and each.min() > _LIGHTEST for each in masses)
    return fit and bool(np.isfinite(pool.reach).all())


def best_value_at_risk(pool: Pool, measure: VaR, search: Search) -> bool:
    """Narrows a bracket with two finite ends; says whether the risks are of the kind for it."""
    if not (np.isfinite(search.gap) and applies(pool.window(0, measure.level, 1 - measure.level))):
        return False
    lattice = Lattice(pool, measure, search)
    least = ceil(lattice.outer - 1e-6) - lattice.lost // 2
    _exchange(lattice, least)
    with _programme(lattice) as thresholds:
        if thresholds:
            thresholds.attain(1e-9, lambda _: 0.0, least - 1, least)
            thresholds.rule_out_quantiles()
    return True


def best_expected_shortfall(
    pool: Pool, measure: ES, under: tuple[Floats, Floats], why: Evidence, search: Search
) -> None:
    """Narrows a bracket, given a law that is under every total in convex order, and why."""
    from .thresholds import lowest_point, range_under

    tail, cells = 1 - measure.level, None
    if not pool.discrete:
        if pool.size in _PROGRAMMED and np.isfinite([search.gap, *under[0]]).all():
            cells = rounded_down(pool, search.attained, tail * search.allowed(search.outer))
        if not cells:
            return
    lattice = Lattice(pool, measure, search, why, cells or ())
    values, masses = (under[0] - lattice.origin) / lattice.step, under[1]

    def excess(retention: float) -> float:
        return float(np.maximum(values - retention, 0) @ masses)

    def shortfall(retention: float) -> float:
        return retention + excess(retention) / tail

    def rounded(retention: float) -> float:
        return excess(retention + lattice.lost / 2)

    first = lowest_point(shortfall, floor(values.min()), ceil(values.max()))
    start = first - lattice.lost // 2
    if pool.discrete:
        _exchange(lattice, start, rounded)
    with _programme(lattice) as thresholds:
        if thresholds:
            left = range_under(shortfall, first, lattice.attained)[0] - lattice.lost
            if pool.discrete:
                thresholds.attain(tail, rounded, left, start)
            else:
                # A coupling of the cells loses their width twice, so only the duals are wanted.
                thresholds.promised, thresholds.best = lattice.attained - lattice.lost / 2, first
            # Between two points of the lattice, the curve can dip by one step.
            dip = min(lattice.lost, 1)
            thresholds.rule_out_retentions(tail, lambda k: shortfall(k) - dip, first)


def best_stop_loss(pool: Pool, measure: StopLoss, search: Search) -> None:
    lattice = Lattice(pool, measure, search)
    with _programme(lattice) as thresholds:
        if thresholds:
            thresholds.settle_stop_loss(lattice.place(measure.retention))


@contextmanager
def _programme(lattice: Lattice) -> Iterator["Thresholds | None"]:
    sizes = [each.size for each in lattice.values]
    if lattice.search.done or len(sizes) not in _PROGRAMMED or sum(sizes) > 4 * _MOST_ATOMS:
        yield None
        return
    from sharpbounds._engines.stop_loss.work import Stopped

    from .thresholds import Thresholds

    with suppress(Stopped), np.errstate(all="ignore"):
        yield Thresholds(lattice)


def _exchange(
    lattice: Lattice, ceiling: int, excess: Callable[[float], float] = lambda _: 0.0
) -> None:
    """Walks towards rows under a ceiling, which rises when the walk has stopped gaining."""
    search, rows = lattice.search, _aligned_rows(lattice.masses)
    if search.done or len(lattice.values) not in _EXCHANGED or excess(ceiling) > 0.1 or not rows:
        return
    from sharpbounds._engines.rearrangement.arrangement import Arrangement
    from sharpbounds._engines.rearrangement.exchanges import exchange

    rng = np.random.default_rng(search.settings.seed)
    pairs = zip(lattice.values, lattice.masses, strict=True)
    lines = np.array([np.repeat(x, np.rint(rows * m).astype(int)) for x, m in pairs], float)
    start, matrix = Arrangement.shuffled(lines, rng), np.empty(lines.shape, np.int32)
    for _ in islice(start.sweeps(), 12):
        pass
    start.block_sweep(rng)
    np.put_along_axis(matrix, start.rows, lines, axis=1)
    left, moves = np.inf, (1 << 24) // rows
    for _ in range(search.settings.max_cells >> 19):
        before, left = left, exchange(matrix, ceiling, moves, rng)
        if not left or ceiling >= lattice.attained:
            break
        if left > 0.9 * before:
            ceiling, left = ceiling + max(1, int(left / rows)), np.inf
    lattice.attain(Shuffle.of_orders(np.argsort(matrix, axis=1)), _EXCHANGES.sized(rows))


def _aligned_rows(masses: list[Floats]) -> int | None:
    """A number of rows of which every atom fills a whole number."""
    distinct = np.unique(np.concatenate(masses).round(13))
    counts = np.outer(_ROWS, distinct[:50])
    for rows in np.array(_ROWS)[np.abs(counts - np.rint(counts)).max(axis=1) < 1e-8]:
        if np.abs(rows * distinct - np.rint(rows * distinct)).max() < 1e-8:
            return int(rows)
    return None

"""The least expectation of a function of the sum, or of the whole row."""

from collections.abc import Iterator, Sequence

import numpy as np

from sharpbounds._base.arrays import Floats, Function, Ints
from sharpbounds._base.errors import InputError

from .budget import DEFAULT_BUDGET, Budget
from .cells import Step, cell_rows, cell_sums
from .pricing.partial_sums import sum_pricings
from .pricing.scan import Scan
from .transport import Transport


def least_expectation(
    values: Sequence[Floats],
    masses: Sequence[Floats],
    f: Function,
    *,
    increasing: bool = False,
    start: Ints | None = None,
    budget: int = DEFAULT_BUDGET,
) -> Iterator[Step]:
    """Bracket the least E f(S), for any vectorised `f`.

    On every cell the potentials of a step add up to at most f of its sum; their mean is `outer`.
    The promise that f is `increasing` opens problems with too many distinct sums to list.
    """
    work = Budget(budget)
    if not work.admits(masses) or (pricing := sum_pricings(values, increasing, work)) is None:
        return
    f = _checked(f)
    transport = Transport(masses, start, work)
    yield from transport.minimise(lambda cells: f(cell_sums(values, cells)), pricing(f))


def least_cost(
    values: Sequence[Floats],
    masses: Sequence[Floats],
    cost: Function,
    *,
    start: Ints | None = None,
    budget: int = DEFAULT_BUDGET,
) -> Iterator[Step]:
    """Bracket the least E cost(X), where `cost` maps an (n, d) array of rows to n numbers.

    On every cell the potentials of a step add up to at most its cost; their mean is `outer`.
    """
    work = Budget(budget)
    sizes = [len(value) for value in values]
    if not (work.admits(masses) and Scan.affordable(sizes, work)):
        return
    checked = _checked(cost)

    def cell_cost(cells: Ints) -> Floats:
        return checked(cell_rows(values, cells))

    if len(values) == 1:
        cells = np.arange(sizes[0])[:, None]
        mean = float((costs := cell_cost(cells)) @ masses[0])
        yield Step(mean, mean, cells, masses[0], [costs])
        return
    yield from Transport(masses, start, work).minimise(cell_cost, Scan(sizes, cell_cost, work))


def _checked(function: Function) -> Function:
    def call(points: Floats) -> Floats:
        costs = np.asarray(function(points), dtype=float)
        if costs.shape != (len(points),):
            raise InputError(
                f"The function returned shape {costs.shape} for an array of shape {points.shape}. "
                f"It must return one number for each of the {len(points)} outcomes."
            )
        if (undefined := np.isnan(costs)).any():
            raise InputError(
                f"The function returned NaN at {points[undefined.argmax()].tolist()}. "
                "Define it for every combination of values that the risks can take."
            )
        return costs

    return call

"""The range that the papers report: the rearrangement algorithm on a lower and an upper grid."""

from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from sharpbounds._base.counts import whole_number
from sharpbounds._base.errors import InputError
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.measures.convex import Expectation, JointExpectation, Mean
from sharpbounds._model.measures.measure import Measure
from sharpbounds._model.measures.quantiles import ES, RVaR, TailProbability, VaR
from sharpbounds._solver import promises
from sharpbounds._solver.problem import Problem
from sharpbounds._studies.orders.arrays import check_rtol

from .descent import MAX_SWEEPS, Descent
from .grids import Arranger, Estimate, Statistic, cell_edges
from .tail import tail_estimates
from .totals import Totals


class _Ends(NamedTuple):
    low: float
    high: float


class RearrangementRange(_Ends):
    """The pair ``(low, high)``, with the `traces` behind both ends and whether both `converged`."""

    traces: tuple[tuple[float, ...], ...]
    converged: bool


def rearrangement_range(
    risks: Any,
    measure: Measure,
    case: Literal["best", "worst"],
    n: int = 100_000,
    *,
    aggregate: Any = "sum",
    weights: Any = None,
    rtol: float | None = 1e-5,
    restarts: int = 0,
    seed: int = 0,
    threads: int | None = None,
) -> RearrangementRange:
    """Estimate a sharp bound as Puccetti and Rüschendorf (2012, 2015) do.

    The relevant part of each risk is cut into `n` cells of equal mass. The rearrangement algorithm
    runs on their lower edges and on their upper edges. The two results are an **estimate**: the
    algorithm stops at a local optimum, so the range can miss the truth. `best_case` and
    `worst_case` give a bracket that holds.

    Parameters
    ----------
    risks
        The marginals, as for `bounds`.
    measure
        `Variance` needs a sum, and so does an `Expectation` that is not convex and increasing.
        `RVaR` needs a sum, a minimum or a maximum. For a `JointExpectation`, a column is sorted
        by what its entries add to the cost, and entries are swapped, wherever that helps.
    case : {"best", "worst"}
        The infimum or the supremum.
    n : int
        The number of rows.
    aggregate : {"sum", "product", "min", "max"} or Decomposition
        A product needs risks that are never negative.
    weights : sequence or mapping, optional
        They multiply each risk before it is aggregated.
    rtol : float or None
        Stop once a sweep changes the estimate by at most this fraction. With None, stop only
        when a sweep moves nothing.
    restarts : int
        How many more random starts to try. Each end is the best that any start reached.
    seed : int
        Seeds the starts.
    threads : int, optional
        By default, one a core. The result does not depend on it.

    Returns
    -------
    low, high : float
        An end is infinite where the measure reaches the infinite edge of an unbounded risk.
        The pair also has `.converged`, and `.traces`: for each end, the estimate after every
        sweep or, for a tail probability, every step of the bisection.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> from scipy import stats
    >>> low, high = sb.rearrangement_range([stats.lomax(2)] * 8, sb.VaR(0.99), "worst", n=10_000)
    >>> round(low, 1), round(high, 1)
    (141.6, 141.7)
    """
    if case not in ("best", "worst"):
        raise InputError(f"case is {case!r}; give 'best' or 'worst'")
    whole_number("n", n, 1)
    if rtol is not None:
        check_rtol(rtol)
    descent = Descent(restarts, seed, threads, MAX_SWEEPS)
    problem = Problem.of(risks, measure, aggregate, weights)
    pool = problem.pool
    _check_scope(pool, measure, problem.aggregate)
    total = measure if isinstance(measure, JointExpectation) else problem.aggregate
    worst = case == "worst"
    arranger = Arranger(Totals(total, 1.0 if worst else -1.0, seed), worst, descent, rtol)

    if isinstance(measure, TailProbability):
        estimates = tail_estimates(pool, measure, arranger, int(n))
    else:
        estimates = _estimates(pool, measure, arranger, int(n))
    # Under a measure that does not grow with the total, either grid can give the lower value.
    estimates.sort(key=lambda estimate: estimate.trace[-1])
    found = RearrangementRange(*(estimate.trace[-1] for estimate in estimates))
    found.traces = tuple(tuple(estimate.trace) for estimate in estimates)
    found.converged = all(estimate.converged for estimate in estimates)
    return found


def _check_scope(pool: Pool, measure: Measure, aggregate: Any) -> None:
    if isinstance(measure, JointExpectation):
        return promises.check_cost(measure, pool)
    if not isinstance(aggregate, str):
        promises.check_decomposition(aggregate, pool)
    rises = measure._increasing
    if aggregate != "sum" and isinstance(measure, Expectation) and measure.shape == "convex":
        rises = promises.direction(measure, pool, aggregate, "convex") > 0
    if (aggregate != "sum" and not rises) or (
        isinstance(measure, RVaR) and aggregate not in ("sum", "min", "max")
    ):
        total = f"the {aggregate}" if isinstance(aggregate, str) else "your own aggregate"
        raise InputError(
            f"the classical algorithm does not apply to {measure} of {total}; "
            "see best_case and worst_case"
        )
    if aggregate == "product" and (negative := pool.supports[0][pool.members] < 0).any():
        raise InputError(
            f"risk {pool.names[int(negative.argmax())]!r} can be negative; "
            "a product needs risks and weights that never are"
        )


def _estimates(pool: Pool, measure: Measure, arranger: Arranger, n: int) -> list[Estimate]:
    below, mass, above, statistic = _window(measure, arranger.worst, n)
    pool.require(below, above)
    edges = cell_edges(pool, below, mass, above, n)
    grids = [edges[:, :-1], edges[:, 1:]]
    concave = isinstance(measure, Expectation) and measure.shape == "concave"
    together = measure.supermodular if isinstance(measure, JointExpectation) else measure._convex
    if together and arranger.worst != concave and arranger.totals.aggregate not in ("min", "max"):
        return [arranger.comonotonic(grid, statistic) for grid in grids]
    # The start is made on the grid that errs on the safe side, whose ends are more often finite.
    return arranger.opposed(grids if arranger.worst else grids[::-1], statistic)


def _window(measure: Measure, worst: bool, n: int) -> tuple[float, float, float, Statistic]:
    """The masses below, in and above the levels that matter, and the measure on their rows."""
    if isinstance(measure, VaR):
        level = measure.level
        if worst:
            return level, 1 - level, 0.0, lambda totals: float(totals.min())
        return 0.0, level, 1 - level, lambda totals: float(totals.max())
    window, inner = (0.0, 1.0, 0.0), Mean() if isinstance(measure, JointExpectation) else measure
    if isinstance(measure, RVaR):
        low, high = measure.low, measure.high
        if worst:
            window, inner = (low, 1 - low, 0.0), RVaR(0, (high - low) / (1 - low))
        else:
            window, inner = (0.0, high, 1 - high), RVaR(low / high, 1)
    elif isinstance(measure, ES) and worst:
        window, inner = (measure.level, 1 - measure.level, 0.0), ES(0)
    return *window, partial(inner._on, masses=np.full(n, 1 / n))

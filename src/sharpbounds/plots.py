"""The plots of the report, each on a Matplotlib axis, which is returned."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ._base.errors import InputError
from ._model.measures.measure import Measure, level, number
from ._model.measures.quantiles import ES, VaR
from ._reports import charts
from ._reports.ladder_chart import draw_ladder
from ._solver.api import Listener
from ._solver.listening import listener
from ._solver.problem import Problem, checked_settings
from ._solver.results.bound import Bound
from ._solver.results.coupling import Coupling
from ._solver.results.pictures import axis
from ._studies.comparisons import Comparisons, observed_totals
from ._studies.ladder import ladders

__all__ = ["across_levels", "dependence", "ladder", "shares"]


def across_levels(
    risks: Any,
    measure: type[VaR] | type[ES] = VaR,
    levels: Sequence[float] | None = None,
    ax: Any = None,
    *,
    aggregate: str = "sum",
    weights: Any = None,
    observations: Any = None,
    seed: int = 0,
) -> Any:
    """Best, independent, comonotonic and worst VaR or ES against the level.

    `observations` are joint rows of the risks, whose own total is drawn too. A `Portfolio` read
    from such a table brings them along.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> from scipy import stats
    >>> ax = sb.plots.across_levels([stats.lomax(2)] * 3, sb.ES, [0.9, 0.99])
    >>> len(ax.lines)
    4
    """
    if measure not in (VaR, ES) or not isinstance(aggregate, str):
        raise InputError("give the class sb.VaR or sb.ES, and an aggregate by its name")
    problem = Problem.of(risks, measure(0.5), aggregate, weights, ())
    rows = (
        getattr(risks, "observations", None)
        if observations is None
        else np.asarray(observations, float)
    )
    if rows is not None and (rows.shape[1:] != (problem.pool.size,) or not np.isfinite(rows).all()):
        raise InputError(f"observations must be finite rows of {problem.pool.size} risks")
    settings = checked_settings(1e-3, None, seed, None, 2**24)
    comparisons = Comparisons(
        problem, seed, observed_totals(rows, problem.weights, problem.aggregate)
    )
    levels = charts.levels_around([0.99], comparisons) if levels is None else sorted(levels)
    measures = [measure(level(each, "a level")) for each in levels]
    charts.draw_levels(ax := axis(ax), measures, comparisons, settings)
    return ax


def ladder(
    risks: Any,
    measure: Measure,
    given: Any = None,
    ax: Any = None,
    *,
    capital: float | None = None,
    weights: Any = None,
    rtol: float = 1e-3,
    seed: int = 0,
    progress: Listener = None,
) -> Any:
    """The range of a measure with no fact, with each of `given` alone, and with all together.

    Lines mark the capital, the value on the risks' own rows if they have any, and with a Pearson
    matrix the variance–covariance formula. The other arguments are those of `bounds`.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> rows = {"fire": [0, 1, 2, 9], "flood": [4, 0, 8, 1]}
    >>> ax = sb.plots.ladder(rows, sb.ES(0.5), sb.given.Trusted(share=0.5), capital=12)
    >>> len(ax.get_yticklabels()), len(ax.lines)
    (2, 2)
    """
    problem = Problem.of(risks, measure, "sum", weights, given)
    settings = checked_settings(rtol, None, seed, None, 2**24)
    capital = None if capital is None else number(capital, "the capital")
    with listener(progress) as report:
        (rungs,) = ladders(problem, [measure], replace(settings, progress=report))
    for rung in rungs:
        if rung.bounds.error:
            raise (RuntimeError if rung.bounds._crashed else InputError)(rung.bounds.error)
    others = Comparisons(problem, seed, problem.model.totals if problem.model.has_rows else None)
    own, formula = others.observed(measure), others.variance_covariance(measure)
    marks = own.value if own else None, capital, formula.value if formula else None
    draw_ladder(ax := axis(ax), rungs, marks)
    return ax


def dependence(
    source: Bound | Coupling,
    ax: Any = None,
    *,
    pair: Sequence[str | int] | None = None,
    above: float | None = None,
) -> Any:
    """A map of the risks' levels in 400 scenarios, or a scatter plot of a pair.

    `pair` holds two names, or positions from 1. Only scenarios with every weighted risk above the
    level `above` are shown. For a worst case that is by default the measure's level.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> worst = sb.worst_case({"fire": range(100), "flood": range(100)}, sb.VaR(0.9))
    >>> sb.plots.dependence(worst).get_xlabel()
    'level of fire'
    """
    if not isinstance(source, Bound):
        return source.plot(ax, pair=pair, above=above)
    return source.coupling.plot(
        ax, pair=pair, above=source._tail_level() if above is None else above
    )


def shares(bound: Bound, ax: Any = None) -> Any:
    """Each risk's part in the worst VaR, ES, RVaR or tail probability of a sum; see `Bound.shares`.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> worst = sb.worst_case({"fire": [0, 30], "flood": [0, 10]}, sb.ES(0.5))
    >>> [label.get_text() for label in sb.plots.shares(worst).texts]
    ['75.0%', '25.0%']
    """
    amounts = bound._shares()
    if not np.isfinite(amounts).all():
        raise InputError(f"the worst {bound.measure} is infinite, so it has no shares")
    charts.draw_shares(ax := axis(ax), bound.coupling.names, amounts, bound.measure)
    return ax

"""Runs one search, and turns it into a `Bound`."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import isfinite
from typing import Any

from sharpbounds._base.errors import ConvergenceWarning, InputError
from sharpbounds._methods.method import NO_THEORY, Kind
from sharpbounds._methods.reductions import Weighting
from sharpbounds._methods.search import Builder, Search, Settings
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.measures.measure import Measure
from sharpbounds._model.measures.quantiles import TailProbability
from sharpbounds._model.shuffle import Shuffle

from .problem import Problem
from .results.bound import Bound, Case
from .results.coupling import Coupling
from .routes import route

Route = Callable[[Pool, Measure, Any, Search], None]


def solve(problem: Problem, case: Case, settings: Settings, by: Route = route) -> Bound:
    if case not in ("best", "worst"):
        raise InputError(f"case is {case!r}; give 'best' or 'worst'")
    search = _searched(problem, case, settings, by)
    lower, upper = sorted((search.attained + 0.0, search.outer + 0.0))
    if isinstance(problem.measure, TailProbability) and isfinite(upper - lower):
        # The allowance for rounding must not carry a probability out of its range.
        lower, upper = (min(max(end, 0.0), 1.0) for end in (lower, upper))
    if isfinite(upper - lower) and not problem.pool.discrete:
        value = lower + (upper - lower) / 2
    elif search.outer_by.kind is Kind.COMONOTONIC and isfinite(lower) != isfinite(upper):
        # Its tail had not begun to fall away at the last mass evaluated.
        value = upper if isfinite(lower) else lower
    elif isfinite(search.attained) or isfinite(search.outer):
        value = search.attained if isfinite(search.attained) else search.outer
    elif lower == upper:
        value = lower
    else:
        raise InputError(
            f"nothing is known of the {case} {problem.measure} here: infinite gains meet infinite "
            "losses, so it may be undefined; try VaR or RVaR"
        )
    if search.plan is None:
        # The listener belongs to the call that is ending.
        couple = partial(_constructed, problem, case, replace(settings, progress=None))
    else:
        couple = partial(_coupling, problem, search.plan, search.attained)
    converged = lower == upper or upper - lower <= search.tolerance(value) + 2e-15 * search.scale
    return Bound(
        *(case, problem.measure, min(max(value + 0.0, lower), upper), lower, upper, converged),
        *(_method(search), search.certificate),
        _couple=couple,
        _attained_by=search.attained_by,
        _outer_by=search.outer_by,
    )


def warn_if_wide(bound: Bound | None, depth: int) -> None:
    if bound is not None and not bound.converged:
        message = f"{bound}. The bracket holds, but is wider than the tolerance ({bound.method})."
        warnings.warn(message, ConvergenceWarning, stacklevel=depth + 1)


def _searched(problem: Problem, case: Case, settings: Settings, by: Route) -> Search:
    search = Search(1 if case == "worst" else -1, settings, problem.scale, problem.least)
    by(problem.pool, problem.measure, problem.aggregate, search)
    return search


def _method(search: Search) -> str:
    if search.attained_by == search.outer_by:
        return str(search.outer_by or NO_THEORY)
    return f"attained: {search.attained_by}; outer: {search.outer_by or NO_THEORY}"


def _coupling(problem: Problem, plan: Builder, value: float) -> Coupling:
    weights = problem.weights
    unweighted = Weighting(weights).plan_back(plan())
    return Coupling(
        problem.risks, unweighted, value, _aggregate=problem.aggregate, _weights=weights
    )


def _constructed(problem: Problem, case: Case, settings: Settings) -> Coupling:
    """Searches again, this time accepting no theorem's word for the attained end."""
    search = _searched(problem, case, replace(settings, constructive=True), route)
    plan = search.plan or partial(Shuffle.comonotonic, problem.pool.size)
    return _coupling(problem, plan, search.attained)

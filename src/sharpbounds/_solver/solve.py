"""Runs one search, and turns it into a `Bound`."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import isfinite
from typing import Any

from sharpbounds._base.errors import ConvergenceWarning, InputError
from sharpbounds._engines.blas import one_blas_thread
from sharpbounds._methods.method import NO_THEORY, Kind, Method
from sharpbounds._methods.reductions import Weighting
from sharpbounds._methods.search import Builder, CrossedEnds, Search, Settings
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.measures.measure import Measure
from sharpbounds._model.measures.quantiles import TailProbability
from sharpbounds._model.shuffle import Shuffle

from .facts.searches import Searches
from .problem import Problem
from .proofs.basis import Basis
from .results.bound import Bound, Case
from .results.coupling import Coupling
from .routes import route

Route = Callable[[Pool, Measure, Any, Search], None]
_NO_COUPLING = Method(
    Kind.CLOSED_FORM,
    "no coupling that meets the facts was found, so this is the other case's outer end",
)


def solve(problem: Problem, case: Case, settings: Settings, by: Route = route) -> Bound:
    if case not in ("best", "worst"):
        raise InputError(f"case is {case!r}; give 'best' or 'worst'")
    return bound_of(problem, _searched(problem, 1 if case == "worst" else -1, settings, by))


def bound_of(problem: Problem, search: Search) -> Bound:
    """The result of a search that has ended."""
    case: Case = "worst" if search.sense > 0 else "best"
    settings, found = search.settings, bool(search.attained_by) or not problem.given
    if not found:
        search = _with_other_case(problem, search)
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
        couple = partial(_constructed, problem, search.sense, replace(settings, progress=None))
    else:
        couple = partial(_coupling, problem, search.plan, search.attained)
    converged = lower == upper or upper - lower <= search.tolerance(value) + 2e-15 * search.scale
    return Bound(
        *(case, problem.measure, min(max(value + 0.0, lower), upper), lower, upper, converged),
        *(_method(search), search.certificate),
        _couple=couple if found else None,
        _attained_by=search.attained_by,
        _outer_by=search.outer_by,
        _basis=Basis.of(problem, search, _searched),
    )


def warn_if_wide(bound: Bound | None, depth: int) -> None:
    if bound is not None and not bound.converged:
        message = f"{bound}. The bracket holds, but is wider than the tolerance ({bound.method})."
        warnings.warn(message, ConvergenceWarning, stacklevel=depth + 1)


@one_blas_thread()
def _searched(problem: Problem, sense: float, settings: Settings, by: Route = route) -> Search:
    if by is route:
        return Searches(problem, sense, settings).under(problem.given)
    if problem.given:
        raise InputError(f"this method cannot use the fact '{problem.given[0]}'; call sb.bounds")
    search = problem.search(sense, settings)
    by(problem.pool, problem.measure, problem.aggregate, search)
    return search


def _with_other_case(problem: Problem, search: Search) -> Search:
    """Any coupling that meets the facts lies between the outer ends of the two cases."""
    other = _searched(problem, -search.sense, search.settings)
    both = problem.search(search.sense, search.settings)
    both.bound(search.outer, search.outer_by)
    try:
        both.attain(other.outer, _NO_COUPLING, None)
    except CrossedEnds:
        low, high = sorted((search.outer, other.outer))
        raise InputError(
            f"the facts contradict each other: under them {problem.measure} would be both at most "
            f"{low:.7g} and at least {high:.7g}"
        ) from None
    return both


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


def _constructed(problem: Problem, sense: float, settings: Settings) -> Coupling:
    """Searches again, this time accepting no theorem's word for the attained end."""
    search = _searched(problem, sense, replace(settings, constructive=True))
    if problem.given and search.plan is None:
        raise InputError(
            "a theorem gave this bound, and no coupling that meets the facts was built"
        )
    plan = search.plan or partial(Shuffle.comonotonic, problem.pool.size)
    return _coupling(problem, plan, search.attained)

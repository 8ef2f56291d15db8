"""The three calls that answer the main question."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from sharpbounds._methods.search import Settings
from sharpbounds._model.marginals.pool import UnknownBody
from sharpbounds._model.measures.measure import Measure

from .listening import listener, side_by_side
from .problem import Problem, checked_settings
from .results.bound import Bound, Bounds, Case
from .solve import solve, warn_if_wide

Listener = bool | Callable[[float, str], object] | None
CASES: tuple[Case, Case] = ("best", "worst")


def bounds(
    risks: Any,
    measure: Measure,
    *,
    aggregate: Any = "sum",
    weights: Any = None,
    given: Any = None,
    rtol: float = 1e-4,
    atol: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Listener = None,
    max_cells: int = 2**24,
) -> Bounds:
    """The infimum and the supremum of a measure over every dependence between the risks.

    Each comes as a bracket that holds. A search stops once upper − lower ≤ atol + rtol · |value|,
    or when its budget is spent or it gains no more; then it emits a `ConvergenceWarning`.

    Parameters
    ----------
    risks : sequence, mapping, DataFrame, 2-D array or Portfolio
        The marginals: SciPy distributions, samples, quantile functions, `Empirical` or `Quantile`.
        The columns of a DataFrame or an array are samples.
    measure
        Such as `VaR(0.995)` or `ES(0.99)`.
    aggregate : {"sum", "product", "min", "max"} or Decomposition
        How the risks make up the total.
    weights : sequence or mapping, optional
        They multiply each risk before it is aggregated.
    given : fact or sequence of facts, optional
        What is known about the dependence, from `sharpbounds.given`. Only the joint laws that
        meet them all count. A `Portfolio` brings its own; `given=[]` sets them aside.
    rtol, atol : float
        The width to reach. By default `atol` is zero, except near zero: there the width is
        measured against the risks' own scale.
    seed : int
        Seeds the random starts. The same input gives the same output.
    threads : int, optional
        By default, one a core. The result does not depend on it.
    progress : True or callable, optional
        Show a bar, or call `progress(fraction, text)`, which may raise to stop the search.
    max_cells : int
        The budget: the most rows × risks in a matrix. It limits the linear programmes too.

    Returns
    -------
    Bounds
        A case that needs the unknown body of a risk is None, with the reason in `notes`.

    Raises
    ------
    InputError
        For bad input, and for a pair of measure and aggregate that no rule covers.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> from scipy import stats
    >>> result = sb.bounds([stats.lomax(2)] * 3, sb.VaR(0.99))
    >>> round(result.best.value, 4), round(result.worst.value, 4)
    (9.0, 45.9898)
    """
    settings = checked_settings(rtol, atol, seed, threads, max_cells)
    problem = Problem.of(risks, measure, aggregate, weights, given)
    with listener(progress) as report:
        tasks = [partial(answer, problem, case) for case in CASES]
        result = paired(*side_by_side(tasks, replace(settings, progress=report)))
    result = replace(result, notes=problem.notes + result.notes)
    warn_if_wide(result.best, 2)
    warn_if_wide(result.worst, 2)
    return result


def answer(
    problem: Problem, case: Case, settings: Settings, by: Callable[..., Bound] = solve
) -> Bound | str:
    """The bound, or why the input cannot give it."""
    try:
        return by(problem, case, settings)
    except UnknownBody as reason:
        return f"no {case} {problem.measure}: {reason}"


def paired(best: Bound | str, worst: Bound | str) -> Bounds:
    notes = tuple(found for found in (best, worst) if isinstance(found, str))
    return Bounds(
        best if isinstance(best, Bound) else None,
        worst if isinstance(worst, Bound) else None,
        notes,
    )


def best_case(
    risks: Any,
    measure: Measure,
    *,
    aggregate: Any = "sum",
    weights: Any = None,
    given: Any = None,
    rtol: float = 1e-4,
    atol: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Listener = None,
    max_cells: int = 2**24,
) -> Bound:
    """The infimum of a measure over every dependence. The arguments are those of `bounds`.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> from scipy import stats
    >>> round(sb.best_case([stats.lomax(2)] * 3, sb.ES(0.99)).value, 3)
    33.644
    """
    settings = checked_settings(rtol, atol, seed, threads, max_cells)
    return _one(Problem.of(risks, measure, aggregate, weights, given), "best", settings, progress)


def worst_case(
    risks: Any,
    measure: Measure,
    *,
    aggregate: Any = "sum",
    weights: Any = None,
    given: Any = None,
    rtol: float = 1e-4,
    atol: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Listener = None,
    max_cells: int = 2**24,
) -> Bound:
    """The supremum of a measure over every dependence. The arguments are those of `bounds`.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> from scipy import stats
    >>> round(sb.worst_case([stats.lomax(2)] * 3, sb.VaR(0.99), rtol=1e-8).value, 6)
    45.989795
    """
    settings = checked_settings(rtol, atol, seed, threads, max_cells)
    return _one(Problem.of(risks, measure, aggregate, weights, given), "worst", settings, progress)


def _one(problem: Problem, case: Case, settings: Settings, progress: Listener) -> Bound:
    with listener(progress) as report:
        bound = solve(problem, case, replace(settings, progress=report))
    for note in problem.notes:
        warnings.warn(note, stacklevel=3)
    warn_if_wide(bound, 3)
    return bound

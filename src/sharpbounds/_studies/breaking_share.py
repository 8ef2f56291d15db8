"""The reverse stress test: how much of a model must be wrong before the capital is gone."""

import warnings
from dataclasses import dataclass, replace
from math import inf, isfinite
from typing import Any

from sharpbounds._base.digits import outwards, supported
from sharpbounds._base.errors import ConvergenceWarning, InputError
from sharpbounds._methods.search import Search, Settings
from sharpbounds._model.facts.rows import Trusted
from sharpbounds._model.facts.structure import Structure
from sharpbounds._model.measures.convex import JointExpectation
from sharpbounds._model.measures.measure import Measure, level_slack, number
from sharpbounds._model.measures.quantiles import TailProbability, VaR
from sharpbounds._solver.api import Listener
from sharpbounds._solver.facts.rows import clear_of_rounding, own_value, with_rows
from sharpbounds._solver.listening import listener
from sharpbounds._solver.problem import Problem, checked_settings

_NEGLIGIBLE = 1e-12  # a share this small is none


@dataclass(frozen=True, repr=False)
class BreakingShare:
    """The least share of a model that must be wrong for a measure to exceed the capital.

    Attributes
    ----------
    measure
    capital : float
    value : float
        The best estimate: 0 if the model itself exceeds the capital, and inf if no dependence does.
    lower, upper : float
        The bracket. No smaller share than `lower` breaks the capital; any over `upper` can.
    converged : bool
        Whether upper − lower ≤ rtol · value.
    """

    measure: Any
    capital: float
    value: float
    lower: float
    upper: float
    converged: bool

    def __float__(self) -> float:
        return self.value

    def __str__(self) -> str:
        lower, upper = outwards(self.lower, self.upper)
        value = supported(self.value, self.lower, self.upper)
        return (
            f"breaking share of {self.measure} at {self.capital:.12g}: "
            f"{value} in [{lower}, {upper}]{'' if self.converged else ', not converged'}"
        )

    def __repr__(self) -> str:
        return f"<{self}>"


def breaking_share(
    rows: Any,
    measure: Measure,
    capital: float,
    *,
    weights: Any = None,
    rtol: float = 1e-4,
    seed: int = 0,
    threads: int | None = None,
    progress: Listener = None,
    max_cells: int = 2**24,
) -> BreakingShare:
    """The least share of the model that must be wrong for the measure to exceed the capital.

    It is the least w for which the worst case under `given.Trusted(share=1 - w)` exceeds it. The
    wrong share keeps the marginals, and may have any dependence whatever a `Portfolio`'s facts.

    Parameters
    ----------
    rows : DataFrame, 2-D array, Portfolio or equally long samples
        The model's joint rows.
    measure
        Of the weighted sum.
    capital : float
        The most that the measure may be: for a `TailProbability`, a probability.

    The other arguments are those of `bounds`.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> round(sb.breaking_share([[1, 2, 3, 4], [4, 3, 2, 1]], sb.VaR(0.75), 6).value, 6)
    0.5
    """
    settings = checked_settings(rtol, None, seed, threads, max_cells)
    problem = Problem.of(rows, measure, weights=weights, given=())
    with listener(progress) as report:
        found = breaking_share_of(problem, capital, replace(settings, progress=report))
    if not found.converged:
        message = f"{found}. The bracket holds, but is wider than the tolerance."
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return found


def breaking_share_of(problem: Problem, capital: float, settings: Settings) -> BreakingShare:
    """The problem's facts are set aside."""
    problem, measure = replace(problem, given=()), problem.measure
    capital = number(capital, "the capital")
    if problem.aggregate != "sum" or isinstance(measure, JointExpectation):
        raise InputError("the breaking share is for a measure of a weighted sum")
    if isinstance(measure, TailProbability) and not 0 <= capital <= 1:
        raise InputError(f"the capital for {measure} is a probability, not {capital:g}")
    problem.model.columns("the breaking share")
    if isinstance(measure, VaR):
        tail = problem.with_measure(TailProbability(capital))
        lower, upper = _linear(tail, 1 - measure.level, level_slack(measure.level), settings)
    elif measure._integrand() is not None:
        lower, upper = _linear(problem, capital, 1e-12 * abs(capital), settings)
    else:
        lower, upper = _bisected(problem, capital, settings)
    value = (lower + upper) / 2 if isfinite(upper) else lower
    converged = lower == upper or upper - lower <= settings.rtol * value + _NEGLIGIBLE
    return BreakingShare(measure, capital, value, lower, upper, converged)


class _Excess(Search):
    """Only the worst value's excess over the model's own counts, and only past the limit."""

    def __init__(self, problem: Problem, settings: Settings, own: float, limit: float) -> None:
        super().__init__(1, settings, problem.scale)
        self.own, self.limit = own, limit

    def tolerance(self, value: float) -> float:
        return self.settings.rtol * (max(value, self.limit) - self.own)

    @property
    def done(self) -> bool:
        return self.outer <= self.limit or (self.attained > self.limit and super().done)


def _linear(
    problem: Problem, limit: float, slack: float, settings: Settings
) -> tuple[float, float]:
    """An expectation moves in a straight line from the model's own value to the worst."""
    own = own_value(problem)
    if own > limit + slack:
        return 0.0, 0.0
    room = max(limit - own, 0.0)
    worst = _Excess(problem, settings, own, limit + slack)
    with_rows(clear_of_rounding(problem), Structure(problem.model, ()), worst)
    lower, upper = (
        room / (end - own) if end > limit + slack else inf for end in (worst.outer, worst.attained)
    )
    return lower * (1 - 1e-12), upper * (1 + 1e-12)


def _bisected(problem: Problem, capital: float, settings: Settings) -> tuple[float, float]:
    """The worst case rises with the share. Each end of its bracket gives one end of the share's."""
    limit, found = capital + 1e-13 * abs(capital), {0.0: (own_value(problem),) * 2}

    def exceeds(share: float, end: int) -> bool:
        if share not in found:
            search = problem.search(1, replace(settings, progress=None))
            if settings.progress:
                settings.progress(1 - 0.9 ** len(found), "seeking the breaking share")
            with_rows(problem, Structure(problem.model, [Trusted(share=1 - share)]), search)
            found[share] = search.attained, search.outer
        return found[share][end] > limit

    def crossing(end: int) -> tuple[float, float]:
        if not exceeds(1.0, end):
            return inf, inf
        while True:
            high = min(share for share in found if exceeds(share, end))
            low = max(share for share in found if share < high)
            under, over = found[low][end], found[high][end]
            # Finer steps than the worst case's own doubt gain nothing.
            doubt = min(outer - attained for attained, outer in (found[low], found[high]))
            if high - low <= settings.rtol * low / 4 + _NEGLIGIBLE or over - under < doubt:
                return low, high
            # The secant's root, moved towards the further end so that both ends close in.
            part = (limit - under) / (over - under) if len(found) % 3 else 0.5
            exceeds(low + (high - low) * (0.05 + 0.9 * part if isfinite(part) else 0.5), end)

    return (0.0, 0.0) if exceeds(0.0, 0) else (crossing(1)[0], crossing(0)[1])

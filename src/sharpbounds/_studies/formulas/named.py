"""The dual bound, Makarov's bounds and the linear programme."""

from typing import Any

import numpy as np
from scipy.special import expit

from sharpbounds._base.arrays import Floats
from sharpbounds._base.counts import whole_number
from sharpbounds._base.errors import InputError
from sharpbounds._methods.discrete import exact
from sharpbounds._methods.discrete.grid import grid_programme
from sharpbounds._methods.quantile.crossing import crossing
from sharpbounds._methods.reductions import Negation
from sharpbounds._methods.search import Search
from sharpbounds._model.aggregates import combine
from sharpbounds._model.marginals.convert import as_marginal
from sharpbounds._model.marginals.marginal import Marginal
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.measures.convex import Entropic, JointExpectation, Variance, apply
from sharpbounds._model.measures.measure import Measure, level_slack
from sharpbounds._model.measures.quantiles import ES, TailProbability, VaR
from sharpbounds._model.totals.cells import identity
from sharpbounds._solver import promises
from sharpbounds._solver.api import bounds
from sharpbounds._solver.problem import Problem, checked_settings
from sharpbounds._solver.results.bound import Bound, Bounds, Case
from sharpbounds._solver.routes import oriented
from sharpbounds._solver.solve import solve


def dual_bound(risk: Any, count: int, measure: VaR | TailProbability) -> float:
    """The upper bound of Embrechts and Puccetti (2006) for a sum of identically distributed risks.

    For a threshold s it is the least over r < s/d of d · ∫ P(X > x) dx / (s − d·r), with x from
    r to s − (d − 1)·r. It bounds P(sum ≥ s), and its inverse bounds VaR. It is sharp where the
    density falls in the tail. `worst_case` is never looser.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> from scipy import stats
    >>> round(sb.dual_bound(stats.lomax(2), 3, sb.TailProbability(10)), 9)
    0.142011834
    """
    law, count = as_marginal(risk), whole_number("count", count, 1, 10**15)
    _check_quantile_kind(measure, "the dual bound")
    if isinstance(measure, VaR):
        Pool.of([law]).require(measure.level)
        slack = 0.0 if law.continuous else level_slack(measure.level)
        mass, rest = np.array([[1 - measure.level + slack], [measure.level - slack]])
        return float(_equal_windows(law, count, mass, rest)[0])
    threshold = measure.threshold - 2e-12 * abs(measure.threshold)
    odds = crossing(lambda z: _equal_windows(law, count, expit(z), expit(-z)), threshold, 1e-12)[1]
    Pool.of([law]).require(float(expit(-odds)))
    return float(expit(odds))


def _equal_windows(law: Marginal, count: int, mass: Floats, rest: Floats) -> Floats:
    """The convolution bound with the same window for every risk, which is the dual bound."""
    mass, rest, centre = mass[:, None], rest[:, None], np.zeros((mass.size, 1))
    for span in (36.0, *(1.2 * 0.1 ** np.arange(6))):
        odds = centre + span * np.linspace(-1, 1, 73 if span > 2 else 25)
        above = mass * expit(-odds) / count
        means = law.mean(rest + (count - 1) * above, mass * expit(odds), above).high
        centre = np.take_along_axis(odds, means.argmin(axis=1)[:, None], 1)
    return np.asarray(count * means.min(axis=1))


def makarov_bounds(x: Any, y: Any, measure: VaR | TailProbability, *, rtol: float = 1e-8) -> Bounds:
    """The sharp bounds of Makarov (1981) on VaR or a tail probability of the sum of two risks.

    Worst VaR at level p is the least of F⁻¹(u) + G⁻¹(1 + p − u) over u in [p, 1], and best VaR
    the greatest of F⁻¹(u) + G⁻¹(p − u) over u in [0, p].

    Examples
    --------
    >>> import sharpbounds as sb
    >>> from scipy import stats
    >>> result = sb.makarov_bounds(stats.lomax(2), stats.lomax(2), sb.VaR(0.98))
    >>> round(result.worst.value, 6)
    18.0
    """
    _check_quantile_kind(measure, "Makarov's bound")
    return bounds([x, y], measure, rtol=rtol)


def _check_quantile_kind(measure: Any, name: str) -> None:
    if not isinstance(measure, VaR | TailProbability):
        raise InputError(f"{name} is for VaR or a TailProbability, not {measure}; see sb.bounds")


def linear_programme(
    risks: Any,
    measure: Measure,
    case: Case,
    n: int = 60,
    *,
    aggregate: Any = "sum",
    weights: Any = None,
    max_cells: int = 2**24,
) -> Bound:
    """Bounds a measure by linear programming alone, and keeps the dual solution as `certificate`.

    Discrete risks are solved exactly. Otherwise each risk is cut into `n` cells of equal mass, and
    the two ends are the programmes on the cells' lower and upper edges (Preischl, 2018). That
    needs a measure which grows with every risk; for others the outer end is infinite.

    The measure is an expectation of any aggregate; or VaR, best ES, the variance or the entropic
    measure of a sum. The other arguments are those of `bounds`.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> from scipy import stats
    >>> bound = sb.linear_programme([stats.uniform()] * 3, sb.StopLoss(1), "best", n=10)
    >>> round(bound.lower, 6), round(bound.upper, 6)
    (0.35, 0.65)
    """
    points = whole_number("n", n, 2, 2000)
    settings = checked_settings(1e-9, None, 0, 1, max_cells)

    def by_programme(pool: Pool, given: Measure, aggregate: Any, search: Search) -> None:
        pool.require()
        measure = given
        if isinstance(given, JointExpectation):
            promises.check_cost(given, pool)
        else:
            measure, _, search = oriented(pool, given, aggregate, search)
        if pool.discrete:
            _programme(measure, aggregate, pool, search)
        else:
            if aggregate == "product" and pool.supports[0].min() < 0:
                raise InputError("a product on a grid needs risks that are never negative")
            grid_programme(
                *(pool, measure, aggregate, points),
                lambda grid, inner: _programme(measure, aggregate, grid, inner),
                search,
            )
        if not search.attained_by:
            raise InputError("the programme is too large; lower n, or raise max_cells")

    return solve(Problem.of(risks, measure, aggregate, weights), case, settings, by_programme)


def _programme(measure: Measure, aggregate: Any, pool: Pool, search: Search) -> None:
    f, worst = measure._integrand(), search.sense > 0
    if isinstance(measure, JointExpectation):
        exact.of_rows(pool, lambda rows: apply(measure.cost, rows, "the cost"), search)
    elif f is not None and (aggregate != "sum" or isinstance(measure, TailProbability)):
        exact.of_rows(pool, lambda rows: f(combine(rows, aggregate)), search)
    elif aggregate == "sum" and isinstance(measure, VaR):
        mass = 1 - measure.level if worst else measure.level
        pool, search = (pool, search) if worst else search.reduced(pool, Negation())
        exact.floor(pool, mass, worst, search, (-np.inf, np.inf))
    elif aggregate == "sum" and (
        f or isinstance(measure, Variance | Entropic) or (isinstance(measure, ES) and not worst)
    ):
        exact.of_sum(pool, measure, identity, search)
    else:
        raise InputError(f"no linear programme expresses this case of {measure}; see sb.bounds")

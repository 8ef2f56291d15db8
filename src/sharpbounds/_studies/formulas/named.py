"""The dual bound, Makarov's bounds and the linear programme."""

from typing import Any

import numpy as np
from scipy.special import expit, logit

from sharpbounds._base.arrays import Floats
from sharpbounds._base.counts import whole_number
from sharpbounds._base.errors import InputError
from sharpbounds._base.estimates import middle
from sharpbounds._methods.discrete import exact
from sharpbounds._methods.discrete.grid import grid_programme
from sharpbounds._methods.quantile.crossing import crossing
from sharpbounds._methods.reductions import Negation
from sharpbounds._methods.search import Search
from sharpbounds._model.aggregates import combine
from sharpbounds._model.marginals.convert import as_marginal
from sharpbounds._model.marginals.marginal import Enclosure, Marginal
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

_ODDS = np.union1d(np.arange(-36.0, 37), np.arange(-8, 8, 0.1))
_MOST_ATOMS = 5000


def dual_bound(risk: Any, count: int, measure: VaR | TailProbability) -> float:
    """The upper bound of Embrechts and Puccetti (2006) for a sum of identically distributed risks.

    For a threshold s it is the least over r < s/d of d · ∫ P(X > x) dx / (s − d·r), with x from
    r to s − (d − 1)·r. It bounds P(sum ≥ s), and its inverse bounds VaR. It is sharp where the
    density falls in the tail. `worst_case` is never looser. It is right to about six digits, or
    comes with a warning; either way it errs upwards.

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
        lower, upper = (float(end[0]) for end in _equal_windows(law, count, mass, rest))
    else:
        threshold = measure.threshold - 2e-12 * abs(measure.threshold)

        def crossed(side: int) -> float:
            def bound(odds: Floats) -> Floats:
                return _equal_windows(law, count, expit(odds), expit(-odds))[side]

            return float(expit(crossing(bound, threshold, 1e-12)[side]))

        upper = crossed(1)
        Pool.of([law]).require(1 - upper)
        lower = upper if law.continuous or law.atoms() else min(crossed(0), upper)
    middle(
        lower, upper, "the dual bound", atol=1e-12 * Pool.of([law]).spread * (type(measure) is VaR)
    )
    return upper


def _equal_windows(law: Marginal, count: int, mass: Floats, rest: Floats) -> tuple[Floats, Floats]:
    """The ends of the convolution bound with one window for every risk, which is the dual bound."""
    mass, rest = mass[:, None], rest[:, None]

    def means(odds: Floats) -> Enclosure:
        above = mass * expit(-odds) / count
        return law.mean(rest + (count - 1) * above, mass * expit(odds), above)

    odds = np.tile(_ODDS, (mass.size, 1))
    if (atoms := law.atoms(float(rest.min()))) and atoms[0].size <= _MOST_ATOMS:
        # Between the edges of atoms the mean is monotone, so one of these is the least.
        tops = np.cumsum(atoms[1][::-1])
        with np.errstate(all="ignore"):
            shares = count / mass * np.hstack([tops + 0 * mass, (mass - tops) / (count - 1)])
            odds = np.hstack([odds, np.nan_to_num(np.clip(-logit(shares), -36, 36))])
    for span in 0.1 ** np.arange(7):
        centre = np.take_along_axis(odds, means(odds).high.argmin(axis=1)[:, None], 1)
        odds = centre + span * np.linspace(-1, 1, 21)
    low, _, high = means(odds)
    return count * low[:, 10], count * high.min(axis=1)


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

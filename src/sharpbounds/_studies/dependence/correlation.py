"""Measures of correlation, and how far they can go when the marginals are given."""

from itertools import product
from typing import Any

import numpy as np

from sharpbounds._base.counts import whole_number
from sharpbounds._base.errors import InputError
from sharpbounds._base.estimates import middle
from sharpbounds._methods.convex.least_total import least_total
from sharpbounds._model.copula import ShuffleOfMin
from sharpbounds._model.facts.independence.plan import Product
from sharpbounds._model.marginals.convert import as_risks
from sharpbounds._model.marginals.parametric.families import Pareto
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.marginals.view import Scaled
from sharpbounds._model.measures.convex import Mean, Variance
from sharpbounds._model.shuffle import Plan, Shuffle
from sharpbounds._model.totals.cells import exponential, identity
from sharpbounds._model.totals.evaluate import evaluate, measure_of_law
from sharpbounds._solver.results.coupling import Coupling
from sharpbounds._studies.orders.arrays import as_matrix

_MOST_RISKS = 500


def correlation_range(x: Any, y: Any) -> tuple[float, float]:
    """The least and the greatest Pearson correlation that two risks can have.

    Each is right to six decimals, or comes with a `ConvergenceWarning` that gives its bracket.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> from scipy import stats
    >>> [round(end, 4) for end in sb.correlation_range(stats.lognorm(1), stats.lognorm(2))]
    [-0.0901, 0.6658]
    """
    risks, standard, variances = as_risks({"x": x, "y": y}), [], []
    Pool.of(risks.laws, risks.names).require()
    for name, law in zip(risks.names, risks.laws, strict=True):
        lower, upper = measure_of_law(law, Variance(), identity, lambda value: 5e-8 * value)
        if upper == np.inf:
            doubt = "" if lower == np.inf else ", as far as its tail can be followed"
            raise InputError(
                f"risk {name!r} has no finite variance{doubt}, so its correlation is undefined"
            )
        if not lower > 0 or len(set(law.support())) == 1:
            raise InputError(f"risk {name!r} has no variance, so its correlation is undefined")
        standard.append(Scaled(law, float(lower**-0.5)))
        variances.append((1.0, upper / lower))
    found, width = [], max(2e-7, variances[0][1] + variances[1][1] - 2)
    for name, sign, plan in (
        ("least", -1, Shuffle.countermonotonic()),
        ("greatest", 1, Shuffle.comonotonic(2)),
    ):
        totals = evaluate(Pool.of(standard), plan, Variance(), "sum", lambda _: width)
        corners = [
            (total - a - b) / 2 / (a * b) ** 0.5 for total, a, b in product(totals, *variances)
        ]
        lower, upper = np.clip([min(corners), max(corners)], min(sign, 0), max(sign, 0))
        found.append(middle(lower, upper, f"the {name} correlation", 0.0, 5e-7))
    return found[0], found[1]


def spearman_range(dimension: int) -> tuple[float, float]:
    """The limits of the multivariate Spearman's rho of continuous risks, to six digits.

    The least mean of a product of uniform risks is that of Wang and Wang (2011).

    Examples
    --------
    >>> import sharpbounds as sb
    >>> [round(end, 4) for end in sb.spearman_range(3)]
    [-0.5616, 1.0]
    """
    count = whole_number("dimension", dimension, 2, _MOST_RISKS)
    logarithm = Pareto(0.0, 1.0, -1.0).logarithm()
    found = logarithm and least_total(Pool.of([logarithm] * count))
    assert found
    ends = measure_of_law(found[0], Mean(), exponential, lambda value: 1e-7 * value)
    lower, upper = (_rho(end, 1 / (count + 1), count) for end in ends)
    return max(middle(lower, upper, "the least rho"), -1.0), 1.0


def spearman_rho(scenarios: Any) -> float:
    """The multivariate Spearman's rho of Joe (1990): E ΠU, scaled to be 1 if comonotonic.

    It is 0 for independent risks. For two risks without ties it is the usual rank correlation.

    Parameters
    ----------
    scenarios : array_like of shape (n, d), DataFrame or Coupling
        Ties in a sample count as broken at random. A coupling gives the rho of its `copula()`.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> round(sb.spearman_rho([[1, 1, 3], [2, 2, 2], [3, 3, 1]]), 4)
    -0.3333
    >>> round(sb.spearman_rho(sb.couplings.comonotonic([[1, 2]] * 3)), 4)
    1.0
    """
    if isinstance(scenarios, Coupling):
        count = _dimension(len(scenarios.names))
        return _rho(_mean_product(scenarios._plan), 1 / (count + 1), count)
    from scipy.stats import rankdata

    matrix = as_matrix(scenarios)
    rows, count = len(matrix), _dimension(matrix.shape[1])
    if rows < 2:
        raise InputError("Spearman's rho needs two rows or more")
    levels = (rankdata(matrix, axis=0) - 0.5) / rows
    most = np.mean(((np.arange(rows) + 0.5) / rows) ** count)
    return _rho(levels.prod(axis=1).mean(), most, count)


def _dimension(count: int) -> int:
    if not 2 <= count <= _MOST_RISKS:
        raise InputError(f"Spearman's rho is for 2 to {_MOST_RISKS} risks, not {count:,}")
    return count


def _rho(mean: float, most: float, count: int) -> float:
    return float((mean - 0.5**count) / (most - 0.5**count))


def _mean_product(plan: Plan) -> float:
    if isinstance(plan, Product):
        return float(np.prod([_mean_product(group) for group in plan.plans]))
    copula = ShuffleOfMin._of(plan.shuffle())
    count, total = copula.corners.shape[1], 0.0
    # Along a cube's diagonal the product is a polynomial, and nearly straight if the cube is small.
    small = copula.masses * count < 0.01
    for cubes, points in ((small, 3), (~small, count // 2 + 1)):
        masses, corners, flipped = (
            copula.masses[cubes],
            copula.corners[cubes],
            copula.flipped[cubes],
        )
        for node, weight in zip(*np.polynomial.legendre.leggauss(points), strict=True):
            levels = corners + masses[:, None] * (1 + np.where(flipped, -node, node)) / 2
            total += weight / 2 * float(masses @ levels.prod(axis=1))
    return total

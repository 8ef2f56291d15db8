"""How far correlation can go when the marginals are given."""

from typing import Any

import numpy as np

from sharpbounds._base.counts import whole_number
from sharpbounds._base.errors import InputError
from sharpbounds._methods.convex.least_total import least_total
from sharpbounds._model.marginals.convert import as_risks
from sharpbounds._model.marginals.parametric.families import Pareto
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.marginals.view import Scaled
from sharpbounds._model.measures.convex import Mean, Variance
from sharpbounds._model.shuffle import Shuffle
from sharpbounds._model.totals.cells import exponential, identity
from sharpbounds._model.totals.evaluate import evaluate, measure_of_law


def correlation_range(x: Any, y: Any) -> tuple[float, float]:
    """The least and the greatest Pearson correlation that two risks can have, to about 1e-7.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> from scipy import stats
    >>> [round(end, 4) for end in sb.correlation_range(stats.lognorm(1), stats.lognorm(2))]
    [-0.0901, 0.6658]
    """
    risks, standard = as_risks({"x": x, "y": y}), []
    Pool.of(risks.laws, risks.names).require()
    for name, law in zip(risks.names, risks.laws, strict=True):
        lower, upper = measure_of_law(law, Variance(), identity, lambda value: 2e-8 * value)
        if not 0 < lower <= upper < np.inf or len(set(law.support())) == 1:
            cause = "no finite variance" if upper == np.inf else "no variance"
            raise InputError(f"risk {name!r} has {cause}, so its correlation is undefined")
        standard.append(Scaled(law, float(np.sqrt(2 / (lower + upper)))))
    # The variance of the sum of two standardised risks is 2 + 2ρ.
    low, high = (
        float(np.mean(evaluate(Pool.of(standard), plan, Variance(), "sum", lambda _: 1e-7))) / 2 - 1
        for plan in (Shuffle.countermonotonic(), Shuffle.comonotonic(2))
    )
    return max(low, -1.0), min(high, 1.0)


def spearman_range(dimension: int) -> tuple[float, float]:
    """The limits of the multivariate Spearman's rho of continuous risks, which is built on E[ΠU].

    The least mean of a product of uniform risks is that of Wang and Wang (2011).

    Examples
    --------
    >>> import sharpbounds as sb
    >>> [round(end, 4) for end in sb.spearman_range(3)]
    [-0.5616, 1.0]
    """
    count = whole_number("dimension", dimension, 2, 500)
    logarithm = Pareto(0.0, 1.0, -1.0).logarithm()
    found = logarithm and least_total(Pool.of([logarithm] * count))
    assert found
    least = np.mean(measure_of_law(found[0], Mean(), exponential, lambda value: 1e-7 * value))
    factor = (count + 1) / (1 - (count + 1) * 0.5**count)
    return max(float(factor * (least - 0.5**count)), -1.0), 1.0

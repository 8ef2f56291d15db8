import dense_programmes as dense
import numpy as np
import pytest
from scipy import stats

import sharpbounds as sb


@pytest.mark.parametrize(("risk", "level"), [([0, 1], 0.9), (stats.poisson(1), 0.99)])
def test_zeros_that_can_fill_the_level_make_the_best_product_zero(risk, level):
    bound = sb.best_case([risk] * 3, sb.VaR(level), aggregate="product")
    assert (bound.lower, bound.upper) == (0, 0)


@pytest.mark.parametrize("seed", range(12))
def test_var_of_a_product_with_zeros_agrees_with_the_dense_programme(seed):
    rng = np.random.default_rng(seed)
    values = [np.sort(rng.choice(5, 3, replace=False)) * 1.0 for _ in range(3)]
    masses = [rng.dirichlet([1, 3, 3]) for _ in values]
    level = rng.choice([0.2, 0.5, 0.9])
    products = dense.rows(values, dense.every_cell(values)).prod(axis=1)
    totals = np.unique(products)
    best = min(t for t in totals if dense.dense_most_mass(masses, products <= t) >= level)
    worst = max(t for t in totals if dense.dense_most_mass(masses, products >= t) > 1 - level)
    risks = [sb.Empirical(*law) for law in zip(values, masses, strict=True)]
    found = sb.bounds(risks, sb.VaR(level), aggregate="product")
    assert (found.best.lower, found.best.upper) == pytest.approx((best, best))
    assert (found.worst.lower, found.worst.upper) == pytest.approx((worst, worst))

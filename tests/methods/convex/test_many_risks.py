import numpy as np
import pytest
from scipy import stats

import sharpbounds as sb
from sharpbounds._methods.convex import many_risks
from sharpbounds._model.marginals.convert import as_risks


@pytest.mark.parametrize("count", [1, 2, 3, 4, 5, 7, 48, 3000])
def test_strata_add_up_to_the_risks(count):
    (law,) = as_risks([stats.lognorm(1)]).laws
    columns = many_risks._strata(law, count)
    assert sum(column.factor for column in columns) == count
    for level in (0.01, 0.5, 0.9999):
        # The share of each stratum that lies under the quantile, found from its values.
        value, inside = law.at(level, 1 - level), (np.arange(4000) + 0.5) / 4000
        under = [c.factor * np.mean(c.law.at(inside, 1 - inside) <= value) for c in columns]
        assert sum(under) / count == pytest.approx(level, abs=3e-4)


def test_thousands_of_like_risks_offset_each_other():
    best = sb.best_case([stats.lognorm(1)] * 3000, sb.ES(0.99))
    assert best.converged
    assert best.lower == pytest.approx(3000 * np.exp(0.5), rel=1e-6)


def test_strata_do_not_pass_the_theorem_for_falling_densities():
    risk = stats.lomax(2.5)
    truth = sb.best_case([risk] * 200, sb.ES(0.99), rtol=1e-8).value
    # The same law, under a name that promises nothing of its density.
    found = sb.best_case([stats.betaprime(1, 2.5)] * 200, sb.ES(0.99), rtol=1e-3)
    assert found.lower - 1e-6 <= truth <= found.upper + 1e-6


def test_independent_groups_multiply(monkeypatch):
    monkeypatch.setattr(many_risks, "_MANY", 0)
    monkeypatch.setattr(many_risks, "_ROWS_A_GROUP", 256)
    sigmas = np.linspace(0.2, 0.3, 64)
    risks = [stats.weibull_min(1 / sigma) for sigma in sigmas]
    best = sb.best_case(risks, sb.Mean(), aggregate="product", rtol=1e-2)
    assert best.converged
    assert "independent groups" in best.method
    assert best.lower == pytest.approx(np.exp(-np.euler_gamma * sigmas.sum()), rel=1e-8)

import numpy as np
import pytest
from scipy import stats

import sharpbounds as sb
from sharpbounds._methods import mixing
from sharpbounds._methods.convex import strata
from sharpbounds._methods.method import TOGETHER
from sharpbounds._methods.search import Search, Settings
from sharpbounds._model.aggregates import logarithms
from sharpbounds._model.marginals.convert import as_risks
from sharpbounds._model.totals.cells import exponential, identity
from sharpbounds._solver.problem import Problem


@pytest.mark.parametrize("count", [1, 2, 3, 4, 5, 7, 48, 3000])
def test_strata_add_up_to_the_risks(count):
    (law,) = as_risks([stats.lognorm(1)]).laws
    columns = strata._strata(law, count)
    assert sum(column.factor for column in columns) == count
    for level in (0.01, 0.5, 0.9999):
        # The share of each stratum that lies under the quantile, found from its values.
        value, inside = law.at(level, 1 - level), (np.arange(4000) + 0.5) / 4000
        under = [c.factor * np.mean(c.law.at(inside, 1 - inside) <= value) for c in columns]
        assert sum(under) / count == pytest.approx(level, abs=3e-4)


@pytest.mark.parametrize("many", [mixing.MANY, np.inf], ids=["pieces", "strata"])
def test_thousands_of_like_risks_offset_each_other(many, monkeypatch):
    monkeypatch.setattr(mixing, "MANY", many)
    best = sb.best_case([stats.lognorm(1)] * 3000, sb.ES(0.99))
    assert best.converged
    assert best.lower == pytest.approx(3000 * np.exp(0.5), rel=1e-6)


def test_strata_do_not_pass_the_theorem_for_falling_densities(monkeypatch):
    monkeypatch.setattr(mixing, "MANY", np.inf)
    risk = stats.lomax(2.5)
    truth = sb.best_case([risk] * 200, sb.ES(0.99), rtol=1e-8).value
    # The same law, under a name that promises nothing of its density.
    found = sb.best_case([stats.betaprime(1, 2.5)] * 200, sb.ES(0.99), rtol=1e-3)
    assert found.lower - 1e-6 <= truth <= found.upper + 1e-6


def mixed(risks, measure, outer, product=False):
    """The attained end of the method alone, where nothing stops it from passing the truth."""
    pool, search = Problem.of(risks, measure).pool, Search(-1, Settings(rtol=1e-2))
    search.bound(outer, TOGETHER)
    if product:
        pool, pool.exponentials = logarithms(pool), pool
    mixing.lower_measure(pool, measure, exponential if product else identity, search)
    return search.attained


@pytest.mark.parametrize("count", [3, 8, 30, 300])
@pytest.mark.parametrize(
    "risk", [stats.expon(), stats.lomax(6), stats.beta(1, 9), stats.beta(7, 1)]
)
def test_mixing_never_passes_the_theorem_for_monotone_densities(risk, count, monkeypatch):
    monkeypatch.setattr(mixing, "MANY", 0)
    for measure in (sb.ES(0.9), sb.StopLoss(0.98 * count * risk.mean())):
        truth = sb.best_case([risk] * count, measure, rtol=1e-7)
        reached = mixed([risk] * count, measure, truth.lower / 2)
        assert truth.lower <= reached < (1.1 * truth.upper if count == 300 else np.inf)


@pytest.mark.parametrize("count", [3, 6, 20, 200])
def test_mixing_never_passes_the_theorem_for_a_floor(count, monkeypatch):
    monkeypatch.setattr(mixing, "MANY", 0)
    risks, search = [stats.expon()] * count, Search(1, Settings())
    truth = sb.worst_case(risks, sb.VaR(0.5), rtol=1e-8).upper
    search.bound(2 * truth, TOGETHER)
    mixing.raise_floor(Problem.of(risks, sb.Mean()).pool.window(0.5, 0.5, 0.0), search)
    assert (truth * (1 - 1e-4) if count == 200 else 0) < search.attained <= truth


@pytest.mark.parametrize("count", [3, 12, 200])
def test_mixing_pays_for_the_tops_of_a_product(count, monkeypatch):
    monkeypatch.setattr(mixing, "MANY", 0)
    # The logarithms are exponential, so the theorem for falling densities gives the truth.
    risks = [stats.pareto(8)] * count
    truth = sb.best_case([stats.expon(scale=1 / 8)] * count, sb.Expectation(np.exp)).lower
    reached = mixed(risks, sb.Mean(), truth / 2, product=True)
    assert truth <= reached < (1.01 * truth if count == 200 else np.inf)


def test_hundreds_of_peaked_densities_mix():
    shapes = np.linspace(1.5, 12, 200)
    best = sb.best_case([stats.gamma(shape) for shape in shapes], sb.ES(0.99))
    assert best.converged
    assert best.lower == pytest.approx(shapes.sum(), rel=1e-10)


@pytest.mark.parametrize("count", [200, 1234, 20_000])
def test_many_like_bernoulli_risks_have_a_total_on_two_neighbours(count):
    mean, risks = 0.0313 * count, [sb.Empirical([0, 1], [1 - 0.0313, 0.0313])] * count
    best = sb.best_case(risks, sb.ES(0.3))
    truth = np.floor(mean + 1e-9) + min(max(mean - np.floor(mean + 1e-9), 0) / 0.7, 1)
    assert (best.lower, best.upper) == pytest.approx((truth, truth), rel=1e-8)
    # Under the level, the mean is (0.99 − 0.9687) / 0.99 a risk.
    best, truth = sb.best_case(risks, sb.VaR(0.99)), np.ceil(count * 0.0213 / 0.99)
    assert (best.lower, best.upper) == pytest.approx((truth, truth), rel=1e-8)

import numpy as np
import pytest
from scipy import stats

import sharpbounds as sb

pytestmark = pytest.mark.filterwarnings("ignore::sharpbounds.ConvergenceWarning")
RISKS = {
    "theorem": [stats.lomax(2), stats.lomax(3), stats.expon()],
    "rearrangement": [stats.lognorm(1), stats.gamma(4), stats.norm(), stats.beta(2, 2)],
    "two": [stats.lognorm(1), stats.logistic()],
}
DRAWS = 200_000


def assert_marginals(sample, risks):
    for column, risk in zip(sample.T, risks, strict=True):
        assert stats.kstest(column[:20_000], risk.cdf).pvalue > 1e-4


@pytest.mark.parametrize("name", RISKS)
@pytest.mark.parametrize("case", ["best", "worst"])
@pytest.mark.parametrize("negated", [False, True])
def test_a_sample_has_the_marginals_and_reaches_var(name, case, negated):
    risks = RISKS[name]
    weights = np.where(np.arange(len(risks)) == 1, -0.5 if negated else 2, 1)
    bound = getattr(sb, f"{case}_case")(risks, sb.VaR(0.9), weights=weights, rtol=2e-2)
    coupling = bound.coupling
    sample = coupling.sample(DRAWS, seed=1)
    assert_marginals(sample, risks)
    assert coupling.value == pytest.approx(bound.attained, rel=2e-2)
    totals = sample @ weights
    beyond = np.mean(totals >= coupling.value if case == "worst" else totals > coupling.value)
    assert beyond > 0.097 if case == "worst" else beyond < 0.103


@pytest.mark.parametrize("name", RISKS)
@pytest.mark.parametrize("measure", [sb.ES(0.8), sb.StopLoss(4), sb.Distortion(lambda s: s**0.9)])
def test_the_coupling_of_a_best_convex_measure_evaluates_inside_its_bracket(name, measure):
    risks = RISKS[name]
    bound = sb.best_case(risks, measure, rtol=5e-3)
    assert_marginals(bound.coupling.sample(20_000, seed=2), risks)
    reached = bound.coupling.evaluate(measure)
    assert bound.lower * (1 - 1e-5) <= reached <= bound.coupling.value * (1 + 1e-5)


def test_rows_of_flipped_cells_stay_within_their_bounds():
    risks = [stats.gamma(2 + place) for place in range(8)]
    bound = sb.best_case(risks, sb.ES(0.95), rtol=3e-4)
    totals = np.sort(bound.coupling.sample(DRAWS, seed=3).sum(axis=1))
    assert bound.coupling.copula().flipped.any()
    assert totals[-DRAWS // 20 :].mean() <= bound.upper * (1 + 2e-5)


@pytest.mark.parametrize("aggregate", ["sum", "product", "min", "max"])
@pytest.mark.parametrize("case", ["best", "worst"])
def test_a_sample_reaches_the_tail_probability(aggregate, case):
    risks = [stats.lomax(2), stats.lognorm(1), stats.expon()]
    threshold = {"sum": 5, "product": 0.01 if case == "best" else 9, "min": 0.2, "max": 3}[
        aggregate
    ]
    measure = sb.TailProbability(threshold)
    bound = getattr(sb, f"{case}_case")(risks, measure, aggregate=aggregate, rtol=2e-2)
    sample = bound.coupling.sample(DRAWS, seed=4)
    assert_marginals(sample, risks)
    share = np.mean(getattr(np, aggregate.replace("product", "prod"))(sample, axis=1) > threshold)
    assert bound.lower * 0.98 - 0.004 <= share <= bound.upper * 1.02 + 0.004


def test_shares_add_up_to_the_worst_case_and_treat_like_risks_alike():
    risks = {"a": stats.lomax(3), "b": stats.lomax(3), "c": stats.expon(scale=0.3)}
    for measure in (sb.VaR(0.99), sb.ES(0.99), sb.RVaR(0.9, 0.99)):
        worst = sb.worst_case(risks, measure, rtol=1e-3)
        shares = worst.shares()
        assert sum(shares.values()) == pytest.approx(worst.value, rel=1e-2)
        assert shares["a"] == pytest.approx(shares["b"], rel=3e-2) and shares["c"] < shares["a"]

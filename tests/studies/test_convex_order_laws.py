import warnings

import numpy as np
import pytest
from scipy import integrate, stats

import sharpbounds as sb


def test_the_parts_of_the_pooling_bound_follow_their_definitions():
    risk, n = stats.gamma(3), 3
    bound = sb.pooling_bound([risk], copies=n)
    c = bound.c_n
    assert bound.H(0.1) == pytest.approx(2 * risk.ppf(0.2) + risk.isf(0.1))
    assert bound.D(0.1) == pytest.approx(n * integrate.quad(risk.ppf, 0.2, 0.9)[0] / 0.7)
    assert bound.H(c) == pytest.approx(bound.D(c)) and bound.H(c / 2) > bound.D(c / 2)
    assert bound.condition_a and not bound.T.sharp
    assert bound.condition_b.verdict == "undecided" and "are mixable" in bound.condition_b.reason
    # Corollary 4.7 of the thesis, integrated in full.
    assert bound.T.evaluate(sb.Variance()) == pytest.approx(0.09865355, rel=1e-5)


def test_pareto_2_has_c_n_in_closed_form_however_many_there_are():
    for n in (3, 100, 10**6):
        bound = sb.pooling_bound([stats.lomax(2)], copies=n)
        assert bound.c_n == pytest.approx(1 / (n * (n - 1)), rel=1e-5)
        assert bound.T.sharp and bound.T.evaluate(sb.Mean()) == pytest.approx(n)


def test_where_condition_a_fails_the_bound_still_holds():
    risks = [[0, 2, 3, 4, 5, 6, 7, 8, 30, 30]] * 3
    bound = sb.pooling_bound(risks)
    for retention in (25, 28, 31, 33):
        best = sb.best_case(risks, sb.StopLoss(retention))
        assert bound.T.evaluate(sb.StopLoss(retention)) <= best.upper + 1e-6
    assert not bound.condition_a


def test_the_explicit_coupling_has_the_marginals_and_the_law_t():
    risk = stats.pareto(4)
    bound = sb.pooling_bound([risk] * 4)
    coupling = bound.coupling()
    sample = coupling.sample(100_000, seed=1)
    assert all(stats.kstest(column, risk.cdf).pvalue > 1e-4 for column in sample.T)
    levels = np.array([0.1, 0.5, 0.9, 0.98])
    assert np.quantile(sample.sum(axis=1), levels) == pytest.approx(
        bound.T.quantile(levels), rel=1e-2
    )
    assert coupling.evaluate(sb.ES(0.95)) == pytest.approx(7.001883727, rel=1e-3)


@pytest.mark.parametrize(
    "risks",
    [
        [stats.lomax(3), stats.lomax(4), stats.lomax(5)],
        [stats.lognorm(0.5), stats.gamma(2), stats.expon(scale=2)],
        [np.arange(9.0) ** 2, [0, 10, 30], [1, 2]],
    ],
)
def test_the_mixture_bound_is_under_the_general_one_which_is_under_the_best_case(risks):
    general, mixed = sb.convex_order_bound(risks), sb.pooling_bound(risks).T
    mean = sb.best_case(risks, sb.Mean()).value
    assert (general.evaluate(sb.Mean()), mixed.evaluate(sb.Mean())) == pytest.approx([mean] * 2)
    for measure in (sb.ES(0.9), sb.StopLoss(1.3 * mean)):
        best = sb.best_case(risks, measure, rtol=1e-2)
        assert mixed.evaluate(measure) <= general.evaluate(measure) * (1 + 1e-4)
        assert 0.97 * best.lower <= general.evaluate(measure) <= best.upper * (1 + 1e-6)


@pytest.mark.parametrize("a", [0, 0.01, 0.05, 0.2, 0.3, 1 / 3])
def test_the_law_t_a_follows_its_definition_for_any_a(a):
    bound = sb.pooling_bound([stats.expon()], copies=3)
    x = (np.arange(300_000) + 0.5) / 900_000
    large = -2 * np.log1p(-2 * x) - np.log(x)
    totals = np.where(x < a, large, large[x >= a].mean() if a < 1 / 3 else 0)
    law, levels = bound.T_a(a), np.array([0.05, 0.5, 0.93])
    assert law.holds == (a <= bound.c_n) and not law.sharp
    assert law.quantile(levels) == pytest.approx(np.quantile(totals, levels), rel=1e-4)
    assert law.evaluate(sb.Mean()) == pytest.approx(3)
    assert law.evaluate(sb.Variance()) == pytest.approx(totals.var(), rel=1e-3, abs=1e-12)
    assert law.sample(20_000, seed=0).mean() == pytest.approx(3, abs=0.02)


@pytest.mark.filterwarnings("error")
def test_a_variance_at_the_edge_of_being_finite_keeps_its_digits():
    risk = stats.pareto(2.01)
    for law in (sb.convex_order_bound([risk] * 3), sb.pooling_bound([risk] * 3).T):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            value = law.evaluate(sb.Variance())
        assert value == pytest.approx(586.72, rel=1e-2 if caught else 1e-5)
    assert sb.convex_order_bound([stats.pareto(1.9)] * 3).evaluate(sb.Variance()) == np.inf


def test_a_number_that_is_not_sure_comes_with_its_bracket():
    risk = sb.Compound(1, [1, np.pi, 10 * np.e])
    bound = sb.pooling_bound([risk], copies=3)
    for call in (
        lambda: bound.H(1e-8),
        lambda: bound.T.quantile([0.5, 1 - 1e-8]),
        lambda: bound.T.evaluate(sb.ES(1 - 1e-8)),
        lambda: sb.dual_bound(bound._law, 3, sb.VaR(1 - 1e-8)),
    ):
        with pytest.warns(sb.ConvergenceWarning, match="only known to lie in"):
            call()


def test_the_dual_bound_of_a_sample_is_its_least_over_every_window():
    sample = np.sort(np.random.default_rng(3).lognormal(0, 1, 400))
    fine = np.append(0, np.cumsum(np.repeat(sample[200:], 6)))
    tops = np.arange(300)
    least = 4 * ((fine[1200 - tops] - fine[3 * tops]) / (1200 - 4 * tops)).min()
    assert sb.dual_bound(sample, 4, sb.VaR(0.5)) == pytest.approx(least, rel=1e-9)

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import sharpbounds as sb

EXPONENTIALS = {
    "frozen": stats.expon(scale=2),
    "tabulated": stats.exponweib(1, 1, scale=2),
    "modern": 2 * stats.make_distribution(stats.expon)(),
    "truncated": stats.truncate(2 * stats.make_distribution(stats.laplace)(), lb=0),
    "function": lambda levels: -2 * np.log1p(-levels),
    "both": sb.Quantile(lambda levels: -2 * np.log1p(-levels), lambda mass: -2 * np.log(mass)),
}


@pytest.mark.parametrize("kind", EXPONENTIALS)
@pytest.mark.parametrize("measure", [sb.VaR(0.95), sb.ES(0.95), sb.TailProbability(12)])
def test_every_way_to_give_a_law_gives_its_bounds(kind, measure):
    found = sb.bounds([EXPONENTIALS[kind]] * 3, measure, rtol=1e-3)
    known = sb.bounds([stats.expon(scale=2)] * 3, measure, rtol=1e-8)
    for bound, truth in ((found.best, known.best), (found.worst, known.worst)):
        assert bound.converged and bound.lower <= truth.upper and truth.lower <= bound.upper


FAMILIES = [
    *(stats.gamma(0.4, 1, 2), stats.chi2(5), stats.weibull_min(0.6), stats.pareto(3, -2)),
    *(stats.genpareto(-0.4), stats.genpareto(1e-9), stats.lognorm(1.3, -1), stats.norm(3, 2)),
    *(stats.t(3.5), stats.beta(0.5, 3), stats.burr12(2, 2), stats.genextreme(-0.2)),
    *(stats.fisk(4), stats.invgamma(5), stats.triang(0.3), stats.laplace(), stats.uniform(1, 2)),
]


@pytest.mark.parametrize("risk", FAMILIES, ids=lambda risk: risk.dist.name)
def test_measures_of_one_risk_match_scipy(risk):
    shortfall = integrate.quad(risk.isf, 0, 0.05, epsrel=1e-10, limit=200)[0] / 0.05
    for measure, truth in (
        (sb.VaR(0.3), risk.ppf(0.3)),
        (sb.ES(0.95), shortfall),
        (sb.Mean(), risk.mean()),
        (sb.Variance(), risk.var()),
        (sb.TailProbability(float(risk.ppf(0.9))), 0.1),
    ):
        bound = sb.worst_case([risk], measure)
        assert bound.converged
        assert (
            bound.lower - 1e-8 * abs(truth) - 1e-12
            <= truth
            <= bound.upper + 1e-8 * abs(truth) + 1e-12
        )


@pytest.mark.parametrize("risk", FAMILIES, ids=lambda risk: risk.dist.name)
def test_the_shape_claimed_for_a_family_is_its_shape(risk):
    from sharpbounds._model.marginals.convert import as_marginal
    from sharpbounds._model.marginals.logarithm import logarithm

    law = as_marginal(risk)
    for each, link in [(law, np.asarray)] + [(logarithm(law), np.log)] * int(
        risk.support()[0] >= 0
    ):
        for stretch, sign in ((each.convex, 1), (each.concave, -1)):
            if stretch and stretch[0] < stretch[1]:
                values = link(risk.ppf(np.linspace(*stretch, 400)[1:-1]))
                assert (sign * np.diff(values, 2) >= -1e-12).all()


def test_discrete_scipy_laws_and_mixtures_are_ordinary_input():
    counts = sb.bounds([stats.poisson(3), stats.binom(10, 0.3), stats.nbinom(4, 0.5)], sb.VaR(0.9))
    assert counts.best.lower == counts.best.upper and counts.worst.value.is_integer()
    mixture = stats.Mixture([stats.Normal(), stats.Normal(mu=5)], weights=[0.9, 0.1])
    assert sb.worst_case([mixture] * 2, sb.Mean()).value == pytest.approx(1.0)


def test_tables_and_samples_of_different_lengths():
    table = pd.DataFrame({"a": [1.0, 2, 3, 4], "b": [0, 0, 0, 8]})
    assert sb.worst_case(table, sb.ES(0.75)) == sb.worst_case(table.to_numpy(), sb.ES(0.75))
    assert sb.worst_case(table, sb.ES(0.75)).coupling.names == ("a", "b")
    assert sb.best_case([[0, 1], [0, 0, 0, 1, 1, 1]], sb.ES(0.5)).value == pytest.approx(1)


def test_a_tail_alone_gives_the_worst_case_of_the_whole_sample_and_no_best():
    samples = np.sort(np.random.default_rng(0).lognormal(size=(3, 200)))
    tails = [sb.Empirical(sample[-20:], tail=0.1) for sample in samples]
    for measure in (sb.VaR(0.95), sb.ES(0.9), sb.RVaR(0.9, 0.97), sb.TailProbability(25)):
        found, whole = sb.bounds(tails, measure), sb.worst_case(list(samples), measure)
        assert found.best is None and "top 10%" in found.notes[0]
        assert found.worst.value == pytest.approx(whole.value, rel=2e-4)
    for measure in (sb.VaR(0.8), sb.ES(0.8), sb.Mean(), sb.TailProbability(3)):
        with pytest.raises(sb.InputError, match="'X1' is known only in its top 10%"):
            sb.worst_case(tails, measure)


def test_infinite_means_give_infinite_shortfall_and_finite_quantiles():
    risks = [stats.lomax(0.7), stats.lomax(1), stats.expon()]
    shortfall = sb.bounds(risks, sb.ES(0.9))
    assert shortfall.best.lower == shortfall.worst.lower == np.inf and shortfall.best.converged
    for measure in (sb.VaR(0.99), sb.RVaR(0.9, 0.99)):
        result = sb.bounds(risks, measure)
        assert 0 < result.best.value < result.worst.value < np.inf and result.worst.converged
    assert sb.best_case([stats.lomax(1.9)] * 3, sb.Variance()).lower == np.inf
    assert sb.best_case([stats.lognorm(0.1)] * 3, sb.Entropic(0.01)).lower == np.inf
    assert sb.best_case([stats.expon()] * 900, sb.Entropic(1.5)).lower == np.inf


def test_risks_with_no_mean_can_cancel():
    best = sb.best_case([stats.cauchy()] * 2, sb.ES(0.9))
    assert best.converged and best.value == 0
    with pytest.raises(sb.InputError, match="infinite gains meet infinite losses"):
        sb.worst_case([stats.cauchy()] * 2, sb.Mean())


def test_a_bound_at_zero_converges():
    best = sb.best_case(
        [stats.uniform(-1, 2), stats.triang(0.5, -1, 2), stats.uniform(-1, 2)], sb.ES(0.5)
    )
    assert best.converged and best.lower <= 1e-12 and best.upper < 1e-3


def test_a_spent_budget_warns_and_the_bracket_still_holds():
    with pytest.warns(sb.ConvergenceWarning, match="wider than the tolerance"):
        bound = sb.worst_case([lambda u: (1 - u) ** -0.5 - 1] * 3, sb.VaR(0.99), max_cells=300)
    assert not bound.converged and bound.lower < np.sqrt(2400) - 3 <= bound.upper


def test_many_loans_close_on_a_whole_number_of_defaults():
    loans = [stats.bernoulli(0.013)] * 300
    # All 3.9 expected defaults are spent on just over 2% of the outcomes.
    worst = sb.worst_case(loans, sb.VaR(0.98))
    assert worst.lower == worst.upper == 194
    assert sb.best_case(loans, sb.VaR(0.5)).upper == 0
    assert sb.best_case(loans, sb.Variance()).value == pytest.approx(0.09, rel=1e-4)


def test_a_listener_hears_of_progress_and_can_stop_the_search():
    def stop(fraction, message):
        assert 0 <= fraction <= 1
        raise KeyboardInterrupt(message)

    with pytest.raises(KeyboardInterrupt):
        sb.bounds([stats.lognorm(1)] * 3, sb.ES(0.9), progress=stop)


def test_the_ends_of_a_probability_are_exact():
    assert sb.worst_case([stats.uniform()] * 3, sb.TailProbability(3)).upper == 0
    assert sb.best_case([stats.norm()] * 3, sb.TailProbability(0.1)).upper == 0
    risks = [stats.bernoulli(0.9), stats.bernoulli(0.8), stats.expon()]
    positive = sb.bounds(risks, sb.TailProbability(0), aggregate="product")
    assert (positive.best.value, positive.worst.value) == pytest.approx((0.7, 0.8), rel=1e-5)


def test_a_staircase_given_as_a_function_has_a_finite_shortfall():
    staircase = sb.worst_case([lambda levels: stats.poisson.ppf(levels, 3)] * 3, sb.ES(0.9))
    assert staircase.value == pytest.approx(sb.worst_case([stats.poisson(3)] * 3, sb.ES(0.9)).value)


def test_the_ppf_of_a_frozen_distribution_brings_its_shape_along():
    assert "densities" in sb.worst_case([stats.lomax(2).ppf] * 3, sb.VaR(0.99)).method


def test_a_utility_is_never_asked_about_totals_that_cannot_occur():
    risks, utility = (
        [stats.lomax(0.9), stats.lognorm(1), stats.gamma(2)],
        sb.Expectation(np.sqrt, "concave"),
    )
    with pytest.warns(sb.ConvergenceWarning):
        result = sb.bounds(risks, utility, rtol=0.05, max_cells=2**14)
    assert 0 < result.best.upper < result.worst.lower < 10
    # The square root of a Pareto risk with no mean has one.
    assert sb.best_case([stats.pareto(0.9)] * 4, utility).value == pytest.approx(
        2 * 0.9 / 0.4, rel=1e-4
    )


def test_a_risk_with_no_mean_has_an_infinite_variance():
    assert sb.worst_case([stats.lomax(0.95), stats.lognorm(1)], sb.Variance()).lower == np.inf


def test_the_logarithm_of_a_tail_that_overflows_is_still_integrated():
    # The logarithms are exponential, with means 2 and 0.1, and the product is their sum's exp.
    risks = [stats.pareto(0.5), stats.pareto(10), stats.pareto(10)]
    logs = [stats.expon(scale=scale) for scale in (2, 0.1, 0.1)]
    for measure in (sb.VaR(0.9), sb.VaR(0.999)):
        product, total = sb.bounds(risks, measure, aggregate="product"), sb.bounds(logs, measure)
        assert product.worst.value == pytest.approx(np.exp(total.worst.value), rel=1e-3)
        assert product.worst.converged and product.best.converged
    assert sb.best_case(risks, sb.Mean(), aggregate="product").lower == np.inf


def test_a_product_with_zeros_and_unbounded_risks_has_a_best_tail_probability():
    risks = [stats.lomax(1.44, scale=0.3), sb.Empirical([0, 3], [0.55, 0.45]), stats.lomax(4)]
    assert sb.best_case(risks, sb.TailProbability(12), aggregate="product").upper <= 1e-9

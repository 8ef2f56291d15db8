"""What cannot be evaluated is extrapolated with its doubt, or else makes an end infinite."""

import pickle

import numpy as np
import pytest
from scipy import special, stats

import sharpbounds as sb

pytestmark = pytest.mark.filterwarnings("ignore::sharpbounds.ConvergenceWarning")
ROOT, DUAL = sb.Distortion(np.sqrt), sb.Distortion(lambda s: 1 - (1 - s) ** 2)


def lomax(index):
    return lambda levels: (1 - levels) ** (-1 / index) - 1


def lomax_variance(index):
    return index / (index - 1) ** 2 / (index - 2)


FINITE = {
    "root": (stats.lomax(2.2), ROOT, 20),
    "root, near critical": (stats.lomax(2.01), ROOT, 400),
    "root, function": (lomax(2.2), ROOT, 20),
    "dual power": (stats.lomax(1.5), DUAL, 7),
    "dual power, heavier": (stats.lomax(1.1), DUAL, 115 / 3),
    # E max(X, X′) = E|X − X′| / 2, from the integral of F(1 − F).
    "dual power, two-sided": (stats.logistic(), DUAL, 2),
    "variance": (stats.lomax(2.01), sb.Variance(), 4 * lomax_variance(2.01)),
    "variance, function": (lomax(2.2), sb.Variance(), 4 * lomax_variance(2.2)),
    "variance, Student": (stats.t(2.05), sb.Variance(), 4 * 41),
    "variance, large shape": (stats.gamma(1e8), sb.Variance(), 4e8),
    "variance, huge shape": (stats.chi2(1e15), sb.Variance(), 8e15),
    "shortfall, function": (lomax(1.02), sb.ES(0.99), 2 * (51 * 100 ** (1 / 1.02) - 1)),
    "fourth power": (stats.pareto(4.1), sb.Expectation(lambda x: x**4), 16 * 41),
    "entropic": (stats.expon(), sb.Entropic(0.499), -np.log(0.002) / 0.499),
    "entropic, gamma": (stats.gamma(0.3), sb.Entropic(0.4), -0.3 * np.log(0.2) / 0.4),
    "entropic, gamma function": (
        lambda levels: special.gammaincinv(0.3, levels),
        sb.Entropic(0.1),
        -0.3 * np.log(0.8) / 0.1,
    ),
    "entropic, counts": (stats.poisson(3), sb.Entropic(0.5), 6 * np.expm1(1)),
    "entropic, geometric": (stats.geom(0.5), sb.Entropic(0.1), -10 * np.log(2 / np.e**0.2 - 1)),
}


@pytest.mark.parametrize("name", FINITE)
def test_a_finite_value_includes_the_far_tail_and_is_tight(name):
    risk, measure, truth = FINITE[name]
    bound = sb.worst_case([risk] * 2, measure)
    assert bound.lower <= truth * (1 + 1e-12) and truth * (1 - 1e-12) <= bound.upper
    assert bound.converged


INFINITE = {
    "root": (stats.lomax(2), ROOT),
    "root, function": (lomax(2), ROOT),
    "dual power": (stats.lomax(1), DUAL),
    "root of a dual power": (stats.lomax(2), sb.Distortion(lambda s: np.sqrt(1 - (1 - s) ** 2))),
    "supremum": (stats.expon(), sb.Distortion(lambda s: 1.0 * (s > 0))),
    "variance": (stats.t(2), sb.Variance()),
    "tangent": (lambda u: np.tan(np.pi * (u - 0.5)), sb.ES(0.99)),
    "half tangent": (lambda u: np.tan(np.pi / 2 * u), sb.Mean()),
    "logarithmic factor": (lambda u: 1 / (1 - u) / (2 - np.log1p(-u)), sb.ES(0.9)),
    "St Petersburg": (lambda u: 3 ** np.floor(-np.log1p(-u) / np.log(3)), sb.Mean()),
    "beta prime": (stats.betaprime(2, 0.5), sb.ES(0.999)),
    "stretched exponential": (stats.gennorm(0.9), sb.Entropic(0.01)),
    "stretched, function": (lambda u: (-np.log1p(-u)) ** 1.05, sb.Entropic(0.01)),
    "stretched, newer": (stats.make_distribution(stats.weibull_min)(c=0.99), sb.Entropic(0.01)),
    "power with a large index": (stats.yulesimon(40), sb.Entropic(0.001)),
    "Student, nearly normal": (stats.t(1e6), sb.Entropic(0.001)),
    "geometric": (stats.geom(0.5), sb.Entropic(0.4)),
    "a pole too far out for floats": (stats.alpha(47.9), sb.ES(0.99)),
    "a power too far out for floats": (stats.crystalball(45, 2.5), sb.Variance()),
    "a pole too far out, distorted": (stats.alpha(40), ROOT),
    "narrow lognormal, function": (lambda u: np.exp(0.02 * special.ndtri(u)), sb.Entropic(0.01)),
    "narrow log-logistic, newer": (
        stats.exp(0.01 * stats.make_distribution(stats.logistic)()),
        sb.Entropic(0.01),
    ),
    "zeta": (stats.zipf(2), sb.Mean()),
    "zeta, variance": (stats.zipf(3), sb.Variance()),
}


@pytest.mark.parametrize("name", INFINITE)
def test_a_tail_that_may_diverge_has_an_infinite_end(name):
    risk, measure = INFINITE[name]
    bound = sb.worst_case([risk] * 2, measure)
    assert bound.upper == np.inf


def test_a_tail_that_is_still_growing_is_not_thereby_infinite():
    bound = sb.worst_case([lambda u: (-np.log1p(-u)) ** 40], sb.Variance(), rtol=0.1)
    assert bound.lower <= stats.weibull_min.var(1 / 40) <= bound.upper


def test_listing_a_law_until_its_mass_runs_out_hides_no_divergence():
    assert sb.best_case([stats.geom(0.5)] * 3, sb.Entropic(0.75)).upper == np.inf


def test_a_product_of_light_tails_can_lack_an_exponential_moment():
    assert (
        sb.worst_case([stats.expon()] * 2, sb.Entropic(1e-5), aggregate="product").upper == np.inf
    )


def test_a_retention_past_the_last_quantile_still_has_a_premium():
    bound = sb.worst_case([lomax(2.5)] * 2, sb.StopLoss(1e20), aggregate="product")
    assert bound.lower <= 4 * 1e20**-0.25 <= bound.upper


def test_a_variance_far_from_zero_allows_for_the_digits_that_are_left():
    bound = sb.worst_case([stats.norm(1e15, 1)] * 2, sb.Variance())
    assert bound.lower <= 4 <= bound.upper


def test_a_mean_that_overflows_spoils_no_window():
    bound = sb.worst_case([stats.lognorm(40)], sb.RVaR(0.4, 0.5))
    truth = (
        10
        * np.exp(800 + special.log_ndtr(-40))
        * -np.expm1(special.log_ndtr(special.ndtri(0.4) - 40) - special.log_ndtr(-40))
    )
    assert bound.lower <= truth <= bound.upper and bound.converged


def test_the_series_for_a_large_gamma_shape_is_the_gamma_law():
    law = stats.gamma(3e4)
    for level in (1e-5, 0.3, 1 - 1e-12):
        assert sb.worst_case([law], sb.VaR(level)).value == pytest.approx(law.ppf(level), rel=1e-13)
    shortfall = 3e4 * special.gammaincc(3e4 + 1, law.ppf(0.99)) / 0.01
    assert sb.worst_case([law], sb.ES(0.99)).value == pytest.approx(shortfall, rel=1e-11)


def test_a_distortion_that_has_been_used_can_be_pickled():
    assert pickle.loads(pickle.dumps(sb.worst_case([stats.expon()], ROOT).measure)) == ROOT


def test_a_newer_object_inherits_a_tail_too_far_out_for_floats():
    pole = stats.make_distribution(stats.alpha)(a=48)
    for risk in (3 * pole, abs(-pole), stats.truncate(pole, lb=0.02)):
        assert sb.worst_case([risk], sb.ES(0.9)).upper == np.inf
    assert sb.worst_case([stats.truncate(pole, 0.01, 0.021)], sb.ES(0.9)).upper <= 0.021


def test_a_minimum_has_the_lighter_top():
    risks = [stats.fisk(1.5), stats.uniform()]
    bound = sb.worst_case(risks, ROOT, aggregate="min")
    assert bound.converged and bound.upper <= 2 / 3 + 1e-4


def test_an_exponential_moment_whose_terms_underflow_is_still_bounded_below():
    bound = sb.worst_case([stats.gamma(1e6)], sb.Entropic(1.1))
    assert bound.lower > 1e6 and bound.upper == np.inf


def test_a_mean_that_cannot_be_bounded_does_not_make_a_variance_infinite():
    law = stats.make_distribution(stats.tukeylambda)(lam=-0.00187)
    bound = sb.worst_case([stats.Mixture([250 * law] * 2, weights=[0.25, 0.75])] * 2, sb.Variance())
    assert bound.lower <= 500**2 * stats.tukeylambda(-0.00187).var() <= bound.upper


def test_a_distortion_makes_nothing_of_a_mass_that_is_only_rounding():
    """The totals are whole and have the mean 20/3, so 6 and 7 are the best that they can be."""
    table = np.array([[3.0, 3, 4], [0, 3, 4], [2, 0, 3], [2, 3, 2], [1, 2, 3], [3, 0, 2]])
    bound = sb.best_case(table, ROOT, max_cells=40)
    assert bound.lower == pytest.approx(6 + (2 / 3) ** 0.5, abs=1e-11)

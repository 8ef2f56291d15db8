import itertools

import numpy as np
import pytest
from scipy import stats

import sharpbounds as sb

NINE = np.arange(1, 10)
JOINT_MIX = np.column_stack([NINE, [7, 5, 3, 9, 6, 8, 2, 4, 1], [7, 8, 9, 2, 4, 1, 6, 3, 5]])


def test_figure_10_comonotonicity_and_a_joint_mix_are_the_extremes_of_the_variance():
    together = np.column_stack([NINE] * 3)
    assert sb.orders.is_comonotonic(together) and sb.orders.is_joint_mix(JOINT_MIX)
    variance = sb.bounds(together, sb.Variance())
    assert (variance.best.value, variance.worst.value) == pytest.approx((0, 60), abs=1e-9)
    assert sb.couplings.joint_mix(together).sample(50, seed=0).sum(axis=1) == pytest.approx(15)


def test_figure_11_a_sigma_countermonotonic_matrix_need_not_be_least_in_convex_order():
    other = np.column_stack([NINE, NINE, NINE[::-1]])
    assert sb.orders.is_sigma_countermonotonic(other) and not sb.orders.is_joint_mix(other)
    assert sb.orders.is_sigma_countermonotonic(JOINT_MIX)
    assert sb.orders.is_convex_ordered(JOINT_MIX.sum(axis=1), other.sum(axis=1))
    assert not sb.orders.is_convex_ordered(other.sum(axis=1), JOINT_MIX.sum(axis=1))


def test_three_normals_mix_with_the_papers_covariances_or_else_oppose_the_widest():
    mix = sb.couplings.joint_mix([stats.norm(0, sigma) for sigma in (4, 3, 2)])
    expected = np.array([[16, -10.5, -5.5], [-10.5, 9, 1.5], [-5.5, 1.5, 4]])
    assert np.cov(mix.sample(200_000, seed=0).T) == pytest.approx(expected, abs=0.15)
    assert mix.evaluate(sb.Variance()) == 0
    assert mix.evaluate(sb.Variance(), weights=[1, 1, 0]) == pytest.approx(4, rel=1e-2)
    uneven = [stats.norm(0, sigma) for sigma in (6, 3, 2)]
    assert sb.couplings.sigma_countermonotonic(uneven).evaluate(sb.Variance()) == pytest.approx(
        1, rel=1e-5
    )
    with pytest.raises(sb.InputError, match="not mixable"):
        sb.couplings.joint_mix(uneven)


def test_a_survey_sample_has_a_fixed_size_and_the_given_chances():
    chances = np.random.default_rng(0).dirichlet(np.full(40, 20)) * 12
    drawn = sb.couplings.joint_mix([stats.bernoulli(p) for p in chances]).sample(50_000, seed=1)
    assert (drawn.sum(axis=1) == 12).all() and drawn.mean(axis=0) == pytest.approx(
        chances, abs=0.01
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_pairwise_countermonotonicity_exists_just_up_to_a_total_mass_of_one(sign):
    def risks(last):
        return [
            sb.Empirical(sign * np.array([0, 1, 3]), [1 - p, p / 2, p / 2])
            for p in (0.1, 0.2, last)
        ]

    sample = sb.couplings.pairwise_countermonotonic(risks(0.7)).sample(2000, seed=0)
    assert sb.orders.is_countermonotonic(sample) and ((sample != 0).sum(axis=1) == 1).all()
    with pytest.raises(sb.InputError, match=r"1\.01"):
        sb.couplings.pairwise_countermonotonic(risks(0.71))


def test_a_sigma_countermonotonic_coupling_of_samples_passes_the_test_of_its_scenarios():
    table = np.random.default_rng(0).lognormal(size=(30, 5))
    sample = sb.couplings.sigma_countermonotonic(table, n=30).sample(1000, seed=0)
    assert sb.orders.is_sigma_countermonotonic(sample)
    assert all(set(sample[:, risk]) == set(table[:, risk]) for risk in range(5))


@pytest.mark.parametrize(
    "build",
    [
        lambda: sb.couplings.comonotonic([stats.norm()] * 3),
        lambda: sb.couplings.joint_mix([stats.norm()] * 3),
        lambda: sb.best_case([stats.gamma(3)] * 3, sb.ES(0.9), rtol=1e-2).coupling,
        lambda: (
            sb.worst_case([[1, 2, 7], [0, 3], [5, 6]], sb.VaR(0.4), weights=[1, -1, 1]).coupling
        ),
    ],
)
def test_the_copula_has_uniform_margins_no_negative_mass_and_matches_its_sample(build):
    copula, levels = build().copula(), np.array([0, 0.23, 0.6, 1])
    points = np.array(list(itertools.product(levels, repeat=3)))
    table = copula.cdf(points).reshape(4, 4, 4)
    for margin in (table[:, -1, -1], table[-1, :, -1], table[-1, -1, :]):
        assert margin == pytest.approx(levels, abs=1e-12)
    assert np.diff(np.diff(np.diff(table, axis=0), axis=1), axis=2).min() >= -1e-12
    sample = copula.sample(20_000, seed=0)
    assert (sample[:, None] <= points).all(axis=2).mean(axis=0) == pytest.approx(
        table.ravel(), abs=0.015
    )


def test_correlation_limits_match_closed_forms():
    spread = np.sqrt(np.expm1(1) * np.expm1(4))
    for x, y, expected in (
        (stats.lognorm(1), stats.lognorm(2), (np.expm1(-2) / spread, np.expm1(2) / spread)),
        (stats.expon(), stats.expon(scale=9), (1 - np.pi**2 / 6, 1)),
        (stats.bernoulli(0.2), [0, 1], (-0.5, 0.5)),
    ):
        assert sb.correlation_range(x, y) == pytest.approx(expected, abs=1e-6)
    for risk, cause in ((stats.lomax(2), "no finite variance"), ([3, 3], "no variance")):
        with pytest.raises(sb.InputError, match=cause):
            sb.correlation_range(stats.norm(), risk)


def test_spearman_limits_follow_from_the_least_mean_product():
    assert sb.spearman_range(2) == pytest.approx((-1, 1))
    assert sb.spearman_range(3)[0] == pytest.approx(8 * (0.05480324107 - 1 / 8))

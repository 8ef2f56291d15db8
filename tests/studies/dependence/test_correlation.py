import warnings
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from scipy.optimize import linprog

import sharpbounds as sb
from sharpbounds._studies.dependence.correlation import spearman_rho


def pareto_moments(index):
    return index / (index - 1), stats.pareto(index).std()


def test_tails_at_the_edge_of_a_finite_variance_keep_their_digits():
    (m, s), (n, t) = pareto_moments(2.05), pareto_moments(2.2)
    products = special.beta(1 - 1 / 2.05, 1 - 1 / 2.2), 1 / (1 - 1 / 2.05 - 1 / 2.2)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = sb.correlation_range(stats.pareto(2.05), stats.pareto(2.2))
    assert found == pytest.approx([(each - m * n) / (s * t) for each in products], abs=1e-6)


@pytest.mark.filterwarnings("ignore::sharpbounds.ConvergenceWarning")
def test_a_quantile_functions_far_tail_counts():
    mean, deviation = pareto_moments(2.2)
    high = (special.beta(2, 1 - 1 / 2.2) - mean / 2) / deviation * 12**0.5
    found = sb.correlation_range(lambda u: (1 - u) ** (-1 / 2.2), stats.uniform())
    assert found == pytest.approx([-high, high], abs=1e-4)


def test_spearmans_rho_of_a_sample():
    sample = np.random.default_rng(0).normal(size=(50, 2)) @ [[1, 1], [0, 1]]
    assert spearman_rho(sample) == pytest.approx(stats.spearmanr(sample).statistic)
    assert spearman_rho(np.sort(np.tile(sample, 2), axis=0)) == pytest.approx(1)
    assert spearman_rho(list(product([1, 2], [0, 5, 7], [3, 4]))) == pytest.approx(0, abs=1e-15)
    for bad in ([[1, 2]], [[1], [2]], [[1, np.nan], [2, 3]]):
        with pytest.raises(sb.InputError):
            spearman_rho(bad)


def test_spearmans_rho_of_a_coupling():
    uniforms = [stats.uniform()] * 3
    assert spearman_rho(sb.couplings.countermonotonic(uniforms[:2])) == pytest.approx(-1)
    assert spearman_rho(sb.couplings.comonotonic(uniforms * 20)) == pytest.approx(1)
    least = sb.best_case(uniforms, sb.Mean(), aggregate="product", rtol=1e-3).coupling
    assert spearman_rho(least) == pytest.approx(sb.spearman_range(3)[0], abs=1e-3)
    # For three risks it is the mean of the pairs' rank correlations, if the law is symmetric.
    mix = sb.couplings.joint_mix([stats.norm()] * 3)
    assert spearman_rho(mix) == pytest.approx(6 / np.pi * np.arcsin(-0.25), abs=1e-4)


def test_independent_risks():
    risks = [stats.norm(1, 3), stats.norm(0, 4)]
    coupling = sb.couplings.independent(risks)
    assert spearman_rho(coupling) == 0
    total = coupling.sample(20_000, seed=0).sum(axis=1)
    assert stats.kstest(total, stats.norm(1, 5).cdf).pvalue > 1e-3


def can_be_rescaled_to_a_mix(matrix):
    """By the definition, with a height of at least one for every step of every function."""
    steps = np.hstack([column[:, None] >= np.unique(column)[1:] for column in matrix.T])
    system = np.column_stack([steps, -np.ones(len(matrix))])
    return linprog(
        np.zeros(system.shape[1]), A_eq=system, b_eq=0 * matrix[:, 0], bounds=(1, None)
    ).success


@given(st.integers(0, 2**32), st.booleans())
def test_d_countermonotonicity_agrees_with_its_definition(seed, mixed):
    rng = np.random.default_rng(seed)
    matrix = rng.random((rng.integers(3, 12), rng.integers(3, 6))).round(rng.integers(1, 3))
    if mixed:
        matrix = np.column_stack([matrix, -matrix.sum(axis=1).round(2)])
    matrix = np.exp(3 * matrix)
    assert sb.orders.is_d_countermonotonic(matrix) == can_be_rescaled_to_a_mix(matrix)
    assert sb.orders.is_d_countermonotonic(matrix) or not mixed


def test_d_countermonotonicity_on_the_papers_examples():
    u = np.random.default_rng(0).random(50_000)
    weak = np.column_stack([u, u, u, 1 - u])
    assert sb.orders.is_d_countermonotonic(weak) and not sb.orders.is_sigma_countermonotonic(weak)
    assert not sb.orders.is_d_countermonotonic(u.reshape(-1, 4))
    # No row lies over another, yet the first three rows' laws lie over the last three's.
    cyclic = [[2, 4, 6], [4, 6, 2], [6, 2, 4], [1, 5, 3], [3, 1, 5], [5, 3, 1]]
    assert not sb.orders.is_d_countermonotonic(cyclic)

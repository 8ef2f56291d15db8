"""Each method for large problems, on problems small enough for a column for every cell."""

import dense_programmes as dense
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import sharpbounds as sb
from sharpbounds._engines.programmes import largest_floor, largest_mass
from sharpbounds._methods.discrete import exact
from sharpbounds._methods.quantile.convolution_bound import floor_by_gaps
from sharpbounds._methods.quantile.tabulated_windows import tabulated_floor
from sharpbounds._model.marginals.discrete import Atoms
from sharpbounds._model.marginals.pool import Pool

pytestmark = pytest.mark.filterwarnings("ignore::sharpbounds.ConvergenceWarning")


def highest_floor(values, masses, needed):
    """The largest sum that some coupling reaches with this much mass."""
    sums = dense.sums(values, dense.every_cell(values))
    possible = np.unique(sums)
    while possible.size > 1:
        middle = possible.size // 2
        reached = dense.dense_most_mass(masses, sums >= possible[middle]) >= needed
        possible = possible[middle:] if reached else possible[:middle]
    return possible[0]


def awkward(seed):
    """Three or four risks with long tails, zeros and ties, at any scale."""
    rng = np.random.default_rng(seed)
    scale, shift = rng.choice([1e-9, 1, 1e9]), rng.choice([-50, 0, 0])
    risks = int(rng.integers(3, 5))
    draws = rng.lognormal(0, rng.uniform(0.3, 2), (risks, 13 - 2 * risks))
    draws[:, 0] *= rng.random(risks) < 0.5
    values = [scale * (shift + np.unique(line.round(rng.choice([1, 9])))) for line in draws]
    return values, [rng.dirichlet(np.full(each.size, rng.choice([0.7, 5]))) for each in values]


@pytest.fixture
def _no_simplex(monkeypatch):
    for name in ("floor", "most_mass", "is_small", "is_modest", "suits"):
        monkeypatch.setattr(exact, name, lambda *_: False)


@pytest.mark.usefixtures("_no_simplex")
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("sense", [1, -1])
def test_brackets_hold_and_are_narrow(seed, sense):
    values, masses = awkward(seed)
    risks = [sb.Empirical(*law) for law in zip(values, masses, strict=True)]
    solve, options = sb.worst_case if sense > 0 else sb.best_case, {"max_cells": 2**21}
    signed = [sense * each[::sense] for each in values], [each[::sense] for each in masses]
    truth = sense * highest_floor(*signed, 0.3 if sense > 0 else 0.7)
    found, size = solve(risks, sb.VaR(0.7), **options), sum(map(np.ptp, values))
    assert found.lower - 1e-12 * size <= truth <= found.upper + 1e-12 * size
    assert found.upper - found.lower < 0.02 * size

    threshold = truth - sense * 0.003 * size
    sums = dense.sums(values, dense.every_cell(values))
    mass = dense.dense_most_mass(masses, sense * sums > sense * threshold)
    found = solve(risks, sb.TailProbability(threshold), **options)
    assert found.lower - 1e-9 <= (mass if sense > 0 else 1 - mass) <= found.upper + 1e-9


@settings(max_examples=8)
@given(st.integers(0, 2**32))
def test_no_floor_is_above_windows_from_a_table_or_gaps(seed):
    values, masses = awkward(seed)
    pool = Pool.of([Atoms(*law) for law in zip(values, masses, strict=True)])
    truth = highest_floor(values, masses, 1 - 1e-9)
    for found in tabulated_floor(pool, lambda _: np.inf), floor_by_gaps(pool, lambda _: 0.0):
        assert found is None or found.upper >= truth - 1e-13 * np.abs(pool.reach).max()


@settings(max_examples=8)
@given(dense.problems(), dense.levels)
def test_interior_points_narrow_both_programmes(problem, level):
    values, masses = problem
    truth = highest_floor(values, masses, 1 - level + 1e-7)
    for step in largest_floor(values, masses, 1 - level, True, width=1e-3):
        assert step.attained - 1e-12 <= truth <= step.outer + 1e-12
        dense.assert_packing(step, masses)
    threshold, sums = max(truth, -20) - 1e-6, dense.sums(values, dense.every_cell(values))
    most = dense.dense_most_mass(masses, sums >= threshold)
    *_, step = largest_mass(values, masses, threshold, False, near=1.0)
    dense.assert_packing(step, masses)
    assert most - 1e-3 <= step.attained <= most + 1e-9
    assert most - 1e-9 <= step.outer <= most + 1e-3


def test_gaps_close_the_best_case_of_lognormal_risks():
    law, level = stats.lognorm(1), 0.99
    best = sb.best_case([law] * 3, sb.VaR(level))
    # One risk just under its VaR, in each of three masses u, beside the others' bottom 2u.
    u, partial = np.geomspace(1e-6, 1e-3, 4000), lambda p: stats.norm.cdf(stats.norm.ppf(p) - 1)
    means = law.mean() * (partial(level) - partial(level - u) + partial(2 * u)) / u
    assert best.converged
    assert best.lower == pytest.approx(means.max(), rel=1e-5)


def test_ten_samples_of_simulated_years_converge():
    rng = np.random.default_rng(15)
    years = rng.lognormal(2, rng.uniform(0.6, 1.2, (10, 1)), (10, 3000)).round(2)
    worst = sb.worst_case(list(years), sb.VaR(0.99))
    assert worst.converged
    assert worst.upper <= np.sort(years)[:, -30:].mean(axis=1).sum()
    chance = sb.worst_case(list(years[:6]), sb.TailProbability(300))
    assert chance.converged
    totals = np.asarray(chance.coupling.sample(200_000, seed=1)).sum(axis=1)
    assert (totals > 300).mean() == pytest.approx(chance.lower, abs=0.003)


@pytest.mark.parametrize("mass", [1e-17, 1e-12, 1e-8])
def test_the_least_chance_of_a_light_atom_is_inside_its_bracket(mass):
    best = sb.best_case([sb.Empirical([0, 1], [1 - mass, mass])] * 3, sb.TailProbability(0.5))
    assert best.lower * (1 - 1e-12) <= mass <= best.upper * (1 + 1e-12) < 2 * mass + 1e-13

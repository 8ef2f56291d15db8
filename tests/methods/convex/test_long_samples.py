"""The methods for long samples, against dense programmes and at their full size."""

from functools import cache

import numpy as np
import pytest
from dense_programmes import dense_least, dense_most_mass, every_cell, sums
from scipy import stats
from scipy.special import expit

import sharpbounds as sb
from sharpbounds._engines.rearrangement.exchanges import exchange
from sharpbounds._engines.stop_loss.pricing import Cost, Pricer, cell_totals
from sharpbounds._engines.stop_loss.work import Work
from sharpbounds._methods.method import TOGETHER
from sharpbounds._methods.samples import long_samples, rounding
from sharpbounds._methods.search import Search, Settings
from sharpbounds._solver.problem import Problem


def small_problem(seed):
    """Three to five risks: whole numbers for an even seed, and any numbers for an odd one."""
    rng = np.random.default_rng(seed)
    risks = int(rng.integers(3, 6))
    values, masses = [], []
    for size in rng.integers(1 + seed % 3, {3: 7, 4: 5, 5: 4}[risks], risks):
        atoms = np.sort(rng.choice(np.arange(-9.0, 12.0), size, replace=False))
        values.append(atoms + rng.random(size) / 2 * (seed % 2))
        masses.append((1 + rng.multinomial(20 - size, np.ones(size) / size)) / 20)
    return values, masses, float(rng.choice([0.5, 0.77, 0.9]))


def wide_open(values, masses, measure):
    """The risks, and a search that knows only their range."""
    pool = Problem.of(list(map(sb.Empirical, values, masses)), measure).pool
    search = Search(-1, Settings(atol=0.02, max_cells=1 << 22))
    mean = sum(map(np.dot, values, masses))
    search.bound(mean if isinstance(measure, sb.ES) else -100.0, TOGETHER)
    search.attain(200.0, TOGETHER, None)
    return pool, search


def assert_closes_on(truth, search):
    assert search.outer - 1e-9 <= truth <= search.attained + 1e-9
    assert search.gap < 0.05


@pytest.mark.parametrize("seed", range(6))
def test_best_shortfall_is_that_of_the_dense_programme(seed):
    values, masses, level = small_problem(seed)
    totals, mean = sums(values, every_cell(values)), sum(map(np.dot, values, masses))
    pool, search = wide_open(values, masses, sb.ES(level))
    long_samples.best_expected_shortfall(
        pool, sb.ES(level), (np.array([mean]), np.ones(1)), list, search
    )
    # Only a retention under the attained end can matter, and its excess is at least the mean's.
    retentions = np.unique(totals[totals + (mean - totals) / (1 - level) <= search.attained + 1e-9])
    truth = min(
        k + dense_least(masses, np.maximum(totals - k, 0)) / (1 - level)
        for k in retentions[retentions <= search.attained + 1e-9]
    )
    assert_closes_on(truth, search)


@pytest.mark.parametrize("seed", range(8))
def test_best_value_at_risk_is_that_of_the_dense_programme(seed, monkeypatch):
    monkeypatch.setattr(long_samples, "_FEWEST_ATOMS", 0)
    values, masses, level = small_problem(seed)
    totals = sums(values, every_cell(values))
    pool, search = wide_open(values, masses, sb.VaR(level))
    long_samples.best_value_at_risk(pool, sb.VaR(level), search)
    assert dense_most_mass(masses, totals <= search.attained + 1e-9) >= level - 1e-9
    assert dense_most_mass(masses, totals < search.outer - 1e-9) < level - 1e-9
    assert search.gap < 0.05


@pytest.mark.parametrize("seed", range(6))
def test_best_stop_loss_is_that_of_the_dense_programme(seed):
    values, masses, _ = small_problem(seed)
    totals, retention = sums(values, every_cell(values)), sum(map(np.dot, values, masses)) + 0.3
    pool, search = wide_open(values, masses, sb.StopLoss(retention))
    long_samples.best_stop_loss(pool, sb.StopLoss(retention), search)
    assert_closes_on(dense_least(masses, np.maximum(totals - retention, 0)), search)


@pytest.mark.parametrize("seed", range(20))
def test_exact_pricing_finds_the_best_cell_of_each_atom(seed):
    rng = np.random.default_rng(seed)
    values = [np.unique(np.append(rng.integers(0, 40, 3), 0)) for _ in range(3 + seed % 4)]
    potentials = [rng.normal(0, 8, each.size) for each in values]
    threshold = int(rng.integers(-20, 40 * len(values)))
    cost = Cost(threshold - rng.choice([-0.5, 0, 7]), threshold)
    found, risk = Pricer(values, Work(np.inf), rng).exact(potentials, cost)

    def gains(cells):
        return cell_totals(potentials, cells) - cost(cell_totals(values, cells))

    cells = every_cell(values)
    best = [gains(cells[cells[:, risk] == atom]).max() for atom in range(values[risk].size)]
    np.testing.assert_allclose(gains(found), best, atol=1e-12)


def test_exchanges_keep_the_columns_and_level_the_rows():
    rng = np.random.default_rng(0)
    matrix = rng.integers(0, 100, (8, 200)).astype(np.int32)
    columns, ceiling = np.sort(matrix), int(np.ceil(matrix.sum() / 200))
    assert exchange(matrix, ceiling, 50_000, rng) == 0
    assert matrix.sum(axis=0).max() <= ceiling
    assert (np.sort(matrix) == columns).all()


def history(risks, seed):
    rng = np.random.default_rng(seed)
    return [(rng.standard_t(4, 500) * rng.uniform(30, 60)).round(2) for _ in range(risks)]


@cache
def best_shortfall(risks):
    return sb.best_case(history(risks, 1), sb.ES(0.99))


@pytest.mark.parametrize("risks", [4, 10])
def test_two_sided_histories_close_to_a_cent(risks):
    samples = history(risks, 1)
    best = best_shortfall(risks)
    assert best.converged
    assert sum(map(np.mean, samples)) <= best.lower <= best.upper < best.lower + 0.015
    scenarios = np.asarray(best.coupling.sample(20_000, seed=0))
    assert np.quantile(scenarios.sum(axis=1), 0.98) <= best.upper + 1e-9


def test_a_spent_budget_leaves_a_bracket_that_holds():
    samples = history(4, 1)
    with pytest.warns(sb.ConvergenceWarning):
        early = sb.best_case(samples, sb.ES(0.99), max_cells=1 << 16)
    closed = best_shortfall(4)
    assert early.lower - 1e-9 <= closed.lower <= closed.upper < early.upper


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (stats.genpareto(0.6, scale=10), stats.expon(scale=30)),
        (stats.t(4, scale=20), stats.gamma(3, scale=10)),
        (stats.norm(0, 30), stats.uniform(0, 50)),
    ],
)
def test_rounded_cells_bound_the_countermonotonic_shortfall(first, second, monkeypatch):
    """With a constant as the third risk, the best ES is that of the two in opposite order."""
    monkeypatch.setattr(rounding, "_MOST_CELLS", 600)
    edges = expit(np.linspace(-34, 34, 100_001))
    masses, levels = np.diff(edges), expit(np.linspace(-34, 34, 200_001)[1::2])
    totals = first.isf(levels) + second.ppf(np.minimum(levels, 1 - 1e-15)) + 5
    order = np.argsort(-totals)
    truth = totals[order] @ np.diff(np.append(0, np.cumsum(masses[order])).clip(max=0.1)) / 0.1
    pool = Problem.of([first, second, np.array([5.0])], sb.ES(0.9)).pool
    search, mean = Search(-1, Settings(rtol=1e-3)), first.mean() + second.mean() + 5
    search.bound(mean, TOGETHER)
    search.attain(1.01 * truth, TOGETHER, None)
    long_samples.best_expected_shortfall(
        pool, sb.ES(0.9), (np.array([mean]), np.ones(1)), list, search
    )
    assert 0.99 * truth < search.outer <= truth


def test_a_dual_in_doubt_moves_no_outer_end(monkeypatch):
    values, masses = [np.array([0.0, 10]), np.array([0.0, 1]), np.array([0.0, 1])], [[0.5, 0.5]] * 3

    def outer():
        pool, search = wide_open(values, masses, sb.ES(0.9))
        under = np.array([6.0]), np.ones(1)
        long_samples.best_expected_shortfall(pool, sb.ES(0.9), under, list, search)
        return search.outer

    assert outer() == pytest.approx(10, abs=0.05)
    monkeypatch.setattr(long_samples.Lattice, "doubt", lambda *_: np.inf)
    assert outer() == pytest.approx(6)

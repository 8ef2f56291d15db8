import itertools

import dense_programmes as dense
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import sharpbounds as sb
from sharpbounds._methods.quantile.duals.knots import Knots
from sharpbounds._methods.quantile.duals.lattice_bound import Relaxation, narrow_floor
from sharpbounds._methods.quantile.duals.unequal_rows import floor_of
from sharpbounds._methods.search import Search, Settings
from sharpbounds._model.marginals.convert import as_risks
from sharpbounds._model.marginals.discrete import Atoms
from sharpbounds._model.marginals.pool import Pool

MIXED = [stats.genpareto(0.4, scale=8)] * 2 + [np.array([10, 25, 7, 90, 14]) / 2]


def pool_of(values, masses):
    return Pool.of([Atoms(*law) for law in zip(values, masses, strict=True)])


@settings(max_examples=25)
@given(dense.problems(minus_infinity=False), st.floats(0.2, 0.95))
def test_no_coupling_of_atoms_gets_past_the_dual(problem, place):
    values, masses = problem
    sums = dense.sums(values, dense.every_cell(values))
    threshold = sums.min() + place * np.ptp(sums) + 1e-7
    truth = dense.dense_most_mass(masses, sums >= threshold)
    relaxation = Relaxation(pool_of(values, masses), Settings())
    # Totals within a step of the threshold may count as on it.
    near = dense.dense_most_mass(masses, sums >= threshold - 0.005 * np.ptp(sums))
    if relaxation.solve(threshold, 0.0):
        assert truth <= relaxation.most
        assert min(relaxation.most, 1) <= near + 0.01


@pytest.mark.parametrize("seed", range(8))
def test_both_ends_close_in_on_the_floor_of_the_dense_programme(seed):
    rng = np.random.default_rng(seed)
    scale, shift = rng.choice([1e-9, 1, 1e9]), rng.choice([-50, 0])
    values = [scale * (shift + np.sort(rng.lognormal(size=6))) for _ in range(3)]
    masses = [rng.dirichlet(np.full(6, 3.0)) for _ in values]
    sums = np.sort(dense.sums(values, dense.every_cell(values)))
    every, pool = dense.sums(values, dense.every_cell(values)), pool_of(values, masses)
    truth = next(
        s
        for s, t in itertools.pairwise(sums)
        if dense.dense_most_mass(masses, every >= t) < 1 - 1e-9
    )
    search = Search(1, Settings(rtol=0, atol=1e-3 * scale))
    search.attained, search.outer = sums[0], sum(map(np.dot, values, masses))
    narrow_floor(pool, search, float)
    rounding = 1e-13 * scale * 200
    assert search.attained - rounding <= truth <= search.outer + rounding
    assert search.gap <= 1e-3 * scale
    assert search.plan is None or floor_of(pool, search.plan()) == search.attained


@pytest.mark.parametrize("risk", [stats.expon(), lambda u: -np.log1p(-u)])
def test_ramps_err_upwards_and_by_little(risk):
    ramps = Knots(as_risks([risk]).laws[0], np.array([0.1, 0.5, 2.0]), 0.0, 0.01, 900).ramps
    values = 0.01 * ramps.knots
    excess = ramps.means + np.diff(np.exp(-values)) / np.diff(values)
    assert ((excess >= 0) & (excess < 1e-9)).all()


def test_two_pareto_risks_beside_five_atoms():
    worst = sb.worst_case(MIXED, sb.VaR(0.7))
    assert worst.converged
    # The coupling is drawn from, and so checked apart from the arithmetic that found it.
    totals = np.asarray(worst.coupling.sample(200_000, seed=1)).sum(axis=1)
    assert (totals >= worst.lower).mean() == pytest.approx(0.3, abs=0.004)
    # Rearranging alone reaches 87.855, and the convolution bound is 90.43.
    assert 87.855 <= worst.upper < 87.87
    for threshold, side in ((worst.lower, 1), (worst.upper, -1)):
        chance = sb.worst_case(MIXED, sb.TailProbability(threshold))
        assert chance.converged
        assert side * ((chance.upper if side > 0 else chance.lower) - 0.3) >= 0


def test_best_var_of_three_lognormal_risks_converges():
    assert sb.best_case([stats.lognorm(0.5)] * 3, sb.VaR(0.99)).converged


@pytest.mark.parametrize("count", [3, 8, 40])
def test_functions_give_the_bracket_of_the_theorem(count):
    laws = [stats.lomax(shape) for shape in np.linspace(1.5, 4.5, count)]
    truth = sb.worst_case(laws, sb.VaR(0.99))
    found = sb.worst_case([lambda u, law=law: law.ppf(u) for law in laws], sb.VaR(0.99), rtol=1e-3)
    assert found.converged
    assert found.lower <= truth.upper
    assert truth.lower <= found.upper <= truth.upper * (1 + 1e-5)

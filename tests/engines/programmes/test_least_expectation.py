import dense_programmes as dense
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from sharpbounds._base.errors import InputError
from sharpbounds._engines.programmes import least_cost, least_expectation
from sharpbounds._engines.programmes.pricing import partial_sums

INCREASING = [np.exp, lambda s: np.maximum(s - 4, 0), lambda s: 1.0 * (s >= 3)]
OTHERS = [lambda s: (np.maximum(s, -9) - 3) ** 2, lambda s: np.sin(np.maximum(s, -9))]
COSTS = [
    lambda x: x.prod(axis=1),
    lambda x: -x.max(axis=1),
    lambda x: x[:, 0] > x[:, -1],
    lambda x: np.cos(x @ np.arange(1, x.shape[1] + 1)),
]


def check(steps, values, masses, cost):
    cells = dense.every_cell(values)
    costs = 1.0 * cost(dense.rows(values, cells))
    dense.assert_narrowing(steps, dense.dense_least(masses, costs), maximum=False)
    for step in steps:
        dense.assert_coupling(step, masses)
        assert cost(dense.rows(values, step.cells)) @ step.masses == pytest.approx(step.attained)
        credits = dense.rows(step.potentials, cells)
        assert (credits.sum(axis=1) <= costs + 1e-14 * np.abs(credits).sum(axis=1)).all()
        mean = dense.mean_of(step.potentials, masses)
        assert mean == pytest.approx(step.outer, rel=1e-14, abs=1e-11)


@given(dense.problems(), st.sampled_from(INCREASING + OTHERS))
def test_least_expectation_agrees_with_the_dense_programme(problem, f):
    check(list(least_expectation(*problem, f)), *problem, lambda x: f(x.sum(axis=1)))


@given(dense.problems(), st.sampled_from(INCREASING))
def test_fronts_price_increasing_functions_exactly(problem, f):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(partial_sums.PartialSums, "of", lambda *_: None)
        steps = list(least_expectation(*problem, f, increasing=True))
    check(steps, *problem, lambda x: f(x.sum(axis=1)))


@given(dense.problems(minus_infinity=False), st.sampled_from(COSTS))
def test_least_cost_agrees_with_the_dense_programme(problem, cost):
    start = dense.every_cell(problem[0])[::5]
    check(list(least_cost(*problem, cost, start=start)), *problem, cost)


@given(dense.problems(minus_infinity=False), st.sampled_from([1e-9, 1e12]))
def test_the_least_expectation_scales_with_the_risks(problem, scale):
    values, masses = problem
    *_, plain = least_expectation(values, masses, np.square)
    *_, scaled = least_expectation([value * scale for value in values], masses, np.square)
    assert np.array(scaled[:2]) / scale**2 == pytest.approx(plain[:2], rel=1e-9)


@pytest.mark.parametrize(("edge", "printed"), [(0, 0.0058), (1, 0.0148)])
def test_the_guaranteed_return_on_a_grid_of_sixty(edge, printed):
    grid = (np.arange(60) + edge) / 60
    *_, last = least_cost(
        [0.4 * grid, 0.1 + 0.4 * grid, grid],
        [np.full(60, 1 / 60)] * 3,
        lambda returns: np.maximum(returns @ [0.5, 0.2, 0.3] - 0.3, 0),
    )
    assert last.outer == pytest.approx(last.attained, rel=1e-9)
    assert last.attained == pytest.approx(printed, abs=5.1e-5)


@pytest.mark.parametrize("retention", [3, 12, 18, 21])
def test_far_tails_of_poisson_risks_keep_their_digits(retention):
    atoms = np.arange(24.0)
    mass = stats.poisson(2).pmf(atoms)
    mass /= mass.sum()
    # Comonotonic risks have the largest stop-loss premium.
    truth = np.maximum(3 * atoms - 3 * retention, 0) @ mass
    *_, last = least_expectation(
        [atoms] * 3, [mass] * 3, lambda s: -np.maximum(s - 3 * retention, 0)
    )
    assert last[:2] == pytest.approx((-truth, -truth), rel=1e-9, abs=0)
    dense.assert_coupling(last, [mass] * 3)


@pytest.mark.parametrize("retention", [6, 12, 18, 21])
def test_far_tails_are_paired_with_zeros(retention):
    atoms = np.arange(24.0)
    mass = stats.poisson(2).pmf(atoms)
    mass /= mass.sum()
    truth = 3 * np.maximum(atoms - retention, 0) @ mass
    *_, last = least_expectation([atoms] * 3, [mass] * 3, lambda s: np.maximum(s - retention, 0))
    assert last.outer >= truth * (1 - 1e-9)
    assert last.attained == pytest.approx(last.outer, rel=1e-9, abs=0)
    assert retention == 6 or last.attained == pytest.approx(truth, rel=1e-9, abs=0)
    dense.assert_coupling(last, [mass] * 3)


@pytest.mark.parametrize(
    ("table", "truth"),
    [
        ([[np.inf, 1], [2, np.inf]], 1.5),
        ([[1, np.inf], [np.inf, 3]], 2),
        ([[1, np.inf], [2, np.inf]], np.inf),
        ([[1, 5], [-np.inf, 0]], -np.inf),
    ],
)
def test_infinite_costs(table, truth):
    coins = [np.array([0.0, 1.0])] * 2, [np.array([0.5, 0.5])] * 2
    *_, last = least_cost(*coins, lambda x: np.array(table)[tuple(x.T.astype(int))])
    assert last[:2] == pytest.approx((truth, truth))


def test_an_infinite_cost_that_no_coupling_avoids_has_a_huge_outer_end():
    coins = [np.array([0.0, 1.0])] * 2, [np.array([0.5, 0.5])] * 2
    *_, last = least_cost(*coins, lambda x: np.where(x[:, 0] == 0, np.inf, 1))
    assert last.attained == np.inf
    assert last.outer > 1e12


@pytest.mark.parametrize(
    ("cost", "message"),
    [(lambda x: np.where(x[:, 0] > x[:, 1], np.nan, 0), r"NaN at \[1.0, 0.0\]"), (abs, "shape")],
)
def test_a_cost_must_give_one_number_a_row(cost, message):
    with pytest.raises(InputError, match=message):
        list(least_cost([np.array([0.0, 1.0])] * 2, [np.array([0.5, 0.5])] * 2, cost))


def test_hopeless_problems_yield_nothing():
    values = list(np.sort(np.random.default_rng(0).random((8, 100))))
    masses = [np.full(100, 0.01)] * 8
    assert not list(least_cost(values, masses, lambda x: x.sum(axis=1)))
    assert not list(least_expectation(values, masses, np.sin))

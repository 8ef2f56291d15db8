"""Joint expectations, users' own aggregates and the linear programme by name."""

import numpy as np
import pytest
from brute_force import as_risks, extreme_mean, holds, portfolios
from dense_programmes import every_cell, rows
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import sharpbounds as sb

pytestmark = pytest.mark.filterwarnings("ignore::sharpbounds.ConvergenceWarning")
cases = st.sampled_from(["best", "worst"])
UNIFORMS = [stats.uniform()] * 3


def wiggly(table):
    return np.sin(table @ np.arange(1, table.shape[1] + 1)) + table[:, 0] * table[:, -1]


def weighted_sum(weights):
    return sb.Decomposition(
        combine=lambda i, x, rest: weights[i] * x + rest,
        rest=lambda i, others: others @ np.delete(weights, i),
    )


@given(portfolios(), cases)
def test_any_cost_closes_and_its_certificate_proves_the_outer_end(portfolio, case):
    values, masses = portfolio
    bound = getattr(sb, f"{case}_case")(as_risks(*portfolio), sb.JointExpectation(wiggly))
    truth = extreme_mean(masses, wiggly(rows(values, every_cell(values))), case)
    assert holds(bound, truth) and bound.upper - bound.lower <= 1e-8 * (1 + abs(truth))
    proof = bound.certificate
    cells, sign = every_cell(proof.atoms), 1 if case == "worst" else -1
    margins = rows(proof.potentials, cells).sum(axis=1) - wiggly(rows(proof.atoms, cells))
    assert (sign * margins >= -1e-9).all() and proof.mean == pytest.approx(bound.outer, abs=1e-9)


@pytest.mark.parametrize("case", ["best", "worst"])
def test_the_certificate_of_var_leaves_too_little_mass_beyond_it(case):
    risks = [[0, 1, 4, 9, 10], [0, 2, 3, 7, 7], [1, 1, 2, 5, 11]]
    bound = sb.linear_programme(risks, sb.VaR(0.5), case)
    proof, sign = bound.certificate, 1 if case == "worst" else -1
    cells = every_cell(proof.atoms)
    beyond = sign * (rows(proof.atoms, cells).sum(axis=1) - bound.outer) > 0
    assert bound.lower == bound.upper == getattr(sb, f"{case}_case")(risks, sb.VaR(0.5)).value
    assert (rows(proof.potentials, cells).sum(axis=1)[beyond] >= 1 - 1e-9).all()
    assert proof.mean <= 0.5 + 1e-8


def test_the_grid_programme_reproduces_the_first_row_of_preischl():
    risks = [stats.uniform(0, 0.4), stats.uniform(0.1, 0.4), stats.uniform(0, 1)]
    bound = sb.linear_programme(risks, sb.StopLoss(0.3), "best", 60, weights=[0.5, 0.2, 0.3])
    assert (bound.lower, bound.upper) == pytest.approx((0.0058, 0.0148), abs=5.1e-5)


def test_a_cost_with_promises_is_bracketed_on_both_sides():
    cost = sb.JointExpectation(lambda x: x.prod(axis=1), supermodular=True, increasing=True)
    result = sb.bounds(UNIFORMS, cost, max_cells=2**20)
    assert holds(result.worst, 0.25) and result.worst.converged
    assert (
        holds(result.best, 0.05480324107)
        and result.best.upper < 0.0552
        and result.best.lower > 0.04
    )


def test_without_promises_the_outer_end_is_infinite_and_the_method_says_so():
    best = sb.best_case(UNIFORMS, sb.JointExpectation(lambda x: x.prod(axis=1)), max_cells=2**14)
    assert best.lower == -np.inf and "no theorem gives an outer end" in best.method
    assert 0.0548 < best.upper == best.value < 0.057


@pytest.mark.parametrize(
    "measure", [sb.VaR(0.9), sb.ES(0.9), sb.RVaR(0.5, 0.9), sb.TailProbability(4)]
)
def test_a_decomposed_weighted_sum_comes_close_to_the_weighted_sum(measure):
    risks, weights = [stats.expon(), stats.lomax(4), stats.uniform()], np.array([1, 2, 0.5])
    own = sb.bounds(risks, measure, aggregate=weighted_sum(weights), max_cells=2**15)
    known = sb.bounds(risks, measure, weights=weights)
    for found, truth in ((own.best, known.best), (own.worst, known.worst)):
        assert found.lower <= truth.upper and truth.lower <= found.upper
        assert found.attained == pytest.approx(truth.value, rel=3e-2)


def test_the_mean_product_of_two_signed_risks_is_that_of_hoeffding():
    result = sb.bounds([stats.norm(1, 2), stats.norm(-1, 3)], sb.Mean(), aggregate="product")
    assert holds(result.best, -7) and holds(result.worst, 5) and result.best.converged


def test_expected_utility_is_greatest_where_the_risks_offset_each_other():
    result = sb.bounds([stats.expon()] * 2, sb.Expectation(np.log, "concave"))
    assert holds(result.best, np.log(2) - np.euler_gamma) and result.best.converged
    assert result.best.value < result.worst.value < np.log(2)


@pytest.mark.parametrize(
    ("measure", "aggregate", "message"),
    [
        (
            sb.JointExpectation(lambda x: -x.prod(axis=1), supermodular=True),
            "sum",
            "not supermodular",
        ),
        (
            sb.JointExpectation(lambda x: x[:, 0] - x[:, 1], increasing=True),
            "sum",
            "not increasing",
        ),
        (sb.JointExpectation(lambda x: x), "sum", "one value each"),
        (sb.Mean(), weighted_sum(np.array([1, -1, 1])), "not increasing"),
        (
            sb.Mean(),
            sb.Decomposition(lambda i, x, r: x + 2 * r, lambda i, o: o.sum(1)),
            "depend on i",
        ),
    ],
)
def test_false_promises_are_caught(measure, aggregate, message):
    with pytest.raises(sb.InputError, match=message):
        sb.bounds(UNIFORMS, measure, aggregate=aggregate)

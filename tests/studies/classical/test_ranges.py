import numpy as np
import pytest
from scipy import stats

import sharpbounds as sb

PARETOS = [stats.lomax(2)] * 3


@pytest.mark.parametrize(
    ("count", "low", "high"),
    [
        (3, 5.4800e-2, 5.4807e-2),
        (4, 1.9096e-2, 1.9100e-2),
        (5, 6.8594e-3, 6.8615e-3),
        (10, 4.5385e-5, 4.5435e-5),
        (20, 2.0553e-9, 2.0639e-9),
        (50, 1.8865e-22, 1.9352e-22),
        (100, 3.3851e-44, 3.745e-44),
    ],
)
def test_table_1_of_puccetti_and_rueschendorf_2015(count, low, high):
    """The lower end moves with the seed, by the number of zeros that come to share a row."""
    risks = [stats.uniform()] * count
    found = sb.rearrangement_range(risks, sb.Mean(), "best", 100_000, aggregate="product")
    assert found.high == pytest.approx(high, rel=2e-4)
    assert found.low == pytest.approx(low, abs=(high - low) / 2)
    worst = sb.rearrangement_range(risks, sb.Mean(), "worst", 100_000, aggregate="product")
    assert worst == pytest.approx([1 / (count + 1)] * 2, abs=1e-5)


def test_ranges_narrow_around_the_sharp_values_and_keep_a_trace():
    for measure, case, truth in (
        (sb.VaR(0.99), "worst", np.sqrt(2400) - 3),
        (sb.VaR(0.99), "best", 9.0),
        (sb.TailProbability(10, inclusive=True), "worst", 24 / 169),
        (sb.TailProbability(1), "best", 0.25),
    ):
        found = sb.rearrangement_range(PARETOS, measure, case, 10_000, restarts=1)
        assert found == pytest.approx((truth, truth), rel=2e-2) and found.low <= found.high
        assert found.converged and [trace[-1] for trace in found.traces] == list(found)


def test_the_range_does_not_depend_on_the_threads():
    one, two = (
        sb.rearrangement_range(PARETOS, sb.VaR(0.9), "worst", 3000, restarts=3, threads=threads)
        for threads in (1, 2)
    )
    assert one == two


WEIGHTS = np.array([0.5, 0.2, 0.3])
WEIGHTED = sb.Decomposition(
    lambda i, x, rest: WEIGHTS[i] * x + rest, lambda i, others: others @ np.delete(WEIGHTS, i)
)


@pytest.mark.parametrize(
    ("risks", "low", "high"),
    [
        ([stats.uniform(0, 0.4), stats.uniform(0.1, 0.4), stats.uniform()], 0.0099, 0.0100),
        (
            [stats.uniform(0, 0.4), stats.truncexpon(11.513, scale=1 / 3), stats.uniform()],
            0.0166,
            0.0167,
        ),
    ],
)
def test_table_1_of_preischl_2018(risks, low, high):
    cost = sb.JointExpectation(lambda rows: np.maximum(rows @ WEIGHTS - 0.3, 0), supermodular=True)
    call = sb.Expectation(lambda total: np.maximum(total - 0.3, 0))
    for measure, aggregate in ((sb.StopLoss(0.3), WEIGHTED), (call, WEIGHTED), (cost, "sum")):
        found = sb.rearrangement_range(risks, measure, "best", 10_000, aggregate=aggregate)
        assert found == pytest.approx((low, high), abs=1.5e-4) and found.converged
        worst = sb.rearrangement_range(risks, measure, "worst", 10_000, aggregate=aggregate)
        assert (
            worst.low <= sb.worst_case(risks, sb.StopLoss(0.3), weights=WEIGHTS).value <= worst.high
        )


def test_a_decomposition_with_unbounded_risks_gives_the_ranges_of_its_weights():
    for measure, case in (
        (sb.VaR(0.99), "worst"),
        (sb.TailProbability(3), "worst"),
        (sb.ES(0.9), "best"),
    ):
        own = sb.rearrangement_range(PARETOS, measure, case, 1000, aggregate=WEIGHTED)
        summed = sb.rearrangement_range(PARETOS, measure, case, 1000, weights=WEIGHTS)
        assert own == pytest.approx(summed, rel=3e-3)


def test_swaps_find_the_best_of_a_cost_with_no_shape():
    cost = sb.JointExpectation(lambda rows: np.abs(np.abs(rows[:, 0] - rows[:, 1]) - 0.5))
    found = sb.rearrangement_range([stats.uniform()] * 2, cost, "best", 200, restarts=2)
    assert found.high < 0.01

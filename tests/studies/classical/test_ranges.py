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

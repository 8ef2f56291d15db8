import numpy as np
import pytest
from brute_force import as_risks, portfolios
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import sharpbounds as sb

pytestmark = pytest.mark.filterwarnings("ignore::sharpbounds.ConvergenceWarning")
LUMP = [0, 0, 0, 100]


@pytest.mark.parametrize(
    ("risks", "measure", "shares"),
    [
        ([range(1, 101)] * 3, sb.VaR(0.99), [299 / 3] * 3),
        ([LUMP, [0, 0, 0, 1]], sb.VaR(0.75), [0, 1]),
        ([LUMP, [0] * 4], sb.RVaR(0.5, 0.8), [50 / 3, 0]),
        ([stats.expon(), stats.expon(scale=3)], sb.ES(0.9), (1 + np.log(10)) * np.array([1, 3])),
    ],
)
def test_shares_are_the_means_in_the_scenarios_that_the_measure_is_read_from(
    risks, measure, shares
):
    found = list(sb.worst_case(risks, measure).shares().values())
    assert sum(found) == pytest.approx(sum(shares))
    assert found == pytest.approx(shares, rel=0.01, abs=1e-9)


@given(
    portfolios(),
    st.sampled_from([sb.VaR(0.7), sb.VaR(0.42), sb.ES(0.6), sb.RVaR(0.3, 0.8), sb.RVaR(0, 0.5)]),
    st.sampled_from([1, -2]),
)
def test_shares_add_up_to_the_attained_value_and_lie_near_each_risks_range(
    portfolio, measure, sign
):
    weights = [sign] + [1] * (len(portfolio[0]) - 1)
    worst = sb.worst_case(as_risks(*portfolio), measure, weights=weights)
    shares = list(worst.shares().values())
    assert sum(shares) == pytest.approx(worst.attained, abs=1e-9)
    slack = 0.02 * abs(worst.attained) + 1e-6
    for share, values, weight in zip(shares, portfolio[0], weights, strict=True):
        assert (weight * values).min() - slack <= share <= (weight * values).max() + slack


@pytest.mark.parametrize("measure", [sb.VaR(0.99), sb.RVaR(0.9, 0.99), sb.TailProbability(20)])
def test_shares_of_like_risks_are_alike_and_add_up(measure):
    worst = sb.worst_case([stats.lomax(2)] * 3, measure, rtol=1e-3)
    shares = list(worst.shares().values())
    assert sum(shares) == pytest.approx(worst.attained, rel=1e-12)
    assert shares == pytest.approx([worst.attained / 3] * 3, rel=0.1)

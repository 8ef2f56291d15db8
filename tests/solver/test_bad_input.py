import numpy as np
import pytest
from scipy import stats

import sharpbounds as sb

GOOD, VAR = [stats.expon()] * 3, sb.VaR(0.9)


@pytest.mark.parametrize(
    ("risk", "message"),
    [
        ([1.0, np.nan], "NaN at position 1"),
        ([], "empty"),
        (["a", "b"], "not numbers"),
        (stats.lomax(-1), "invalid parameters"),
        (stats.norm(0, 0), "invalid parameters"),
        (stats.gamma, "needs its parameters"),
        (lambda levels: 1 - levels, "falls near level"),
        (lambda levels: np.sqrt(levels - 0.5), "NaN"),
        (lambda level: float(level), "vectorised"),
        (sb.Empirical([1, 2], [0.5, 0.6]), "sum to 1.1"),
        (sb.Empirical([1, 2], tail=5), "0.01 for the top 1%"),
    ],
)
def test_a_bad_risk_is_named_with_its_cause(risk, message):
    with pytest.raises(sb.InputError, match=f"risk 'odd'.*{message}"):
        sb.bounds({"sound": stats.expon(), "odd": risk}, VAR)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sb.VaR(99.5), "write 0.995"),
        (lambda: sb.RVaR(0.9, 0.5), "low < high"),
        (lambda: sb.Distortion(np.square), "not concave"),
        (lambda: sb.bounds([], VAR), "0 risks"),
        (lambda: sb.bounds(GOOD, 0.99), "sb.VaR"),
        (lambda: sb.bounds(GOOD, VAR, weights=[1, 2]), "3 risks but 2 weights"),
        (lambda: sb.bounds(GOOD, VAR, aggregate="mean"), "aggregate must be"),
        (lambda: sb.bounds(GOOD, VAR, rtol=-1), "rtol"),
        (lambda: sb.bounds(GOOD, VAR, threads=0), "threads"),
        (lambda: sb.bounds(GOOD, sb.Expectation(np.sin)), "not convex"),
        (lambda: sb.bounds(GOOD, sb.Expectation(np.square, "concave")), "not concave"),
        (lambda: sb.bounds(GOOD, sb.Variance(), aggregate="product"), "cannot be bounded"),
        (lambda: sb.bounds(GOOD, sb.RVaR(0.5, 0.9), aggregate="product"), "cannot be bounded"),
        (lambda: sb.bounds(GOOD, sb.Variance(), aggregate="max"), "monotone"),
        (lambda: sb.bounds([stats.norm()] * 3, VAR, aggregate="product"), "can be negative"),
        (lambda: sb.dual_bound(stats.expon(), 3, sb.ES(0.9)), "is for VaR"),
        (lambda: sb.convex_order_bound([stats.lomax(0.5)] * 2), "no finite mean"),
    ],
)
def test_a_bad_question_is_refused_with_its_cause(call, message):
    with pytest.raises(sb.InputError, match=message):
        call()

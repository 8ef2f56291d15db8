import numpy as np
import pytest
from scipy import stats

import sharpbounds as sb


@pytest.mark.parametrize(
    "measure", [sb.ES(0.99), sb.StopLoss(3), sb.Variance(), sb.Distortion(np.sqrt)], ids=str
)
@pytest.mark.parametrize("others", [stats.norm(), stats.t(1.5)], ids=["normal", "student"])
def test_gains_with_a_mean_cannot_offset_a_loss_without_one(measure, others):
    best = sb.best_case([stats.lomax(0.9), others, others], measure)
    assert best.lower == best.upper == np.inf


def test_gains_without_a_mean_may():
    risks = [stats.lomax(0.9), stats.lomax(0.9), [0.0, 1.0]]
    with pytest.raises(sb.InputError, match="undefined"):
        sb.best_case(risks, sb.ES(0.9), weights=[1, -1, 1], max_cells=2**12)


def test_a_row_with_a_bottom_and_a_top_leaves_best_shortfall_finite():
    risks = [stats.genpareto(c, scale=s) for c, s in ((0.12, 5), (0.5, 9), (0.46, 18), (0.4, 12))]
    best = sb.best_case([*risks, stats.norm(10, 2.5), stats.weibull_min(2, scale=40)], sb.ES(0.99))
    assert best.converged

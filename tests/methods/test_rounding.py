"""Answers that rest on a difference which is all rounding."""

import numpy as np
import pytest

import sharpbounds as sb


@pytest.mark.parametrize("unit", [1e-9, 0.07, 0.1, 1, 1e12 / 7])
@pytest.mark.parametrize("large", [7, 49, 750, 1001])
def test_a_threshold_of_zero_stays_on_the_lattice_when_most_losses_are_zero(unit, large):
    risks = [sb.Empirical([0, 3 * unit], [0.95, 0.05]), sb.Empirical([0, large * unit], [0.6, 0.4])]
    for weights, inclusive, ends in (
        ([1, 1], False, (0.4, 0.45)),
        ([1, 1], True, (1, 1)),
        ([-1, -1], False, (0, 0)),
        ([-1, -1], True, (0.55, 0.6)),
    ):
        found = sb.bounds(risks, sb.TailProbability(0, inclusive), weights=weights)
        assert (found.best.value, found.worst.value) == pytest.approx(ends, rel=1e-4)


def test_an_entropic_measure_of_a_product_that_can_always_be_zero():
    risk = sb.Empirical(0.07 * np.array([0, 710, 798]), [0.15, 0.7, 0.15])
    third = sb.Empirical(0.07 * np.array([0, 387, 493]), [0.6, 0.15, 0.25])
    risks = [risk, risk, third, 0.07 * np.repeat([0, 2, 3, 4, 6], [3, 6, 5, 3, 3])]
    best = sb.best_case(risks, sb.Entropic(6.63323131436e-05), aggregate="product")
    assert best.lower <= 0 <= best.upper < 1e-10


@pytest.mark.parametrize("theta", [1e-9, 1e-12, 1e-14])
def test_an_entropic_measure_with_a_tiny_theta_is_the_mean(theta):
    risks = [[0, 1, 7], [0, 2, 3, 11], [1, 5]]
    best = sb.best_case(risks, sb.Entropic(theta), rtol=1e-6)
    mean = sum(map(np.mean, risks))
    # It exceeds the mean by about theta times half the variance, which is under 100.
    assert best.lower <= mean + 50 * theta + 1e-12 and mean - 1e-12 <= best.upper < mean + 1e-4


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("inclusive", [False, True])
def test_decimals_that_cancel_are_on_a_threshold_of_zero(sign, inclusive):
    rows = sign * np.array([[0, 0, 0]] * 3 + [[0.1, 0.2, -0.3]])
    measure = sb.TailProbability(0, inclusive)
    for given in ([], sb.given.Trusted(share=0.5), sb.given.Factor([0, 0, 1, 1])):
        found, whole = (
            sb.bounds(table, measure, given=given) for table in (rows, (10 * rows).round())
        )
        assert found.best.value == pytest.approx(whole.best.value, abs=1e-9)
        assert found.worst.value == pytest.approx(whole.worst.value, abs=1e-9)

import dense_programmes as dense
import numpy as np
import pytest
from hypothesis import given

from sharpbounds._engines.programmes import least_shortfall


def check(values, masses, level, link):
    def outcomes(cells):
        return (link or np.asarray)(dense.sums(values, cells))

    every = outcomes(dense.every_cell(values))
    truth = min(
        k + dense.dense_least(masses, np.maximum(every - k, 0)) / (1 - level)
        for k in np.unique(every)
    )
    steps = list(least_shortfall(values, masses, level, link))
    dense.assert_narrowing(steps, truth, maximum=False)
    for step in steps:
        dense.assert_coupling(step, masses)
        own = outcomes(step.cells)
        shortfall = min(k + np.maximum(own - k, 0) @ step.masses / (1 - level) for k in own)
        assert shortfall == pytest.approx(step.attained)


@given(dense.problems(minus_infinity=False), dense.levels)
def test_least_shortfall_agrees_with_a_scan_of_every_retention(problem, level):
    check(*problem, level, None)


@given(dense.problems(), dense.levels)
def test_least_shortfall_of_a_product_with_zeros(problem, level):
    values, masses = problem
    check([value / 4 for value in values], masses, level, np.exp)


@pytest.mark.parametrize("level", [0.0, 0.42])
def test_a_local_minimum_over_the_retention_is_passed_by(level):
    values = list(np.array([[0.0, 3, 8], [0, 6, 16], [0, 7, 13]]))
    check(values, [np.full(3, 1 / 3)] * 3, level, None)

from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sharpbounds import InputError
from sharpbounds._studies.orders.dependence import (
    is_comonotonic,
    is_countermonotonic,
    is_joint_mix,
    is_oppositely_ordered,
    is_sigma_countermonotonic,
)
from sharpbounds._studies.orders.majorization import is_convex_ordered, is_majorized

samples = st.lists(st.integers(-3, 3), min_size=1, max_size=5)


def never_rise_together(a, b):
    return (np.subtract.outer(a, a) * np.subtract.outer(b, b) <= 0).all()


def by_definition(matrix):
    d, total = matrix.shape[1], matrix.sum(axis=1)
    pairs = list(combinations(matrix.T, 2))
    blocks = [matrix[:, b].sum(axis=1) for k in range(d) for b in combinations(range(d), k + 1)]
    return {
        is_comonotonic: all(never_rise_together(a, -b) for a, b in pairs),
        is_countermonotonic: all(never_rise_together(a, b) for a, b in pairs),
        is_oppositely_ordered: all(never_rise_together(a, total - a) for a in matrix.T),
        is_sigma_countermonotonic: all(never_rise_together(a, total - a) for a in blocks),
        is_joint_mix: len(set(total)) == 1,
    }


def test_each_matrix_test_agrees_with_its_definition_in_whole_numbers_and_in_tenths():
    rng = np.random.default_rng(0)
    verdicts = set()
    for _ in range(1500):
        shape = rng.integers(1, 5), rng.integers(1, 7)
        matrix = rng.choice([-1, 1]) * rng.integers(1, 5, shape) * (rng.random(shape) < 0.5)
        expected = by_definition(matrix)
        verdicts.add(tuple(expected.values()))
        for test, verdict in expected.items():
            assert test(matrix) is test(matrix / 10) is bool(verdict), (test.__name__, matrix)
    # The draws include the cases that tell the tests apart.
    assert (False, False, True, False, False) in verdicts
    assert (False, False, True, True, False) in verdicts
    assert (False, True, True, True, False) in verdicts


@pytest.mark.parametrize("huge", [1e30, np.inf])
def test_a_huge_entry_does_not_hide_its_partners(huge):
    assert is_oppositely_ordered([[huge, 1, 1], [0, 2, 2]])
    assert not is_oppositely_ordered([[huge, 2, 2], [0, 1, 1]])
    assert not is_joint_mix([[huge, 1], [0, 2]])


def test_many_columns_are_settled_quickly_or_refused():
    assert is_sigma_countermonotonic(np.diag(np.arange(1.0, 31)))
    assert not is_sigma_countermonotonic(np.tile([[0], [1]], 30))
    with pytest.raises(InputError, match="too many"):
        is_sigma_countermonotonic(np.eye(2)[:, np.arange(31) % 2])


def stop_loss(sample, retention):
    return Fraction(sum(max(value - retention, 0) for value in sample), len(sample))


@given(samples, samples)
@settings(max_examples=300)
def test_convex_order_is_the_order_of_stop_loss_premiums(x, y):
    below = all(stop_loss(x, k) <= stop_loss(y, k) for k in range(-3, 4))
    assert is_convex_ordered(x, y, increasing=True, rtol=0) == below
    assert is_convex_ordered(x, y) == (below and stop_loss(x, -3) == stop_loss(y, -3))


@given(st.lists(st.tuples(st.integers(-3, 3), st.integers(-3, 3)), min_size=1, max_size=4))
@settings(max_examples=200)
def test_majorization_is_the_order_of_partial_sums(pairs):
    x, y = np.array(pairs).T
    gaps = np.sort(y) - np.sort(x)
    top, bottom = (np.cumsum(gaps[::-1]) >= 0).all(), (np.cumsum(gaps) <= 0).all()
    assert is_majorized(x, y, weak="sub") == top
    assert is_majorized(x, y, weak="super") == bottom
    assert is_majorized(x, y) == (top and bottom)


def test_averaging_lowers_a_large_sample_in_convex_order_despite_rounding():
    y = np.random.default_rng(0).standard_cauchy(100_000)
    x = y.reshape(-1, 4).mean(axis=1)
    assert is_convex_ordered(x, y)
    assert not is_convex_ordered(y, x)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: is_comonotonic([1, 2]), "shape"),
        (lambda: is_comonotonic([[1, 2], [3]]), "ragged"),
        (lambda: is_countermonotonic([["a", "b"]]), "numbers"),
        (lambda: is_joint_mix([[1, 2], [np.nan, 3]]), r"NaN at \[1, 0\]"),
        (lambda: is_joint_mix([[1]], rtol=-1), "rtol"),
        (lambda: is_majorized([1], [1, 2]), "equal lengths"),
        (lambda: is_majorized([1], [1], weak=True), "weak"),
        (lambda: is_convex_ordered([1], [np.inf]), "y is infinite"),
        (lambda: is_convex_ordered([], [1]), "x has shape"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sharpbounds import Decomposition, InputError
from sharpbounds._studies.classical.matrix import rearrange
from sharpbounds._studies.orders.dependence import (
    is_countermonotonic,
    is_oppositely_ordered,
    is_sigma_countermonotonic,
)
from sharpbounds._studies.orders.majorization import is_majorized

# Puccetti and Rüschendorf (2015), section 2.1.
LOCAL_OPTIMUM = [[5, 1, 2], [3, 5, 1], [2, 3, 4], [4, 2, 3], [1, 4, 5]]
seeds = st.integers(0, 2**32)


def random_matrix(seed, d):
    rng = np.random.default_rng(seed)
    matrix = rng.standard_t(2, (rng.integers(1, 60), d))
    return matrix.round(1) if seed % 2 else matrix


def test_restarts_leave_the_papers_local_optimum_for_a_constant_sum():
    stuck = rearrange(LOCAL_OPTIMUM, shuffle=False)
    assert stuck.matrix.tolist() == LOCAL_OPTIMUM
    assert stuck.converged
    assert rearrange(LOCAL_OPTIMUM, shuffle=False, restarts=20).row_sums.tolist() == [9] * 5


@given(seeds, st.integers(1, 12), st.booleans())
def test_columns_keep_their_values_and_end_opposed_with_flatter_sums(seed, d, block):
    matrix = random_matrix(seed, d)
    original = matrix.copy()
    result = rearrange(matrix, block, shuffle=False)
    assert (matrix == original).all()
    assert (np.sort(result.matrix, axis=0) == np.sort(matrix, axis=0)).all()
    assert result.converged
    assert is_oppositely_ordered(result.matrix)
    np.testing.assert_allclose(result.row_sums, result.matrix.sum(axis=1), atol=1e-12)
    assert is_majorized(result.row_sums + 1000, matrix.sum(axis=1) + 1000)
    assert (np.diff(result.trace) <= 1e-12).all()


@given(seeds, st.sampled_from([5, 5, 4, 8]))
def test_block_rearrangement_of_few_columns_is_sigma_countermonotonic(seed, d):
    matrix = random_matrix(seed, d)
    result = rearrange(matrix, block=True)
    assert (np.sort(result.matrix, axis=0) == np.sort(matrix, axis=0)).all()
    assert is_sigma_countermonotonic(result.matrix)


def test_two_long_columns_end_countermonotonic():
    assert is_countermonotonic(rearrange(np.random.default_rng(0).random((30_001, 2))).matrix)


def test_infinite_entries_are_spread_over_the_rows():
    result = rearrange([[np.inf] * 3, [1] * 3, [2] * 3, [3] * 3], objective="maximin")
    assert sorted(result.row_sums) == [9, np.inf, np.inf, np.inf]
    assert rearrange([[np.inf, -np.inf], [0, 0]]).row_sums.min() == -np.inf


@pytest.mark.parametrize(
    ("objective", "statistic", "sign"),
    [("variance", np.var, 1), ("maximin", np.min, -1), ("minimax", np.max, 1)],
)
def test_restarts_improve_the_objective_whatever_the_threads(objective, statistic, sign):
    matrix = np.random.default_rng(1).random((40, 4))
    one, three = (rearrange(matrix, objective=objective, restarts=30, threads=t) for t in (1, 3))
    assert (one.matrix == three.matrix).all()
    assert one.trace[-1] == pytest.approx(statistic(one.matrix.sum(axis=1)))
    assert sign * one.trace[-1] < sign * rearrange(matrix, objective=objective).trace[-1]


def test_a_tolerance_stops_early_and_a_cap_is_reported():
    matrix = np.random.default_rng(0).pareto(2, (1000, 3))
    full, early = rearrange(matrix), rearrange(matrix, rtol=1e-3)
    assert early.converged
    assert len(early.trace) < len(full.trace)
    assert early.trace[-1] == pytest.approx(early.trace[-2], rel=1e-3)
    capped = rearrange(matrix, block=True, max_sweeps=2)
    assert (len(capped.trace), capped.converged) == (2, False)


def test_the_result_stays_read_only_through_pickling():
    result = pickle.loads(pickle.dumps(rearrange(LOCAL_OPTIMUM)))
    with pytest.raises(ValueError, match="read-only"):
        result.matrix[0, 0] = 0
    with pytest.raises(AttributeError):
        result.converged = False


@pytest.mark.parametrize(
    "option",
    [
        {"objective": "mean"},
        {"rtol": -1},
        {"max_sweeps": 0},
        {"restarts": 1.5},
        {"seed": -1},
        {"threads": 0},
    ],
)
def test_a_bad_option_is_named(option):
    with pytest.raises(InputError, match=next(iter(option))):
        rearrange(LOCAL_OPTIMUM, **option)


GROWTH = Decomposition(
    lambda i, x, rest: (1 + i + x) * rest,
    lambda i, others: (1 + np.delete(np.arange(others.shape[1] + 1), i) + others).prod(axis=1),
)
TOTALS = {"product": np.prod, "min": np.min, "max": np.max}


@given(seeds, st.sampled_from([*TOTALS, GROWTH]), st.booleans())
def test_any_aggregate_ends_in_opposite_order_by_its_definition(seed, aggregate, block):
    def rest(matrix, column):
        others = np.delete(matrix, column, 1)
        return (
            TOTALS[aggregate](others, axis=1)
            if aggregate in TOTALS
            else GROWTH.rest(column, others)
        )

    def is_opposed(matrix):
        pairs = [(matrix[:, j], rest(matrix, j)) for j in range(matrix.shape[1])]
        return not any(((x[:, None] < x) & (r[:, None] < r)).any() for x, r in pairs)

    rng = np.random.default_rng(seed)
    matrix = rng.integers(0, 6, (rng.integers(1, 8), rng.integers(2, 6))).astype(float)
    assert is_oppositely_ordered(matrix, aggregate=aggregate) == is_opposed(matrix)
    found = rearrange(matrix, block and aggregate in TOTALS, aggregate=aggregate, shuffle=False)
    assert (np.sort(found.matrix, axis=0) == np.sort(matrix, axis=0)).all()
    assert found.converged and is_opposed(found.matrix)
    assert is_oppositely_ordered(found.matrix, aggregate=aggregate)
    total = GROWTH if aggregate is GROWTH else lambda rows: TOTALS[aggregate](rows, axis=1)
    assert (found.totals == total(found.matrix)).all()
    assert (found.row_sums == found.matrix.sum(axis=1)).all()
    # Theorem 3.1 of Puccetti and Rüschendorf (2012).
    assert total(matrix).min() <= found.totals.min() and found.totals.max() <= total(matrix).max()


def test_products_are_balanced_and_bad_ones_refused():
    powers = 2.0 ** np.array(LOCAL_OPTIMUM)
    found = rearrange(powers, aggregate="product", objective="maximin", restarts=20)
    assert set(pickle.loads(pickle.dumps(found)).totals) == {512}
    with pytest.raises(InputError, match=r"negative at \[1, 0\]"):
        rearrange([[1, 2], [-1, 3]], aggregate="product")
    with pytest.raises(InputError, match="leave `block` out"):
        rearrange(powers, True, aggregate=GROWTH)

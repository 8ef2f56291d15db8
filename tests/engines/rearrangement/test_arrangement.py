import math
import tracemalloc
from fractions import Fraction
from itertools import combinations, islice

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sharpbounds._engines.rearrangement.arrangement import Arrangement, coarse_to_fine
from sharpbounds._engines.rearrangement.splits import every_split
from sharpbounds._engines.rearrangement.starts import split_rows

POOLS = {
    "ties": [0.0, 1.0, 2.0, 3.0, 7.0],
    "infinite": [-np.inf, np.inf, -1.0, -0.0, 0.0, 1.0, 2.0, 5.0],
    "one huge scale": [1e30, 3e30, 1.0, 2.0, 3.0, 4.0, 5.0],
    "cancelling": [1e30, 1e29, -1e30, 0.1, 0.2, -0.3, 0.3, 0.0],
    "every scale": [1.7e308, -1.7e308, 1e60, 1e30, 1.0, 0.1, 1e-30, 5e-324, np.inf, -np.inf],
}
seeds = st.integers(0, 2**32)


def drawn(pool, seed, most_columns=6):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, most_columns + 1), rng.integers(1, 40)
    return Arrangement.shuffled(np.sort(rng.choice(POOLS[pool], shape)), rng), rng


def matrix_of(arrangement):
    assert (np.sort(arrangement.rows) == np.arange(arrangement.rows.shape[1])).all()
    return np.take_along_axis(arrangement.values, np.argsort(arrangement.rows), axis=1).T


def exact_sum(entries):
    for infinity in (-math.inf, math.inf):
        if infinity in entries:
            return infinity
    return sum(map(Fraction, entries))


def opposed(matrix, block):
    """Compare every two rows in exact arithmetic, on sums rounded once."""
    inside = np.isin(np.arange(matrix.shape[1]), block)
    a, b = (np.array([float(exact_sum(row)) for row in matrix[:, m]]) for m in (inside, ~inside))
    return not ((a[:, None] < a) & (b[:, None] < b)).any()


def settle(move):
    assert any(move() == 0 for _ in range(200)), "the moves never stop"


def pareto_tails(d, n):
    return np.tile((0.01 * (1 - np.arange(n) / n)) ** -0.5 - 1, (d, 1))


@pytest.mark.parametrize("pool", ["ties", "infinite"])
@given(seed=seeds)
def test_a_sweep_that_moves_nothing_leaves_each_column_opposed(pool, seed):
    arrangement, _ = drawn(pool, seed)
    settle(arrangement.sweep)
    matrix = matrix_of(arrangement)
    assert all(opposed(matrix, [j]) for j in range(matrix.shape[1]))


@pytest.mark.parametrize("pool", ["ties", "infinite"])
@given(seed=seeds)
def test_block_sweeps_end_with_every_block_opposed(pool, seed):
    arrangement, rng = drawn(pool, seed)
    settle(lambda: arrangement.block_sweep(rng))
    matrix = matrix_of(arrangement)
    d = matrix.shape[1]
    assert all(opposed(matrix, b) for k in range(1, d // 2 + 1) for b in combinations(range(d), k))


@pytest.mark.parametrize("pool", POOLS)
@given(seed=seeds)
@settings(max_examples=100)
def test_moves_stop_and_sums_are_never_nan(pool, seed):
    arrangement, rng = drawn(pool, seed)
    assert list(islice(arrangement.sweeps(), 200))[-1].moved == 0
    settle(arrangement.sweep)
    settle(lambda: arrangement.block_sweep(rng))
    assert not np.isnan(arrangement.row_sums()).any()
    assert (np.sort(matrix_of(arrangement).T) == arrangement.values).all()


@pytest.mark.parametrize("huge", [1e30, 1e200, np.inf])
def test_a_huge_entry_takes_the_smallest_partners_and_leaves_the_rest_in_order(huge):
    rng = np.random.default_rng(0)
    values = np.sort(rng.integers(0, 10**6, (4, 300))).astype(float)
    values[1, -1] = huge
    arrangement = Arrangement.shuffled(values, rng)
    settle(arrangement.sweep)
    matrix = matrix_of(arrangement)
    assert all(opposed(matrix, [j]) for j in range(4))
    assert (matrix[matrix[:, 1].argmax(), [0, 2, 3]] == values[[0, 2, 3], 0]).all()


@pytest.mark.parametrize("pool", ["ties", "infinite", "one huge scale"])
@given(seed=seeds)
def test_fresh_and_running_row_sums_are_the_exact_ones(pool, seed):
    arrangement, _ = drawn(pool, seed)
    for sweep in islice(arrangement.sweeps(), 20):
        exact = [float(exact_sum(row)) for row in matrix_of(arrangement)]
        np.testing.assert_allclose(sweep.row_sums, exact, rtol=5e-16)
        np.testing.assert_allclose(arrangement.row_sums(), exact, rtol=5e-16)


def test_another_table_is_summed_along_the_same_rows():
    arrangement = Arrangement(np.zeros((2, 3)), np.array([[0, 1, 2], [2, 0, 1]]))
    table = np.array([[1, 2, 3], [10, 20, 30]])
    assert arrangement.row_sums(table).tolist() == [21, 32, 13]
    with pytest.raises(ValueError, match="table"):
        arrangement.row_sums(table[:, :2])


def test_a_sweep_counts_the_entries_that_change():
    values = np.array([[1.0, 2.0, 3.0], [1.0, 2.0, 3.0]])
    arrangement = Arrangement(values, np.array([[0, 1, 2], [0, 1, 2]]))
    assert [sweep.moved for sweep in arrangement.sweeps()] == [2, 0]


def test_sampled_blocks_leave_a_local_optimum_of_many_columns():
    rng = np.random.default_rng(0)
    arrangement = Arrangement.shuffled(np.sort(rng.random((20, 200))), rng)
    settle(arrangement.sweep)
    stuck = arrangement.row_sums().var()
    assert arrangement.block_sweep(rng) > 0
    assert arrangement.row_sums().var() < 0.7 * stuck


@pytest.mark.parametrize("d", range(3, 10))
def test_every_split_is_listed_once(d):
    everything = frozenset(range(d))
    splits = [frozenset({frozenset(block), everything - set(block)}) for block in every_split(d)]
    assert len(splits) == len(set(splits)) == 2 ** (d - 1) - 1 - d


def test_shuffling_reaches_each_order_equally_often():
    rows = Arrangement.shuffled(np.zeros((6000, 3)), np.random.default_rng(0)).rows
    counts = np.unique(rows, axis=0, return_counts=True)[1]
    assert len(counts) == 6
    assert np.abs(counts - 1000).max() < 120


@pytest.mark.parametrize("k", [1, 2, 5])
def test_refining_keeps_the_cells_of_a_row_together(k):
    coarse = Arrangement.shuffled(pareto_tails(3, 20), np.random.default_rng(0))
    fine = Arrangement(np.repeat(coarse.values, k, axis=1), split_rows(coarse.rows, 20 * k))
    assert (matrix_of(fine) == np.repeat(matrix_of(coarse), k, axis=0)).all()


@pytest.mark.parametrize("n", [20_000, 20_007])
def test_two_sweeps_from_a_coarse_start_come_close_to_the_sharp_bound(n):
    arrangement = coarse_to_fine(pareto_tails(8, n), np.random.default_rng(0))
    arrangement.sweep()
    arrangement.sweep()
    sharp = 2 * math.sqrt(8 * 7 / 0.01) - 8
    assert sharp * (1 - 2e-4) < matrix_of(arrangement).sum(axis=1).min() < sharp


def test_rearranging_needs_four_bytes_an_entry_and_a_few_columns_beyond_the_values():
    d, n = 50, 20_000
    values, rng = pareto_tails(d, n), np.random.default_rng(0)
    coarse_to_fine(values, rng).sweep()
    tracemalloc.start()
    coarse_to_fine(values, rng).sweep()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * d * n + 12 * 8 * n

import pickle

import numpy as np
import pytest
from brute_force import on_equal_rows
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import sharpbounds as sb

pytestmark = pytest.mark.filterwarnings("ignore::sharpbounds.ConvergenceWarning")
QUICK = {"rtol": 1e-3, "max_cells": 2**15}
seeds = st.integers(0, 2**32)
measures = st.sampled_from([sb.VaR(0.9), sb.VaR(0.4), sb.ES(0.8), sb.RVaR(0.6, 0.9)])


def mixed(rng, shift=0.0, factor=1.0):
    """Risks of every kind, each moved to shift + factor · risk."""
    sample, shape = np.round(rng.lognormal(size=40), 1), rng.uniform(0.4, 1.2)
    risks = [
        stats.lognorm(shape, shift, factor),
        stats.norm(shift, factor),
        stats.lomax(3, shift, factor),
        shift + factor * sample,
        sb.Empirical(shift + factor * np.array([0, 1, 5]), [0.5, 0.4, 0.1]),
        lambda levels: shift + factor * levels**2,
    ]
    return [risks[place] for place in rng.integers(0, len(risks), 3)]


def assert_overlap(first, second, moved=lambda value: value):
    low, high = sorted((moved(first.lower), moved(first.upper)))
    slack = 1e-9 * max(abs(low), abs(high))
    assert low - slack <= second.upper and second.lower <= high + slack
    assert second.upper - second.lower <= max(30 * (high - low), 0.02 * abs(high))


@settings(max_examples=12)
@given(seeds, measures, st.sampled_from([(5.0, 1.0), (0.0, 1e9), (-3e-6, 1e-6)]))
def test_shifting_and_scaling_the_risks_moves_the_bounds_alike(seed, measure, move):
    shift, factor = move
    plain = sb.bounds(mixed(np.random.default_rng(seed)), measure, **QUICK)
    moved = sb.bounds(mixed(np.random.default_rng(seed), *move), measure, **QUICK)
    assert_overlap(plain.best, moved.best, lambda value: 3 * shift + factor * value)
    assert_overlap(plain.worst, moved.worst, lambda value: 3 * shift + factor * value)


@settings(max_examples=12)
@given(seeds, measures)
def test_the_order_of_the_risks_does_not_matter(seed, measure):
    risks = mixed(np.random.default_rng(seed))
    first, second = (sb.bounds(each, measure, **QUICK) for each in (risks, risks[::-1]))
    assert_overlap(first.best, second.best)
    assert_overlap(first.worst, second.worst)


@settings(max_examples=10)
@given(seeds)
def test_negating_the_risks_mirrors_the_range_of_levels(seed):
    risks = mixed(np.random.default_rng(seed))
    worst = sb.worst_case(risks, sb.RVaR(0.7, 0.9), **QUICK)
    assert_overlap(
        worst, sb.best_case(risks, sb.RVaR(0.1, 0.3), weights=[-1] * 3, **QUICK), np.negative
    )


@settings(max_examples=12)
@given(seeds, measures)
def test_no_rearranged_or_random_sample_gets_past_an_outer_end(seed, measure):
    rng = np.random.default_rng(seed)
    rows = np.round(rng.lognormal(0, rng.uniform(0.3, 1.3, 4), (60, 4)), 1)
    result = sb.bounds(rows, measure, **QUICK)
    ordered = np.sort(rows, axis=0)
    trials = [rng.permuted(rows, axis=0) for _ in range(20)]
    for cut in (23, 24, 35, 48, 53, 54):
        parts = [sb.rearrange(part, seed=seed).matrix for part in (ordered[:cut], ordered[cut:])]
        trials.append(np.vstack(parts))
    values = [on_equal_rows(trial.sum(axis=1), measure) for trial in trials]
    assert result.best.lower - 1e-9 <= min(values) and max(values) <= result.worst.upper + 1e-9


@pytest.mark.parametrize("measure", [sb.VaR(0.95), sb.ES(0.9), sb.TailProbability(9)])
def test_the_number_of_threads_changes_nothing(measure):
    risks = [stats.lognorm(0.5), stats.gamma(3), stats.weibull_min(2), np.arange(50) / 10]
    one, many = (sb.bounds(risks, measure, threads=n, max_cells=2**19) for n in (1, 4))
    assert one == many
    np.testing.assert_array_equal(*(each.best.coupling.sample(50, 1) for each in (one, many)))


def test_a_bound_is_immutable_and_keeps_its_coupling_through_pickling():
    for risks in ([stats.lomax(2)] * 3, [lambda u: u**3, stats.expon(), [1, 2, 5]]):
        result = sb.bounds(risks, sb.VaR(0.9), progress=True, **QUICK)
        bound, copy = result.worst, pickle.loads(pickle.dumps(result)).worst
        assert copy == bound
        np.testing.assert_array_equal(copy.coupling.sample(9, 1), bound.coupling.sample(9, 1))
        with pytest.raises(AttributeError):
            bound.value = 0

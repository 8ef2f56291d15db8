import bisect

import dense_programmes as dense
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sharpbounds._engines.programmes import largest_floor


def dense_floor(values, masses, mass, strict):
    sums = dense.sums(values, dense.every_cell(values))
    needed = mass + (1e-8 if strict else -1e-8)
    floors = np.unique(sums)
    first_too_high = bisect.bisect(
        floors, False, key=lambda floor: dense.dense_most_mass(masses, sums >= floor) < needed
    )
    return floors[first_too_high - 1]


def check(steps, values, masses, mass, strict, truth):
    dense.assert_narrowing(steps, truth, maximum=True)
    assert steps[-1].attained == steps[-1].outer
    cells = dense.every_cell(values)
    needed = mass * (1 + 1e-9 if strict else 1 - 1e-9)
    for step in steps:
        dense.assert_packing(step, masses)
        assert step.masses.sum() >= needed
        assert dense.sums(values, step.cells).min() == step.attained
        above = dense.sums(values, cells) > step.outer + 1e-13
        assert (np.concatenate(step.potentials) >= 0).all()
        assert (dense.sums(step.potentials, cells) >= above - 1e-12).all()
        assert dense.mean_of(step.potentials, masses) < needed


@given(dense.problems(plus_infinity=True), dense.levels, st.booleans())
def test_largest_floor_agrees_with_the_dense_programme(problem, mass, strict):
    values, masses = dense.top(*problem, mass)
    steps = list(largest_floor(values, masses, mass, strict))
    check(steps, values, masses, mass, strict, dense_floor(*problem, mass, strict))


@given(
    dense.problems(plus_infinity=True),
    dense.levels,
    st.sampled_from([(0, 0), (0, 1), (-1, 0), (-np.inf, 0.3), (-0.5, np.inf), (1, 2), (-3, -2)]),
)
def test_what_is_known_steers_but_cannot_mislead(problem, mass, offsets):
    values, masses = problem
    truth = dense_floor(values, masses, mass, True)
    known = tuple(np.clip(truth, -50, 50) + offset for offset in offsets)
    start = dense.every_cell(values)[::3]
    steps = list(largest_floor(values, masses, mass, True, known=known, start=start))
    check(steps, values, masses, mass, True, truth)


@given(dense.problems(plus_infinity=True), dense.levels, st.sampled_from([1e-9, 0.1, 1e12 / 7]))
def test_the_floor_scales_with_the_risks(problem, mass, scale):
    values, masses = problem
    *_, plain = largest_floor(values, masses, mass, False)
    *_, scaled = largest_floor([value * scale for value in values], masses, mass, False)
    assert scaled.attained == scaled.outer == pytest.approx(plain.outer * scale, abs=1e-13 * scale)


def test_fifty_coins_spread_their_heads_evenly():
    values, masses = [np.array([0.0, 1.0])] * 50, [np.array([0.9, 0.1])] * 50
    # Five heads are expected, so half of the mass can show ten, and more than half only nine.
    assert list(largest_floor(values, masses, 0.5, False))[-1][:2] == (10, 10)
    assert list(largest_floor(values, masses, 0.5, True))[-1][:2] == (9, 9)


@pytest.mark.parametrize(
    ("level", "truth"), [(0.95, 20.15994719), (0.98, 33.48585318), (0.99, 44.77128887)]
)
def test_worst_var_of_the_danish_claims(shared, level, truth):
    claims = np.genfromtxt(shared / "data" / "danish-fire.csv", delimiter=",", names=True)
    laws = [np.unique_counts(claims[name]) for name in ("Building", "Contents", "Profits")]
    values, masses = dense.top(
        [law.values for law in laws], [law.counts / len(claims) for law in laws], 1 - level
    )
    *_, last = largest_floor(values, masses, 1 - level, True)
    assert last.attained == last.outer == pytest.approx(truth, abs=1e-8)

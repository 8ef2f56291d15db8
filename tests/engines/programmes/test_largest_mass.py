import dense_programmes as dense
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from sharpbounds._engines.programmes import largest_mass


def check(steps, values, masses, counted):
    dense.assert_narrowing(steps, dense.dense_most_mass(masses, counted), maximum=True)
    cells = dense.every_cell(values)
    for step in steps:
        dense.assert_packing(step, masses)
        assert counted.reshape([len(value) for value in values])[tuple(step.cells.T)].all()
        assert step.masses.sum() == step.attained
        assert (np.concatenate(step.potentials) >= 0).all()
        assert (dense.sums(step.potentials, cells) >= counted - 1e-12).all()
        assert dense.mean_of(step.potentials, masses) == pytest.approx(step.outer, rel=1e-12)


@given(
    dense.problems(plus_infinity=True),
    st.integers(-2, 16),
    st.booleans(),
    st.sampled_from([0.25, 0.6, 1.0]),
)
def test_largest_mass_agrees_with_the_dense_programme(problem, threshold, strict, share):
    values, masses = dense.top(*problem, share)
    sums = dense.sums(values, dense.every_cell(values))
    counted = sums > threshold if strict else sums >= threshold
    check(list(largest_mass(values, masses, threshold, strict)), values, masses, counted)


@given(
    dense.problems(plus_infinity=True),
    st.integers(0, 12),
    st.booleans(),
    st.sampled_from([1e-9, 0.1, 1e12 / 7]),
)
def test_ties_survive_a_change_of_scale(problem, threshold, strict, scale):
    values, masses = problem
    *_, plain = largest_mass(values, masses, threshold, strict)
    *_, scaled = largest_mass([v * scale for v in values], masses, threshold * scale, strict)
    assert scaled[:2] == pytest.approx(plain[:2], abs=1e-9)


def test_a_huge_atom_does_not_blur_small_sums():
    values = [np.array([-1e12, 0.1, 1e12]), np.array([0.2])]
    masses = [np.array([0.25, 0.5, 0.25]), np.ones(1)]
    for threshold, strict, truth in [(0.3, False, 0.75), (0.3, True, 0.25), (0.30001, False, 0.25)]:
        *_, last = largest_mass(values, masses, threshold, strict)
        assert last[:2] == pytest.approx((truth, truth))


@pytest.mark.parametrize("threshold", [10, 25, 36, 42])
def test_tiny_probabilities_keep_their_digits(threshold):
    atoms = np.arange(26.0)
    mass = stats.poisson(2).pmf(atoms)
    # For two risks the largest flow is the smallest cut: X >= a or Y > threshold - a.
    truth = min(mass[atoms >= a].sum() + mass[atoms > threshold - a].sum() for a in range(27))
    *_, last = largest_mass([atoms, atoms], [mass, mass], threshold, False)
    assert last[:2] == pytest.approx((truth, truth), rel=1e-9, abs=0)
    dense.assert_packing(last, [mass, mass])


@pytest.mark.parametrize("budget", [2**12, 2**13, 2**15])
def test_an_unfinished_packing_still_brackets(budget):
    rng = np.random.default_rng(0)
    values, masses = list(np.sort(rng.lognormal(size=(3, 12)))), [np.full(12, 1 / 12)] * 3
    counted = dense.sums(values, dense.every_cell(values)) >= 5
    *_, last = largest_mass(values, masses, 5, False, budget=budget)
    assert last.attained - 1e-12 <= dense.dense_most_mass(masses, counted) <= last.outer + 1e-12
    dense.assert_packing(last, masses)

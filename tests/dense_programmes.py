"""Small random problems, and their answers from a programme with a column for every cell."""

import itertools

import numpy as np
from hypothesis import strategies as st
from scipy.optimize import linprog


@st.composite
def problems(draw, *, minus_infinity=True, plus_infinity=False):
    """Two to four risks. Values and masses on coarse lattices make ties common."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    risks = int(rng.integers(2, 5))
    lattice = rng.random() < 0.6
    values, masses = [], []
    # The logarithm of zero, or its negative where a best case was turned into a worst one.
    end = -1 if plus_infinity and rng.random() < 0.4 else 0
    for _ in range(risks):
        size = int(rng.integers(1, 10 - int(1.5 * risks) + 2))
        if lattice:
            value = np.sort(rng.choice(np.arange(-4.0, 9.0), size, replace=False))
            mass = (1 + rng.multinomial(10 - size, np.ones(size) / size)) / 10
        else:
            value, mass = np.sort(rng.normal(1, 2, size)), rng.dirichlet(np.full(size, 2.0))
        if minus_infinity and rng.random() < 0.15:
            value[end] = np.inf if end else -np.inf
        values.append(value)
        masses.append(mass)
    return values, masses


# Tenths fall on the edges of the lattice problems' atoms.
levels = st.sampled_from([0.1, 0.3, 0.42, 0.5, 0.7, 0.8, 0.9, 0.97])


def every_cell(values):
    return np.array(list(itertools.product(*(range(len(value)) for value in values))))


def rows(values, cells):
    return np.column_stack([value[atoms] for value, atoms in zip(values, cells.T, strict=True)])


def sums(values, cells):
    return rows(values, cells).sum(axis=1)


def incidence(masses, cells):
    """A row for each atom and a column for each cell."""
    pairs = zip(masses, cells.T, strict=True)
    return np.vstack([np.arange(len(mass))[:, None] == atoms for mass, atoms in pairs]) * 1.0


def mean_of(potentials, masses):
    return np.concatenate(potentials) @ np.concatenate(masses)


def dense_least(masses, costs):
    matrix = incidence(masses, every_cell(masses))
    return linprog(costs, A_eq=matrix, b_eq=np.concatenate(masses)).fun


def dense_most_mass(masses, counted):
    matrix = incidence(masses, every_cell(masses))
    return -linprog(-1.0 * counted, A_ub=matrix, b_ub=np.concatenate(masses)).fun


def top(values, masses, mass):
    """The fewest top atoms of each risk that hold more than `mass`."""
    counts = [np.searchsorted(np.cumsum(each[::-1]), mass + 1e-7) + 1 for each in masses]
    return (
        [value[-count:] for value, count in zip(values, counts, strict=True)],
        [each[-count:] for each, count in zip(masses, counts, strict=True)],
    )


def assert_coupling(step, masses):
    assert (step.masses > 0).all()
    used = incidence(masses, step.cells) @ step.masses
    np.testing.assert_allclose(used, np.concatenate(masses), rtol=1e-12)


def assert_packing(step, masses):
    assert (step.masses > 0).all()
    used = incidence(masses, step.cells) @ step.masses
    assert (used <= np.concatenate(masses) * (1 + 1e-14)).all()


def assert_narrowing(steps, truth, *, maximum):
    """Every step brackets the truth, none is wider than the one before, and the last is closed."""
    sign = -1 if maximum else 1
    attained = sign * np.array([step.attained for step in steps])
    outer = sign * np.array([step.outer for step in steps])
    slack = 1e-11 * (1 + abs(truth)) if np.isfinite(truth) else 0
    assert (outer <= sign * truth + slack).all()
    assert (attained >= sign * truth - slack).all()
    assert (attained[1:] <= attained[:-1]).all()
    assert (outer[1:] >= outer[:-1] - slack).all()
    np.testing.assert_allclose(outer[-1], attained[-1], rtol=1e-9, atol=1e-13)

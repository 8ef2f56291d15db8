import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from sharpbounds import InputError
from sharpbounds.copulas import (
    Between,
    Gaussian,
    Outside,
    Rectangle,
    frechet_bounds,
    improved_bounds,
)

LEVELS = np.linspace(0, 1, 121)
U, V = LEVELS[:, None], LEVELS
seeds = st.integers(0, 2**32 - 1)


def assert_copula(copula, tolerance=1e-12):
    values = copula(U, V)
    assert values[-1] == pytest.approx(LEVELS, abs=1e-15)
    assert values[:, -1] == pytest.approx(LEVELS, abs=1e-15)
    assert not values[0].any() and not values[:, 0].any()
    assert np.diff(np.diff(values, axis=0), axis=1).min() > -tolerance
    # Margins are exact on the edge by construction; a jump just inside it would hide there.
    assert copula(1 - 1e-9, V) == pytest.approx(LEVELS, abs=2e-9)
    assert copula(V, 1 - 1e-9) == pytest.approx(LEVELS, abs=2e-9)


def random_copula(rng):
    """A Gaussian copula, or a shuffle of Min, whose kinks give many local minima."""
    if rng.random() < 0.5:
        return Gaussian(rng.uniform(-0.95, 0.95))
    order = rng.permutation(n := rng.integers(2, 7))
    return lambda u, v: sum(
        np.clip(np.minimum(u - i / n, v - j / n), 0, 1 / n) for i, j in enumerate(order)
    )


def random_rectangle(rng):
    return Rectangle(*np.sort(np.clip(rng.uniform(-0.1, 1.1, (2, 2)), 0, 1)))


def random_band(rng, direction):
    knots = np.linspace(0, 1, 5)
    heights = np.sort(rng.uniform(-0.1, 1.1, (2, 5)), axis=0)
    if direction:
        heights = np.sort(heights)[:, :: 1 if direction == "increasing" else -1]
    if rng.random() < 0.3:
        heights[1] = heights[0]
    return Between(
        lambda u: np.interp(u, knots, heights[0]),
        lambda u: np.interp(u, knots, heights[1]),
        u=(rng.uniform(0, 0.3), rng.uniform(0.7, 1)),
        direction=direction,
    )


@given(seeds, st.sampled_from(["on", "outside", "increasing", "decreasing"]))
@settings(max_examples=40)
def test_bounds_enclose_the_known_copula_and_are_copulas_where_they_say_so(seed, kind):
    rng = np.random.default_rng(seed)
    copula = random_copula(rng)
    if kind in ("on", "outside"):
        region = random_rectangle(rng) if kind == "on" else Outside(random_rectangle(rng))
    else:
        region = random_band(rng, kind)
    known = improved_bounds(copula, region)
    assert np.all(known.lower(U, V) <= copula(U, V) + 1e-14)
    assert np.all(known.upper(U, V) >= copula(U, V) - 1e-14)
    assert known.lower_is_copula == (kind != "decreasing")
    assert known.upper_is_copula == (kind != "increasing")
    if known.lower_is_copula:
        assert_copula(known.lower)
    if known.upper_is_copula:
        assert_copula(known.upper)


@given(seeds, st.sampled_from(["increasing", "decreasing", None]))
def test_bounds_between_curves_match_a_search_over_the_region(seed, direction):
    rng = np.random.default_rng(seed)
    copula, band = random_copula(rng), random_band(rng, direction)
    known = improved_bounds(copula, band)
    u, v = rng.random((2, 30, 1))
    a = np.linspace(*band.u, 3001)
    b = np.clip(np.clip(v, band.bottom(a), band.top(a)), 0, 1)
    value = copula(a, b)
    upper = (value + np.maximum(u - a, 0) + np.maximum(v - b, 0)).min(axis=1, keepdims=True)
    lower = (value - np.maximum(a - u, 0) - np.maximum(b - v, 0)).max(axis=1, keepdims=True)
    for gain in (
        np.minimum(upper, np.minimum(u, v)) - known.upper(u, v),
        known.lower(u, v) - np.maximum(lower, np.maximum(u + v - 1, 0)),
    ):
        assert gain.min() > -1e-12 and gain.max() < 2e-3


def test_a_known_diagonal_gives_the_bertino_copula():
    known = improved_bounds("independence", Between(abs, abs, direction="increasing"))
    bertino = np.minimum(U, V) - np.minimum(U * (1 - U), V * (1 - V))
    assert known.lower(U, V) == pytest.approx(bertino, abs=1e-14)


def test_a_staircase_region_gives_a_copula():
    stairs = Between(
        lambda u: np.floor(3 * u) / 4, lambda u: np.floor(3 * u) / 4 + 0.1, direction="increasing"
    )
    assert_copula(improved_bounds(Gaussian(-0.4), stairs).lower)


@given(seeds, st.sampled_from(["increasing", "decreasing", None]))
@settings(max_examples=15)
def test_the_grid_programme_gives_a_copula_that_is_unchanged_between_the_curves(seed, direction):
    rng = np.random.default_rng(seed)
    copula, band = random_copula(rng), random_band(rng, direction)
    member = improved_bounds(copula, band)._information.favouring(
        np.multiply, LEVELS[::8], LEVELS[::10]
    )
    assert_copula(member, 1e-9)
    a = rng.uniform(*band.u, 500)
    b = np.clip(rng.uniform(band.bottom(a), band.top(a)), 0, 1)
    assert member(a, b) == pytest.approx(copula(a, b), abs=1e-12)


@given(seeds, st.integers(0, 6))
@settings(max_examples=150)
def test_a_bound_from_points_is_called_a_copula_exactly_when_it_is_one(seed, count):
    rng = np.random.default_rng(seed)
    # On twelfths, every crease is long enough for the grid to see it.
    table = np.pad(np.eye(12)[rng.permutation(12)].cumsum(0).cumsum(1), (1, 0)) / 12
    i, j = rng.integers(0, 13, (2, count))
    known = improved_bounds(points=np.column_stack([i / 12, j / 12, table[i, j]]))
    for bound, flag in (known.lower, known.lower_is_copula), (known.upper, known.upper_is_copula):
        assert bound(i / 12, j / 12) == pytest.approx(table[i, j], abs=1e-15)
        assert flag == (np.diff(np.diff(bound(U, V), axis=0), axis=1).min() > -1e-12)
    assert np.all(known.lower(U[::10], V[::10]) <= table + 1e-15)
    assert np.all(known.upper(U[::10], V[::10]) >= table - 1e-15)


@given(seeds)
@settings(max_examples=15)
def test_the_grid_programme_gives_a_copula_through_the_points(seed):
    rng = np.random.default_rng(seed)
    a, b = rng.random((2, 5))
    values = random_copula(rng)(a, b)
    known = improved_bounds(points=np.column_stack([a, b, values]))
    member = known._information.favouring(np.multiply, LEVELS[::8], LEVELS[::10])
    assert_copula(member, 1e-9)
    assert member(a, b) == pytest.approx(values, abs=1e-12)


@given(seeds)
@settings(max_examples=60)
def test_points_are_refused_exactly_when_no_table_of_masses_fits_them(seed):
    rng = np.random.default_rng(seed)
    n = 5
    i, j = rng.integers(1, n, (2, 6))
    values = np.clip(i * j / n**2 + rng.normal(0, 0.04, 6), 0, 1)
    cell_i, cell_j = np.indices((n, n)).reshape(2, -1)
    strips = np.arange(n)[:, None]
    rows = np.vstack(
        [cell_i == strips, cell_j == strips, (cell_i < i[:, None]) & (cell_j < j[:, None])]
    )
    totals = np.concatenate([np.full(2 * n, 1 / n), values])
    points = np.column_stack([i / n, j / n, values])
    if linprog(np.zeros(n * n), A_eq=rows, b_eq=totals).success:
        assert improved_bounds(points=points).upper(i / n, j / n) == pytest.approx(values)
    else:
        with pytest.raises(InputError, match="no copula"):
            improved_bounds(points=points)


def test_values_that_only_a_quasi_copula_takes_are_refused():
    third = 1 / 3
    points = [(third, third, 0), (third, 2 * third, third), (2 * third, third, third)]
    improved_bounds(points=points)
    with pytest.raises(InputError, match="any two are compatible"):
        improved_bounds(points=[*points, (2 * third, 2 * third, third)])


@pytest.mark.parametrize(
    "known",
    [
        frechet_bounds(),
        improved_bounds(points=[(0.4, 0.6, 0.3)]),
        improved_bounds(Gaussian(0.6), Rectangle((0.2, 0.7), (0.3, 0.9))),
        improved_bounds(Gaussian(-0.3), Outside(Rectangle((0, 0.6), (0.1, 0.8)))),
    ],
)
@pytest.mark.parametrize("side", ["lower", "upper"])
def test_samples_follow_the_bound(known, side):
    sample = getattr(known, f"sample_{side}")(6000, seed=3)
    counts = np.histogram2d(*sample.T, bins=[LEVELS, LEVELS])[0].cumsum(0).cumsum(1)
    assert np.abs(counts / 6000 - getattr(known, side)(U[1:], V[1:])).max() < 0.025


def test_frechet_bounds_in_three_dimensions_have_a_lower_bound_with_negative_mass():
    three = frechet_bounds(3)
    corners = np.meshgrid(*[[0.5, 1]] * 3, sparse=True)
    lower = three.lower(*corners)
    assert np.diff(np.diff(np.diff(lower, axis=0), axis=1), axis=2).item() == -0.5
    assert (three.lower_is_copula, three.upper_is_copula) == (False, True)
    assert three.upper(0.3, [0.2, 0.9], 0.5).tolist() == [0.2, 0.3]
    assert np.ptp(three.sample_upper(5, seed=0), axis=1).max() == 0


@given(seeds, st.booleans())
def test_a_union_of_rectangles_has_tankovs_bounds_which_are_copulas_where_they_say_so(seed, rising):
    rng = np.random.default_rng(seed)
    copula, sides = random_copula(rng), np.sort(rng.integers(0, 13, (3, 2, 2)), axis=2) / 12
    sides = np.sort(sides, axis=0) if rising else sides
    known = improved_bounds(copula, [Rectangle(*each) for each in sides[: rng.integers(2, 4)]])
    if known.lower_is_copula:
        assert_copula(known.lower)
    if known.upper_is_copula:
        assert_copula(known.upper)
    known, nodes = improved_bounds(copula, [Rectangle(*each) for each in sides]), LEVELS[::10]
    a, b = (grid.ravel() for grid in np.meshgrid(nodes, nodes))
    inside = (
        np.abs(np.array([a, b]).T[:, None, :, None] - sides).sum(axis=3)
        < np.ptp(sides, axis=2) + 1e-9
    )
    a, b = a[inside.all(axis=2).any(axis=1)], b[inside.all(axis=2).any(axis=1)]
    u, v, values = nodes[:, None, None], nodes[:, None], copula(a, b)
    upper = (values + np.maximum(u - a, 0) + np.maximum(v - b, 0)).min(axis=2)
    lower = (values - np.maximum(a - u, 0) - np.maximum(b - v, 0)).max(axis=2)
    assert known.upper(v, nodes) == pytest.approx(np.minimum(upper, np.minimum(v, nodes)))
    assert known.lower(v, nodes) == pytest.approx(np.maximum(lower, np.maximum(v + nodes - 1, 0)))


def test_the_union_around_a_middle_square_gives_a_rectangle_negative_mass():
    third, rest = (0, 1 / 3), (2 / 3, 1)
    around = [Rectangle(u=third), Rectangle(u=rest), Rectangle(v=third), Rectangle(v=rest)]
    known = improved_bounds("independence", around)
    corners = known.upper(np.array([[1 / 2], [2 / 3]]), np.array([1 / 3, 1 / 2]))
    assert np.diff(np.diff(corners, axis=0)) == pytest.approx(-1 / 18)
    assert not (known.upper_is_copula or known.lower_is_copula)
    assert improved_bounds(
        "independence", [Rectangle(third, third), Rectangle(rest, rest)]
    ).lower_is_copula

"""Section 3 of the thesis on asset pooling, with its errors corrected."""

import numpy as np
import pytest

from sharpbounds.copulas import Between, Outside, Rectangle, improved_bounds, reshuffle

LEVELS = np.linspace(0, 1, 61)
U, V = LEVELS[:, None], LEVELS


def mass(copula, u1, u2, v1, v2):
    return copula(u2, v2) - copula(u1, v2) - copula(u2, v1) + copula(u1, v1)


def test_remark_3_2_four_points_give_a_lower_bound_with_mass_minus_a_third():
    corners = [(1 / 3, 0), (1 / 3, 2 / 3), (2 / 3, 1 / 3), (2 / 3, 1)]
    known = improved_bounds(points=[(u, v, min(u, v)) for u, v in corners])
    assert mass(known.lower, 1 / 3, 2 / 3, 1 / 3, 2 / 3) == pytest.approx(-1 / 3)
    assert not known.lower_is_copula


def test_example_3_1_a_falling_segment_gives_a_lower_bound_that_is_no_copula():
    def third_on_the_segment(u, v):
        # The printed formula is no copula. This one is, and is 1/3 on the segment as stated.
        corner = np.maximum(np.minimum(u, 1 / 3) + np.minimum(v, 1 / 3) - 1 / 3, 0)
        return corner + np.maximum(np.maximum(u, 1 / 3) + np.maximum(v, 1 / 3) - 4 / 3, 0)

    segment = Between(lambda u: 1 - u, lambda u: 1 - u, u=(1 / 3, 2 / 3), direction="decreasing")
    known = improved_bounds(third_on_the_segment, segment)
    thirds = np.array([1 / 3, 2 / 3])
    expected = np.array([[0, 1 / 3], [1 / 3, 1 / 3]])
    assert known.lower(thirds[:, None], thirds) == pytest.approx(expected, abs=1e-12)
    assert (known.lower_is_copula, known.upper_is_copula) == (False, True)


def test_example_3_3_has_the_printed_copulas_and_supports():
    start = 0.56
    known = improved_bounds("independence", Rectangle(u=(start, 1)))
    upper = np.where(start >= U, np.minimum(U, start * V), U * V)
    lower = np.where(start >= U, np.maximum(0, start * (V - 1) + U), U * V)
    assert known.upper(U, V) == pytest.approx(upper, abs=1e-15)
    assert known.lower(U, V) == pytest.approx(lower, abs=1e-15)
    u, v = known.sample_upper(500, seed=1).T
    assert v[u < start] == pytest.approx(u[u < start] / start, abs=1e-6)
    u, v = known.sample_lower(500, seed=1).T
    assert v[u < start] == pytest.approx(1 - u[u < start] / start, abs=1e-6)


def test_theorem_3_8_is_false_and_the_bound_used_instead_is_a_tighter_copula():
    # Tankov's formula, from the points of a grid outside the middle ninth.
    sixths = np.arange(7) / 6
    points = [(a, b, a * b) for a in sixths for b in sixths if (a, b) != (0.5, 0.5)]
    tankov = improved_bounds(points=points)
    assert mass(tankov.upper, 1 / 2, 2 / 3, 1 / 3, 1 / 2) == pytest.approx(-1 / 18)
    assert not tankov.upper_is_copula

    sharp = improved_bounds("independence", Outside(Rectangle((1 / 3, 2 / 3), (1 / 3, 2 / 3))))
    assert mass(sharp.upper, 1 / 2, 2 / 3, 1 / 3, 1 / 2) == pytest.approx(0, abs=1e-15)
    assert sharp.upper(0.5, 0.5) == pytest.approx(5 / 18)
    assert tankov.upper(0.5, 0.5) == pytest.approx(1 / 3)


@pytest.mark.parametrize("side", ["lower", "upper"])
def test_remark_3_4_a_reshuffled_sample_follows_the_bound(side):
    rectangle = Rectangle((0.2, 0.9), (0.1, 0.7))
    sample = np.random.default_rng(0).random((40_000, 2))
    moved = reshuffle(sample, rectangle, side)
    assert np.array_equal(moved[:, 0], sample[:, 0])
    assert np.array_equal(np.sort(moved[:, 1]), np.sort(sample[:, 1]))
    counts = np.histogram2d(*moved.T, bins=[LEVELS, LEVELS])[0].cumsum(0).cumsum(1)
    bound = getattr(improved_bounds("independence", Outside(rectangle)), side)
    assert counts / len(sample) == pytest.approx(bound(U[1:], V[1:]), abs=0.01)

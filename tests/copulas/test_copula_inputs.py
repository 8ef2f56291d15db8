import math

import numpy as np
import pytest
from scipy import integrate
from scipy.special import ndtr, ndtri

from sharpbounds import InputError
from sharpbounds.copulas import (
    Between,
    Gaussian,
    Outside,
    Rectangle,
    frechet_bounds,
    improved_bounds,
    reshuffle,
)

SQUARE = Rectangle()
LEVELS = np.array([0.001, 0.2, 0.5, 0.77, 0.9999])


@pytest.mark.parametrize("rho", [-0.99, -0.4, 0, 0.7, 0.99])
def test_the_gaussian_copula_matches_the_integral_of_its_conditional_law(rho):
    def density(x, y):
        return math.exp(-x * x / 2) * ndtr((y - rho * x) / math.sqrt(1 - rho**2)) / math.tau**0.5

    for u in LEVELS:
        for v in LEVELS:
            exact = integrate.quad(density, -9, ndtri(u), args=(ndtri(v),), epsabs=1e-13)[0]
            assert Gaussian(rho)(u, v) == pytest.approx(exact, abs=1e-10)


def test_perfectly_correlated_gaussian_copulas_are_the_frechet_bounds():
    u, v = LEVELS[:, None], LEVELS
    assert Gaussian(1)(u, v) == pytest.approx(frechet_bounds().upper(u, v))
    assert Gaussian(-1)(u, v) == pytest.approx(frechet_bounds().lower(u, v))


def test_statsmodels_copulas_are_accepted_if_they_have_a_bivariate_cdf():
    api = pytest.importorskip("statsmodels.distributions.copula.api")
    rows = np.column_stack([LEVELS, LEVELS[::-1]])
    models = api.ClaytonCopula(2), api.FrankCopula(3), api.GumbelCopula(2), api.GaussianCopula(0.4)
    for model in (*models, api.IndependenceCopula()):
        known = improved_bounds(model, SQUARE)
        assert known.lower(*rows.T) == pytest.approx(model.cdf(rows), abs=1e-5)
        assert known.upper([0, 1], 0.3).tolist() == [0, 0.3]
    with pytest.raises(InputError, match="3 dimensions"):
        improved_bounds(api.ClaytonCopula(2, k_dim=3), SQUARE)


def test_functions_of_scalars_are_accepted():
    band = Between(lambda u: 0.2, lambda u: max(u, 0.5), direction="increasing")
    known = improved_bounds(lambda u, v: math.sqrt(u * v * min(u, v)), band)
    assert known.lower(0.4, 0.25) == pytest.approx(math.sqrt(0.025))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: improved_bounds(), "either points"),
        (lambda: improved_bounds("independence", SQUARE, points=[]), "either points"),
        (lambda: improved_bounds("independence", (0, 1)), "region"),
        (lambda: improved_bounds("clayton", SQUARE), "cannot use"),
        (lambda: improved_bounds(lambda u, v: u * v / 2, SQUARE), "not a copula"),
        (lambda: improved_bounds(lambda u, v: u * v * (3 - 2 * u), SQUARE), "not a copula"),
        (lambda: improved_bounds(lambda u, v: np.sqrt(u - v), SQUARE), "returns nan"),
        (lambda: improved_bounds(lambda u: u, SQUARE), "cannot be evaluated"),
        (lambda: improved_bounds(points=[(0.5, 0.4, 0.45)]), "between 0 and 0.4"),
        (lambda: improved_bounds(points=[(0.8, 0.8, 0.5)]), "between 0.6 and 0.8"),
        (lambda: improved_bounds(points=[(0.4, 0.4, 0.3), (0.5, 0.5, 0.2)]), "at most 0.2"),
        (lambda: improved_bounds(points=[(0.5, 0.5)]), "u, v, value"),
        (lambda: improved_bounds(points=[(0.5, 0.5, np.nan)]), "not between 0 and 1"),
        (lambda: improved_bounds(points=[]).lower(1.5, 0.5), "not between 0 and 1"),
        (lambda: improved_bounds(points=[]).upper([0, 1], [0, 0, 1]), "broadcast"),
        (lambda: improved_bounds(points=[]).sample_upper(2.5), "whole number"),
        (lambda: improved_bounds("independence", Between(abs, abs)).sample_upper(3), "not known"),
        (lambda: Gaussian(1.2), "correlation"),
        (lambda: Rectangle((0.6, 0.2)), "start <= end"),
        (lambda: Outside((0, 1)), "Rectangle"),
        (lambda: Between(np.sqrt, np.square), "bottom is above top"),
        (lambda: Between(abs, abs, direction="decreasing"), "not decreasing"),
        (lambda: Between(abs, abs, direction="up"), "direction"),
        (lambda: Between(0.2, abs), "function of u"),
        (lambda: frechet_bounds(1), "from 2 to"),
        (lambda: frechet_bounds(3).lower(0.5, 0.5), "expected 3"),
        (lambda: frechet_bounds(3).sample_lower(4), "not a copula"),
        (lambda: reshuffle([0.1, 0.2], SQUARE, "upper"), "shape"),
        (lambda: reshuffle([[0.1, 0.2]], SQUARE, "best"), "side"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, message):
    with pytest.raises(InputError, match=message):
        call()

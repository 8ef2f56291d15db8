"""Duals for best ES whose steps leave out both ends of a law, against a dense programme."""

from fractions import Fraction

import numpy as np
import pytest
from dense_programmes import dense_least, every_cell, sums

import sharpbounds as sb
from sharpbounds._checker.shortfall import _interval
from sharpbounds._solver.problem import Problem
from sharpbounds._solver.proofs.marginals import drafted


def proved_mean(values, masses, bottoms, prices, low, high):
    """The floor under the mean of (total − low) · 1{total ≥ high}."""
    draft = drafted(Problem.of(list(map(sb.Empirical, values, masses)), sb.ES(0.5)), 1e-4, [])
    dual = {"low": low, "high": high, "unit": 1, "step": 1}
    dual["origins"] = [-int(each[-1]) for each in bottoms]
    dual["tops"] = [draft.put("tops", each[-1] - each[::-1]) for each in bottoms]
    dual["prices"] = [draft.put("prices", each[-1] - each[::-1]) for each in prices]
    laws = draft.portfolio.laws
    return float(_interval(laws(1), laws(-1), Fraction(0), dual, draft)[2] - low)


@pytest.mark.parametrize("seed", range(60))
def test_no_steps_prove_more_than_the_least_mean(seed):
    rng = np.random.default_rng(seed)
    values = [np.sort(rng.choice(np.arange(-20.0, 60), 4, replace=False)) for _ in range(3)]
    masses = [(1 + rng.multinomial(16, [0.1, 0.4, 0.4, 0.1])) / 20 for _ in values]
    bottoms = [each[rng.integers(2) : rng.integers(2, 5)].astype(int) for each in values]
    prices = [(each - each[0]) * rng.integers(2) for each in bottoms]
    low = int(sum(each[0] for each in bottoms) + rng.integers(-10, 30))
    high, totals = low + int(rng.integers(1, 10)), sums(values, every_cell(values))
    least = dense_least(masses, (totals - low) * (totals >= high))
    assert proved_mean(values, masses, bottoms, prices, low, high) <= least + 1e-9


def test_the_excess_over_the_steps_counts_only_where_the_cost_is_sure_to_be_linear():
    values, masses = [np.array([0.0, 10, 50]), np.zeros(1)], [[0.5, 0.3, 0.2], [1.0]]
    bottoms, prices = [np.array([0, 10]), np.zeros(1, int)], [np.array([0, 2]), np.zeros(1, int)]
    assert proved_mean(values, masses, bottoms, prices, 8, 10) == pytest.approx(0.6 + 8.4)
    assert proved_mean(values, masses, bottoms, prices, 8, 11) == pytest.approx(-1)


def test_mass_under_the_steps_costs_its_shortfall_and_a_jump():
    values, masses = [np.array([7.0, 10]), np.zeros(1)], [[0.2, 0.8], [1.0]]
    bottoms, prices = [np.array([10]), np.zeros(1, int)], [np.zeros(1, int)] * 2
    assert proved_mean(values, masses, bottoms, prices, 8, 10) == pytest.approx(2 - 0.2 * (3 + 2))

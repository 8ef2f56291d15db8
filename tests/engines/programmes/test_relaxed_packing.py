import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from sharpbounds._engines.programmes.budget import Budget
from sharpbounds._engines.programmes.pricing.lattice import LatticePrices
from sharpbounds._engines.programmes.relaxation import Ramps, relaxed_packing

seeds = st.integers(0, 2**32)


def problem(rng):
    """Risks on a short lattice, every cell that they offer, and a total that some cell reaches."""
    risks, points = [], []
    for _ in range(rng.integers(2, 5)):
        knots = np.append(
            0, np.sort(rng.choice(np.arange(1, 9), rng.integers(1, 5), replace=False))
        )
        filled = rng.random(knots.size - 1) < 0.6
        risks.append(Ramps(knots, np.sort(rng.random(filled.size))[::-1], filled))
        points.append(np.union1d(knots, np.flatnonzero(np.repeat(filled, np.diff(knots)))))
    cells = np.array(list(itertools.product(*points)))
    total = int(rng.integers(max(risk.knots[-1] for risk in risks), cells.sum(axis=1).max() + 1))
    return risks, cells, total


def cost(risks, prices, cells):
    return sum(map(np.interp, cells.T, [risk.knots for risk in risks], prices))


@given(seeds)
def test_tables_hold_the_least_price_of_every_total(seed):
    rng = np.random.default_rng(seed)
    risks, cells, total = problem(rng)
    # Few slopes make straight runs and flat parts common.
    slopes = [rng.choice([0, 0.03, 0.03, 0.1, 2], risk.filled.size) for risk in risks]
    prices = [np.cumsum([0, *(s * np.diff(r.knots))]) for s, r in zip(slopes, risks, strict=True)]
    found = LatticePrices([r.knots for r in risks], [r.filled for r in risks], prices, total)
    costs, totals = cost(risks, prices, cells), np.arange(total + 1)[-found.cheapest.size :]
    least = [min(costs[cells.sum(axis=1) >= each].min(), 1) for each in totals]
    assert found.cheapest == pytest.approx(least, abs=1e-12)
    if least[-1] < 1 - 1e-9:
        offered = found.cheapest_cells()
        assert (offered.sum(axis=1) >= total).all()
        assert cost(risks, prices, offered).min() == pytest.approx(least[-1], abs=1e-12)


@given(seeds)
def test_relaxed_packing_agrees_with_the_dense_programme(seed):
    risks, cells, total = problem(np.random.default_rng(seed))
    cells = cells[cells.sum(axis=1) >= total]
    ramps = [
        np.clip((points - low) / (high - low), 0, 1)
        for risk, points in zip(risks, cells.T, strict=True)
        for low, high in itertools.pairwise(risk.knots)
    ]
    means = np.concatenate([risk.means for risk in risks])
    truth = -linprog(-np.ones(len(cells)), A_ub=ramps, b_ub=means).fun
    guess = [risk.knots / total for risk in risks]
    steps = list(relaxed_packing(risks, total, cells[:1], guess, Budget(2**24)))
    assert all(step.weights.sum() - 1e-9 <= truth <= step.most + 1e-9 for step in steps)
    assert (steps[-1].weights.sum(), steps[-1].most) == pytest.approx((truth, truth))

"""Limits on moments of many atoms and of parametric risks: known answers, couplings, refusals."""

import numpy as np
import pytest
from moment_checks import checked_law, correlations, deviation
from scipy import stats

import sharpbounds as sb
from sharpbounds._methods.facts.moments import method
from sharpbounds.given import Correlation, Independent, StandardDeviation, Together

pytestmark = pytest.mark.filterwarnings("ignore::sharpbounds.ConvergenceWarning")
NORMALS = [stats.norm()] * 3


def test_many_defaults_reach_cantelli_s_bound():
    risks, given = [stats.bernoulli(0.05)] * 200, StandardDeviation(5.4)
    worst = sb.worst_case(risks, sb.VaR(0.99), given=given, max_cells=100_000, threads=1)
    assert worst.lower == worst.upper == np.floor(10 + 5.4 * 99**0.5)


def test_correlated_normals_reach_cantelli_s_bound():
    options = {"given": Correlation(-0.2, within=0), "max_cells": 6000, "threads": 1}
    worst = sb.worst_case(NORMALS, sb.ES(0.9), rtol=3e-3, **options)
    assert worst.lower <= 3 * (3 - 6 * 0.2) ** 0.5 <= worst.upper and worst.converged


@pytest.mark.parametrize("kind", ["pearson", "spearman", "deviation"])
def test_the_body_is_paired_anew_under_the_worst_tail(kind, tmp_path):
    rng, weights = np.random.default_rng(0), [1, 2, -1]
    table = np.exp((rng.normal(size=(200, 3)) + rng.normal(size=(200, 1)) * [1, 1, -1]) / 3)
    cap = (table @ weights).std()
    given = StandardDeviation(cap) if kind == "deviation" else Correlation(kind=kind)
    options = {"weights": weights, "max_cells": 3000, "rtol": 3e-3, "threads": 1}
    free = sb.worst_case(table, sb.VaR(0.98), **options)
    worst = sb.worst_case(table, sb.VaR(0.98), given=given, **options)
    assert worst.lower == pytest.approx(free.lower) and "re-paired" in worst.method
    rows, masses, totals = checked_law(worst, table.T, weights)
    if kind == "deviation":
        assert deviation(totals, masses) <= cap * (1 + 1e-9)
    else:
        own = correlations(table, np.full(200, 1 / 200), table.T, kind)
        assert correlations(rows, masses, table.T, kind) == pytest.approx(own, abs=0.001 + 1e-9)
    worst.coupling.save(tmp_path / "worst.npz")
    loaded = sb.Coupling.load(tmp_path / "worst.npz")
    assert (loaded.sample(100, seed=0) == worst.coupling.sample(100, seed=0)).all()
    assert loaded.evaluate(sb.VaR(0.98)) == pytest.approx(worst.lower)


def test_spearman_s_correlation_takes_risks_without_a_variance():
    risks, told = [stats.pareto(0.9), stats.pareto(1.5), stats.cauchy()], []
    options = {"rtol": 1e-2, "max_cells": 3000, "progress": lambda _, text: told.append(text)}
    worst = sb.worst_case(risks, sb.VaR(0.95), given=Correlation(0.2, "spearman"), **options)
    assert worst.converged and any("within the limits" in text for text in told)
    sample = worst.coupling.sample(40_000, seed=0)
    assert stats.spearmanr(sample)[0] == pytest.approx(0.2 + 0.8 * np.eye(3), abs=0.02)
    assert np.mean(sample.sum(axis=1) >= worst.lower) > 0.046


def test_a_steady_total_stands_in_where_no_arrangement_meets_the_cap(monkeypatch):
    monkeypatch.setattr(method, "arrange", lambda *_: None)
    table = np.random.default_rng(0).gamma(3, size=(40, 4))
    worst = sb.worst_case(table, sb.ES(0.9), given=StandardDeviation(1), max_cells=800)
    _, masses, totals = checked_law(worst, table.T)
    assert deviation(totals, masses) <= 1


ROWS = np.random.default_rng(0).normal(size=(50, 3))
HEAVY = [stats.pareto(1.5), stats.norm()]
LOPSIDED = [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]


@pytest.mark.parametrize(
    ("risks", "given", "message"),
    [
        (NORMALS, Correlation(LOPSIDED), "not positive semi-definite.*X1, X2, X3"),
        (NORMALS, Correlation(at_most=-0.6), "not positive semi-definite"),
        ([stats.expon()] * 2, Correlation(-0.7), "'X1' and 'X2'.*allow only -0.64"),
        (NORMALS, Correlation(at_least=0.5, at_most=0.4), "at least 0.5 and at most 0.4"),
        (NORMALS, [Correlation(0.5), StandardDeviation(2)], "correlations make it at least 2.44"),
        ([stats.norm(0, 3), stats.norm()], StandardDeviation(1.9), r"at least (2|1\.99)"),
        (NORMALS, [Independent([[0, 1]]), StandardDeviation(0.9)], r"groups .* (1|0\.99)"),
        (NORMALS, [Independent([[0, 1]]), Correlation(0.3)], "'X1' and 'X3' are independent"),
        (ROWS, [Independent([[0, 1]]), Together([1, 2])], "'X2' and 'X3' in different groups"),
        ([[0, 1]] * 3, StandardDeviation(0.4), r"at most 0\.4.*at least 0\.5"),
        (HEAVY, StandardDeviation(9), "'X1' has no finite variance"),
        (HEAVY, Correlation(0.1), "'X1' has no finite variance.*spearman"),
        (NORMALS, Correlation(), "needs joint rows"),
    ],
)
def test_facts_that_cannot_hold_are_refused_with_the_pair_or_the_figure(risks, given, message):
    with pytest.raises(sb.InputError, match=message):
        sb.worst_case(risks, sb.ES(0.9), given=given, max_cells=600, threads=1)

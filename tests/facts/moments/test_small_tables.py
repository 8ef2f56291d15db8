"""Tables of a few rows, against dense linear programmes."""

import numpy as np
import pytest
from moment_checks import Dense, checked_law, correlations, deviation, joint_law, value_of

import sharpbounds as sb
from sharpbounds._methods.facts.moments import method
from sharpbounds.given import Correlation, StandardDeviation

pytestmark = pytest.mark.filterwarnings("ignore::sharpbounds.ConvergenceWarning")
KINDS = ["deviation", "pearson", "spearman", "limits", "all"]


def problem(seed, kind):
    """A table, its weights, facts that its rows meet, and the programme that has them."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    table = (
        rng.integers(0, 7, (6, 3)) + np.array([[0], [0], [0], [0], [-7], [7]]) * rng.random(3) // 1
    )
    table[:2] = [[0, 1, 2], [3, 2, 0]]
    weights = rng.choice([1, 1, 1, 2, -1, 0.5, 0], 3) * (seed % 2) + 1 - seed % 2
    weights[0] = weights[0] or 1
    dense, facts, even = Dense(table.T, weights), [], np.full(6, 1 / 6)
    cap, bands = np.inf, []
    if kind in ("deviation", "all"):
        cap = (table @ weights).std() * rng.choice([1, 1.1])
        facts.append(StandardDeviation(cap))
        dense.cap(cap)
    for name in {"pearson", "spearman"} if kind == "all" else {kind} & {"pearson", "spearman"}:
        own, within = correlations(table, even, table.T, name), rng.choice([0, 0.001, 0.1])
        facts.append(Correlation(kind=name, within=within))
        bands.append((name, own - within, own + within))
    if kind == "limits":
        own = correlations(table, even, table.T)
        low, high = own - 0.05, np.where(np.eye(3)[::-1], own, np.nan)
        facts.append(Correlation(at_least=np.maximum(low, -1), at_most=high))
        bands.append(("pearson", low, high))
    for band in bands:
        dense.band(*band)

    def check(bound):
        rows, masses, totals = checked_law(bound, table.T, weights)
        assert deviation(totals, masses) <= cap * (1 + 1e-8) + 1e-6
        for name, low, high in bands:
            found = correlations(rows, masses, table.T, name)
            assert not ((found < low - 2e-9) | (found > high + 2e-9)).any()

    level = rng.choice([0.5, 2 / 3, 0.7, 0.9])
    threshold = float(np.quantile(table @ weights, 0.7, method="nearest"))
    measures = [sb.VaR(level), sb.ES(level), sb.TailProbability(threshold)]
    return table, weights, facts, dense, measures, check


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_both_cases_are_those_of_a_dense_programme(seed, kind):
    table, weights, facts, dense, measures, check = problem(seed, kind)
    for measure in measures:
        result = sb.bounds(table, measure, weights=weights, given=facts, rtol=1e-9, threads=1)
        for bound in (result.best, result.worst):
            expected = dense.solve(measure, bound.case)
            assert (bound.lower, bound.upper) == pytest.approx((expected, expected), abs=1e-6)
            check(bound)


@pytest.mark.parametrize(("seed", "kind"), [(3, "deviation"), (4, "pearson"), (5, "spearman")])
def test_the_methods_for_many_atoms_hold_the_programme_s_value(seed, kind, monkeypatch):
    table, weights, facts, _, measures, check = problem(seed, kind)
    measures += [sb.RVaR(0.3, 0.8), sb.StopLoss(measures[-1].threshold)]
    options = {"weights": weights, "given": facts, "threads": 1}
    exact = [sb.bounds(table, measure, rtol=1e-9, **options) for measure in measures]
    monkeypatch.setattr(method, "has_few_cells", lambda laws: False)
    for measure, known in zip(measures, exact, strict=True):
        result = sb.bounds(table, measure, max_cells=360, **options)
        for bound, sharp in ((result.best, known.best), (result.worst, known.worst)):
            assert sharp.upper - sharp.lower < 1e-7
            assert bound.lower - 1e-7 <= sharp.value <= bound.upper + 1e-7
            check(bound)


def test_a_variance_is_at_its_cap_and_an_entropic_measure_grows_with_it():
    table = np.array([[0, 1, 2, 7], [0, 2, 3, 4], [1, 1, 2, 5.0]]).T
    worst = sb.worst_case(table, sb.Variance(), given=StandardDeviation(2.5))
    assert (worst.lower, worst.upper) == pytest.approx((6.25, 6.25))
    dense = Dense(table.T)
    dense.cap(2.5)
    worst = sb.worst_case(table, sb.Entropic(0.5), given=StandardDeviation(2.5))
    expected = 2 * np.log(dense.most(np.exp(dense.totals / 2)))
    assert (worst.lower, worst.upper) == pytest.approx((expected, expected))
    rows, masses = joint_law(worst.coupling, table.T)
    assert 2 * np.log(masses @ np.exp(rows.sum(axis=1) / 2)) == pytest.approx(expected)


@pytest.mark.parametrize("scale", [1e-120, 1e120])
def test_the_scale_of_the_risks_does_not_matter(scale):
    table, weights, facts, dense, measures, _ = problem(0, "all")
    facts[0] = StandardDeviation(facts[0].at_most * scale)
    worst = sb.worst_case(table * scale, measures[1], weights=weights, given=facts)
    assert worst.value / scale == pytest.approx(dense.solve(measures[1], "worst"))
    rows, masses = joint_law(worst.coupling, table.T)
    assert value_of(measures[1], rows @ weights, masses) == pytest.approx(worst.value / scale)

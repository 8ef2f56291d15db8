"""Independent groups, against closed forms and a search over each group's couplings."""

import itertools

import numpy as np
import pytest
from moment_checks import checked_law, correlations, deviation, value_of
from scipy import stats

import sharpbounds as sb
from sharpbounds._methods.facts.independence import method
from sharpbounds._model.facts.independence.sums import Law, in_convex_order, rounded_down
from sharpbounds.given import Correlation, Independent, StandardDeviation

pytestmark = pytest.mark.filterwarnings("ignore::sharpbounds.ConvergenceWarning")


def every_pairing(columns, groups, measure):
    """The measure for each way to pair the rows inside every group."""
    choices = []
    for first, *others in groups:
        orders = itertools.product(*(itertools.permutations(columns[risk]) for risk in others))
        choices.append({tuple(sorted(sum(map(np.array, own), columns[first]))) for own in orders})
    for choice in itertools.product(*choices):
        totals = np.array([sum(picks) for picks in itertools.product(*choice)])
        yield value_of(measure, totals, np.full(totals.size, 1 / totals.size))


def check_independent(rows, masses, group):
    own = np.unique(rows[:, group], axis=0, return_inverse=True)[1].ravel()
    rest = np.unique(np.delete(rows, group, 1), axis=0, return_inverse=True)[1].ravel()
    joint = np.zeros((own.max() + 1, rest.max() + 1))
    np.add.at(joint, (own, rest), masses)
    assert joint == pytest.approx(np.outer(joint.sum(axis=1), joint.sum(axis=0)), abs=1e-12)


@pytest.mark.parametrize(
    ("seed", "rows", "groups"),
    [
        (0, 5, [[0, 2], [1]]),
        (1, 5, [[0], [1, 2]]),
        (2, 4, [[0, 1], [2, 3]]),
        (3, 3, [[0, 1, 3], [2]]),
    ],
)
def test_no_pairing_inside_the_groups_does_better(seed, rows, groups):
    rng, risks = np.random.default_rng(seed), sum(map(len, groups))
    table, weights = rng.integers(0, 12, (rows, risks)), rng.choice([1.0, 2.0, -1.0], risks)
    middle = float((table @ weights).mean())
    for measure in (sb.VaR(0.8), sb.ES(0.7), sb.TailProbability(middle), sb.RVaR(0.5, 0.9)):
        found = list(every_pairing((table * weights).T, groups, measure))
        result = sb.bounds(table, measure, weights=weights, given=Independent(groups), threads=1)
        assert result.worst.upper >= max(found) - 1e-9 and result.best.lower <= min(found) + 1e-9
        for bound in (result.best, result.worst):
            check_independent(*checked_law(bound, table.T, weights)[:2], groups[0])
        if min(map(len, groups)) == 1:
            # With one free group the problem is linear, so both cases are exact.
            assert result.worst.lower >= max(found) - 1e-9 and result.worst.converged
            assert result.best.upper <= min(found) + 1e-9 and result.best.converged


NORMAL = stats.norm(0, 13**0.5)


@pytest.mark.parametrize(
    ("measure", "expected"),
    [
        (sb.ES(0.99), 13 * NORMAL.pdf(NORMAL.ppf(0.99)) / 0.01),
        (sb.StopLoss(0), 13 * NORMAL.pdf(0)),
        (sb.Variance(), 13),
        (sb.Entropic(0.5), 13 / 4),
        (sb.Expectation(lambda total: total**4), 3 * 13**2),
        (sb.Distortion(lambda s: 2 * s - s * s), (13 / np.pi) ** 0.5),
    ],
    ids=str,
)
def test_the_worst_convex_measure_has_comonotonic_groups(measure, expected):
    given = Independent([[0, 1], [2, 3, 4]])
    worst = sb.worst_case([stats.norm()] * 5, measure, given=given, rtol=2e-3)
    assert worst.lower <= expected <= worst.upper and worst.converged
    sample = worst.coupling.sample(4000, seed=0)
    assert sample[:, 0] == pytest.approx(sample[:, 1]) and sample[:, 2] == pytest.approx(
        sample[:, 4]
    )
    assert abs(np.corrcoef(sample.T)[0, 2]) < 0.06


@pytest.mark.parametrize(
    ("risks", "measure", "expected"),
    [
        ([stats.expon()] * 5, sb.VaR(0.99), stats.gamma(5).ppf(0.99)),
        ([stats.cauchy()] * 3, sb.VaR(0.9), stats.cauchy(0, 3).ppf(0.9)),
        ([stats.norm()] * 4, sb.TailProbability(4), stats.norm.sf(2)),
        ([stats.norm()] * 4, sb.RVaR(0, 0.5), -4 * stats.norm.pdf(0)),
        ([stats.levy()] * 2, sb.VaR(0.9), stats.levy(0, 4).ppf(0.9)),
        ([stats.bernoulli(0.049)] * 2000, sb.VaR(0.995), stats.binom(2000, 0.049).ppf(0.995)),
        ([stats.pareto(0.8), stats.expon()], sb.ES(0.9), np.inf),
    ],
)
def test_risks_in_no_group_are_convolved(risks, measure, expected):
    worst = sb.worst_case(risks, measure, given=Independent([]), rtol=3e-3)
    assert worst.lower <= expected <= worst.upper and worst.converged


@pytest.mark.parametrize("seed", range(3))
def test_the_ends_for_many_atoms_hold_the_programme_s_value(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    table, weights = np.round(rng.lognormal(size=(5, 4)), seed), rng.choice([1, -1, 2], 4)
    options = {"weights": weights, "given": Independent([[0, 1]]), "threads": 1}
    measures = [sb.VaR(0.75), sb.RVaR(0.4, 0.8), sb.TailProbability(table[0] @ weights)]
    exact = [sb.bounds(table, measure, **options) for measure in measures]
    for step in ("one_programme", "shapes"):
        monkeypatch.setattr(method._Run, step, lambda run: None)
    for measure, known in zip(measures, exact, strict=True):
        result = sb.bounds(table, measure, **options)
        assert result.worst.upper >= known.worst.lower - 1e-9
        assert result.best.lower <= known.best.upper + 1e-9


def test_a_risk_in_no_group_keeps_the_bracket_narrow():
    given = Independent([[0, 1]])
    worst = sb.worst_case([stats.norm()] * 3, sb.VaR(0.99), given=given, rtol=0.03, threads=1)
    assert 0.99 * stats.norm(0, 5**0.5).ppf(0.99) <= worst.lower and worst.converged


def test_a_group_that_can_be_constant_leaves_the_other_alone():
    risks = [stats.uniform()] * 3 + [stats.norm()]
    best = sb.best_case(risks, sb.ES(0.9), given=Independent([[0, 1, 2]]), rtol=1e-3)
    assert best.lower <= 1.5 + stats.norm.pdf(stats.norm.ppf(0.9)) / 0.1 <= best.upper
    assert best.converged
    assert best.coupling.sample(1000, seed=0)[:, :3].sum(axis=1).std() < 0.01


def test_a_flat_top_raises_the_worst_var_and_can_be_saved(tmp_path):
    table = np.round(np.random.default_rng(0).lognormal(size=(25, 5)) * 10)
    measure, groups = sb.VaR(0.95), [[0, 1, 2], [3, 4]]
    worst = sb.worst_case(table, measure, given=Independent(groups), max_cells=500)
    check_independent(*checked_law(worst, table.T)[:2], groups[0])
    ordered = np.sort(table, axis=0)
    totals = np.add.outer(ordered[:, :3].sum(axis=1), ordered[:, 3:].sum(axis=1)).ravel()
    even = np.full(625, 1 / 625)
    assert worst.lower > 1.02 * value_of(measure, totals, even)
    assert worst.upper <= value_of(sb.ES(0.95), totals, even) + 1e-9
    worst.coupling.save(tmp_path / "worst.npz")
    assert sb.Coupling.load(tmp_path / "worst.npz").evaluate(measure) == pytest.approx(worst.lower)


@pytest.mark.parametrize("rows", [6, 40])
def test_limits_on_moments_hold_inside_the_groups(rows):
    table = np.round(np.random.default_rng(1).gamma(3, size=(rows, 3)), 2)
    matrix = np.array([[1, 0.3, 0], [0.3, 1, np.nan], [0, np.nan, 1]])
    spreads = table.std(axis=0)
    cap = np.sqrt(spreads @ spreads + 2 * 0.3 * spreads[0] * spreads[1])
    facts = [Independent([[0, 1]]), Correlation(matrix, within=0.02), StandardDeviation(cap)]
    worst = sb.worst_case(table, sb.ES(0.8), given=facts, max_cells=1200)
    found, masses, totals = checked_law(worst, table.T)
    check_independent(found, masses, [0, 1])
    assert correlations(found, masses, table.T)[0, 1] == pytest.approx(0.3, abs=0.02 + 1e-9)
    assert deviation(totals, masses) <= cap * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_rounded_sums_stay_on_their_side(seed):
    rng = np.random.default_rng(seed)
    laws = [Law.of(rng.standard_t(1 + seed, 40), rng.dirichlet(np.ones(40))) for _ in range(3)]
    values = sum(np.ix_(*(law.values for law in laws))).ravel()
    masses = np.einsum("i,j,k", *(law.masses for law in laws)).ravel()
    points = np.quantile(values, np.linspace(0, 1, 30))

    def premiums(law):
        return np.maximum(law[0] - points[:, None], 0) @ law[1]

    below, above = (premiums(in_convex_order(laws, side, 16)) for side in (False, True))
    assert (below - 1e-10 <= premiums((values, masses))).all()
    assert (premiums((values, masses)) <= above + 1e-10).all() and (below < above).any()
    lower = rounded_down(laws, 256, 0.0)
    true = (values >= points[:, None]) @ masses
    assert ((lower.values >= points[:, None] + 1e-9) @ lower.masses <= true + 1e-12).all()

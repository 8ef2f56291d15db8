"""What the solver writes, the checker passes, and it is as narrow as the bracket."""

import hashlib
import json

import numpy as np
import pytest
from brute_force import as_risks, portfolios, sharp, totals_of
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import sharpbounds as sb
from sharpbounds._cli import main
from sharpbounds._files.portfolios.assembly import build_portfolio
from sharpbounds._methods.evidence import Floor
from sharpbounds._solver.proofs import write
from sharpbounds._solver.proofs.numbers import outer_numbers
from sharpbounds._solver.proofs.outer import _floor, _upper_hull

# The writer warns if a claim is not proved, or is wider than the tolerance.
pytestmark = pytest.mark.filterwarnings("error::sharpbounds.ConvergenceWarning")
RNG = np.random.default_rng(0)
SAMPLES = [RNG.lognormal(2, sigma, 60).round(1) for sigma in (0.5, 0.8, 1.0)]
LUMPY = sb.Empirical([0, 30, 80], [0.9, 0.07, 0.03])
RISKS = {
    "one": [stats.gamma(2)],
    "two": [stats.lognorm(1), stats.t(3)],
    "families": [stats.weibull_min(2), stats.norm(3, 2), stats.genpareto(0.3)],
    "outside ball arithmetic": [stats.fisk(4), stats.beta(2, 3), stats.gumbel_r()],
    "samples": SAMPLES,
    "mixed": [stats.lognorm(0.5, scale=10), SAMPLES[0], LUMPY],
    "counts": [stats.poisson(90), stats.binom(10, 0.3), stats.bernoulli(0.05)],
    "layers": [sb.Layer(stats.lognorm(1, scale=10), 5, 40), stats.expon(0, 5), LUMPY],
}


def proved(bound, folder):
    verdict = write.write_proof([bound], folder / "bound.proof")
    assert verdict.holds
    return verdict.claims[0]


@settings(max_examples=12)
@given(portfolios(), st.sampled_from([0.1, 0.3, 0.5, 0.65, 0.8, 0.9]), st.integers(0, 1000))
def test_small_tables_are_proved_exactly(tmp_path_factory, portfolio, level, pick):
    (values, masses), folder = portfolio, tmp_path_factory.getbasetemp()
    weights = np.random.default_rng(pick).choice([1, 1, 1, 2, -0.5, 0], len(values))
    totals = totals_of(values, weights=weights)
    tail = sb.TailProbability(totals[pick % totals.size], pick % 2 == 0)
    for measure in (sb.VaR(level), sb.ES(level), tail):
        both = sb.bounds(as_risks(values, masses), measure, weights=weights)
        for bound in (both.best, both.worst):
            truth = sharp(totals, masses, measure, bound.case)
            expected = [bound.value if truth is None else truth] * 2
            ends = [end.value for end in proved(bound, folder).ends]
            assert ends == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("kind", RISKS)
def test_each_kind_of_risk_is_proved_to_the_tolerance(kind, tmp_path):
    var = sb.bounds(RISKS[kind], sb.VaR(0.9), rtol=2e-3)
    tail = sb.worst_case(RISKS[kind], sb.TailProbability(round(var.worst.value)), rtol=2e-3)
    for bound in (var.best, var.worst, sb.best_case(RISKS[kind], sb.ES(0.9), rtol=2e-3), tail):
        claim = proved(bound, tmp_path)
        assert claim.lower <= bound.lower and bound.upper <= claim.upper
        assert claim.upper - claim.lower <= 2.1e-3 * abs(bound.value)


@pytest.mark.parametrize(
    "family", ["distribution-t1-worst-1", "pareto3", "dnb", "exact-danish-0.99"]
)
def test_reference_cases_are_proved_tightly(shared, family, tmp_path):
    """The benchmark proves them all."""
    for case in json.loads((shared / "reference" / "cases.json").read_text()):
        if case["id"].startswith(family):
            risks = build_portfolio(case["risks"], shared / "data", case["id"])
            measure = getattr(sb, case["measure"][0])(*case["measure"][1:])
            claim = proved(getattr(sb, f"{case['case']}_case")(risks, measure), tmp_path)
            low, high = case["sharp"]
            assert claim.lower <= high * (1 + 1e-7) and claim.upper >= low * (1 - 1e-7)
            assert claim.upper - claim.lower <= (1e-7 if "exact" in family else 1e-4) * high


@pytest.mark.parametrize("inclusive", [False, True])
def test_a_threshold_on_the_atoms_of_layers_is_proved_to_the_tolerance(inclusive, tmp_path):
    layers = [sb.Layer(stats.lognorm(1, scale=10), deductible, 30) for deductible in (30, 40, 50)]
    both = sb.bounds(layers, sb.TailProbability(0, inclusive), rtol=1e-2)
    hit = stats.lognorm(1, scale=10).sf([30, 40, 50])
    for bound, truth in ((both.best, hit.max()), (both.worst, hit.sum())):
        ends = [end.value for end in proved(bound, tmp_path).ends]
        assert ends == pytest.approx([1 if inclusive else truth] * 2, rel=1e-2)


@pytest.mark.parametrize("level", [0.9, 0.95])
def test_risks_that_are_known_only_in_their_tails_are_proved(level, tmp_path):
    tails = [sb.Empirical([5, 6, 9, 20], tail=0.1)] * 3
    for measure in (sb.VaR(level), sb.ES(level), sb.TailProbability(30)):
        claim = proved(bound := sb.worst_case(tails, measure), tmp_path)
        assert [claim.lower, claim.upper] == pytest.approx([bound.value] * 2)


def test_floors_under_the_chord_of_others_are_passed_over():
    masses, heights = np.array([0.1, 0.2, 0.3, 0.4, 1]), np.array([3, -np.inf, 4, 4.1, 8])
    assert _upper_hull(masses, heights) == [0, 4]


def test_an_infinite_bound_is_proved(tmp_path):
    pytest.importorskip("flint")
    both = sb.bounds([stats.lomax(0.8), stats.expon(), stats.expon()], sb.ES(0.9))
    assert [proved(bound, tmp_path).lower for bound in (both.best, both.worst)] == [np.inf] * 2


def test_a_law_that_is_stored_as_a_table_is_named_as_an_assumption(tmp_path):
    risks = {"known": [1.0, 2.0, 4.0], "function": lambda u: u**2}
    sb.worst_case(risks, sb.ES(0.9)).save_proof(tmp_path / "p")
    (note,) = sb.verify(tmp_path / "p").assumptions
    assert note.endswith("the table that stands in for the law of 'function'")


def test_what_proofs_do_not_cover_is_refused_and_nothing_is_written(tmp_path, monkeypatch):
    risks, var, path = [[1, 2, 3, 4]] * 3, sb.VaR(0.5), tmp_path / "p"
    path.write_text("an earlier proof")
    for reason, bound in {
        "cover VaR, ES and tail": sb.worst_case(risks, sb.Variance()),
        "weighted sum": sb.worst_case(risks, var, aggregate="max"),
        "no facts": sb.worst_case(risks, var, given=[sb.given.StandardDeviation(at_most=2)]),
    }.items():
        with pytest.raises(sb.InputError, match=reason):
            bound.save_proof(path)
    monkeypatch.setattr(write, "_MOST_VALUES", 3)
    with pytest.raises(sb.InputError, match="at most 3 values"):
        sb.worst_case(risks, var).save_proof(path)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "an earlier proof"


def test_the_command_writes_a_proof_of_every_bound_and_checks_it(tmp_path, capsys):
    table, path = tmp_path / "losses.csv", str(tmp_path / "p")
    np.savetxt(table, np.transpose(SAMPLES), "%.1f", ",", header="a,b,c", comments="")
    assert main(["bounds", str(table), "--var", "80%", "--es", "80%", "--proof", path]) == 0
    capsys.readouterr()
    assert main(["verify", path, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["holds"] and [claim["holds"] for claim in found["claims"]] == [True] * 4
    digest = hashlib.sha256(table.read_bytes()).hexdigest()
    assert found["inputs"] == [{"name": "losses.csv", "sha256": digest}]


def test_the_reports_numbers_are_those_of_the_whole_samples():
    rows, weights = np.random.default_rng(1).standard_t(5, (20_000, 3)), np.array([1, -2, 0.5])
    losses = rows * weights
    found = outer_numbers(sb.worst_case(list(rows.T), sb.VaR(0.9), weights=weights, rtol=1e-3))
    terms = ((losses - found.numbers) / found.width).clip(0, 1).mean(axis=0)
    assert found.terms == pytest.approx(terms, rel=1e-9) and found.total <= 0.1
    found = outer_numbers(sb.worst_case(list(rows.T), sb.ES(0.9), weights=weights))
    assert found.terms == pytest.approx(np.sort(losses, axis=0)[-2000:].mean(axis=0), rel=1e-9)


def test_a_threshold_that_only_rounds_to_a_total_gives_a_wider_claim_and_a_warning(tmp_path):
    # To the checker, 19 + 15 of these units exceed the float that is 34 of them.
    unit = 1e12 / 7
    risks = [unit * np.array([0, 1, 6]), [19 * unit], [15 * unit]]
    best = sb.best_case(risks, sb.TailProbability(34 * unit))
    with pytest.warns(sb.ConvergenceWarning, match="wider than the bracket"):
        best.save_proof(tmp_path / "p")
    (claim,) = sb.verify(tmp_path / "p").claims
    assert best.value == pytest.approx(2 / 3) and claim.holds and claim.upper == 1


def test_a_dual_on_rounded_laws_is_proved_for_the_true_ones(tmp_path):
    scale = 3e-9  # so that the lattice's step is no short decimal
    scenarios = sb.Empirical(scale * np.array([0, 130, 142]), [0.9, 0.07, 0.03])
    risks = [stats.genpareto(0.35, scale=5 * scale), stats.norm(0, 20 * scale), scenarios]
    bound = sb.best_case(risks, sb.ES(0.99), rtol=1e-3)
    assert "interior-point" in bound.method
    assert proved(bound, tmp_path).lower == pytest.approx(bound.lower, rel=1e-5)


def test_a_floor_leaves_out_masses_at_which_scipy_has_no_quantile():
    floor = _floor(Floor(0.05, np.array([1e-300, 0.05]), False))
    assert floor["cuts"] == [0.0, 0.05]

"""No false claim passes. The proofs in format1 were written once, and must never be rewritten."""

import math
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from brute_force import sharp, totals_of
from proof_files import STORED, leaves, stored
from scipy import stats

import sharpbounds as sb
from sharpbounds._cli import main

NAMES = ("normal", "pareto", "tables", "uniform")
CLAIMS = [(name, n) for name in NAMES for n in range(len(stored(name).header["claims"]))]
VALUES = [np.array(each, float) for each in ([0, 2, 7, 9], [1, 4, 5], [0, 3, 6, 8])]
MASSES = [np.array(each) / 10 for each in ([4, 3, 2, 1], [5, 3, 2], [4, 2, 2, 2])]
NORMAL_ES = stats.norm.pdf(stats.norm.ppf(0.9)) / 0.1
CLOSED_FORMS = {
    ("normal", "best", "ES"): 1 + NORMAL_ES,
    ("normal", "worst", "ES"): 1 + 3 * NORMAL_ES,
    ("pareto", "best", "VaR"): 9,
    ("pareto", "worst", "VaR"): 2400**0.5 - 3,
    ("pareto", "best", "ES"): 2 * 300**0.5 + 600 * (1 - (149 / 150) ** 0.5) - 3,
    ("pareto", "worst", "ES"): 57,
    ("pareto", "best", "TailProbability"): 1 / 4,
    ("pareto", "worst", "TailProbability"): 24 / 169,
    ("uniform", "best", "VaR"): 1.2,
    ("uniform", "worst", "VaR"): 2.7,
    ("uniform", "best", "ES"): 1.5,
}
opened = cache(stored)


@cache
def sharp_for_tables(measure, case, *parameters):
    if (measure, case) == ("ES", "worst"):
        rows = sum(
            np.repeat(v, np.rint(10 * m).astype(int)) for v, m in zip(VALUES, MASSES, strict=True)
        )
        return rows @ np.diff(np.linspace(0, 1, 11).clip(parameters[0])) / (1 - parameters[0])
    return sharp(totals_of(VALUES), MASSES, getattr(sb, measure)(*parameters), case)


def truth_of(name, claim):
    if name != "tables":
        return CLOSED_FORMS[name, claim["case"], claim["measure"]]
    parameters = (claim[key] for key in ("level", "threshold", "inclusive") if key in claim)
    return sharp_for_tables(claim["measure"], claim["case"], *parameters)


def assert_sound(verdict, truth):
    lower, upper = (end.value for end in verdict.claims[0].ends)
    assert lower is None or lower <= truth + 1e-11 * abs(truth) + 1e-12
    assert upper is None or upper >= truth - 1e-11 * abs(truth) - 1e-12


@pytest.fixture
def refused(tmp_path, capsys):
    """The ends that the command names, which must exit with 1."""

    def run(proof):
        assert main(["verify", str(proof.write(tmp_path / "forged.proof"))]) == 1
        out = capsys.readouterr().out
        assert not any(line.startswith("Proved") for line in out.splitlines())
        return {end for end in ("lower", "upper") if f"Not proved: the {end} end of" in out}, out

    return run


@pytest.mark.parametrize("name", NAMES)
def test_proofs_of_the_first_format_still_pass_and_claim_the_truth(name):
    verdict = sb.verify(STORED / f"{name}.proof")
    assert verdict.holds and len(verdict.risks) == len(opened(name).header["risks"])
    for claim, fields in zip(verdict.claims, opened(name).header["claims"], strict=True):
        truth = truth_of(name, fields)
        assert claim.lower - 1e-11 <= truth <= claim.upper + 1e-11
        assert claim.upper - claim.lower <= 0.0101 * truth


@pytest.mark.parametrize(("name", "place"), CLAIMS)
def test_a_claim_a_millionth_past_the_truth_fails(name, place, refused):
    for end, factor in (("lower", 1 + 1e-6), ("upper", 1 - 1e-6)):
        proof = opened(name).at(place)
        proof.claim[end] = truth_of(name, proof.claim) * factor
        assert refused(proof)[0] == {end}


def test_a_changed_mass_fails(refused):
    proof = opened("tables").only("VaR", "worst")
    proof.arrays[proof.claim["attained"]["shares"]][0] += 1
    ends, out = refused(proof)
    assert ends == {"lower"} and "do not add up" in out
    proof = opened("pareto").only("VaR", "worst")
    proof.claim["attained"]["mass"] = 0.01  # a left quantile needs more than 1 − p above it
    assert refused(proof)[0] == {"lower"}
    proof = opened("tables").only("ES", "worst")
    proof.arrays[proof.header["laws"][0]["weights"]][-1] += 1
    assert refused(proof)[0] == {"upper"}


@pytest.mark.parametrize(("factor", "end"), [(0.99, "upper"), (1.01, "lower")])
def test_a_changed_marginal_fails(factor, end, refused):
    proof = opened("pareto").only("VaR", "worst")
    proof.header["laws"][0]["shapes"][0] *= factor
    assert refused(proof)[0] == {end}
    proof = opened("tables").only("VaR", "worst")
    proof.header["laws"][1]["denominator"] *= factor
    assert end in refused(proof)[0]
    proof = opened("normal").only("ES", "worst")
    proof.header["risks"][1]["weight"] /= factor
    assert refused(proof)[0] == {end}


@pytest.mark.parametrize("name", ["pareto", "tables", "uniform"])
def test_a_coupling_that_uses_a_cell_twice_fails(name, refused):
    proof = opened(name).only("VaR", "worst")
    order = proof.arrays[proof.claim["attained"]["orders"][1]]
    order[-1] = order[0]
    ends, out = refused(proof)
    assert ends == {"lower"} and "uses a cell twice" in out


def test_a_dual_that_fails_in_one_cell_fails(refused):
    # Each risk's top value costs one, so only the cell (7, 4, 6) passes 16 free of charge.
    proof = opened("tables").only("TailProbability", "worst")
    tops = {"a": [7, 9], "b": [4, 5], "c": [6, 8], "price": [0, 1]}
    proof.arrays |= {name: np.array(each) for name, each in tops.items()}
    dual = {"kind": "steps", "step": 1, "origins": [0] * 3, "tops": [*"abc"]}
    proof.claim.update(outer=dual | {"prices": ["price"] * 3}, attained={"kind": "range"})
    proof.claim.update(threshold=16, lower=0, upper=0.5)
    ends, out = refused(proof)
    assert ends == {"upper"} and "zero on a part of the event" in out
    proof.claim.update(threshold=17, upper=0.4999)
    assert "proves only 0.5." in refused(proof)[1]
    proof.claim.update(inclusive=True, upper=0.5)
    assert "zero on a part of the event" in refused(proof)[1]


@pytest.mark.parametrize(("name", "place"), CLAIMS)
def test_nan_anywhere_fails(name, place, tmp_path):
    def numbers(proof):
        parts = [proof.claim, proof.header["laws"], proof.header["risks"]]
        found = [(tree, key) for tree, key in leaves(parts) if type(tree[key]) in (int, float)]
        return found + [(array, -1) for array in proof.arrays.values() if array.dtype.kind == "f"]

    for spoiled in range(len(numbers(opened(name).at(place)))):
        tree, key = numbers(proof := opened(name).at(place))[spoiled]
        tree[key] = math.nan
        verdict = proof.verdict(tmp_path)
        assert not verdict.holds and "Not proved: the " in str(verdict), (tree, key)


def changed(value, rng):
    if isinstance(value, str) and "/" in value:
        value = float(Fraction(value))
    if isinstance(value, np.ndarray):
        value, (i, j) = value.copy(), rng.integers(value.size, size=2)
        match rng.integers(5):
            case 0:
                value[[i, j]] = value[[j, i]]
            case 1:
                value[i] = value[j]
            case 2:
                value[i:] = (value[i:] * rng.choice([0, 0.5, 0.999, 1.001, 2])).astype(value.dtype)
            case 3:
                value = np.delete(value, i)
            case 4:
                value = np.sort(value)[:: rng.choice([-1, 1])]
        return value
    if type(value) not in (int, float) or rng.random() < 0.05:
        return [None, True, "range", "inside", "outside", "ramps", math.inf, 0][rng.integers(8)]
    nudged = value * (1 + rng.normal() * 10 ** rng.uniform(-8, 0))
    return [value + 1, value - 1, -value, 0, *[type(value)(nudged)] * 4][rng.integers(8)]


@pytest.mark.parametrize(("name", "place"), CLAIMS)
def test_random_changes_to_the_evidence_prove_nothing_false(name, place, tmp_path):
    rng, proved = np.random.default_rng([place, len(name)]), 0
    for _ in range(20):
        proof = opened(name).at(place)
        places = list(leaves([proof.claim["attained"], proof.claim["outer"]]))
        for tree, key in (places[n] for n in rng.integers(len(places), size=rng.integers(1, 4))):
            tree, key = (proof.arrays, tree[key]) if tree[key] in proof.arrays else (tree, key)
            if np.size(tree[key]):
                tree[key] = changed(tree[key], rng)
        try:
            verdict = proof.verdict(tmp_path)
        except sb.InputError as error:
            assert "no item named" in str(error)
            continue
        assert_sound(verdict, truth_of(name, proof.claim))
        proved += sum(end.value is not None for end in verdict.claims[0].ends)
    assert proved > 5


@pytest.mark.parametrize("place", range(10))
def test_evidence_for_another_question_proves_nothing_false(place, tmp_path):
    """Levels on the edges of atoms and thresholds on totals tell < from ≤."""
    proof = opened("tables").at(place)
    if "level" in proof.claim:
        others = [{"level": level} for level in (0.3, 0.4, 0.5, 0.55, 0.65, 0.7, 0.8, 0.9)]
    else:
        nearby = proof.claim["threshold"] + np.array([-1, -0.5, 0, 0.5, 1])
        others = [{"threshold": t, "inclusive": on} for t in nearby for on in (False, True)]
    for other in others:
        proof.claim.update(other)
        assert_sound(proof.verdict(tmp_path), truth_of("tables", proof.claim))


@pytest.mark.parametrize(
    "forge",
    [
        lambda proof: proof.claim.update(given=["independent"]),
        lambda proof: proof.claim.update(measure="RVaR"),
        lambda proof: proof.claim.update(case="x\nProved: worst"),
        lambda proof: proof.claim.update(level=1),
        lambda proof: proof.claim.pop("outer"),
        lambda proof: proof.claim.update(outer={"kind": "theorem"}, attained=None),
        lambda proof: proof.header["risks"][0].update(count=2),
        lambda proof: proof.header["risks"][0].update(law=-1),
        lambda proof: proof.header["risks"].pop(),
        lambda proof: proof.header["laws"][0].update(limit=5),
        lambda proof: proof.header["laws"][0].update(distribution="system"),
        lambda proof: proof.header["laws"][0].update(scale="1/1" + "0" * 400),
        lambda proof: proof.header["laws"][0]["shapes"].append(1),
    ],
)
def test_what_the_checker_does_not_understand_is_not_proved(forge, refused):
    forge(proof := opened("pareto").only("VaR", "worst"))
    assert refused(proof)[0] == {"lower", "upper"}


def test_a_level_just_off_an_atom_does_not_pass_for_the_level_on_it(tmp_path):
    proof = opened("tables").only("VaR", "worst")
    proof.claim.update(level=str(Fraction(3, 5) + Fraction(1, 10**30)), lower="-inf", upper="inf")
    proof.claim.update(outer={"kind": "range"})
    assert "VaR 60%" not in str(verdict := proof.verdict(tmp_path)) and verdict.holds


def test_a_best_var_needs_its_terms_strictly_under_the_level(tmp_path):
    # The total is under 3 with at most the mass 0.4, and it can be 1 with just that mass.
    proof = opened("tables").only("VaR", "best")
    proof.claim["outer"] = {"kind": "ramps", "starts": [-2, -1, 0], "width": 0}
    for level, end in ((0.4, None), (0.4001, 3)):
        proof.claim["level"] = level
        assert proof.verdict(tmp_path).claims[0].ends[0].value == end

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sharpbounds as sb
from sharpbounds import given

ROWS = pd.DataFrame({"a": [0, 1, 2, 9, 4, 3], "b": [4, 0, 8, 1, 7, 2], "c": [5, 1, 0, 6, 9, 2]})
STATES = list("xxyyzz")
MATRIX = [[1, 0.2, np.nan], [0.2, 1, 0.1], [np.nan, 0.1, 1]]
pytestmark = pytest.mark.filterwarnings("ignore::sharpbounds.ConvergenceWarning")


@pytest.fixture(autouse=True)
def files(run):
    ROWS.assign(state=STATES).to_csv("m.csv", index=False)
    Path("r.csv").write_text(",c,b,a\nc,1\nb,0.1,1\na,,0.2,1\n")


@pytest.mark.parametrize(
    ("flags", "fact"),
    [
        ("--together A,b", given.Together(["a", "b"])),
        ("--factor state", given.Factor(STATES)),
        ("--trust-below 80%", given.Trusted(below=0.8)),
        ("--trust-share 0.5", given.Trusted(share=0.5)),
        ("--max-sd 3", given.StandardDeviation(at_most=3)),
        ("--correlation own --correlation-kind spearman", given.Correlation(kind="spearman")),
        ("--correlation r.csv --correlation-within 0.1", given.Correlation(MATRIX, within=0.1)),
        ("--independent a,b --independent c", given.Independent([["a", "b"], ["c"]])),
    ],
    ids=str,
)
def test_each_flag_gives_what_its_fact_does(run, flags, fact):
    printed = run(f"bounds m.csv --es 50% --json {flags}").json
    (result,), free = printed["results"], sb.worst_case(ROWS, sb.ES(0.5))
    assert [each["fact"] for each in printed["given"]] == [type(fact).__name__]
    assert [rung["given"] for rung in result["ladder"]] == [[], [0]]
    worst = sb.worst_case(ROWS, sb.ES(0.5), given=fact)
    assert result["worst"]["upper"] == pytest.approx(worst.upper, rel=1e-4)
    assert result["ladder"][0]["worst"]["value"] == pytest.approx(free.value)
    assert worst.upper < free.lower


def test_the_variance_covariance_formula_stands_beside_a_pearson_matrix(run):
    weights = np.array([1, 2, -1])
    (result,) = run("bounds m.csv --var 80% --correlation own --weights 1,2,-1 --json").json[
        "results"
    ]
    rows = ROWS * weights
    charges = np.sort(rows, axis=0)[4] - rows.mean()
    formula = rows.mean().sum() + np.sqrt(charges @ rows.corr() @ charges)
    assert result["variance_covariance"] == pytest.approx(formula)


@pytest.mark.parametrize(
    ("capital", "words"),
    [
        (5, "The model itself exceeds it"),
        (17, "Facts aside, it is enough as long as no more than"),
        (30, "The capital of 30 covers ES 50% under every dependence that meets the facts"),
    ],
)
def test_the_table_and_the_report_show_the_ladder_and_judge_the_capital(run, capital, words):
    line = "bounds m.csv --es 50% --together a,b --trust-share 50% --report r.html --capital"
    found = run(line, capital)
    page = re.sub("<[^>]*>", "", Path("r.html").read_text(encoding="utf-8"))
    for text in (found.out, page):
        assert words in text and "all of these together" in text
    assert "The model&#39;s own ES 50% is 15.3" in page


def test_the_breaking_share_of_es_is_where_the_worst_case_meets_the_capital(run):
    (result,) = run("bounds m.csv --es 50% --capital 17 --json").json["results"]
    trusted = given.Trusted(share=1 - result["breaking_share"]["value"])
    assert sb.worst_case(ROWS, sb.ES(0.5), given=trusted).value == pytest.approx(17, rel=1e-3)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("m.csv --correlation-kind spearman", "needs --correlation"),
        ("m.csv --together a,d", "'d'"),
        ("m.csv --together a,b --aggregate max", "sum"),
        ("m.csv --capital nan", "--capital"),
        ("m.csv --correlation r.csv --report r.csv", "overwrite the input"),
        ("operational-risk.toml --trust-share 90%", "joint rows"),
    ],
)
def test_a_fact_that_cannot_be_used_is_refused(run, line, words):
    found = run(f"bounds {line}")
    assert found.status == 2 and words in found.err

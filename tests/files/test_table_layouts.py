import math
import pickle

import numpy as np
import pytest

from sharpbounds import InputError
from sharpbounds._files.read import read_risks

LOSSES = np.random.default_rng(1).lognormal(3, 1, (12, 3))
ROUNDED = LOSSES.round(2)
ANSWER = dict(zip("abc", ROUNDED.T.tolist(), strict=True))


def csv(*columns):
    rows = zip(*([name, *cells] for name, cells in columns), strict=True)
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("When", [f"{day}.01.2024" for day in range(1, 13)]),
        ("Date", range(45000, 45120, 10)),
        ("Claim", [f"C-{i}" for i in range(12)]),
        ("Region", ["North", "South"] * 6),
        ("", [0, 2, 3, *range(7, 16)]),
        ("Lauf", range(1, 13)),
        ("Accident year", [2003, 2001] * 6),
        ("UW", sorted([2001, 2002, 2004] * 4)),
        ("EventID", range(900, 20, -75)),
        ("Total", LOSSES.sum(axis=1).round(2)),
        ("Book", LOSSES.sum(axis=1).round(2)),
        ("Total", LOSSES.sum(axis=1) + 5),
        ("Comment", [""] * 12),
    ],
)
def test_a_column_that_is_no_risk_is_left_out_with_a_note(read, lists, name, cells):
    portfolio = read(csv((name, cells), *ANSWER.items()))
    assert lists(portfolio) == ANSWER
    assert f"Left out column {name or 'column 1'!r}" in portfolio.notes[0]


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("Prior year", range(5, 600, 50)),
        ("Index", LOSSES[::-1, 0]),
        ("Paid to date", LOSSES[::-1, 0]),
        ("Total loss cover", LOSSES[::-1, 0]),
        ("Near", LOSSES.sum(axis=1) + 0.1),
        ("p", LOSSES[::-1, 0]),
    ],
)
def test_a_risk_that_only_resembles_one_is_kept(read, name, cells):
    assert list(read(csv((name, cells), *ANSWER.items())).risks) == [name, *ANSWER]


def test_evenly_spaced_losses_are_not_an_index(read):
    assert list(read(csv(("a", range(1, 21)), ("b", range(10, 210, 10)))).risks) == ["a", "b"]


def test_subtotal_columns_are_left_out(read, lists):
    a, b, c = ANSWER.items()
    subtotal, total = ROUNDED[:, :2].sum(axis=1), ROUNDED.sum(axis=1)
    assert lists(read(csv(a, b, ("Total property", subtotal), c, ("Sum", total)))) == ANSWER


def test_columns_override_the_choice_in_any_case_and_order(read):
    text = csv(("Year", range(2001, 2013)), *ANSWER.items(), ("Total", ROUNDED.sum(axis=1)))
    for columns in (["TOTAL", "year", 3], "total, Year,3"):
        portfolio = read(text, columns=columns)
        assert list(portfolio.risks) == ["Total", "Year", "b"]
        assert portfolio.observations[:, 2].tolist() == ANSWER["b"]
    with pytest.raises(InputError, match="Did you mean 'Total'"):
        read(text, columns=["Totl"])


def test_repeated_names_are_told_apart(read, lists):
    assert lists(read("a,a\n1,5\n")) == {"a": [1], "a (2)": [5]}


@pytest.mark.parametrize("label", ["Total", "SUMME:", "Total 2001-2012", ""])
@pytest.mark.parametrize("first", [("Year", range(2001, 2013)), ("Who", "mnopqrstuvwx")])
def test_a_row_of_totals_is_left_out(read, lists, label, first):
    foot = ",".join([label, *map(str, LOSSES.sum(axis=0).round(2))])
    portfolio = read(csv(first, *ANSWER.items()) + foot)
    assert lists(portfolio) == ANSWER
    assert any("Left out row 14" in note for note in portfolio.notes)


def test_subtotal_and_summary_rows_are_left_out(read, lists):
    text = "k,a,b\nx,1,2\ny,3,5\nTotal H1,4,7\nz,9,1\nw,2,2\nTotal H2,11,3\nMean,3.75,2.5\n"
    assert lists(read(text)) == {"a": [1, 3, 9, 2], "b": [2, 5, 1, 2]}


def test_a_claim_called_a_total_loss_is_kept(read, lists):
    text = "kind,a,b\npart,1,2\nTotal loss,30,50\npart,2,2\nTotal loss,90,10\n"
    assert lists(read(text)) == {"a": [1, 30, 2, 90], "b": [2, 50, 2, 10]}


def test_a_last_loss_that_is_a_sum_by_chance_is_kept(read, lists):
    assert lists(read("a,b\n0,0\n0,0\n5,7\n5,7\n")) == {"a": [0, 0, 5, 5], "b": [0, 0, 7, 7]}
    assert lists(read("a,b\n0,0\n1,1\n2,2\n3,3\n")) == {"a": [0, 1, 2, 3], "b": [0, 1, 2, 3]}


def test_the_danish_fire_claims_are_read_as_they_are(shared):
    path = shared / "data" / "danish-fire.csv"
    portfolio = read_risks(path)
    expected = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(1, 2, 3))
    assert list(portfolio.risks) == ["Building", "Contents", "Profits"]
    assert np.array_equal(portfolio.observations, expected)
    assert (len(portfolio.notes), portfolio.files) == (2, (path,))


def test_profits_are_negated_and_a_tail_is_declared(read, lists):
    assert lists(read("a,b\n1,(2)\n", profit=True)) == {"a": [-1], "b": [2]}
    portfolio = read("a,b\n1,2\n", tail="1%")
    assert (portfolio.risks["b"].tail, portfolio.observations) == (0.01, None)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Risk,Loss\nFire,1\nHail,7\nFIRE ,3\nfire,2\n", {}),
        ("x,Peril,Year\n1,Fire,2001\n7,Hail,2001\n3,Fire,2002\n2,Fire,2003\n", {}),
        ("Fire,1\nHail,7\nFire,3\nFire,2\n", {}),
        ("Risk,Loss,Limit\nFire,1,9\nHail,7,9\nFire,3,9\nFire,2,8\n", {}),
        ("k,x,y\nFire,1,9\nHail,7,9\nFire,3,9\nFire,2,8\n", {"layout": "long", "columns": "k,x"}),
        ("k,x,y\nFire,1,9\nHail,7,9\nFire,3,9\nFire,2,8\n", {"columns": "k,x"}),
        ("Risk,Loss\nFire,1\nHail,7\nWar,5\nFire,3\nFire,2\n", {"columns": ["fire", "hail"]}),
        ("Risk,Loss\nFire,1\nHail,7\nFire,3\nFire,2\nTotal,13\n", {}),
    ],
)
def test_a_long_table_gives_the_wide_answer(read, lists, text, options):
    portfolio = read(text, **options)
    assert lists(portfolio) == {"Fire": [1, 3, 2], "Hail": [7]}
    assert portfolio.observations is None


def test_risks_in_a_long_table_may_be_numbered(read, lists):
    assert lists(read("risk,loss\n1,5\n2,6\n1,7\n2,8.5\n")) == {"1": [5, 7], "2": [6, 8.5]}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("risk,gross,net\na,1,2\nb,3,4\na,5,6\n", "--layout long --columns RISK,LOSS"),
        ("risk,loss\na,1\n,3\na,5\nb,2\n", "row 3.*no risk name"),
        ("risk,loss\na,1\nb,oops\na,5\nb,2\n", "row 3.*oops"),
        ("x,probability\n1,0.5\n2,0.3\n", "sum to 0.8"),
        ("x,probability\n1,1.5\n2,-0.5\n", "row 3.*negative"),
        ("x,probability\n1,1\n2,\n", "row 3.*missing"),
        ("x,prob x,y,prob y\n1,1,2,1\n", "several columns of probabilities"),
        ("x,cumulative probability\n1,0.5\n2,1\n", "cumulative"),
        ("RP,x\n10,5\n100,4\n", "rows 2 and 3.*falls"),
        ("RP,x\n10,5\n10,6\n", "same return period"),
        ("RP,x\n0.5,5\n10,6\n", "at least 1"),
        ("RP,x\n10,5\n", "at least two"),
    ],
)
def test_an_inconsistent_layout_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("a,b,Probability\n0,1,0.75\n10,5,0.25\n", {}),
        ("p,a,b\n75%,0,1\n25%,10,5\n", {}),
        ("PROB,a,b\n75,0,1\n25,10,5\n", {"columns": "a,b"}),
        ("n,a,b\n3,0,1\n1,10,5\n", {"probability": "n"}),
        ("risk,loss,prob\nb,1,.75\na,0,.75\na,10,.25\nb,5,.25\n", {}),
    ],
)
def test_a_column_of_probabilities_weights_the_rows(read, text, options):
    portfolio = read(text, **options)
    laws = {name: [*law.values, *law.probabilities] for name, law in portfolio.risks.items()}
    assert laws == {"a": [0, 10, 0.75, 0.25], "b": [1, 5, 0.75, 0.25]}
    assert portfolio.observations is None


def test_columns_override_a_weight_that_is_no_probability(read, lists):
    portfolio = read("a,weight\n1,70\n2,85\n", columns="a")
    assert lists(portfolio) == {"a": [1, 2]}
    assert "Ignored column 'weight'" in portfolio.notes[0]


PERIODS = (10, 100, 1000)


@pytest.mark.parametrize(
    ("heading", "cells", "options"),
    [
        ("Return Period (years)", PERIODS, {}),
        ("RP", ["1 in 10", "1-in-100", "1000 years"], {}),
        ("Exceedance probability", [0.1, 0.01, 0.001], {}),
        ("AEP", ["10%", "1%", "0.1%"], {}),
        ("EP (%)", [10, 1, 0.1], {}),
        ("T", PERIODS, {"layout": "exceedance"}),
    ],
)
def test_an_exceedance_table_of_an_exponential_law_gives_that_law(read, heading, cells, options):
    portfolio = read(csv((heading, cells), ("wind", [5 * math.log(t) for t in PERIODS])), **options)
    law = pickle.loads(pickle.dumps(portfolio.risks["wind"]))
    survival = np.array([0.1, 0.03, 0.005, 1e-3, 1e-30])
    assert law.tail == pytest.approx(0.1)
    assert law.isf(survival) == pytest.approx(-5 * np.log(survival))
    assert law.ppf(np.array([0.995, 1.0])) == pytest.approx([5 * math.log(200), math.inf])
    assert "linearly in log T" in portfolio.notes[-1]


def test_a_long_exceedance_table_may_be_in_any_order_and_end_flat(read):
    risks = read("peril,rp,loss\nA,100,9\nB,1,0\nA,10,2\nB,50,4\nA,200,9\n").risks
    assert risks["A"].isf(np.array([0.1, 0.01, 0.0])) == pytest.approx([2, 9, 9])
    assert (risks["A"].tail, risks["B"].tail) == (0.1, None)

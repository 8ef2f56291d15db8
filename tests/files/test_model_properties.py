"""Random tables of models, against pandas, and random nonsense."""

import io
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sharpbounds as sb
from sharpbounds._files import limits
from sharpbounds._files.formats import delimited

SEEDS = st.integers(0, 2**32)
WRITERS = {
    "csv": lambda frame: frame.to_csv(index=False).encode(),
    "european": lambda frame: frame.to_csv(index=False, sep=";", decimal=",").encode(),
    "parquet": lambda frame: frame.to_parquet(),
    "xlsx": lambda frame: frame.to_excel(out := io.BytesIO(), index=False) or out.getvalue(),
}


def read_back(content, **options):
    """All but the first lines of a text go through the fast paths."""
    sizes = mock.patch.multiple(delimited, FIRST_BLOCK=1600, BLOCK=500, LARGE=0)
    with TemporaryDirectory() as folder, sizes:
        (path := Path(folder, "input")).write_bytes(content)
        return sb.read_risks(path, **options)


@given(SEEDS, st.sampled_from(list(WRITERS)), st.booleans())
def test_a_period_table_gives_the_sums_that_pandas_gives(seed, form, named):
    rng, periods, samples = np.random.default_rng(seed), 20, 3
    frame = pd.DataFrame(
        {
            "Period": rng.integers(1, periods + 1, 90),
            "PeriodWeight": 1 / periods,
            "EventId": rng.integers(1, 999, 90),
            "Peril" if named else "SummaryId": rng.choice(["a", "b"] if named else [1, 2], 90),
            "SampleId": rng.permutation([-1, 1, 2, 3, -2, 3] * 15),
            "Loss": rng.integers(1, 10**6, 90) / 100,
            "ImpactedExposure": 1e6,
        }
    )
    label = frame.columns[3]
    sums = frame.pivot_table("Loss", ["Period", "SampleId"], label, "sum", fill_value=0)
    every = pd.MultiIndex.from_product([range(1, periods + 1), range(1, samples + 1)])
    right = sums.reindex(every, fill_value=0).rename(columns=str)
    portfolio = read_back(WRITERS[form](frame[rng.permutation(frame.columns)]))
    assert portfolio.observations == pytest.approx(right[list(portfolio.risks)].to_numpy())
    assert sorted(portfolio.risks) == list(right.columns)


@given(SEEDS, st.integers(12, 60))
def test_subtotals_are_found_in_any_place_and_under_any_name(seed, size):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.lognormal(4, 1, (size, 6)), columns=list("ghijkl"))
    frame = frame.assign(m=frame.g + frame.h, n=frame.i + frame.j + frame.k, o=frame.sum(axis=1))
    portfolio = read_back(WRITERS["csv"](frame[rng.permutation(frame.columns)].round(2)))
    assert sorted(portfolio.risks) == list("ghijkl")


@settings(max_examples=100)
@given(SEEDS, st.integers(4, 40), st.integers(1, 8))
def test_independent_losses_are_all_risks(seed, size, count):
    rng = np.random.default_rng(seed)
    names = ["Rates", "Interest rate", "FX", "Equity", "Year 1", "Premium", "Storm", "Credit"]
    losses = rng.lognormal(6, 1, (size, count)).round(seed % 3)
    frame = pd.DataFrame(losses, columns=rng.permutation(names)[:count])
    assert read_back(WRITERS["csv"](frame)).observations.tolist() == losses.tolist()


HEADINGS = [
    "Period",
    "PeriodWeight",
    "Year",
    "Trial",
    "EventId",
    "SummaryId",
    "SampleId",
    "SampleType",
    "EPType",
    "Peril",
    "Region",
    "Loss",
    "Fire",
    "Rate",
    "Probability",
    "RP",
    "EP",
    "Percentile",
    "SD",
    "Exposure",
    "p_a",
    "p_b",
    "Total",
    "RP10",
    "RP100",
    "Date",
    "Gross",
    "Net",
]
CELLS = [
    [1, 2, 3],
    [-1, 1, 2],
    [0.5],
    [0, 0.1, 0.9, 1],
    [10, 100, 1000, 5.5, ""],
    ["a", "b", "All"],
    ["AEP", "OEP", "", "NA", 1, "Mean"],
    [1e308, -1e308, 1e-320, 0],
    ["2024-01-02", "2024-01-03"],
]
OPTIONS = {
    "layout": [
        "wide",
        "long",
        "rows",
        "periods",
        "events",
        "exceedance",
        "percentiles",
        "densities",
    ],
    "periods": [1, 3, 50],
    "where": [{1: 1}, {2: "a"}, {2: ""}],
    "columns": ["1", "1,2", "a", "Loss"],
    "probability": [1, 2],
    "labels": [1, 3],
    "profit": [True],
}


def nonsense(rng):
    names, size = rng.choice(HEADINGS, rng.integers(1, 7), replace=False), rng.integers(1, 7)
    kinds = [
        CELLS[rng.choice(len(CELLS), p=np.array([8, 2, 2, 3, 6, 3, 1, 1, 1]) / 27)] for _ in names
    ]
    rows = [[kind[rng.integers(len(kind))] for kind in kinds] for _ in range(size)]
    options = {
        key: values[rng.integers(len(values))]
        for key, values in OPTIONS.items()
        if rng.random() < (0.4 if key == "layout" else 0.1)
    }
    return "\n".join(",".join(map(str, row)) for row in [names, *rows]), options


@settings(max_examples=400)
@given(SEEDS)
def test_any_mixture_of_roles_gives_finite_risks_or_an_input_error(seed):
    text, options = nonsense(np.random.default_rng(seed))
    with suppress(sb.InputError):
        risks = read_back(text.encode(), **options).risks
        assert risks
        assert all(np.isfinite(law).all() for law in risks.values() if isinstance(law, np.ndarray))


def test_labels_follow_the_joint_rows(read):
    wide = read("a,state,b\n1.5,2,7\n,1,\n4,1,9\n", labels="State")
    assert (list(wide.risks), wide.labels["state"].tolist()) == (["a", "b"], [2, 1])
    text = "Year,Peril,ENSO,Loss\n2,a,Nina,1\n1,b,Nino,2\n2,b,nina,4\n"
    periods = read(text, periods=2, labels="enso")
    assert periods.observations.tolist() == [[0, 2], [1, 4]]
    assert periods.labels["ENSO"].tolist() == ["Nino", "Nina"]
    long = read("Sim,Risk,State,Loss\n1,a,x,1\n2,a,y,2\n2,b,y,3\n1,b,x,5\n", labels="State")
    assert (long.observations.tolist(), list(long.labels["State"])) == (
        [[1, 5], [2, 3]],
        ["x", "y"],
    )
    for content, options, cause in [
        (text, {"periods": 3}, "1 period with no row"),
        (text.replace("nina", "Nino"), {"periods": 2}, "row 4.*differs"),
        ("a,ENSO\n1,x\n2,\n", {}, "row 3.*missing"),
        ("a,b,ENSO\n1,3,x\n2,,y\n", {}, "cannot label"),
    ]:
        with pytest.raises(sb.InputError, match=cause):
            read(content, labels="ENSO", **options)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"periods": 10**12}, "past the limit"),
        ({"periods": limits.PERIODS, "where": "Peril=a,b"}, "outcomes times risks is past"),
        ({"periods": 2.5}, "whole number"),
        ({"periods": 3, "tail": 0.1}, "no --tail"),
        ({"periods": 3, "layout": "events"}, "period loss table"),
        ({"where": "Peril"}, "COLUMN=VALUE"),
        ({"where": {"Peril": None}}, "a text or a number"),
        ({"where": "Perl=a"}, "Did you mean 'Peril'"),
        ({"where": "Peril=z"}, "no value 'z'. It has 'a', 'b'"),
        ({"where": ["Peril=a", "Year=2"]}, "no row where"),
    ],
)
def test_a_bad_option_of_a_model_table_is_refused(read, monkeypatch, options, cause):
    monkeypatch.setattr(limits, "CELLS", 1000)
    with pytest.raises(sb.InputError, match=cause):
        read("Year,Peril,Loss\n1,a,5\n2,b,7\n", **options)


def test_the_index_that_pandas_merges_in_a_workbook_is_filled_down(read, lists):
    frame = pd.DataFrame({"Year": [1, 1, 3, 3], "Peril": list("abab"), "Loss": [1.5, 2, 3, 4]})
    frame.set_index(["Year", "Peril"]).to_excel(saved := io.BytesIO())
    assert lists(read(saved.getvalue(), periods=3)) == {"a": [1.5, 0, 3], "b": [2, 0, 4]}


def test_names_that_repeat_under_groups_are_joined_to_them(read):
    portfolio = read(",AEP,,OEP,\nRP,Wind,Hail,Wind,Hail\n10,5,2,4,1\n100,9,7,8,6\n")
    assert list(portfolio.risks) == ["AEP Wind", "AEP Hail"]


def test_oasis_samples_have_their_published_figures(shared):
    (losses,) = sb.read_risks(shared / "data" / "oasis" / "gul_S1_splt.csv").risks.values()
    assert (len(losses), (losses == 0).sum()) == (10_000, 6988)
    assert losses.mean() == pytest.approx(232_122.906)

import base64
import csv
import re
from datetime import date
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sharpbounds as sb

NAMES = ["=1+1", "<script>x</script>", r"$\bad{$ [bold]火"]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data

    def pictures(self):
        prefix = "data:image/svg+xml;base64,"
        assert all(link.startswith(prefix) for link in self.links)
        drawings = (base64.b64decode(link.removeprefix(prefix)) for link in self.links)
        return [" ".join(ElementTree.fromstring(drawing).itertext()) for drawing in drawings]


def test_the_report_stands_alone_and_names_stay_text_everywhere(run):
    table = pd.DataFrame(np.random.default_rng(0).lognormal(size=(200, 3)), columns=NAMES)
    table.to_csv("odd.csv", index=False)
    found = run(
        "bounds odd.csv --var 0.9 --bootstrap 3 --rtol 0.01 --report r.html --scenarios s.csv"
    )
    assert found.status == 0 and all(name in found.err for name in NAMES)
    page = Page("r.html")
    assert "script" not in page.tags and all(name in page.text for name in NAMES)
    levels, dependence, _, shares = page.pictures()
    assert all(word in levels for word in ("best", "independent", "comonotonic", "observed"))
    assert all(name in dependence and name in shares for name in NAMES)
    upper = re.search(r"worst +\S+ +\[\S+ (\S+)\]", found.out)[1]
    limit = re.search(r"as high as ([\d.]+\d)", page.text)[1]
    assert float(limit) == pytest.approx(float(upper), rel=1e-3)
    for words in (
        "The observed VaR 90% is",
        date.today().isoformat()[:4],
        "Sampling error",
        "Seed 0",
        sb.__version__,
        "SHA-256",
    ):
        assert words in page.text
    with open("s.csv", encoding="utf-8-sig") as file:
        assert next(csv.reader(file)) == ["'=1+1", *NAMES[1:]]


@pytest.mark.parametrize(
    "line",
    [
        "operational-risk.toml --es 0.99",
        "losses.csv --columns Fire --var 0.9",
        "losses.csv --tail-probability 500 --weights 1,-1,1",
        "losses.csv --variance --stop-loss 100",
        "losses.csv --var 0.9 --aggregate max",
        "losses.csv --tail-probability 1e9 --aggregate min",
    ],
)
def test_a_report_is_written_for_every_kind_of_result(run, line):
    assert run(f"bounds {line} --rtol 0.05 --report r.html").status == 0
    page = Page("r.html")
    assert bool(page.pictures()) != ("is infinite whatever" in page.text)
    assert not re.search(r"\b(nan|None)\b", page.text)


@pytest.mark.parametrize("name", ["s.csv", "s.parquet"])
def test_scenarios_have_the_marginals_and_the_worst_var(run, name):
    line = f"bounds operational-risk.toml --var 0.9 --rtol 0.01 --scenarios {name}"
    worst = run(f"{line} --scenario-count 20000 --save-coupling c --json").json["results"][0][
        "worst"
    ]
    table = pd.read_csv(name) if name == "s.csv" else pd.read_parquet(name)
    assert np.sort(table.sum(axis=1))[17_999] == pytest.approx(worst["value"], rel=0.01)
    for column, risk in sb.read_risks("operational-risk.toml").risks.items():
        assert stats.kstest(table[column], risk.cdf).pvalue > 1e-4
    assert sb.Coupling.load("c").value == pytest.approx(worst["value"], rel=0.01)


def test_the_danish_claims_work_as_they_are(run, shared):
    found = run("bounds --var 0.99 --es 0.99 --report r.html", shared / "data" / "danish-fire.csv")
    assert "Building, Contents, Profits: 2,167 values each" in found.err
    assert "as high as 44.77129" in Page("r.html").text


@pytest.mark.parametrize(
    ("flags", "place"),
    [("--var 99.9% --tail 1%", 8999), ("--var 99.9%", 9989), ("--var 90% --weights 1,2,-1", 8999)],
)
def test_a_scenario_file_of_samples_has_the_worst_var_as_its_own(run, flags, place):
    found = run(
        f"bounds losses.csv {flags} --rtol 0.01 --scenarios s.csv --scenario-count 10000 --json"
    )
    worst, totals = found.json["results"][0]["worst"], pd.read_csv("s.csv") @ found.json["weights"]
    assert worst["lower"] - 1e-9 <= np.sort(totals)[place] <= worst["upper"] + 1e-9
    assert ("The file's own VaR 90% stands for" in found.err) == ("--tail" in flags)


def test_a_limit_in_words_is_the_outer_end(run):
    line = "bounds losses.csv --tail 10% --var 99% --max-cells 30 --json --report r.html"
    worst, text = run(line).json["results"][0]["worst"], Page("r.html").text
    limit = float(re.search(r"is at most ([\d,.]*\d)", text)[1].replace(",", ""))
    assert worst["lower"] < worst["upper"] <= limit < 1.1 * worst["upper"]
    assert "simulated" not in text


def test_a_report_draws_no_empty_chart_and_keeps_to_one_number_of_decimals(run):
    assert run("bounds operational-risk.toml --var 99% --es 99% --report r.html").status == 0
    page = Page("r.html")
    assert sum("of the total" in picture for picture in page.pictures()) == 1
    table = page.text.split("The figures")[1].split("Best and worst")[0]
    assert "2,556,326" in table and not re.search(r"\d\.\d", table)


def test_the_danish_claims_at_their_last_row_run_to_the_end_with_a_note(run, shared):
    found = run("bounds --var 99.95% --es 99% --report r.html", shared / "data" / "danish-fire.csv")
    assert found.status == 0 and "VaR 99.95% rests on one row" in found.err


def test_the_report_prints_numbers_from_which_the_outer_end_can_be_worked_out(run):
    rows = np.random.default_rng(0).lognormal(3, 1, (20_000, 3)).round(3)
    pd.DataFrame(rows, columns=list("abc")).to_csv("smooth.csv", index=False)
    found = run("bounds smooth.csv --var 95% --es 95% --report r.html --proof p --json")
    assert run("verify p").status == 0 and run("verify losses.csv").status == 2
    page = Path("r.html").read_text(encoding="utf-8")
    var, es = (part.split("Sum")[0] for part in page.split("by hand")[1:])
    starts, kinks = (
        np.array(re.findall(r'number">([\d.e+-]+)<', t)[::2], float) for t in (var, es)
    )
    width = float(re.search(r"Here r = (\S+)\. ", page)[1])
    assert np.clip((rows - starts) / width, 0, 1).mean(axis=0).sum() <= 0.05 + 1e-10
    ends = starts.sum() + width, kinks.sum() + (rows - kinks).clip(0).mean(axis=0).sum() / 0.05
    assert ends == pytest.approx([each["worst"]["upper"] for each in found.json["results"]], 1e-4)


def test_a_proof_that_cannot_be_given_is_refused_before_the_work(run):
    for flags in ("--variance", "--trust-share 50%", "--aggregate max"):
        found = run(f"bounds losses.csv {flags} --proof p")
        assert (found.status, found.out) == (2, "") and "proof" in found.err

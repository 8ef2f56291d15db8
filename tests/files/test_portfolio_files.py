import json

import numpy as np
import pytest

from sharpbounds import InputError
from sharpbounds._files.portfolios import assembly

EXAMPLE = """version = 1
[[risks]]
name = "fraud"
distribution = "genpareto"
c = 1.19
scale = 774
count = 2
weight = 0.5

[[risks]]
file = "data.csv"
column = "market"
tail = 0.01
"""
LOMAX = '[[risks]]\ndistribution = "lomax"\nc = 2\n'
DATA = '[[risks]]\nfile = "data.csv"\n'


@pytest.fixture(autouse=True)
def data(tmp_path):
    (tmp_path / "data.csv").write_text("Year,Market,Credit\n2001,1.5,7\n2002,4,2\n")


@pytest.mark.parametrize(
    "text",
    [
        EXAMPLE,
        EXAMPLE.upper().replace("FRAUD", "fraud").replace("DATA.CSV", "data.csv"),
        EXAMPLE.replace("\n", "\r\n").encode("utf-16"),
        EXAMPLE.replace(" = ", "\xa0= ").replace("0.01", '"1%"').replace("data", ".\\\\data"),
    ],
)
def test_a_portfolio_file_gives_its_risks(read, tmp_path, text):
    portfolio = read(text, "p.toml")
    assert portfolio.descriptions == {
        "fraud 1": "genpareto(c=1.19, scale=774)",
        "fraud 2": "genpareto(c=1.19, scale=774)",
        "Market": "2 values, the top 1%",
    }
    first, second, market = portfolio.risks.values()
    assert first is second
    assert first.isf(0.01) == pytest.approx(774 * (100**1.19 - 1) / 1.19)
    assert (list(market.values), market.tail) == ([1.5, 4], 0.01)
    assert portfolio.weights == (0.5, 0.5, 1)
    assert portfolio.files == (tmp_path / "p.toml", tmp_path / "data.csv")


def test_unnamed_risks_get_distinct_names_and_no_weights(read):
    portfolio = read(LOMAX * 2 + DATA)
    assert list(portfolio.risks) == ["lomax", "lomax (2)", "Market", "Credit"]
    assert (portfolio.weights, portfolio.observations) == (None, None)


def test_parameters_that_differ_only_in_case_stay_apart(read):
    (law,) = read('[[risks]]\ndistribution = "hypergeom"\nm = 20\nn = 7\nN = 12').risks.values()
    assert law.kwds == {"M": 20, "n": 7, "N": 12}


def test_columns_of_one_file_are_read_once_and_stay_joint(read, monkeypatch):
    calls, real = [], assembly.read_table
    monkeypatch.setattr(assembly, "read_table", lambda *args: calls.append(args) or real(*args))
    portfolio = read(f'{DATA}column = 3\n{DATA}column = "market"\nname = "M"\n')
    assert (len(calls), list(portfolio.risks)) == (1, ["Credit", "M"])
    assert portfolio.observations.tolist() == [[7, 1.5], [2, 4]]
    assert np.shares_memory(portfolio.observations, portfolio.risks["M"])


def test_each_risk_has_its_own_reading_options(read, lists, tmp_path):
    (tmp_path / "long.txt").write_text("risk;loss\na;1.000\nb;2\na;3\n")
    text = '[[risks]]\nfile = "long.txt"\ncolumn = "A"\ndecimal = ","\nprofit = true\n'
    assert lists(read(f'{text}{DATA}column = "Credit"')) == {"a": [-1000, -3], "Credit": [7, 2]}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("version = 2\n" + LOMAX, "version 2.*Upgrade"),
        ("version = true\n" + LOMAX, "version must be"),
        ("version = 1\n", "no risks"),
        (LOMAX.replace("risks", "risk"), "Did you mean 'risks'"),
        (LOMAX.replace("lomax", "lomx"), "risk 1: .*Did you mean 'lomax'"),
        (LOMAX.replace("lomax", "Normal"), "Did you mean 'norm'"),
        (LOMAX.replace("lomax", "describe"), "not a distribution"),
        (LOMAX.replace("distribution", "distrbution"), "Did you mean 'distribution'"),
        (LOMAX.replace("c = 2", ""), "c is missing"),
        (LOMAX.replace("2", "-2"), "invalid parameters"),
        (LOMAX.replace("2", "nan"), "finite"),
        (LOMAX.replace("2", '"1 + 1"'), "one number"),
        (LOMAX.replace("2", "2,5"), "not valid TOML.*line 3"),
        (LOMAX + "scael = 3", "Did you mean 'scale'"),
        (LOMAX + "wieght = 3", "Did you mean 'weight'"),
        (LOMAX + "scale = 0", "scale must be above 0"),
        (LOMAX + "C = 3", "twice"),
        (LOMAX + "count = 0", "count must be"),
        (LOMAX + "count = 1.5", "count must be"),
        (LOMAX + "count = 1000000000000", "past the limit"),
        (LOMAX + "weight = inf", "weight must be"),
        (LOMAX + "tail = 0.01", "from a file"),
        ((LOMAX + 'name = "x"\n') * 2, r"risk 2 \('x'\).*same name"),
        (DATA + 'colum = "Market"', "Did you mean 'column'"),
        (DATA + 'name = "x"', "2 risks and there is one name"),
        (DATA + "tail = 5", "tail must be"),
        (f'{DATA}column = "Credit"\n{DATA}column = "Markt"', "risk 2.*Did you mean 'Market'"),
        (DATA.replace("data", "date"), "does not exist"),
        (DATA.replace("data.csv", "p.toml"), "is a portfolio file"),
    ],
)
def test_a_faulty_portfolio_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text, "p.toml")


def test_a_table_option_is_not_ignored_for_a_portfolio(read):
    with pytest.raises(InputError, match="takes no --profit"):
        read(LOMAX, profit=True)


def test_every_reference_portfolio_can_be_built(shared):
    cases = json.loads((shared / "reference" / "cases.json").read_text())
    for risks in {json.dumps(case["risks"]): case["risks"] for case in cases}.values():
        portfolio = assembly.build_portfolio(risks, shared / "data")
        assert len(portfolio.risks) == sum(risk.get("count", 1) for risk in risks)

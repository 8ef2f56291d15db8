import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import sharpbounds as sb


def test_the_table_has_each_dependence_and_says_what_was_read(run):
    found = run("bounds operational-risk.toml --var 99%")
    assert found.status == 0 and "Read 8 risks" in found.err
    for words in ("best", "178,304", "independent", "simulated", "514,101.8", "worst", "2,556,326"):
        assert words in found.out


def test_json_has_the_fields_of_schema_1_and_infinity_as_text(run):
    printed = run("bounds operational-risk.toml --var 0.99 --es 0.99 --json --seed 3").json
    assert (printed["schema"], printed["seed"], printed["version"]) == (1, 3, sb.__version__)
    quantile, shortfall = printed["results"]
    assert (quantile["measure"], quantile["level"], len(printed["risks"])) == ("VaR", 0.99, 8)
    assert set(quantile["worst"]) == {"value", "lower", "upper", "converged", "method"}
    assert quantile["best"]["upper"] < quantile["comonotonic"] < quantile["independent"]
    assert (
        shortfall["best"]["lower"] == shortfall["independent"] == shortfall["comonotonic"] == "inf"
    )


def test_every_flag_of_a_measure_gives_what_the_library_does(run):
    flags = "--rvar 90%:95% --tail-probability 400 --inclusive --stop-loss 300 --entropic 0.001"
    printed = run(
        f"bounds losses.csv {flags} --mean --variance --weights 1,2,0.5 --rtol 0.02 --json"
    ).json
    measures = [
        sb.RVaR(0.9, 0.95),
        sb.TailProbability(400, True),
        sb.StopLoss(300),
        sb.Entropic(0.001),
    ]
    portfolio = sb.read_risks("losses.csv")
    expected = sb.batch(
        portfolio, [*measures, sb.Mean(), sb.Variance()], weights=[1, 2, 0.5], rtol=0.02
    )
    for result, item in zip(printed["results"], expected, strict=True):
        assert (result["best"]["value"], result["worst"]["value"]) == (
            item.best.value,
            item.worst.value,
        )
    totals = portfolio.observations @ [1, 2, 0.5]
    assert printed["results"][-1]["observed"] == pytest.approx(totals.var())


@pytest.mark.parametrize("aggregate", ["product", "min", "max"])
def test_the_comparisons_of_other_aggregates_lie_between_the_bounds(run, aggregate):
    (result,) = run(f"bounds losses.csv --es 0.9 --aggregate {aggregate} --rtol 0.05 --json").json[
        "results"
    ]
    for name in ("independent", "comonotonic", "observed"):
        assert result["best"]["lower"] * 0.99 <= result[name] <= result["worst"]["upper"] * 1.000001


def test_a_case_that_needs_the_body_is_null_with_its_reason(run):
    (result,) = run("bounds losses.csv --tail 1% --var 0.999 --json").json["results"]
    assert result["best"] is result["independent"] is None and "top 1%" in result["best_reason"]
    assert result["worst"]["lower"] > result["comonotonic"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("bounds losses.csv --var 99.5", "99.5%"),
        ("bounds losses.csv --rvar 0.9", "two levels"),
        ("bounds losses.csv --tail 1% --var 0.9", "top 1%"),
        ("bounds losses.csv --weights 1,x", "--weights"),
        ("bounds losses.csv --weights 1,2", "2 weights"),
        ("bounds losses.csv --variance --aggregate max", "cannot be bounded"),
        ("bounds losses.csv --report losses.csv", "overwrite the input"),
        ("bounds losses.csv --report nowhere/r.html", "does not exist"),
        ("bounds losses.csv --scenarios out.txt", ".csv or a .parquet"),
        ("bounds losses.csv --stop-loss nan", "finite"),
        ("bounds losses.csv --seed -1", "seed"),
        ("bounds losses.csv --varr 0.9", "--varr"),
        ("bounds operational-risk.toml --bootstrap 9", "no risk is given as a sample"),
        ("bounds missing.csv", "missing.csv"),
        ("bounds", "FILE"),
        ("mixability losses.csv --aggregate max", "sum or a product"),
    ],
)
def test_bad_input_exits_2_with_one_line_and_writes_nothing(run, line, words):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    found = run(line)
    assert (found.status, found.out, found.err.count("\n")) == (2, "", 1) and words in found.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_mixability_prints_its_verdict_and_saves_the_witness(run):
    Path("units.toml").write_text('[[risks]]\ndistribution = "bernoulli"\np = 0.4\ncount = 5\n')
    assert run("mixability units.toml --json").json["centre"] == pytest.approx(2)
    assert run("mixability units.toml --save-coupling mix").out.startswith("Mixable: ")
    assert (sb.Coupling.load("mix").sample(20, seed=0).sum(axis=1) == 2).all()
    assert run("mixability losses.csv").out.startswith("Not mixable: the mean inequality")


def test_the_bank_portfolio_runs_from_a_portfolio_file(run, shared):
    table = shared / "data" / "dnb-tail.csv"
    fitted = (
        (0.7213475, 648.1388188309454),
        (0.57474, 630.1746479904863),
        (0.2489763, 425.58032155047385),
    )
    Path("dnb.toml").write_text(
        "".join(
            f"[[risks]]\nfile = '{table}'\ncolumn = '{c}'\ntail = 0.01\n"
            for c in ("Market", "Credit", "Asset")
        )
        + "".join(
            f"[[risks]]\ndistribution = 'lognorm'\ns = {s}\nscale = {scale}\n"
            for s, scale in fitted
        )
    )
    printed = run("bounds dnb.toml --var 99.97% --json --report r.html --scenarios s.csv").json
    worst = printed["results"][0]["worst"]
    assert worst["converged"] and worst["lower"] <= 105839.5289 and worst["upper"] >= 105839.0914
    assert np.loadtxt("s.csv", delimiter=",", skiprows=1).shape == (100_000, 6)


def test_importing_and_help_load_nothing_heavy():
    script = (
        "import sys, sharpbounds; from sharpbounds._cli import main; main(['bounds', '--help']);"
        "assert not {'numpy', 'scipy', 'numba', 'pandas', 'matplotlib'} & set(sys.modules)"
    )
    shown = subprocess.run(
        [sys.executable, "-c", script], check=True, capture_output=True, text=True
    )
    assert "Examples:" in shown.stdout


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_a_first_run_says_that_it_compiles_and_ctrl_c_ends_it_cleanly(run, tmp_path):
    Path("slow.toml").write_text('[[risks]]\ndistribution = "gamma"\na = 3\ncount = 9\n')
    with subprocess.Popen(
        [
            sys.executable,
            "-m",
            "sharpbounds",
            "bounds",
            "slow.toml",
            "--rtol",
            "0",
            "--report",
            "r.html",
        ],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        assert process.stderr.readline().startswith("Compiling")
        process.send_signal(signal.SIGINT)
        assert process.communicate() == ("", "Interrupted.\n")
    assert process.returncode == 130 and not Path("r.html").exists()


def test_a_failure_that_is_not_the_inputs_exits_1_and_keeps_the_other_results(run, monkeypatch):
    monkeypatch.setattr("sharpbounds._solver.routes.value_at_risk", lambda *_: 1 / 0)
    found = run("bounds operational-risk.toml --var 0.9 --es 0.9")
    assert found.status == 1 and "ZeroDivisionError" in found.err and "[inf, inf]" in found.out


def test_no_comparison_lies_outside_the_bounds(run):
    (result,) = run("bounds losses.csv --var 99% --aggregate max --json").json["results"]
    for name in ("independent", "comonotonic", "observed"):
        assert result["best"]["lower"] <= result[name] <= result["worst"]["upper"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--var 99.99%", "VaR 99.99% is beyond the data, which reach 1 in 1,000"),
        ("--var 99.9%", "rests on one row"),
        ("--es 99.5%", "ES 99.5% rests on 5 rows"),
        ("--var 99.99% --tail 1%", None),
        ("--var 99%", None),
    ],
)
def test_a_level_that_rests_on_few_rows_gets_a_note(run, flags, words):
    found = run(f"bounds losses.csv {flags} --rtol 0.01")
    assert found.status == 0 and ("--bootstrap" in found.err) == bool(words)
    assert (words or "") in found.err

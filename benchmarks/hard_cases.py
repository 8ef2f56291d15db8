"""Ordinary questions that are easy to answer slowly or widely."""

import contextlib
import io
import json
import signal
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import portfolios
from printing import heading, ratio, row, seconds
from scipy import stats
from timing import apart

LOSSES = Path(__file__).resolve().parents[1] / "examples" / "losses.csv"
LIMIT = 20  # seconds of processor time, after which a question is given up
POLICIES = """\
[[risks]]
name = "policy"
distribution = "lognorm"
s = 1.0
count = {count}
"""


def command(*arguments):
    """The ends of every bound that `sharpbounds bounds` reports."""
    from sharpbounds._cli import main

    with (
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()),
    ):
        assert main(["bounds", *arguments, "--threads", "1", "--json"]) == 0
    results = json.loads(out.getvalue())["results"]
    return [result[case] for result in results for case in ("best", "worst")]


def solved(case, risks, measure, **options):
    import sharpbounds as sb

    bound = getattr(sb, f"{case}_case")(risks, measure(sb), threads=1, **options)
    return [{"lower": bound.lower, "upper": bound.upper, "converged": bound.converged}]


def small_mixed(small):
    risks = [stats.genpareto(0.4, scale=8)] * 2 + [np.array([10, 25, 7, 90, 14]) / 2]
    return solved("worst", risks, lambda sb: sb.VaR(0.7), rtol=5e-3 if small else 1e-4)


def difference(small):
    budget = ["--max-cells", "300000"] * small
    return command(str(LOSSES), "--var", "99%", "--weights", "1,1,-1", *budget)


def policies(small):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "policies.toml")
        path.write_text(POLICIES.format(count=3 if small else 100_000))
        return command(str(path))


def like_lognormals(small):
    return solved("best", [stats.lognorm(1)] * (3 if small else 3000), lambda sb: sb.ES(0.99))


def pareto_product(small):
    risks = portfolios.marginals("scaled3" if small else "scaled500")
    return solved("best", risks, lambda sb: sb.Mean(), aggregate="product")


QUESTIONS = {
    "worst VaR 70% of two Pareto risks and five values": small_mixed,
    "`examples/losses.csv --var 99% --weights 1,1,-1`": difference,
    "a portfolio file with `count = 100000`": policies,
    "best ES 99% of 3,000 like lognormal risks": like_lognormals,
    "best mean product of 500 Pareto risks": pareto_product,
}


class GivenUp(BaseException):
    """Not an Exception, which the command would report as its own failure."""


def give_up(*_):
    raise GivenUp


def answer(question):
    """The time on one thread, the greatest relative width, and whether all converged."""
    warnings.simplefilter("ignore")
    question(small=True)  # so that no compiling is timed
    signal.signal(signal.SIGPROF, give_up)
    started = time.process_time()
    signal.setitimer(signal.ITIMER_PROF, LIMIT)
    try:
        bounds = question(small=False)
    except GivenUp:
        return None
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    spent = time.process_time() - started
    ends = np.array([(bound["lower"], bound["upper"]) for bound in bounds], float)
    widths = np.ptp(ends, axis=1) / np.abs(ends).max(axis=1)
    return spent, widths.max(), all(bound["converged"] for bound in bounds)


def section(options):
    heading("Hard cases", "Question", "Program", "Time", "Width", "Converged", "Speed-up")
    for title, question in QUESTIONS.items():
        earlier = None
        for source in [options.release] * bool(options.release) + [None]:
            program = "sharpbounds" + f" {options.against}" * bool(source)
            found, first = apart(answer, question, source=source), source or not options.release
            if found is None:
                row(title * bool(first), program, f"over {LIMIT} s", "", "", "")
                continue
            spent, width, converged = found
            figures = seconds(spent), f"{width:.1e}", "yes" if converged else "no"
            row(title * bool(first), program, *figures, ratio(earlier, spent) if earlier else "")
            earlier = spent

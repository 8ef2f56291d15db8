"""Runs sharpbounds beside its peers, and prints Markdown tables.

pip install '.[benchmark]'
python benchmarks/run.py [SECTION ...] [--dnb FILE] [--against REVISION]
"""

import argparse
import os
import platform
import subprocess
import tempfile
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path

import facts
import families
import hard_cases
import numpy as np
import practice
import proofs
import tables
import tasks
from portfolios import REFERENCES
from printing import heading, ratio, row, seconds
from timing import process_seconds, timed

ROWS = 100_000
EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
COLUMNS = ("Problem", "Program", "Time", "Memory", "Answer", "Holds", "Speed-up")


def line(problem, program, timing, reference=None, against=None):
    holds = ""
    if reference:
        meets = timing.low <= reference[1] * (1 + 1e-9) and timing.high >= reference[0] * (1 - 1e-9)
        holds = "yes" if meets else "no"
    answer = f"{timing.low:.8g}" + (f" to {timing.high:.8g}" if timing.high != timing.low else "")
    speed = ratio(against.seconds, timing.seconds) if against else ""
    row(
        problem,
        program,
        seconds(timing.seconds),
        f"{timing.megabytes:.0f} MB",
        answer,
        holds,
        speed,
    )


@cache
def port(name, case, rows=ROWS, dnb=None):
    return timed(tasks.port, name, case, rows, dnb, warm_up=(name, case, 20, dnb))


def ours(name, case, rtol, *more, source=None, repeats=7):
    # The warm-up loads the modules and the compiled code, on other marginals.
    other = ("lognormal3", "best", 1e-2)
    return timed(tasks.ours, name, case, rtol, *more, warm_up=other, repeats=repeats, source=source)


def main_job(options):
    heading(f"Brackets to 1e-6, against {ROWS:,} rows", *COLUMNS)
    for title, name, case in (
        ("worst VaR, pareto8", "pareto8", "worst"),
        ("worst VaR, mixed20", "mixed20", "worst"),
        ("worst P(S ≥ 10), pareto3", "pareto3", "tail"),
        ("best mean product, uniform10", "uniform10", "product"),
    ):
        line(title, "rearrangement-algorithm", port(name, case), REFERENCES[name, case])
        # A few runs this short would all fall in one slow spell of the machine.
        run = partial(ours, name, case, 1e-6, repeats=100)
        line("", "sharpbounds", run(), REFERENCES[name, case], port(name, case))
        if options.release:
            earlier = run(source=options.release)
            line(
                "",
                f"sharpbounds {options.against}",
                earlier,
                REFERENCES[name, case],
                port(name, case),
            )


def classical(options):
    heading(f"The classical algorithm on {ROWS:,} rows", *COLUMNS)
    for name in ("pareto8", "mixed20"):
        peer, reference, small = port(name, "worst"), REFERENCES[name, "worst"], ("pareto3", 5000)
        line(f"range, {name}", "rearrangement-algorithm", peer, reference)
        line(
            "",
            "sharpbounds",
            timed(tasks.our_range, name, ROWS, warm_up=small, repeats=3),
            reference,
            peer,
        )
        peer = timed(tasks.aggregate_matrix, name, ROWS, warm_up=small, repeats=3)
        line(f"one matrix, {name}", "aggregate", peer)
        line(
            "",
            "sharpbounds",
            timed(tasks.our_matrix, name, ROWS, warm_up=small, repeats=3),
            None,
            peer,
        )


def no_theorem(options):
    heading("Where no theorem helps: the time to a width of 1e-4", *COLUMNS)
    problems = [
        ("pareto8", "worst", True),
        ("mixed20", "worst", True),
        ("lognormal20", "best", False),
    ]
    for name, case, black_box in problems + [("dnb", "worst", False)] * bool(options.dnb):
        rows, dnb = 2000, options.dnb
        # The peer's width falls about as 1/rows. Only its last run counts.
        for _ in range(4):
            peer = port(name, case, rows, dnb)
            width = (peer.high - peer.low) / peer.high
            if width <= 1e-4 or rows >= 400_000:
                break
            rows = min(int(rows * width / 0.95e-4), 400_000)
        title = f"{case} VaR, {name}" + " as functions" * black_box
        line(title, f"rearrangement-algorithm, {rows:,} rows", peer, REFERENCES[name, case])
        line(
            "", "sharpbounds", ours(name, case, 1e-4, black_box, dnb), REFERENCES[name, case], peer
        )
    found = ours("mixed100", "worst", 1e-4, True, repeats=1)
    line("worst VaR, mixed100 as functions", "sharpbounds", found, REFERENCES["mixed100", "worst"])


def growth(options):
    heading("Growth of `rearrange`", "Rows", "Risks", "Time", "Time an entry", "Bytes an entry")
    shapes = [(10**power, 10) for power in (4, 5, 6, 7)] + [(10**4, 100), (10**4, 1000)]
    for rows, risks in shapes:
        name, entries = f"mixed{risks}", rows * risks
        found = timed(
            tasks.our_matrix, name, rows, warm_up=("pareto3", 5000), repeats=1 + 2 * (rows < 10**6)
        )
        each = f"{1e9 * found.seconds / entries:.0f} ns", f"{1e6 * found.megabytes / entries:.1f}"
        row(f"{rows:,}", f"{risks:,}", seconds(found.seconds), *each)
    heading("Many different risks", "Problem", "Time", "Peak memory of the process", "Width")
    for title, name, case in (
        ("worst VaR of 1,000 Pareto risks", "mixed1000", "worst"),
        ("worst VaR of 1,000 lognormal risks", "lognormal1000", "worst"),
        ("best mean product of 500 uniform risks", "uniform500", "product"),
    ):
        found = timed(tasks.ours, name, case, 1e-4, warm_up=("lognormal3", "best", 1e-2))
        width = f"{(found.high - found.low) / found.high:.0e}" if found.high else "0"
        row(title, seconds(found.seconds), f"{found.total_megabytes:.0f} MB", width)


def files(options):
    import pyarrow
    from pyarrow import csv

    heading(
        "Both cases of VaR 99.5% and ES 99% from a CSV file",
        "Rows × risks",
        "Size",
        "Time",
        "Peak memory of the process",
        *[f"Speed-up over {options.against}"] * bool(options.release),
    )
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        for rows in (100_000, 1_000_000):
            path, sigmas = Path(folder, "losses.csv"), np.linspace(0.5, 1.5, 50)
            columns = {
                f"line {place}": rng.lognormal(5, sigma, rows).round(2)
                for place, sigma in enumerate(sigmas)
            }
            csv.write_csv(pyarrow.table(columns), path)
            del columns
            small = ("bounds", str(EXAMPLES / "losses.csv"))
            # A virtual machine is slow to hand out memory for the first time.
            run = partial(timed, tasks.command, "bounds", str(path), warm_up=small, repeats=2)
            found, size = run(), f"{path.stat().st_size / 1e6:.0f} MB"
            cells = [size, seconds(found.seconds), f"{found.total_megabytes:.0f} MB"]
            if options.release:
                cells.append(ratio(run(source=options.release).seconds, found.seconds))
            row(f"{rows:,} × 50", *cells)


def start(options):
    heading("From a cold process", "Command", "Time", *[options.against] * bool(options.release))
    command = ("-m", "sharpbounds", "bounds")
    example = (*command, str(EXAMPLES / "operational-risk.toml"), "--var", "0.99", "--var", "0.999")
    samples, columns = (*command, str(EXAMPLES / "losses.csv")), []
    for path in [{}] + [{"PYTHONPATH": options.release}] * bool(options.release):
        with tempfile.TemporaryDirectory() as cache_folder:
            environment = os.environ | path | {"NUMBA_CACHE_DIR": cache_folder}
            run = partial(process_seconds, environment=environment)
            first, later = run(*samples, repeats=1), run(*samples)
            quick = run("-c", "import sharpbounds", repeats=9), run(*command, "--help", repeats=9)
            columns.append([*quick, run(*example), later, first - later])
    titles = (
        "`import sharpbounds`",
        "`sharpbounds bounds --help`",
        "`examples/operational-risk.toml`, at two levels",
        "`examples/losses.csv`",
        "compiling, on its first run only",
    )
    for title, *times in zip(titles, *columns, strict=True):
        row(title, *map(seconds, times))


def unpacked(revision, folder):
    """The source of an earlier commit."""
    archive = subprocess.check_output(["git", "archive", revision, "src"], cwd=EXAMPLES.parent)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return str(Path(folder, "src"))


SECTIONS = {
    "main": main_job,
    "classical": classical,
    "no-theorem": no_theorem,
    "practice": practice.section,
    "hard-cases": hard_cases.section,
    "families": families.section,
    "facts": facts.section,
    "proofs": proofs.section,
    "growth": growth,
    "files": files,
    "tables": tables.section,
    "start": start,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; by default all")
    parser.add_argument(
        "--dnb", help="a CSV of the top 1%% of DNB's market, credit and asset losses"
    )
    parser.add_argument("--against", help="a git revision to run beside this one")
    parser.add_argument(
        "--seeds",
        type=int,
        nargs="+",
        default=[0, 100, 300],
        help="the first seed of each set of practice portfolios",
    )
    parser.add_argument("--data", help="a folder with model-output.csv and dnb-tail.csv")
    parser.add_argument("--cases", help="a JSON file of reference cases")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"no section {unknown.pop()!r}")
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba"))
    machine = f"{os.cpu_count()} cores, {platform.machine()}"
    print(f"{machine}, Python {platform.python_version()}, {libraries}")
    with tempfile.TemporaryDirectory() as scratch:
        options.release = options.against and unpacked(options.against, scratch)
        for name in options.sections or SECTIONS:
            SECTIONS[name](options)

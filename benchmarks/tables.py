"""Period and event loss tables from CSV, read and bounded, at a tenth of the size and in full."""

import contextlib
import io
import tempfile
from pathlib import Path

import numpy as np
import tasks
from printing import heading, ratio, row, seconds
from timing import timed

EXAMPLE = Path(__file__).resolve().parents[1] / "examples" / "losses.csv"
PERILS = np.array(["wind", "quake", "flood", "hail", "fire"])


def sample_periods(rows, rng):
    """Oasis's sample period loss table: five summaries, ten samples, a row in ten a mean."""
    periods = rows // 100
    period = np.sort(rng.integers(1, periods + 1, rows))
    summary, sample = rng.integers(1, 6, rows), rng.integers(0, 11, rows)
    return {
        "Period": period,
        "PeriodWeight": np.full(rows, 1 / periods),
        "EventId": rng.integers(1, 500_000, rows),
        "Year": period,
        "Month": rng.integers(1, 13, rows),
        "Day": rng.integers(1, 29, rows),
        "Hour": np.zeros(rows, int),
        "Minute": np.zeros(rows, int),
        "SummaryId": summary,
        "SampleId": np.where(sample == 0, -1, sample),
        "Loss": rng.lognormal(8, 1 + summary / 5).round(2),
        "ImpactedExposure": rng.lognormal(18, 1, rows).round(2),
    }, ()


def named_periods(rows, rng):
    """A year event loss table with the perils' names."""
    periods, peril = rows // 10, rng.integers(0, 5, rows)
    return {
        "Year": np.sort(rng.integers(1, periods + 1, rows)),
        "EventId": rng.integers(1, 500_000, rows),
        "Peril": PERILS[peril],
        "Loss": rng.lognormal(8, 1 + peril / 5).round(2),
    }, ("--periods", str(periods))


def events(rows, rng):
    """An event loss table of five perils, with a beta loss for each event."""
    peril = rng.integers(0, 5, rows)
    mean = rng.lognormal(12, 1.2 + peril / 10)
    return {
        "EventId": np.arange(1, rows + 1),
        "Peril": PERILS[peril],
        "Rate": rng.exponential(10 / rows, rows),
        "MeanLoss": mean.round(2),
        "StdDev": (mean * rng.uniform(0.3, 1.5, rows)).round(2),
        "Exposure": (mean * rng.uniform(10, 100, rows)).round(2),
    }, ()


TABLES = {
    "Sample period loss table, ORD": (sample_periods, 10_000_000),
    "Year event loss table": (named_periods, 10_000_000),
    "Event loss table": (events, 500_000),
}


def write(path, make, rows):
    """The flags that the table needs."""
    import pyarrow
    from pyarrow import csv

    columns, flags = make(rows, np.random.default_rng(0))
    csv.write_csv(pyarrow.table(columns), path, csv.WriteOptions(quoting_style="none"))
    return flags


PAST_LIMITS = {
    "A billion periods": ("Year,Loss\n1,5.5\n", "--periods", "1000000000"),
    "A weight of 1e-12": ("Period,PeriodWeight,Loss\n1,1e-12,5.5\n",),
    "A billion samples": ("Period,PeriodWeight,SampleId,Loss\n1,0.5,1000000000,5.5\n",),
    "A billion events a year": ("EventId,Annual rate,Loss\n1,1e9,5.5\n",),
}


def refusal(*arguments):
    from sharpbounds._cli import main

    def call():
        with contextlib.redirect_stderr(io.StringIO()) as said:
            assert main(["bounds", *arguments]) != 0
        assert "0,000,000" in said.getvalue()  # It states the limit.
        return 0, 0

    return call


def section(options):
    heading(
        "Both cases of VaR 99.5% and ES 99% from a model's table of five risks",
        *("Table", "Rows", "Size", "Time", "Peak memory of the process", "Against a tenth"),
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for name, (make, most) in TABLES.items():
            smaller = None
            for rows in (most // 10, most):
                flags = write(path, make, rows)
                found = timed(
                    tasks.command, "bounds", str(path), *flags, warm_up=("bounds", str(EXAMPLE))
                )
                size, memory = (
                    f"{path.stat().st_size / 1e6:.0f} MB",
                    f"{found.total_megabytes:.0f} MB",
                )
                growth = ratio(found.seconds, smaller) if smaller else ""
                row(name, f"{rows:,}", size, seconds(found.seconds), memory, growth)
                smaller = found.seconds
        heading("Refusals past a limit", "Table", "Time")
        for name, (text, *flags) in PAST_LIMITS.items():
            path.write_text(text)
            row(name, seconds(timed(refusal, str(path), *flags).seconds))

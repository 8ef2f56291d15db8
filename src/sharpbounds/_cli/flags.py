"""The flags, in the groups that commands share."""

from collections.abc import Callable
from typing import Any

import click

Decorator = Callable[[Any], Any]


def _value(flag: str, metavar: str, text: str, kind: type = str, default: Any = None) -> Decorator:
    return click.option(flag, metavar=metavar, help=text, type=kind, default=default)


def _values(flag: str, metavar: str, text: str, kind: type = str) -> Decorator:
    return click.option(flag, metavar=metavar, help=text, type=kind, multiple=True)


def _switch(flag: str, text: str) -> Decorator:
    return click.option(flag, help=text, is_flag=True)


def taking(*flags: Decorator) -> Decorator:
    """Gives a command the argument FILE and these flags, in this order."""

    def decorate(command: Any) -> Any:
        for flag in reversed((click.argument("file"), *flags)):
            command = flag(command)
        return command

    return decorate


JSON = _switch("--json", "Print JSON instead of text.")
WEIGHTS = _value("--weights", "NUMBERS", "One factor a risk, with commas between.")
SEED = _value("--seed", "N", "Seeds the random starts and simulations. Default 0.", int, 0)
MEASURES = (
    _values("--var", "LEVEL", "Value-at-Risk at a level, as 0.995 or 99.5%."),
    _values("--es", "LEVEL", "Expected Shortfall at a level."),
    _values("--rvar", "LOW:HIGH", "The mean of VaR between two levels."),
    _values("--tail-probability", "X", "P(total > X).", float),
    _switch("--inclusive", "Make that P(total >= X)."),
    _values("--stop-loss", "X", "The mean excess over X.", float),
    _values("--entropic", "THETA", "The entropic measure.", float),
    _switch("--mean", "The mean."),
    _switch("--variance", "The variance."),
    _value("--aggregate", "NAME", "sum (the default), product, min or max.", default="sum"),
    WEIGHTS,
)
FACTS = (
    _values("--together", "NAMES", "Trust the dependence among these risks. May be repeated."),
    _value("--factor", "COLUMN", "Trust each risk's law in each state of this column."),
    _value("--trust-below", "LEVEL", "Trust the rows in which no risk is above this level."),
    _value("--trust-share", "PART", "Trust that the rows are right with this probability."),
    _value("--max-sd", "X", "The total's standard deviation is at most X.", float),
    _value("--correlation", "own|FILE", "Trust the rows' own correlations, or a file's."),
    _value("--correlation-kind", "KIND", "pearson (the default) or spearman."),
    _value("--correlation-within", "X", "How far each may be off. Default 0.001.", float),
    _values("--independent", "NAMES", "A group that is independent of the rest. May be repeated."),
    _value("--capital", "X", "Say how wrong the model must be for X to be exceeded.", float),
)
OUTPUTS = (
    JSON,
    _value("--report", "FILE", "Write a self-contained HTML report."),
    _value("--proof", "FILE", "Write a proof, which `sharpbounds verify` checks."),
    _value("--scenarios", "FILE", "Write scenarios of the first worst case, as .csv or .parquet."),
    _value("--scenario-count", "N", "How many. Default 100000.", int, 100_000),
    _value("--save-coupling", "FILE", "Save the first worst case's coupling."),
    _value("--bootstrap", "N", "Estimate the sampling error from N resamples.", int),
    _value("--confidence", "LEVEL", "Of the bootstrap's intervals. Default 90%.", default="0.9"),
)
READING = (
    _values("--columns", "NAMES", "The risks, by name or position, with commas between."),
    _values("--where", "COLUMN=VALUE", "Keep only these rows. May be repeated."),
    _value(
        "--layout",
        "LAYOUT",
        "wide, long, rows, periods, events, exceedance, percentiles or densities.",
    ),
    _value("--periods", "N", "The number of years of a period loss table.", int),
    _value("--probability", "COLUMN", "The column of weights, rates, levels or return periods."),
    _switch("--profit", "Losses are negative in the file."),
    _value("--tail", "PART", "The values are only this top part of each law, such as 1%."),
    _value("--sheet", "NAME", "The sheet of a workbook, by name or position."),
    _value("--header", "ROW", "The row of column names; 0 for none.", int),
    _value("--decimal", "MARK", "The decimal mark: . or ,"),
    _value("--delimiter", "CHAR", "The character between fields, or tab or space."),
    _value("--encoding", "NAME", "The text encoding, such as cp1252."),
)
EFFORT = (
    _value("--rtol", "X", "The relative width to reach. Default 1e-4.", float, 1e-4),
    _value("--atol", "X", "An absolute width that will also do.", float),
    _value("--max-cells", "N", "The budget, in rows times risks. Default 16777216.", int, 2**24),
    SEED,
    _value("--threads", "N", "By default, one a core.", int),
    _value("--scheduler", "ADDRESS", "Run on the Dask cluster at this address."),
)
MIXING = (
    _value("--aggregate", "NAME", "sum (the default) or product.", default="sum"),
    WEIGHTS,
    JSON,
    _value("--save-coupling", "FILE", "Save the joint mix, if there is one."),
)

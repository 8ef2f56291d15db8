"""The commands and their flags."""

from typing import Annotated, Any

import typer

from sharpbounds._base.version import __version__

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _option(text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, show_default=False)


Text = str | None
Texts = list[str] | None
File = Annotated[
    str,
    typer.Argument(
        metavar="FILE",
        help="A CSV, TSV, xlsx or Parquet table, a TOML portfolio, or - for standard input.",
    ),
]
Columns = Annotated[Texts, _option("The risks, by name or position, with commas between.", "NAMES")]
Sheet = Annotated[Text, _option("The sheet of a workbook, by name or position.", "NAME")]
Decimal = Annotated[Text, _option("The decimal mark: . or ,", "MARK")]
Delimiter = Annotated[Text, _option("The character between fields, or tab or space.", "CHAR")]
Encoding = Annotated[Text, _option("The text encoding, such as cp1252.", "NAME")]
Header = Annotated[int | None, _option("The row of column names; 0 for none.", "ROW")]
Layout = Annotated[
    Text, _option("wide, long, exceedance, percentiles, periods or events.", "LAYOUT")
]
Probability = Annotated[Text, _option("The column of probabilities or return periods.", "COLUMN")]
Periods = Annotated[int | None, _option("The number of years of a period loss table.", "N")]
Where = Annotated[Texts, _option("Keep only these rows. May be repeated.", "COLUMN=VALUE")]
Profit = Annotated[bool, _option("Losses are negative in the file.", None, "--profit")]
Tail = Annotated[
    Text, _option("The values are only this top part of each law, such as 1%.", "PART")
]
Aggregate = Annotated[str, _option("sum (the default), product, min or max.", "NAME")]
Weights = Annotated[Text, _option("One factor a risk, with commas between.", "NUMBERS")]
Seed = Annotated[int, _option("Seeds the random starts and simulations. Default 0.", "N")]
Json = Annotated[bool, _option("Print JSON instead of text.", None, "--json")]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"sharpbounds {__version__}")
        raise typer.Exit


@app.callback()
def _sharpbounds(
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    """How small and how large a risk measure can be, when only each risk's own law is known.

    \b
    Examples:
      sharpbounds bounds losses.csv --var 99.5% --es 99%
      sharpbounds mixability portfolio.toml
    """


@app.command(short_help="The best and the worst case of each measure.")
def bounds(
    context: typer.Context,
    file: File,
    var: Annotated[Texts, _option("Value-at-Risk at a level, as 0.995 or 99.5%.", "LEVEL")] = None,
    es: Annotated[Texts, _option("Expected Shortfall at a level.", "LEVEL")] = None,
    rvar: Annotated[Texts, _option("The mean of VaR between two levels.", "LOW:HIGH")] = None,
    tail_probability: Annotated[list[float] | None, _option("P(total > X).", "X")] = None,
    inclusive: Annotated[bool, _option("Make that P(total >= X).", None, "--inclusive")] = False,
    stop_loss: Annotated[list[float] | None, _option("The mean excess over X.", "X")] = None,
    entropic: Annotated[list[float] | None, _option("The entropic measure.", "THETA")] = None,
    mean: Annotated[bool, _option("The mean.", None, "--mean")] = False,
    variance: Annotated[bool, _option("The variance.", None, "--variance")] = False,
    aggregate: Aggregate = "sum",
    weights: Weights = None,
    factor: Annotated[Text, _option("Trust each risk's law in each state.", "COLUMN")] = None,
    json: Json = False,
    report: Annotated[Text, _option("Write a self-contained HTML report.", "FILE")] = None,
    scenarios: Annotated[
        Text, _option("Write scenarios of the first worst case, as .csv or .parquet.", "FILE")
    ] = None,
    scenario_count: Annotated[int, _option("How many. Default 100000.", "N")] = 100_000,
    save_coupling: Annotated[Text, _option("Save the first worst case's coupling.", "FILE")] = None,
    bootstrap: Annotated[
        int | None, _option("Estimate the sampling error from N resamples.", "N")
    ] = None,
    confidence: Annotated[
        str, _option("Of the bootstrap's intervals. Default 90%.", "LEVEL")
    ] = "0.9",
    columns: Columns = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    delimiter: Delimiter = None,
    encoding: Encoding = None,
    header: Header = None,
    layout: Layout = None,
    probability: Probability = None,
    periods: Periods = None,
    where: Where = None,
    profit: Profit = False,
    tail: Tail = None,
    rtol: Annotated[float, _option("The relative width to reach. Default 1e-4.", "X")] = 1e-4,
    atol: Annotated[float | None, _option("An absolute width that will also do.", "X")] = None,
    max_cells: Annotated[
        int, _option("The budget, in rows times risks. Default 16777216.", "N")
    ] = 2**24,
    seed: Seed = 0,
    threads: Annotated[int | None, _option("By default, one a core.", "N")] = None,
    scheduler: Annotated[
        Text, _option("Run on the Dask cluster at this address.", "ADDRESS")
    ] = None,
) -> None:
    """The best and the worst case of each measure, over every dependence.

    A measure's flag may be repeated. With none, it gives VaR 99.5% and ES 99%.

    \b
    Examples:
      sharpbounds bounds losses.csv --var 0.995 --es 0.99
      sharpbounds bounds portfolio.toml --var 99% --var 99.9% --json
      sharpbounds bounds losses.xlsx --sheet Claims --report report.html --bootstrap 200
    """
    flags = dict(locals())
    from .run_bounds import run

    run(flags, context.obj)


@app.command(short_help="Whether the risks can offset each other fully.")
def mixability(
    file: File,
    aggregate: Annotated[str, _option("sum (the default) or product.", "NAME")] = "sum",
    weights: Weights = None,
    json: Json = False,
    save_coupling: Annotated[Text, _option("Save the joint mix, if there is one.", "FILE")] = None,
    columns: Columns = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    delimiter: Delimiter = None,
    encoding: Encoding = None,
    header: Header = None,
    layout: Layout = None,
    probability: Probability = None,
    periods: Periods = None,
    where: Where = None,
    profit: Profit = False,
    tail: Tail = None,
    seed: Seed = 0,
) -> None:
    """Whether the risks can offset each other fully, so that their total is constant.

    \b
    Example:
      sharpbounds mixability portfolio.toml --json
    """
    flags = dict(locals())
    from .run_mixability import run

    run(flags)

"""The commands. Each imports its work only when it runs."""

from typing import Any

import click

from sharpbounds._base.version import __version__

from .flags import EFFORT, FACTS, JSON, MEASURES, MIXING, OUTPUTS, READING, SEED, taking


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, message="sharpbounds %(version)s", help="Print the version.")
def app() -> None:
    """How small and how large a risk measure can be, when only each risk's own law is known.

    \b
    Examples:
      sharpbounds bounds losses.csv --var 99.5% --es 99%
      sharpbounds mixability portfolio.toml
    """


@app.command(short_help="The best and the worst case of each measure.")
@taking(*MEASURES, *FACTS, *OUTPUTS, *READING, *EFFORT)
@click.pass_obj
def bounds(arguments: list[str], /, **flags: Any) -> int:
    """The best and the worst case of each measure, over every dependence.

    FILE is a CSV, TSV, xlsx or Parquet table, a TOML portfolio, or - for standard input.
    A measure's flag may be repeated. With none, it gives VaR 99.5% and ES 99%.

    \b
    Examples:
      sharpbounds bounds losses.csv --var 0.995 --es 0.99
      sharpbounds bounds portfolio.toml --var 99% --var 99.9% --json
      sharpbounds bounds model.csv --trust-below 99.9% --capital 2800 --report report.html
      sharpbounds bounds losses.xlsx --sheet Claims --report report.html --bootstrap 200
    """
    from .run_bounds import run

    return run(_plain(flags), arguments)


@app.command(short_help="Whether the risks can offset each other fully.")
@taking(*MIXING, *READING, SEED)
def mixability(**flags: Any) -> None:
    """Whether the risks can offset each other fully, so that their total is constant.

    \b
    Example:
      sharpbounds mixability portfolio.toml --json
    """
    from .run_mixability import run

    run(_plain(flags))


@app.command(short_help="Check a proof, without the solver.")
@taking(JSON)
def verify(**flags: Any) -> int:
    """Check a proof that `bounds --proof` wrote, with code that shares nothing with the solver.

    The exit status is 0 if every claim is proved, 1 if one is not, and 2 if FILE is unreadable.

    \b
    Example:
      sharpbounds verify var.proof
    """
    from .run_verify import run

    return run(flags)


def _plain(flags: dict[str, Any]) -> dict[str, Any]:
    """A flag that may be repeated is a list, or None if it was not given."""
    return {
        name: list(value) or None if isinstance(value, tuple) else value
        for name, value in flags.items()
    }

"""The tables that the command prints."""

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from sharpbounds._base.text import plain
from sharpbounds._model.measures.measure import percent

from .analysis import Analysis, Result
from .figures import Figures
from .sentences import on_capital


def print_table(analysis: Analysis) -> None:
    results, problem, sampled = analysis.results, analysis.problem, analysis.bootstrap
    table = _table(f"Of the {problem.aggregate}")
    table.add_column("Dependence", no_wrap=True)
    table.add_column("Value", justify="right", overflow="fold")
    table.add_column("Bracket", overflow="fold")
    if sampled:
        table.add_column(f"Sampling error ({percent(sampled.confidence)})", overflow="fold")
    for result in results:
        if result is not results[0]:
            table.add_row()
        for place, line in enumerate(Figures().lines(result)):
            cells = ("" if place else str(result.measure), *line[: 4 if sampled else 3])
            table.add_row(*map(Text, cells), style="bold" if line[0] in ("best", "worst") else None)
    _print(table)
    for result in results:
        if problem.given:
            _print(_ladder(result))
        if sentences := on_capital(result):
            print(*("".join(sentence) for sentence in sentences), "", sep="\n")
    scope = "dependence that meets the facts" if problem.given else "possible dependence"
    print(f"Best and worst are the limits over every {scope}; each lies in its bracket.")
    print("Comonotonic means that all risks move together. ± is one standard error.")


def _ladder(result: Result) -> Table:
    table = _table("Also taken as known")
    for case in ("Best", "Worst"):
        table.add_column(f"{case} {result.measure}", no_wrap=True)
    for line in Figures().rungs(result):
        table.add_row(*(Text(plain(cell)) for cell in line))
    return table


def _table(first: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    table.add_column(first, overflow="fold")
    return table


def _print(table: Table) -> None:
    console = Console(highlight=False)
    console = console if console.is_terminal else Console(highlight=False, width=200)
    with console.capture() as captured:
        console.print(table)
    print(*(line.rstrip() for line in captured.get().splitlines()), "", sep="\n")

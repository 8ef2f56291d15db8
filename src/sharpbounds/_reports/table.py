"""The table that the command prints."""

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from sharpbounds._model.measures.measure import percent

from .analysis import Analysis

LEGEND = (
    "Best and worst are the limits over every possible dependence; each lies in its bracket.",
    "Comonotonic means that all risks move together. ± is one standard error.",
)


def print_table(analysis: Analysis) -> None:
    results, problem = analysis.results, analysis.problem
    sampled = next((result.bootstrap for result in results if result.bootstrap), None)
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    table.add_column(f"Of the {problem.aggregate}", overflow="fold")
    table.add_column("Dependence", no_wrap=True)
    table.add_column("Value", justify="right", overflow="fold")
    table.add_column("Bracket", overflow="fold")
    if sampled:
        table.add_column(f"Sampling error ({percent(sampled.confidence)})", overflow="fold")
    for result in results:
        if result is not results[0]:
            table.add_row()
        for place, (name, *cells) in enumerate(result.lines()):
            cells += [result.intervals().get(name, "")] if sampled else []
            title = "" if place else str(result.item.measure)
            style = "bold" if name in ("best", "worst") else None
            table.add_row(*map(Text, (title, name, *cells)), style=style)
    console = Console(highlight=False)
    console = console if console.is_terminal else Console(highlight=False, width=200)
    with console.capture() as captured:
        console.print(table)
    print(*(line.rstrip() for line in captured.get().splitlines()), "", *LEGEND, sep="\n")

"""A progress bar on standard error, which appears only once the work has proved long."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from sharpbounds._engines.compiling import on_compile

_PATIENCE = 0.7  # seconds


@contextmanager
def progress_bar() -> Iterator[Callable[[float, str], None]]:
    started, bars = time.monotonic(), list[Any]()

    def update(fraction: float, message: str) -> None:
        if not bars and time.monotonic() - started > _PATIENCE:
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

            columns = BarColumn(), TimeElapsedColumn(), TextColumn("{task.description}")
            console = Console(stderr=True)
            shown = console.is_terminal or console.is_jupyter
            bar = Progress(*columns, console=console, transient=True, disable=not shown)
            bars.extend([stack.enter_context(bar), bar.add_task(message, total=1.0)])
        if bars:
            bars[0].update(bars[1], completed=fraction, description=message)

    def announce() -> None:
        print("Compiling the numerical kernels. This happens on first use only.", file=sys.stderr)

    with ExitStack() as stack, on_compile(announce):
        yield update

"""The `sharpbounds` command. Nothing heavy is imported until a command runs."""

import os
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

import click

from sharpbounds._base.errors import InputError
from sharpbounds._base.text import plain

from .commands import app


class _Terminated(BaseException):
    """SIGTERM, as an exception, so that unfinished files are removed on the way out."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs the command and returns its exit status: 2 for bad input, 130 after Ctrl-C."""
    arguments = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        with _ending_cleanly():
            status = _run(arguments)
            sys.stdout.flush()
        return status
    except InputError as error:
        return _failed(str(error), 2)
    except click.UsageError as error:
        return _failed(f"{error.format_message().rstrip('.')}. See --help.", 2)
    except MemoryError:
        return _failed("not enough memory; lower --max-cells, or give only the tails", 1)
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    except _Terminated:
        print("Terminated.", file=sys.stderr)
        return 143
    except OSError as error:
        # Python would try the unwritten text again as it exits.
        with suppress(OSError, ValueError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return 1
        return _failed(
            f"{error.filename or 'cannot write the output'}: {error.strerror or error}", 1
        )


def _run(arguments: list[str]) -> int:
    try:
        with app.make_context("sharpbounds", list(arguments), obj=arguments) as context:
            return int(app.invoke(context) or 0)
    except click.exceptions.Exit as end:
        return end.exit_code


@contextmanager
def _ending_cleanly() -> Iterator[None]:
    def terminate(*_: object) -> None:
        raise _Terminated

    try:
        before = signal.signal(signal.SIGTERM, terminate)
    except ValueError:  # only the main thread may handle signals
        yield
        return
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _failed(message: str, status: int) -> int:
    with suppress(OSError):
        print(f"error: {plain(message)}", file=sys.stderr)
    return status

"""The `sharpbounds` command. Nothing heavy is imported until a command runs."""

import os
import sys
from collections.abc import Sequence

from sharpbounds._base.errors import InputError
from sharpbounds._base.text import plain


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs the command and returns its exit status: 2 for bad input, 130 after Ctrl-C."""
    from .commands import app

    arguments = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        status = app(arguments, prog_name="sharpbounds", standalone_mode=False, obj=arguments)
        sys.stdout.flush()
    except InputError as error:
        return _failed(str(error), 2)
    except MemoryError:
        return _failed("not enough memory; lower --max-cells, or give only the tails", 1)
    except KeyboardInterrupt:
        status = 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        # Typer's usage errors, which it exports under no stable name.
        if not hasattr(error, "format_message"):
            raise
        return _failed(f"{error.format_message().rstrip('.')}. See --help.", 2)
    if status == 130:
        print("Interrupted.", file=sys.stderr)
    return int(status or 0)


def _failed(message: str, status: int) -> int:
    print(f"error: {plain(message)}", file=sys.stderr)
    return status

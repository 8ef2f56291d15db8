"""Open a path or standard input as seekable bytes, and tell its format from its content."""

import os
import re
import stat
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Literal

from sharpbounds._base.errors import InputError
from sharpbounds._files import limits
from sharpbounds._files.names import suggestion

Kind = Literal["text", "portfolio", "workbook", "parquet"]

_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as a plain .xlsx",
    b"\x1f\x8b": "compressed with gzip. Unpack it, or pipe it in: zcat FILE | sharpbounds bounds -",
    b"\xfd7zXZ": "compressed with xz. Unpack it first",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it first",
    b"%PDF-": "a PDF document. Save the table as CSV or xlsx",
    b"\x93NUMPY": "a NumPy array. Pass numpy.load(FILE) to sharpbounds.bounds in Python",
}
# A heading may start with a tag, but then no line of numbers follows it.
_MARKUP = re.compile(
    rb'\s*(\{\s*"|\[\s*[{\[]\s*["\d]|<[?!]|<[a-zA-Z](?![^\r\n]*+[\r\n][^<\d]*+\d))'
)
_RISK_TABLE = re.compile(rb"(?im)^\s*(\[\[\s*risks?\s*\]\]|risks\s*=\s*\[)")


@dataclass(frozen=True)
class Source:
    stream: IO[bytes]
    place: str
    path: Path | None
    size: int
    kind: Kind


@contextmanager
def opened(source: str | os.PathLike[str]) -> Iterator[Source]:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Give a path, or '-' for standard input, not a {type(source).__name__}.")
    path = None if os.fspath(source) == "-" else Path(os.path.expanduser(source))
    place = "standard input" if path is None else os.fspath(source)
    if "\0" in place:
        raise InputError(f"{place!r} is not a file name.")
    try:
        with ExitStack() as stack:
            stream = _standard_input() if path is None else stack.enter_context(path.open("rb"))
            if path is None or not stat.S_ISREG(os.fstat(stream.fileno()).st_mode):
                stream = _spooled(stream, stack.enter_context(TemporaryFile()), place)
            size = stream.seek(0, os.SEEK_END)
            _enforce_size(place, size)
            if size == 0:
                raise InputError(f"{place} is empty.")
            stream.seek(0)
            kind = _kind(stream.read(2**16), path, place)
            stream.seek(0)
            yield Source(stream, place, path and path.absolute(), size, kind)
    except FileNotFoundError:
        raise InputError(f"{place} does not exist.{_neighbour(Path(place))}") from None
    except OSError as error:
        raise InputError(f"Cannot read {place}: {error.strerror or error}.") from error


def _standard_input() -> IO[bytes]:
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("Nothing is piped to standard input. Pipe a table in, or name a file.")
    return sys.stdin.buffer


def _spooled(pipe: IO[bytes], copy: IO[bytes], place: str) -> IO[bytes]:
    """Readers go over their input twice, which a pipe does not allow."""
    while block := pipe.read(2**20):
        copy.write(block)
        _enforce_size(place, copy.tell())
    return copy


def _enforce_size(place: str, size: int) -> None:
    limits.enforce(place, size, limits.FILE_BYTES, "bytes", "Keep only the columns that you need.")


def _kind(start: bytes, path: Path | None, place: str) -> Kind:
    if start.startswith(b"PK\x03\x04"):
        return "workbook"
    if start.startswith(b"PAR1\x15"):
        return "parquet"
    for magic, advice in _FOREIGN.items():
        if start.startswith(magic):
            raise InputError(f"{place} is {advice}.")
    if path is not None and path.suffix.lower() == ".toml":
        return "portfolio"
    unmarked = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    if _MARKUP.match(unmarked):
        raise InputError(f"{place} looks like JSON, XML or HTML. Save the table as CSV or xlsx.")
    return "portfolio" if _RISK_TABLE.search(unmarked) else "text"


def _neighbour(path: Path) -> str:
    try:
        return suggestion(path.name, os.listdir(path.parent)[:2000])
    except OSError:
        return ""

"""From bytes to text: byte-order marks, UTF-16 and legacy code pages."""

import codecs
import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, TextIO

import numpy as np

from sharpbounds._base.errors import InputError

from .source import Source

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_WESTERN = "sharpbounds-cp1252"


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """Byte by byte, so that a file edited in both UTF-8 and Windows-1252 reads well too."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_WESTERN, _as_western)


@dataclass(frozen=True)
class Text:
    """A stream whose line ends are all newlines, and a count that its lines do not exceed."""

    stream: TextIO
    lines: int
    notes: tuple[str, ...]
    # The same text, where it is valid UTF-8 and lines end in LF or CRLF. Read only one of the two.
    raw: IO[bytes] | None


@contextmanager
def decoded(source: Source, encoding: str | None) -> Iterator[Text]:
    start = source.stream.read(4096)
    marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    codec = marked or encoding or _unmarked(start)
    if codec.startswith("utf-8") and start.count(0) > len(start) / 4:
        raise InputError(f"{source.place} is not a text, xlsx or Parquet file.")
    errors, notes = "strict", []
    try:
        lines, plain = _count_lines(source, codec, errors)
    except UnicodeError as error:
        if encoding or not codec.startswith("utf-8"):
            raise InputError(
                f"{source.place} is not valid {codec} text ({getattr(error, 'reason', error)}). "
                "It is damaged, or needs another --encoding."
            ) from None
        errors = _WESTERN
        lines, plain = _count_lines(source, codec, errors)[0], False
        notes.append(
            "The file is not UTF-8, so it was read as Windows-1252. If names look wrong, "
            "give its code page with --encoding (cp1250, cp1251, gbk, cp932, ...)."
        )
    with _reader(source, codec, errors) as stream:
        yield Text(stream, lines, tuple(notes), source.stream if plain else None)


def _unmarked(start: bytes) -> str:
    """Digits in UTF-16 have a zero for every second byte."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


@contextmanager
def _reader(source: Source, codec: str, errors: str) -> Iterator[TextIO]:
    source.stream.seek(0)
    stream = io.TextIOWrapper(source.stream, encoding=codec, errors=errors)
    try:
        yield stream
    finally:
        stream.detach()


def _count_lines(source: Source, codec: str, errors: str) -> tuple[int, bool]:
    """With whether it is UTF-8 with no lone CR. Bytes that do not decode are found here too."""
    if not codec.startswith("utf-8"):
        with _reader(source, codec, errors) as stream:
            blocks = iter(lambda: stream.read(2**17), "")
            return 1 + sum(block.count("\n") for block in blocks), False
    # Counting in the bytes is several times quicker.
    source.stream.seek(0)
    decoder = codecs.getincrementaldecoder("utf-8")(errors)
    lines, lone = 1, 0
    while block := source.stream.read(2**18):
        if block.endswith(b"\r"):
            block += source.stream.read(1)
        if not block.isascii() or decoder.getstate()[0]:
            decoder.decode(block)
        codes = np.frombuffer(block, np.uint8)
        ends = codes == ord("\n")
        if b"\r" in block:
            lone += int(np.count_nonzero((codes == ord("\r")) & ~np.append(ends[1:], False)))
        lines += int(np.count_nonzero(ends))
    decoder.decode(b"", final=True)
    return lines + lone, not lone

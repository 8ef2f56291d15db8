"""From bytes to text: byte-order marks, UTF-16 and legacy code pages."""

import codecs
import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TextIO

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


@contextmanager
def decoded(source: Source, encoding: str | None) -> Iterator[Text]:
    start = source.stream.read(4096)
    marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    codec = marked or encoding or _unmarked(start)
    if codec.startswith("utf-8") and start.count(0) > len(start) / 4:
        raise InputError(f"{source.place} is not a text, xlsx or Parquet file.")
    errors, notes = "strict", []
    try:
        lines = _count_lines(source, codec, errors)
    except UnicodeError as error:
        if encoding or not codec.startswith("utf-8"):
            raise InputError(
                f"{source.place} is not valid {codec} text ({getattr(error, 'reason', error)}). "
                "It is damaged, or needs another --encoding."
            ) from None
        errors = _WESTERN
        lines = _count_lines(source, codec, errors)
        notes.append(
            "The file is not UTF-8, so it was read as Windows-1252. If names look wrong, "
            "give its code page with --encoding (cp1250, cp1251, gbk, cp932, ...)."
        )
    with _reader(source, codec, errors) as stream:
        yield Text(stream, lines, tuple(notes))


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


def _count_lines(source: Source, codec: str, errors: str) -> int:
    """Also finds any bytes that do not decode, before the work of parsing is spent."""
    if not codec.startswith("utf-8"):
        with _reader(source, codec, errors) as stream:
            return 1 + sum(block.count("\n") for block in iter(lambda: stream.read(2**17), ""))
    # Counting in the bytes is several times quicker.
    source.stream.seek(0)
    decoder = codecs.getincrementaldecoder("utf-8")(errors)
    lines = 1
    while block := source.stream.read(2**18):
        if not block.isascii() or decoder.getstate()[0]:
            decoder.decode(block)
        codes = np.frombuffer(block, np.uint8)
        ends = codes == ord("\n")
        if b"\r" in block:
            ends |= (codes == ord("\r")) & ~np.append(ends[1:], False)
        lines += int(np.count_nonzero(ends))
    decoder.decode(b"", final=True)
    return lines

"""CSV, TSV and their relatives, read block by block."""

import re
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import chain, zip_longest

import numpy as np

from sharpbounds._base.errors import InputError
from sharpbounds._files import limits
from sharpbounds._files.options import Format

from .builder import Block, TableBuilder
from .decoding import Text, decoded
from .dialect import SINGLE, find_delimiter, split_rows
from .heading import HEAD_ROWS, find_heading, has_row_names
from .numerals import Cell, Numerals
from .source import Source
from .table import Table

# The first block is read in Python, which for a small file is quicker than importing Arrow.
FIRST_BLOCK = 2**20
BLOCK = 2**22
# A file of this many bytes repays loading a compiled kernel.
LARGE = 2**24
_AHEAD = 3


def read_delimited(source: Source, form: Format) -> Table:
    place = source.place
    with decoded(source, form.encoding) as text:
        large = source.size >= LARGE
        blocks = _blocks(text, place, FIRST_BLOCK // (8 if large and not form.header else 1))
        opening, declared = _declaration(_as_text(next(blocks, b"")))
        delimiter = form.delimiter or declared or find_delimiter(opening, form.decimal, place)
        rows = split_rows(opening, delimiter, place, 1)
        limits.enforce_shape(place, 1, max(map(len, rows), default=0))
        heading = find_heading(rows, form.header, place)
        body = rows[heading.start :]
        names = heading.names or [""] * max(map(len, body))
        if heading.names and has_row_names(body[:HEAD_ROWS], names):
            names = ["", *names]

        numerals = Numerals(place, form.decimal, delimiter)
        table = TableBuilder(place, names, text.lines, numerals)
        _add_rows(table, body, len(names), heading.start + 1, place)
        row = len(rows) + 1
        del rows, body
        for block, lines, columns in _split_ahead(blocks, delimiter, table, len(names), large):
            if columns is None:
                rows = split_rows(_as_text(block), delimiter, place, row)
                _add_rows(table, rows, len(names), row, place)
                row += len(rows)
            else:
                table.add(columns, range(row, row + lines))
                row += lines
    notes = [*text.notes, *heading.notes]
    if delimiter == SINGLE and numerals.decimal == ",":
        notes.append("Each line is one number. If commas separate columns, give --delimiter ,")
    return table.finish(notes)


def read_rows(source: Source, form: Format) -> tuple[str, list[list[Cell]], list[str]]:
    with decoded(source, form.encoding) as text:
        content, declared = _declaration(text.stream.read().rstrip("\x1a"))
    delimiter = form.delimiter or declared or find_delimiter(content, form.decimal, source.place)
    rows = split_rows(content, delimiter, source.place, 1)
    return source.place, [list(row) for row in rows], list(text.notes)


def _blocks(text: Text, place: str, size: int) -> Iterator[bytes]:
    """Pieces of the text in UTF-8 that end where a record ends. The first has about this size."""
    stream = text.raw or text.stream

    def encoded(piece: str | bytes) -> bytes:
        return piece if isinstance(piece, bytes) else piece.encode(errors="replace")

    def line() -> bytes:
        piece = stream.readline(limits.LINE_CHARACTERS + 1)
        fix = "A table has one row on each line."
        limits.enforce(place, len(piece), limits.LINE_CHARACTERS, "characters on a line", fix)
        return encoded(piece)

    least_lines = 10
    while start := encoded(stream.read(size)):
        parts = [start, line()]
        if least_lines and start.count(b"\n") < least_lines:
            parts += [line() for _ in range(least_lines)]
        quotes = sum(part.count(b'"') for part in parts if b'"' in part)
        # An odd count may mean a line break inside quotes, or only an inch sign in a label.
        while quotes % 2 and parts[-1] and len(parts) < 100:
            parts.append(line())
            quotes += parts[-1].count(b'"')
        block = b"".join(parts)
        yield block if parts[-1].endswith(b"\n") else _without_trailer(block)
        size, least_lines = BLOCK, 0


def _without_trailer(block: bytes) -> bytes:
    """Drop a DOS end-of-file mark, or the closing fence of a table copied from Markdown."""
    return block.rstrip(b"\r\n\x1a").removesuffix(b"\n```").removesuffix(b"\r") + b"\n"


def _as_text(block: bytes) -> str:
    return block.decode(errors="replace").replace("\r\n", "\n")


def _declaration(opening: str) -> tuple[str, str | None]:
    """Excel's "sep=;" line. An empty line takes its place, so that rows keep their numbers."""
    opening = opening.lstrip("\ufeff")
    match = re.match(r'(?i)"?sep=([^"\n\0])"?[,;\t ]*(?=\n)', opening)
    return (opening[match.end() :], match[1]) if match else (opening, None)


def _split_ahead(
    blocks: Iterator[bytes], delimiter: str, table: TableBuilder, width: int, compiled: bool
) -> Iterator[tuple[bytes, int, Block | None]]:
    """Each block with its lines and, by a fast path, its columns, while the last are stored."""
    first = next(blocks, None)
    if first is None:
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    def split(block: bytes, decimal: str | None, textual: list[bool]) -> tuple[int, Block | None]:
        lines = int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
        if delimiter == " " or not delimiter.isascii():
            return lines, None
        if compiled and not any(textual):
            from .plain_numbers import split_numbers

            if columns := split_numbers(block, lines, width, delimiter, decimal):
                return lines, columns
        from .arrow import split_block

        return lines, split_block(block, lines, delimiter, decimal, textual)

    pending: deque[tuple[bytes, Future[tuple[int, Block | None]]]] = deque()
    with ThreadPoolExecutor(_AHEAD) as pool:
        for block in chain([first], blocks):
            # What is known of the table may lag by a few blocks: that costs only speed.
            textual = [table.has_text(column) for column in range(width)]
            pending.append((block, pool.submit(split, block, table.numerals.decimal, textual)))
            if len(pending) > _AHEAD:
                data, columns = pending.popleft()
                yield data, *columns.result()
        for data, columns in pending:
            yield data, *columns.result()


def _add_rows(
    table: TableBuilder, rows: list[list[str]], width: int, first_row: int, place: str
) -> None:
    numbers = [number for number, row in enumerate(rows, first_row) if row]
    rows = [row for row in rows if row]
    for number, row in zip(numbers, rows, strict=True):
        if len(row) > width:
            if any(cell.strip() for cell in row[width:]):
                raise InputError(
                    f"{place}, row {number} has {len(row)} fields, but the table has {width}. "
                    "If its numbers contain the separator, put them in quotes; if the separator "
                    "or the header was mistaken, give --delimiter or --header."
                )
            del row[width:]
    columns: list[Sequence[str]] = list(zip_longest(*rows, fillvalue=""))
    table.add(columns + [[""] * len(rows)] * (width - len(columns)), numbers)

"""CSV, TSV and their relatives, read block by block."""

import re
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import chain, zip_longest
from typing import TextIO

from sharpbounds._base.errors import InputError
from sharpbounds._files import limits
from sharpbounds._files.options import Format

from .builder import Block, TableBuilder
from .decoding import decoded
from .dialect import SINGLE, find_delimiter, split_rows
from .heading import HEAD_ROWS, find_heading, has_row_names
from .numerals import Cell, Numerals
from .source import Source
from .table import Table

# The first block is read in Python, which for a small file is quicker than importing Arrow.
FIRST_BLOCK = 2**20
BLOCK = 2**22
_AHEAD = 3


def read_delimited(source: Source, form: Format) -> Table:
    place = source.place
    with decoded(source, form.encoding) as text:
        blocks = _blocks(text.stream, place)
        opening, declared = _declaration(next(blocks, ""))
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
        for block, columns in _split_ahead(blocks, delimiter, table, len(names)):
            if columns is None:
                rows = split_rows(block, delimiter, place, row)
                _add_rows(table, rows, len(names), row, place)
                row += len(rows)
            else:
                table.add(columns, range(row, row := row + block.count("\n")))
    notes = [*text.notes, *heading.notes]
    if delimiter == SINGLE and numerals.decimal == ",":
        notes.append("Each line is one number. If commas separate columns, give --delimiter ,")
    return table.finish(notes)


def read_rows(source: Source, form: Format) -> tuple[str, list[list[Cell]], list[str]]:
    with decoded(source, form.encoding) as text:
        content, declared = _declaration("".join(_blocks(text.stream, source.place)))
    delimiter = form.delimiter or declared or find_delimiter(content, form.decimal, source.place)
    rows = split_rows(content, delimiter, source.place, 1)
    return source.place, [list(row) for row in rows], list(text.notes)


def _blocks(stream: TextIO, place: str) -> Iterator[str]:
    """Pieces of the text that end where a record ends."""

    def line() -> str:
        text = stream.readline(limits.LINE_CHARACTERS + 1)
        fix = "A table has one row on each line."
        limits.enforce(place, len(text), limits.LINE_CHARACTERS, "characters on a line", fix)
        return text

    size = FIRST_BLOCK
    while start := stream.read(size):
        parts = [start, line()]
        if size == FIRST_BLOCK and start.count("\n") < 10:
            parts += [line() for _ in range(10)]
        quotes = sum(part.count('"') for part in parts if '"' in part)
        # An odd count may mean a line break inside quotes, or only an inch sign in a label.
        while quotes % 2 and parts[-1] and len(parts) < 100:
            parts.append(line())
            quotes += parts[-1].count('"')
        block = "".join(parts)
        if not parts[-1]:
            block = _without_trailer(block)
        yield block
        size = BLOCK


def _without_trailer(block: str) -> str:
    """Drop a DOS end-of-file mark, or the closing fence of a table copied from Markdown."""
    return block.rstrip("\n\x1a").removesuffix("\n```") + "\n"


def _declaration(opening: str) -> tuple[str, str | None]:
    """Excel's "sep=;" line. An empty line takes its place, so that rows keep their numbers."""
    opening = opening.lstrip("\ufeff")
    match = re.match(r'(?i)"?sep=([^"\n\0])"?[,;\t ]*(?=\n)', opening)
    return (opening[match.end() :], match[1]) if match else (opening, None)


def _split_ahead(
    blocks: Iterator[str], delimiter: str, table: TableBuilder, width: int
) -> Iterator[tuple[str, Block | None]]:
    """Each block with its columns by the fast path, which works while the last ones are stored."""
    first = next(blocks, None)
    if first is None:
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    from .arrow import split_block

    pending: deque[tuple[str, Future[Block | None]]] = deque()
    with ThreadPoolExecutor(_AHEAD) as pool:
        for block in chain([first], blocks):
            # What is known of the table may lag by a few blocks: that costs only speed.
            textual = [table.has_text(column) for column in range(width)]
            decimal = table.numerals.decimal
            pending.append((block, pool.submit(split_block, block, delimiter, decimal, textual)))
            if len(pending) > _AHEAD:
                text, columns = pending.popleft()
                yield text, columns.result()
        for text, columns in pending:
            yield text, columns.result()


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

"""Excel workbooks."""

import math
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple
from xml.etree.ElementTree import ParseError
from zipfile import BadZipFile, ZipFile

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from sharpbounds._base.errors import InputError
from sharpbounds._files import limits
from sharpbounds._files.names import listing, locate
from sharpbounds._files.options import Format

from .builder import TableBuilder
from .heading import find_heading
from .numerals import Cell, Numerals, any_number
from .sheet_scan import scan_sheet, sheet_parts
from .source import Source
from .table import Table

_DAMAGE = (
    BadZipFile,
    CalamineError,
    EOFError,
    LookupError,
    OSError,
    OverflowError,
    ParseError,
    RuntimeError,
    ValueError,
    zlib.error,
)


class Sheet(NamedTuple):
    place: str
    rows: list[list[Cell]]
    notes: list[str]
    merged: list[tuple[int, int, int]]


def read_workbook(source: Source, form: Format) -> Table:
    place, rows, notes, merged = read_sheet(source, form.sheet)
    heading = find_heading(rows, form.header, place)
    names = heading.names or [""] * len(rows[0])
    _fill_down(rows, [cells for cells in merged if cells[1] >= heading.start])
    body = rows[heading.start :]
    table = TableBuilder(place, names, len(body), Numerals(place, form.decimal))
    table.add(list(zip(*body, strict=True)), range(heading.start + 1, len(rows) + 1))
    return table.finish([*notes, *heading.notes])


def _fill_down(rows: list[list[Cell]], merged: list[tuple[int, int, int]]) -> None:
    """A merged label holds for all its rows. A number is a label only where it leads its row."""
    labels: set[int] = set()
    for column, first, last in sorted(merged):
        if first < len(rows) and column < len(rows[first]):
            *before, cell = rows[first][: column + 1]
            leading = all(any_number(left) is None or c in labels for c, left in enumerate(before))
            number = any_number(cell)
            if number is None or (leading and number.is_integer()):
                labels.add(column)
                for row in rows[first + 1 : last + 1]:
                    row[column] = row[column] or cell


def read_sheet(source: Source, sheet: str | int | None) -> Sheet:
    try:
        return _chosen_sheet(source, sheet)
    except InputError:
        raise
    except BaseException as error:
        # A panic in Calamine's Rust arrives as a class that cannot be imported.
        if not isinstance(error, _DAMAGE) and type(error).__name__ != "PanicException":
            raise
        raise InputError(f"{source.place} is a damaged Excel workbook: {error}") from error


def _chosen_sheet(source: Source, wanted: str | int | None) -> Sheet:
    """The sheet asked for, or else the first visible one that has a table of numbers."""
    with ZipFile(source.stream) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        fix = "Save the sheet as CSV."
        limits.enforce(source.place, unpacked, limits.WORKBOOK_BYTES, "bytes unpacked", fix)
        parts = sheet_parts(archive, source.place)
        # Calamine would trust a member past its stated size, and past a failed checksum.
        if member := archive.testzip():
            raise BadZipFile(f"{member} fails its checksum")
        source.stream.seek(0)
        book = CalamineWorkbook.from_filelike(source.stream)
        sheets = [s for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        if wanted is None:
            names = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        else:
            names = [sheet.name for sheet in sheets]
            names = [names[i] for i in locate([wanted], names, source.place, "sheet")[:1]]
        for name in names:
            place = f"{source.place}, sheet {name!r}"
            faults, merged = scan_sheet(archive, parts[name], place)
            grid = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            rows = _cells(grid, faults)
            if len(names) == 1:
                return Sheet(place, rows, [], merged)
            if sum(any(any_number(c) is not None for c in row) for row in rows[:1000]) > 1:
                others = listing(other for other in names if other != name)
                note = f"Read sheet {name!r}. Give --sheet to read one of {others}."
                return Sheet(place, rows, [note], merged)
    raise InputError(f"{source.place} has no visible sheet with a table of numbers. Give --sheet.")


def _cells(grid: Sequence[list[Any]], faults: dict[tuple[int, int], str]) -> list[list[Cell]]:
    rows = list(grid)
    for row in rows:
        row[:] = [
            float(cell) if type(cell) in (int, float) and math.isfinite(cell) else str(cell)
            for cell in row
        ]
    if faults:
        height, width = (max(place) + 1 for place in zip(*faults, strict=True))
        rows += [[] for _ in range(height - len(rows))]
        width = max(width, len(rows[0]))
        for row in rows:
            row += [""] * (width - len(row))
        for (index, column), text in faults.items():
            rows[index][column] = text
    return rows

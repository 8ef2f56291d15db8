"""A look at a sheet's XML before Calamine loads it.

Calamine allocates the whole rectangle between the outermost cells, and hands over an error such
as #DIV/0!, or a formula that was never calculated, as an empty cell or a zero.
"""

import posixpath
import re
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree import ElementTree
from zipfile import ZipFile

from sharpbounds._base.errors import InputError
from sharpbounds._files import limits

_ADDRESS = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]+)([0-9]+)["']""")
_ERROR = re.compile(rb"""\st=["']e["']""")
_UNCALCULATED = re.compile(
    rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f\b[^<>]*/>)(?:<v ?/>|<v></v>)?</(?:\w+:)?c>"
)
_RESULT = re.compile(rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f\b[^<>]*/>)<(?:\w+:)?v>([^<]+)<")
_RECALCULATE = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")
_MERGED_DOWN = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+)([0-9]{1,7}):\1([0-9]{1,7})["']""")
_CELL_START = re.compile(rb"<(?:\w+:)?c\s[^<>]*>")
_VALUE = re.compile(rb"<(?:\w+:)?v>(#[^<]{1,20})<")
_ROW_END = re.compile(rb"(?s).*</(?:\w+:)?row>")
_MOST_FAULTS = 100_000


class Scan(NamedTuple):
    """Rows and columns count from 0."""

    faults: dict[tuple[int, int], str]  # The text of each faulty cell, by row and column.
    merged: list[tuple[int, int, int]]  # The column, first row and last row of cells merged down.


def sheet_parts(archive: ZipFile, place: str) -> dict[str, str]:
    """The member of the archive that holds each sheet."""
    if "xl/workbook.xml" not in archive.namelist():
        raise InputError(f"{place} is a zip, xlsb or ods file. Save the table as .xlsx or CSV.")

    def elements(member: str) -> list[ElementTree.Element]:
        size = archive.getinfo(member).file_size
        limits.enforce(place, size, limits.PORTFOLIO_BYTES, "bytes of index", "Save it as CSV.")
        return list(ElementTree.fromstring(archive.read(member)).iter())

    targets = {e.get("Id"): e.get("Target", "") for e in elements("xl/_rels/workbook.xml.rels")}
    return {
        element.get("name", ""): posixpath.normpath(posixpath.join("/xl", targets[link]))[1:]
        for element in elements("xl/workbook.xml")
        if element.tag.rpartition("}")[2] == "sheet"
        for key, link in element.items()
        if key.endswith("}id")
    }


def scan_sheet(archive: ZipFile, member: str, place: str) -> Scan:
    """Enforce the limit on cells, and find those that are faulty or merged."""
    height = width = 0
    faults: dict[tuple[int, int], str] = {}
    merged: list[tuple[int, int, int]] = []
    # XlsxWriter saves 0 for every formula, and asks for the workbook to be calculated on opening.
    placeholders = bool(_RECALCULATE.search(archive.read("xl/workbook.xml")))
    zeros: dict[tuple[int, int], str] = {}
    for xml in _pieces(archive, member):
        # Cells that have only a format close themselves, and take no memory.
        if addresses := _ADDRESS.findall(re.sub(rb"<c [^<>]*/>", b"", xml)):
            letters, digits = map(set, zip(*addresses, strict=True))
            height = max(height, *map(int, digits))
            width = max(width, *map(_column_number, letters))
        fix = "Delete stray cells far from the table, or save the sheet as CSV."
        limits.enforce(place, height * width, limits.WORKBOOK_CELLS, "cells", fix)
        for match in _ERROR.finditer(xml):
            value = _VALUE.search(xml, match.end(), match.end() + 10_000)
            _record(faults, xml, match.start(), value[1].decode() if value else "#ERROR")
        if b"f>" in xml or b"<f " in xml:
            for match in _UNCALCULATED.finditer(xml):
                _record(faults, xml, match.start(), "#UNCALCULATED")
            for match in _RESULT.finditer(xml) if placeholders else ():
                placeholders &= match[1] == b"0"
                if len(zeros) < _MOST_FAULTS:
                    _record(zeros, xml, match.start(), "#UNCALCULATED")
        merged += [
            (_column_number(letters) - 1, int(first) - 1, int(last) - 1)
            for letters, first, last in _MERGED_DOWN.findall(xml)
        ]
        limits.enforce(place, len(faults), _MOST_FAULTS, "cells with errors", "Recalculate it.")
    return Scan(zeros | faults if placeholders else faults, merged)


def _pieces(archive: ZipFile, member: str) -> Iterator[bytes]:
    rest = b""
    with archive.open(member) as stream:
        while block := stream.read(2**22):
            rest += block
            rows = _ROW_END.match(rest)
            cut = rows.end() if rows else max(rest.rfind(b"<"), len(rest) - 2**16, 0)
            yield rest[:cut]
            rest = rest[cut:]
    yield rest


def _record(faults: dict[tuple[int, int], str], xml: bytes, inside: int, text: str) -> None:
    """Note a fault for the cell whose element spans the offset `inside`."""
    start = inside + 1
    while (start := xml.rfind(b"<", 0, start)) >= 0:
        if tag := _CELL_START.match(xml, start):
            address = _ADDRESS.search(tag[0])
            # A formula whose result is the empty string has been calculated.
            if address and b't="str"' not in tag[0]:
                faults.setdefault((int(address[2]) - 1, _column_number(address[1]) - 1), text)
            return


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters[:8].upper():
        number = 26 * number + letter - ord("A") + 1
    return number

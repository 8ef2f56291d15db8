"""A look at a sheet's XML before Calamine loads it.

Calamine allocates the whole rectangle between the outermost cells, and hands over an error such
as #DIV/0!, or a formula that was never calculated, as an empty cell.
"""

import posixpath
import re
from collections.abc import Iterator
from xml.etree import ElementTree
from zipfile import ZipFile

from sharpbounds._base.errors import InputError
from sharpbounds._files import limits

_ADDRESS = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]+)([0-9]+)["']""")
_ERROR = re.compile(rb"""\st=["']e["']""")
_UNCALCULATED = re.compile(
    rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f\b[^<>]*/>)(?:<v ?/>|<v></v>)?</(?:\w+:)?c>"
)
_CELL_START = re.compile(rb"<(?:\w+:)?c\s[^<>]*>")
_VALUE = re.compile(rb"<(?:\w+:)?v>(#[^<]{1,20})<")
_ROW_END = re.compile(rb"(?s).*</(?:\w+:)?row>")
_MOST_FAULTS = 100_000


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


def scan_sheet(archive: ZipFile, member: str, place: str) -> dict[tuple[int, int], str]:
    """Enforce the limit on cells, and return the text of faulty cells by (row, column) from 0."""
    height = width = 0
    faults: dict[tuple[int, int], str] = {}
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
        limits.enforce(place, len(faults), _MOST_FAULTS, "cells with errors", "Recalculate it.")
    return faults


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

"""Find the character that separates the fields of a text file, and split text by it."""

import csv
import io
import re
from itertools import takewhile

from sharpbounds._base.errors import InputError

from .numerals import any_number

# A file of one column. The unit separator does not occur in text that people save.
SINGLE = "\x1f"


def split_rows(text: str, delimiter: str, place: str, first_row: int) -> list[list[str]]:
    """The records of `text`. Quotes are strict: one left open would swallow the rows after it."""
    if delimiter == " ":
        text = re.sub(r"(?m)^ +| +$", "", text)
    elif '" ' in text:
        text = re.sub(rf'(?m)" +(?={re.escape(delimiter)}|$)', '"', text)
    rows: list[list[str]] = []
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for row in reader:
            rows.append(row)
    except csv.Error as error:
        raise InputError(
            f"{place}, row {first_row + len(rows)}: a quotation mark is unmatched or a field is "
            f"too long ({error}). Correct the row, or give --delimiter."
        ) from None
    return rows


def find_delimiter(text: str, decimal: str | None, place: str) -> str:
    """The separator under which the most digits end up in cells that are numbers."""
    lines = [line for line in text.split("\n", 400)[:400] if line.strip()]
    while len(lines) > 12 and sum(map(len, lines)) > 20_000:
        del lines[max(12, len(lines) // 2) :]
    present = [mark for mark in "\t;|," if any(mark in line for line in lines)]
    if sum(" " in line.strip() for line in lines[-20:]) > len(lines[-20:]) / 2 or not present:
        present.append(" ")
    if len(present) == 1 and present[0] in "\t;|":
        return present[0]
    splits = {mark: [_fields(line, mark) for line in lines] for mark in (*present, SINGLE)}
    scores = {mark: sum(map(_digits, rows)) for mark, rows in splits.items()}

    def merit(mark: str) -> tuple[int, bool]:
        return scores[mark], mark != " " and any(len(row) > 1 for row in splits[mark])

    best = max(splits, key=merit)
    if best == " " and (headed := [m for m in present if m != " " and _is_headed(splits[m])]):
        best = headed[0]  # The spaces are inside cells, such as "1 in 100".
    if best == " ":
        divided = sum(len(row) > 1 for row in splits[" "][-20:]) > len(lines[-20:]) / 2
        return " " if divided and scores[" "] > scores[SINGLE] else SINGLE
    if best == "," and _commas_in_numbers(lines, decimal, place):
        return SINGLE
    return best


def _fields(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
    return [cell for cell in cells if cell.strip()]


def _is_headed(rows: list[list[str]]) -> bool:
    """Whether a row of several words has only rows of its own length below it."""
    width = len(rows[-1]) if rows else 0
    even = takewhile(lambda row: len(row) == width, reversed(rows))
    return width > 1 and any(not _digits(row) for row in list(even)[1:])


def _digits(cells: list[str]) -> int:
    return sum(sum(map(str.isdigit, cell)) for cell in cells if any_number(cell) is not None)


def _commas_in_numbers(lines: list[str], decimal: str | None, place: str) -> bool:
    """Whether lines such as "12,5" are one number each, and not two."""
    whole = [any_number(line) is not None for line in lines]
    if not any(whole):
        return False
    first = whole.index(True)
    body = lines[first:]
    if any(_digits(_fields(line, ",")) and "," in line for line in lines[:first]):
        return False
    if first and "," not in lines[first - 1]:
        return sum(whole) > len(body) / 2
    if not all(whole[first:]):
        return False
    if decimal == ",":
        return True
    padded = next((line for line in body if re.search(r",0\d", line)), None)
    ragged = first == 0 and any("," not in line for line in body)
    # As in "Loss, EUR": a space after the comma in the heading, and in none of the rows.
    prose = first > 0 and lines[first - 1].count(",") == lines[first - 1].count(", ") == 1
    example = padded or next((line for line in body if "," in line), None)
    if example and (padded or ((ragged or prose) and decimal is None)):
        raise InputError(
            f"{place}: {example.strip()!r} could be one number or two. Give --delimiter , for two "
            "columns, or --delimiter ';' for one."
        )
    return False

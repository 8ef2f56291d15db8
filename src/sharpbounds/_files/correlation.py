"""Correlation matrices as people keep them: square, triangular, or a list of pairs."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._base.errors import InputError

from .formats.numerals import Cell, parse_number
from .formats.readers import read_cells
from .formats.source import opened
from .names import fold, listing, suggestion, tidy
from .options import Format

_UNKNOWN = ("", "na", "n/a", "nan", "null", "?", "-", "–", "—", ".")


@dataclass(frozen=True)
class _Entry:
    first: str
    second: str
    text: str
    row: int


def read_correlation(
    source: str | os.PathLike[str], names: Sequence[str], form: Format | None = None
) -> tuple[Floats, tuple[str, ...]]:
    """The matrix in the order of `names`, with NaN where it is unknown, and notes on the file."""
    with opened(source) as file:
        place, cells, notes = read_cells(file, form or Format())
    grid = [[_shown(cell) for cell in row] for row in cells]
    risks = _Risks(names)
    entries = list(_pairs(grid, risks)) or list(_square(grid, risks, place))
    listed = list(dict.fromkeys(name for e in entries for name in (e.first, e.second)))
    extra = [name for name in listed if risks.find(name) is None]
    found = set(map(risks.find, listed))
    if missing := [name for index, name in enumerate(names) if index not in found]:
        raise InputError(
            f"{place} does not name {listing(missing)}.{suggestion(missing[0], extra)} Give every "
            "risk a row and a column, with empty cells where its correlations are unknown."
        )
    if extra:
        notes.append(f"{place}: ignored {listing(extra)}, which the portfolio does not have.")
    matrix = _matrix(entries, risks, place)
    if unknown := int(np.isnan(matrix).sum()) // 2:
        pairs = len(names) * (len(names) - 1) // 2
        notes.append(f"{place}: {unknown:,} of {pairs:,} correlations are empty, and so unknown.")
    return matrix, tuple(notes)


class _Risks:
    """Finds a risk by its name, also as R rewrites it: "Motor liability" as Motor.liability."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        self._exact = {name: index for index, name in enumerate(names)}
        self._loose: dict[str, int | None] = {}
        for index, key in enumerate(map(self._key, names)):
            self._loose[key] = None if key in self._loose else index

    @staticmethod
    def _key(name: str) -> str:
        return re.sub(r"[\W_]+", "", fold(name)) if _number(name) is None else name

    def find(self, text: str) -> int | None:
        return self._exact.get(text, self._loose.get(self._key(text))) if text else None

    def count(self, cells: Sequence[str]) -> int:
        return len(set(map(self.find, cells)) - {None})


def _shown(cell: Cell) -> str:
    return tidy(cell) if isinstance(cell, str) else f"{cell:.15g}"


def _number(text: str) -> float | None:
    # No correlation has thousands, so either mark is the decimal one.
    return parse_number(text.replace(",", "."), ".")


def _pairs(grid: list[list[str]], risks: _Risks) -> Iterator[_Entry]:
    """Rows of two names and a number."""
    for number, row in enumerate(grid, 1):
        match [cell for cell in row if cell][-3:]:
            case [first, second, text] if _number(text) is not None:
                named = _number(first) is None and _number(second) is None
                if named and None not in (risks.find(first), risks.find(second)):
                    yield _Entry(first, second, text, number)


def _square(grid: list[list[str]], risks: _Risks, place: str) -> Iterator[_Entry]:
    """The cells under names across and beside names down. Either order stands in for the other."""
    width = max(map(len, grid), default=0) + 1
    grid = [row + [""] * (width - len(row)) for row in grid]
    if not any(map(risks.count, grid)):
        raise InputError(
            f"{place} names none of the risks. Head its rows or columns {listing(risks.names)}."
        )
    top = max(range(len(grid)), key=lambda r: risks.count(grid[r]))
    headed = risks.count(grid[top]) > 1 or all(_number(cell) is None for cell in grid[top])
    body = [r for r, row in enumerate(grid) if any(row) and not (headed and r == top)]
    counts = [risks.count([grid[r][c] for r in body]) for c in range(width)]
    left = int(np.argmax(counts))
    labelled = counts[left] > 1 or any(
        risks.find(grid[r][left]) is not None and _number(grid[r][left]) is None for r in body
    )
    if labelled and risks.count(grid[top][:left]) > 1 and not risks.count(grid[top][left:]):
        yield from _square([row[::-1] for row in grid], risks, place)  # The names stand last.
        return
    numeric = [r for r in body if any(_number(cell) is not None for cell in grid[r])]
    if labelled:
        known = [r for r in body if risks.find(grid[r][left]) is not None]
        near = [r for r in numeric if r > top or not headed]
        down = {r: grid[r][left] for r in sorted({*known, *near}) if grid[r][left]}
    if headed:
        across = {c: name for c, name in enumerate(grid[top]) if name}
        if labelled and risks.find(across.get(left, "")) is not None:
            across = {c + 1: name for c, name in across.items()}  # R writes no corner cell.
        across = {c: name for c, name in across.items() if not labelled or c > left}
    else:
        across = dict(enumerate(down.values(), left + 1))
    if not labelled:
        down = dict(zip((r for r in numeric if r > top), across.values(), strict=False))
    for names in (down, across):
        if risks.count(list(names.values())) < sum(
            risks.find(name) is not None for name in names.values()
        ):
            raise InputError(f"{place} names a risk twice in one direction. Keep one matrix.")
    for r, first in down.items():
        start = left + 1 if labelled else 0
        if any(_number(grid[r][c]) is not None for c in range(start, width) if c not in across):
            raise InputError(f"{place}, row {r + 1}: a number stands under no name. Head it.")
        for c, second in across.items():
            text = grid[r][c] if c < width else ""
            if first == second and not (headed and labelled) and _number(text) is None:
                raise InputError(
                    f"{place}, row {r + 1}: it is not clear which risks the cells belong to. "
                    "Name the risks both across and down, or write the diagonal of ones."
                )
            yield _Entry(first, second, text, r + 1)


def _matrix(entries: list[_Entry], risks: _Risks, place: str) -> Floats:
    hundreds = any(e.first == e.second and _number(e.text) == 100 for e in entries)
    matrix = np.full((len(risks.names),) * 2, np.nan)
    for entry in entries:
        i, j = risks.find(entry.first), risks.find(entry.second)
        if i is None or j is None or fold(entry.text) in _UNKNOWN:
            continue
        cell = f"{place}, row {entry.row}, {entry.first!r} with {entry.second!r}"
        in_percent = hundreds and "%" not in entry.text
        value = _number(entry.text + "%" * in_percent)
        if value is None:
            raise InputError(f"{cell}: {entry.text!r} is not a number. Empty it if it is unknown.")
        if i == j and abs(value - 1) > 1e-6:
            raise InputError(
                f"{cell}: the diagonal has {entry.text}, not 1. Give correlations, not covariances."
            )
        if i != j and abs(value) > 1:
            raise InputError(
                f"{cell}: {entry.text} is not between -1 and 1. For percentages, write the % sign."
            )
        if abs(matrix[i, j] - value) > 1e-6:
            raise InputError(
                f"{cell}: {value:g} differs from the {matrix[i, j]:g} given for the same pair. "
                "Make them equal, or empty one of the two cells."
            )
        matrix[i, j] = matrix[j, i] = value
    np.fill_diagonal(matrix, 1)
    return matrix

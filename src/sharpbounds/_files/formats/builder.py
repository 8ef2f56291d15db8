"""A table is filled block by block, into one matrix, so that no second copy is ever held."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._base.errors import InputError
from sharpbounds._files import limits
from sharpbounds._files.names import distinct, listing, tidy

from .numerals import Cell, Numerals
from .table import Kind, Strings, Table, Texts, grouped


class Coded(NamedTuple):
    """Cells that recur are converted once: row i has `cells[codes[i]]`."""

    cells: Sequence[Cell]
    codes: Ints


Column = Floats | Coded | Sequence[Cell]
Block = Sequence[Column]

# A column that opens with this many different texts and no number is not searched for numbers.
_SURELY_LABELS = 1000


class TableBuilder:
    def __init__(self, place: str, headings: Sequence[str], capacity: int, numerals: Numerals):
        limits.enforce_shape(place, capacity, len(headings))
        self.numerals = numerals
        self._place = place
        self._headings = [tidy(heading) for heading in headings]
        self._values = np.empty((len(headings), capacity))
        self._rows = np.empty(capacity, dtype=np.int32)
        self._codes: dict[int, Ints] = {}
        self._words: dict[int, list[Strings]] = {}
        self._labels: set[int] = set()
        self._numeric: set[int] = set()
        self._kinds: dict[int, Kind] = {}
        self._size = 0

    def add(self, columns: Block, rows: Sequence[int]) -> None:
        """Append rows, given as columns of cells or of numbers. Empty rows are skipped."""
        start, stop = self._size, self._size + len(rows)
        if stop > len(self._rows):
            raise InputError(f"{self._place} is damaged, or changed while it was being read.")
        if stop == start:
            return
        numbers = np.arange(rows.start, rows.stop) if isinstance(rows, range) else np.array(rows)
        self.numerals.settle(
            _numbered(cells, numbers)
            for column, cells in enumerate(columns)
            if not isinstance(cells, np.ndarray) and column not in self._labels
        )
        values = self._values[:, start:stop]
        for column, cells in enumerate(columns):
            values[column] = (
                cells if isinstance(cells, np.ndarray) else self._convert(column, cells, stop)
            )

        used = ~np.isnan(values[0])
        if not used.all():
            used = ~np.isnan(values).all(axis=0)
            for codes in self._codes.values():
                used |= codes[start:stop] != 0
        if not used.all():
            end = start + int(used.sum())
            self._values[:, start:end] = values[:, used]
            for codes in self._codes.values():
                codes[start:end], codes[end:stop] = codes[start:stop][used], 0
            stop = end
        self._rows[start:stop] = numbers[used]
        self._size = stop

    def _convert(self, column: int, given: Coded | Sequence[Cell], stop: int) -> Floats:
        """The column's numbers. Its other cells are stored as text."""
        cells, places = given if isinstance(given, Coded) else (given, slice(None))
        texts: Sequence[Cell] | None
        if column in self._labels:
            values, texts = np.full(len(cells), np.nan), cells
        else:
            values, texts = self.numerals.convert(cells)
            if not np.isnan(values).all():
                self._numeric.add(column)
                if "%" in str(cells[int(np.nanargmax(values))]):
                    self._kinds[column] = "percent"
            elif column not in self._numeric and len(set(cells)) >= _SURELY_LABELS:
                self._labels.add(column)
        if texts is not None:
            if column not in self._codes:
                self._codes[column] = np.zeros(len(self._rows), np.int32)
                self._words[column] = [np.array([""], dtype="T")]
            words = np.strings.strip(np.array(texts, dtype="T"))
            present, known = words != "", sum(map(len, self._words[column]))
            codes = np.where(present, known - 1 + np.cumsum(present), 0)
            self._codes[column][self._size : stop] = codes[places]
            self._words[column].append(words[present])
        return values[places]

    def has_text(self, column: int) -> bool:
        return column in self._codes

    def finish(self, notes: Sequence[str], kinds: Mapping[int, Kind] | None = None) -> Table:
        size = self._size
        if size == 0:
            raise InputError(f"{self._place} has no rows of data.")
        given = [heading or f"column {i}" for i, heading in enumerate(self._headings, 1)]
        names = distinct(given)
        notes = [*notes, *self.numerals.notes]
        if renamed := [new for old, new in zip(given, names, strict=True) if old != new]:
            notes.append(f"Columns with the same name were told apart as {listing(renamed)}.")
        return Table(
            self._place,
            names,
            [bool(heading) for heading in self._headings],
            self._values[:, :size],
            {
                column: Texts(codes[:size], np.concatenate(self._words[column]))
                for column, codes in self._codes.items()
            },
            self._rows[:size],
            tuple(notes),
            {**self._kinds, **(kinds or {})},
        )


def _numbered(given: Coded | Sequence[Cell], rows: Ints) -> tuple[Sequence[Cell], Ints]:
    """Cells, and a row in which each stands."""
    if not isinstance(given, Coded):
        return given, rows
    first = grouped(given.codes).first
    return [given.cells[code] for code in given.codes[first].tolist()], rows[first]

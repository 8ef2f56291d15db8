"""The table that every file format is read into."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sharpbounds._base.arrays import Bools, Floats, Ints
from sharpbounds._base.errors import InputError
from sharpbounds._files import limits
from sharpbounds._files.names import distinct, listing, tidy

from .numerals import Cell, Numerals

Strings = np.ndarray[Any, np.dtypes.StringDType]
Block = Sequence[Floats | Sequence[Cell]]

# A column that opens with this many different texts and no number is not searched for numbers.
_SURELY_LABELS = 1000


@dataclass(frozen=True)
class Table:
    """Cells by column. One with no number is NaN in `values`, and any text of it is in `texts`."""

    place: str
    names: Sequence[str]
    named: Sequence[bool]
    values: Floats
    texts: dict[int, Strings]
    rows: Ints  # Numbered as a spreadsheet shows them, for messages.
    notes: tuple[str, ...]

    def cell(self, column: int, index: int) -> str:
        return f"{self.place}, row {self.rows[index]}, column {self.names[column]!r}"

    def filled(self, column: int) -> Bools:
        return np.asarray(~np.isnan(self.values[column]))

    def numbers(self, column: int) -> Floats:
        filled = self.filled(column)
        return np.asarray(self.values[column] if filled.all() else self.values[column][filled])

    def keep(self, wanted: Bools) -> "Table":
        """Only these rows: a view where they are adjacent, since a table can fill the memory."""
        if wanted.all():
            return self
        rows = as_slice(np.flatnonzero(wanted))
        values = self.values[:, rows] if isinstance(rows, slice) else self.values.take(rows, axis=1)
        texts = {column: cells[rows] for column, cells in self.texts.items()}
        return replace(self, values=values, texts=texts, rows=self.rows[rows])


def as_slice(indices: Ints) -> slice | Ints:
    if len(indices) and (np.diff(indices) == 1).all():
        return slice(int(indices[0]), int(indices[-1]) + 1)
    return indices


class TableBuilder:
    """Fills one preallocated matrix block by block, so that no second copy is ever held."""

    def __init__(self, place: str, headings: Sequence[str], capacity: int, numerals: Numerals):
        limits.enforce_shape(place, capacity, len(headings))
        self.numerals = numerals
        self._place = place
        self._headings = [tidy(heading) for heading in headings]
        self._values = np.empty((len(headings), capacity))
        self._rows = np.empty(capacity, dtype=np.int64)
        self._texts: dict[int, Strings] = {}
        self._labels: set[int] = set()
        self._size = 0

    def add(self, columns: Block, rows: Sequence[int]) -> None:
        """Append rows, given as columns of cells or of numbers. Empty rows are skipped."""
        start, stop = self._size, self._size + len(rows)
        if stop > len(self._rows):
            raise InputError(f"{self._place} is damaged, or changed while it was being read.")
        unread = [
            cells
            for column, cells in enumerate(columns)
            if not isinstance(cells, np.ndarray) and column not in self._labels
        ]
        self.numerals.settle(unread, rows)
        values = self._values[:, start:stop]
        texts: dict[int, Strings] = {}
        for column, cells in enumerate(columns):
            values[column], shown = self._convert(column, cells)
            if shown is not None:
                texts[column] = np.strings.strip(np.array(shown, dtype="T"))

        used = ~np.isnan(values).all(axis=0)
        for strings in texts.values():
            used |= strings != ""
        if not used.all():
            stop = start + int(used.sum())
            self._values[:, start:stop] = values[:, used]
        self._rows[start:stop] = np.asarray(rows)[used]
        for column, strings in texts.items():
            if column not in self._texts:
                self._texts[column] = np.zeros(len(self._rows), dtype=strings.dtype)
            self._texts[column][start:stop] = strings if used.all() else strings[used]
        self._size = stop

    def _convert(
        self, column: int, cells: Floats | Sequence[Cell]
    ) -> tuple[Floats | float, Sequence[Cell] | None]:
        if isinstance(cells, np.ndarray):
            return cells, None
        if column in self._labels:
            return np.nan, cells
        values, texts = self.numerals.convert(cells)
        first = texts and self._size == 0 and np.isnan(values).all()
        if first and len(set(cells)) >= _SURELY_LABELS:
            self._labels.add(column)
        return values, texts

    def has_text(self, column: int) -> bool:
        return column in self._texts

    def finish(self, notes: Sequence[str]) -> Table:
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
            {column: cells[:size] for column, cells in self._texts.items()},
            self._rows[:size],
            tuple(notes),
        )

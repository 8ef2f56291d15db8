"""The table that every file format is read into."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from sharpbounds._base.arrays import Bools, Floats, Ints
from sharpbounds._files.names import fold, tidy

Strings = np.ndarray[Any, Any]
Rows = slice | Ints
# What a file itself may say of a column. "single" is 32-bit floating point, and "percent" is
# for cells with a % sign, which are fractions by now.
Kind = Literal["index", "dates", "single", "percent"]

EVERY_ROW = slice(None)


class Texts(NamedTuple):
    """Each cell's text is `words[code]`. The first word is empty, and others may repeat."""

    codes: Ints
    words: Strings


class Groups(NamedTuple):
    """Rows with equal cells have one code, counted from 0 as they first appear. Empty is −1."""

    codes: Ints
    first: Ints  # The first row of each group.


@dataclass(frozen=True)
class Table:
    """Cells by column. One with no number is NaN in `matrix`, and any text of it is in `texts`.

    A table can fill the memory, so leaving rows out copies nothing: `kept` lists the others.
    """

    place: str
    names: Sequence[str]
    named: Sequence[bool]
    matrix: Floats
    texts: Mapping[int, Texts]
    numbering: Ints
    notes: tuple[str, ...]
    kinds: Mapping[int, Kind] = field(default_factory=dict)
    kept: Ints | None = None

    def __len__(self) -> int:
        return len(self.numbering if self.kept is None else self.kept)

    @property
    def columns(self) -> range:
        return range(len(self.names))

    @cached_property
    def rows(self) -> Ints:
        """Numbered as a spreadsheet shows them, for messages."""
        return self.numbering[self._run]

    @cached_property
    def _run(self) -> Rows:
        return EVERY_ROW if self.kept is None else as_slice(self.kept)

    def stored(self, rows: Any) -> Any:
        """Where these rows are in `matrix`."""
        if isinstance(rows, slice) and rows == EVERY_ROW:
            return self._run
        return rows if self.kept is None else self.kept[rows]

    def keep(self, wanted: Bools) -> "Table":
        return self if wanted.all() else self.only(np.flatnonzero(wanted))

    def only(self, rows: Ints) -> "Table":
        return replace(self, kept=self.stored(rows))

    def cell(self, column: int, index: int) -> str:
        return f"{self.place}, row {self.rows[index]}, column {self.names[column]!r}"

    def values(self, column: int, rows: Rows = EVERY_ROW) -> Floats:
        return np.asarray(self.matrix[column][self.stored(rows)])

    def across(self, index: int) -> Floats:
        return np.asarray(self.matrix[:, self.stored(index)])

    def block(self, columns: Sequence[int]) -> Floats:
        """These columns by rows: a view where both are adjacent."""
        chosen = as_slice(np.array(columns))
        if isinstance(self._run, slice):
            return self.matrix[chosen, self._run]
        return self.matrix[chosen].take(self._run, axis=1)

    def filled(self, column: int) -> Bools:
        return np.asarray(~np.isnan(self.values(column)))

    def is_numeric(self, column: int) -> bool:
        """Whether any cell is a number."""
        return any(not np.isnan(self.values(column, r)).all() for r in (slice(1), EVERY_ROW))

    def numbers(self, column: int) -> Floats:
        values = self.values(column)
        missing = np.isnan(values)
        return values[~missing] if missing.any() else values

    def text(self, column: int, index: int) -> str:
        if column not in self.texts:
            return ""
        codes, words = self.texts[column]
        return str(words[codes[self.stored(index)]])

    def shown(self, column: int, index: int) -> str:
        value = self.matrix[column, self.stored(index)]
        return tidy(self.text(column, index)) if np.isnan(value) else f"{value:.15g}"

    def has_text(self, column: int) -> Bools:
        if column not in self.texts:
            return np.zeros(len(self), bool)
        return np.asarray(self.texts[column].codes[self._run] != 0)

    def first_text(self, column: int) -> int | None:
        if column not in self.texts:
            return None
        present = self.has_text(column)
        return int(present.argmax()) if present.any() else None

    def spellings(self, column: int) -> Iterator[tuple[Ints, list[str]]]:
        """The codes and words in use, in pieces, since a column can hold millions of them."""
        if column in self.texts:
            codes, words = self.texts[column]
            used = np.zeros(len(words), bool)
            used[codes[self._run]] = True
            places = np.flatnonzero(used[1:]) + 1
            for start in range(0, len(places), 2**16):
                piece = places[start : start + 2**16]
                yield piece, words[piece].tolist()

    def translated(self, column: int, translate: Callable[[str], Any], empty: Any) -> Any:
        """For each row, what `translate` makes of its text, or `empty` where it has none."""
        if column not in self.texts:
            return np.full(len(self), empty)
        codes, words = self.texts[column]
        results = np.full(len(words), empty)
        for places, spellings in self.spellings(column):
            known = {text: translate(text) for text in dict.fromkeys(spellings)}
            results[places] = [known[text] for text in spellings]
        return results[codes[self._run]]

    @cached_property
    def _groups(self) -> dict[int, Groups]:
        return {}

    def groups(self, column: int) -> Groups:
        """Letter case, spaces and a final stop do not tell labels apart."""
        if column not in self._groups:
            codes = _ranks(self.values(column))
            if column in self.texts:
                labels: dict[str, int] = {}
                numbers = self.translated(
                    column, lambda text: labels.setdefault(label_key(text), len(labels)), -1
                )
                codes = np.where(numbers < 0, codes, numbers + codes.max() + 1)
            self._groups[column] = grouped(codes)
        return self._groups[column]

    def labels(self, column: int, most: int | None = None) -> list[str]:
        return [self.shown(column, index) for index in self.groups(column).first[:most].tolist()]


def label_key(text: str) -> str:
    return fold(text).rstrip(".")


def _ranks(values: Floats) -> Ints:
    """Small whole numbers that are equal where the values are, and −1 for NaN."""
    missing = np.isnan(values)
    present = values[~missing] if missing.any() else values
    if not len(present):
        return np.full(len(values), -1)
    least = present.min()
    if present.max() < least + 4 * len(present) + 1000 and is_whole(present):
        ranks = (present - least).astype(np.intp)
    else:
        ranks = np.unique(present, return_inverse=True)[1]
    if present is values:
        return np.asarray(ranks)
    codes = np.full(len(values), -1)
    codes[~missing] = ranks
    return codes


def grouped(codes: Ints) -> Groups:
    """Codes from −1 up, numbered afresh."""
    size = len(codes)
    first = np.full(int(codes.max()) + 2, size)  # The last place serves the code −1.
    np.minimum.at(first, codes, np.arange(size))
    present = np.flatnonzero(first[:-1] < size)
    order = present[np.argsort(first[present])]
    numbers = np.full(len(first), -1, np.int32)
    numbers[order] = np.arange(len(order))
    return Groups(numbers[codes], first[order])


def is_whole(values: Floats) -> bool:
    return all((np.floor(part) == part).all() for part in (values[:100], values))


def as_slice(indices: Ints) -> Rows:
    spans = len(indices) and indices[-1] - indices[0] == len(indices) - 1
    if spans and (np.diff(indices) == 1).all():
        return slice(int(indices[0]), int(indices[-1]) + 1)
    return indices

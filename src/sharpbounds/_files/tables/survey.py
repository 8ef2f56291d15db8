"""A table with the role of each column, and the notes of one reading of it."""

import re
from collections.abc import Sequence

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._base.errors import InputError
from sharpbounds._files.formats.numerals import any_number
from sharpbounds._files.formats.table import EVERY_ROW, Rows, Table
from sharpbounds._files.names import listing, locate
from sharpbounds._files.options import Meaning

from . import signs
from .evidence import Evidence, Headings, pattern
from .signs import Role, Sign

# R writes NA, and databases NULL, for a value that is missing.
_MISSING = ("NA", "NULL", "null")
_PADDING = ("NaN", "nan")
_ERROR_VALUE = re.compile(r"#(N/A|[A-Z/0]{3,12}[!?]?|#+)")
_SCALED = re.compile(r"(?i)(.*\d) ?(k|m|mn|bn|mio\.?|mrd\.?|million|billion)")


class Survey:
    """`table` loses rows as the reading goes on, and the columns keep their roles."""

    def __init__(self, table: Table, meaning: Meaning, notes: list[str]) -> None:
        self.table, self.meaning = table, meaning
        self.headings = Headings(table, meaning)
        self.used: set[int] = set()
        self.reasons: dict[int, str] = {}
        self.notes: list[str] = []
        self.named_risks = False  # Whether `columns` names the risks of a long table.
        self._earlier_notes = notes
        self._signs: dict[int, Sign] = {}
        self.numeric = set(self.headings.numeric)
        for column in table.columns:
            self._classify(Evidence(self.headings, column))
        self.marks = self.locate(meaning.labels or ())

    def _classify(self, evidence: Evidence) -> None:
        column, numeric = evidence.index, evidence.index in self.numeric
        if not numeric and not evidence.example:
            if self.table.named[column]:
                self.reasons[column] = "is empty"
            return
        fitting = (
            sign
            for sign in (signs.NUMBERS if numeric else signs.TEXTS)
            if sign.pattern.fullmatch(evidence.heading) and sign.fits(evidence)
        )
        sign = self._signs[column] = next(fitting, signs.AMOUNT if numeric else signs.LABEL)
        other = signs.AMOUNT.what if numeric else f"holds text ({evidence.example[:30]!r})"
        self.reasons[column] = sign.what or other

    def role(self, column: int) -> Role | None:
        return self._signs[column].role if column in self._signs else None

    def sign(self, column: int) -> Sign:
        return self._signs[column]

    def having(self, *roles: Role) -> list[int]:
        """The columns of these roles, in the order of the roles."""
        return [c for role in roles for c, sign in self._signs.items() if sign.role is role]

    def assign(self, column: int, role: Role, what: str = "") -> None:
        self._signs[column] = Sign(role, what)
        self.reasons[column] = what or self.reasons.get(column, "is empty")

    def locate(self, wanted: Sequence[str | int]) -> list[int]:
        return list(dict.fromkeys(locate(wanted, self.table.names, self.table.place, "column")))

    def name(self, column: int) -> str:
        return repr(self.table.names[column])

    def names(self, columns: Sequence[int]) -> str:
        return listing(self.table.names[column] for column in columns)

    def headed(self, column: int, heading: str) -> bool:
        return bool(pattern(heading).fullmatch(self.headings.words[column]))

    def refusal(self, message: str) -> InputError:
        return InputError(f"{self.table.place}: {message}")

    def signed(self, values: Floats) -> Floats:
        return 0.0 - values if self.meaning.profit else values  # Unlike -values, no -0.0 is left.

    def decimals(self, column: int, rows: Rows = EVERY_ROW) -> Floats:
        """A column of probabilities as it was written: in 32 bits, 0.95 is below 0.95."""
        values = self.table.values(column, rows)
        if self.table.kinds.get(column) != "single":
            return values
        distinct, places = np.unique(values.astype(np.float32), return_inverse=True)
        return np.asarray(distinct.astype(str).astype(float)[places])

    def bare_percentages(self, column: int) -> bool:
        """Whether the heading has a % sign that the cells lack."""
        return "%" in self.table.names[column] and self.table.kinds.get(column) != "percent"

    def left_out(self) -> list[str]:
        """A note on each column that was not used. Three or more of a kind share one."""
        by_reason: dict[str, list[int]] = {}
        for column, reason in sorted(self.reasons.items()):
            if column not in self.used and column not in self.marks:
                by_reason.setdefault(reason, []).append(column)
        notes = []
        for reason, columns in by_reason.items():
            if len(columns) > 2:
                notes.append(f"Left out columns {self.names(columns)}: each {reason}.")
            else:
                notes += [f"Left out column {self.name(c)}: it {reason}." for c in columns]
        return notes

    def all_notes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self._earlier_notes, *self.left_out(), *self.notes]))

    def refuse_disguised_numbers(self) -> None:
        """A column with no readable number can still be a risk, which must not drop out."""
        for column in self.having(Role.LABEL, Role.RISK):
            index = self.table.first_text(column)
            if index is None or column in self.numeric or column in self.marks:
                continue
            if _like_number(self.table.text(column, index)):
                raise stray_text(self.table, column, index)

    def is_label(self, column: int) -> bool:
        """Whether the column holds words only: no numbers and no dates."""
        index = self.table.first_text(column)
        if index is None or column in self.numeric or self.role(column) is Role.DATE:
            return False
        return not _like_number(self.table.text(column, index))

    def check_numeric(self, column: int) -> None:
        """Refuse text in a column of numbers, but for a mark that a value is missing."""
        table = self.table
        if (index := table.first_text(column)) is not None:
            filled = table.filled(column)
            outside = np.ones(len(table), bool)
            outside[filled.argmax() : len(filled) - filled[::-1].argmax()] = False
            stray = table.translated(column, lambda text: text not in _MISSING, False)
            stray &= ~(outside & table.translated(column, _PADDING.__contains__, False))
            if stray.any():
                raise stray_text(table, column, int(stray.argmax()))
            self.notes.append(
                f"Column {self.name(column)} has no value where it says "
                f"{table.text(column, index)}, first in row {table.rows[index]}."
            )
        if not table.is_numeric(column):
            raise self.refusal(f"column {self.name(column)} has no values.")


def _like_number(text: str) -> bool:
    scaled = _SCALED.fullmatch(text)
    numeric = any_number(scaled[1] if scaled else text) is not None or text in ("inf", "-inf")
    return numeric or bool(_ERROR_VALUE.fullmatch(text))


def stray_text(table: Table, column: int, index: int) -> InputError:
    text = table.text(column, index)
    if text == "#UNCALCULATED":
        return InputError(
            f"{table.cell(column, index)}: the formula has no saved result. "
            "Open the workbook in a spreadsheet program and save it again."
        )
    fix = "Correct or empty the cell, or choose the risks with --columns."
    if any_number(text) is not None:
        fix = "Its decimal mark differs from the one in use. Use one mark, or give --decimal."
    elif text in ("-", "–", "—"):
        fix = "Write 0 for no loss, or empty the cell if it is unknown or stands for a unit."
    elif index < 20 and (np.isnan(table.across(index)).all() or not any(table.named)):
        fix += f" If this row has the column names, give --header {table.rows[index]}."
    shown = text if len(text) <= 40 else text[:37] + "..."
    return InputError(f"{table.cell(column, index)}: {shown!r} is not a finite number. {fix}")

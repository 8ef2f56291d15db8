"""What each column of a table is: a risk, a label, an index, or probabilities."""

import re
from collections.abc import Sequence

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._base.errors import InputError
from sharpbounds._files.formats.heading import is_date
from sharpbounds._files.formats.numerals import any_number
from sharpbounds._files.formats.table import Table
from sharpbounds._files.names import words

_DATE_NAME = re.compile(r"(.* )?(date|datum|fecha|timestamp|datetime)|date of .*")
_YEAR_NAME = re.compile(r"(.* )?(year|yr|ay|uwy|\w*jahr|année|annee|año|anno|ano|år|jaar|rok)")
_INDEX_NAME = re.compile(
    r"(.* )?(id|no|nr|num|number|code|#)|unnamed 0|index level \d+"
    r"|((sim|simulation|simulated|model) )?(year|yr)|years|jahr|année|annee|año|anno|år"
    r"|index|idx|row|rownames?|obs|observation|rank|seq|month|day|week|quarter|period|time|step"
    r"|(sim|simulation|scenario|szenario|trial|iter|iteration|run|sample|path|draw|event)(id)?"
)
_PADDING = ("NA", "NaN", "nan", "NULL", "null")
_ERROR_VALUE = re.compile(r"#(N/A|[A-Z/0]{3,12}[!?]?|#+)")
_SCALED = re.compile(r"(?i)(.*\d) ?(k|m|mn|bn|mio\.?|mrd\.?|million|billion)")


def candidates(table: Table, ignored: Sequence[int]) -> tuple[list[int], dict[int, str]]:
    """The columns that could be risks, and for each other column the reason why it is not."""
    numeric, reasons = [], {}
    for column in range(len(table.names)):
        if column in ignored:
            continue
        if table.filled(column).any():
            numeric.append(column)
        elif (example := first_text(table, column)) is None:
            if table.named[column]:
                reasons[column] = "it is empty"
        else:
            _refuse_disguised_numbers(table, column, example)
            text = str(table.texts[column][example])
            reasons[column] = (
                "it holds dates" if is_date(text) else f"it holds text ({text[:30]!r})"
            )
    for column in numeric:
        if reason := _index_reason(table, column, numeric):
            reasons[column] = reason
    return [column for column in numeric if column not in reasons], reasons


def first_text(table: Table, column: int) -> int | None:
    if column not in table.texts:
        return None
    present = table.texts[column] != ""
    return int(present.argmax()) if present.any() else None


def is_label(table: Table, column: int) -> bool:
    """Whether the column holds words only: no numbers and no dates."""
    index = first_text(table, column)
    if index is None or table.filled(column).any():
        return False
    text = str(table.texts[column][index])
    return not is_date(text) and any_number(text) is None and not _ERROR_VALUE.fullmatch(text)


def _refuse_disguised_numbers(table: Table, column: int, index: int) -> None:
    """A column with no readable number can still be a risk, which must not drop out."""
    text = str(table.texts[column][index])
    scaled = _SCALED.fullmatch(text)
    numeric = any_number(scaled[1] if scaled else text) is not None or text in ("inf", "-inf")
    if (numeric or _ERROR_VALUE.fullmatch(text)) and not _is_index_name(table, column):
        raise stray_text(table, column, index)


def _is_index_name(table: Table, column: int) -> bool:
    name = words(table.names[column])
    return bool(_INDEX_NAME.fullmatch(name) or _DATE_NAME.fullmatch(name))


def _index_reason(table: Table, column: int, numeric: list[int]) -> str | None:
    values = table.numbers(column)
    name = words(table.names[column])
    # "Paid to date" is an amount.
    if _DATE_NAME.fullmatch(name) and not name.endswith("to date"):
        return "it holds dates"
    if (values[:100] % 1).any() or (values % 1).any():
        return None
    years = bool(((values >= 1900) & (values <= 2100)).all())
    if years and _YEAR_NAME.fullmatch(name):
        return "it holds years"
    if _INDEX_NAME.fullmatch(name):
        return "it is an index"
    if column == 0 and not table.named[0] and any(table.named):
        return "it is a row index"
    # A short or made-up table can have losses of 1, 2, 3, so a name or length must back this up.
    other = numeric[0] if column == numeric[-1] else numeric[-1]
    if len(values) >= 10 and other != column and not _evenly_spaced(table.values[other]):
        if counts_rows(values):
            return "it holds years" if years else "it counts the rows"
        if years and 0 < np.ptp(values) < 80 and (np.diff(values) >= 0).all():
            return "it holds years"
    return None


def counts_rows(values: Floats) -> bool:
    start = values[0] in (0, 1) or 1900 <= values[0] <= 2100
    return len(values) > 2 and bool(start and (np.diff(values) == 1).all())


def _evenly_spaced(values: Floats) -> bool:
    steps = np.diff(np.sort(values[:1000]))
    return len(steps) > 0 and steps[0] > 0 and bool(np.allclose(steps, steps[0]))


def check_numeric(table: Table, column: int, notes: list[str]) -> None:
    """Refuse text in a column of numbers. R pads a short column with NA, which may stay."""
    filled = table.filled(column)
    if (index := first_text(table, column)) is not None:
        cells = table.texts[column]
        stray = cells != ""
        end = len(filled) - int(filled[::-1].argmax())
        for padding in _PADDING:
            stray[end:] &= cells[end:] != padding
        if stray.any():
            raise stray_text(table, column, int(stray.argmax()))
        notes.append(
            f"Column {table.names[column]!r} ends at row {table.rows[end - 1]}: "
            f"below it there is only {cells[index]}."
        )
    if not filled.any():
        raise InputError(f"{table.place}: column {table.names[column]!r} has no values.")


def stray_text(table: Table, column: int, index: int) -> InputError:
    text = str(table.texts[column][index])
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
    elif index < 20 and (np.isnan(table.values[:, index]).all() or not any(table.named)):
        fix += f" If this row has the column names, give --header {table.rows[index]}."
    shown = text if len(text) <= 40 else text[:37] + "..."
    return InputError(f"{table.cell(column, index)}: {shown!r} is not a finite number. {fix}")

"""Long tables: one column names the risk, and another gives the loss."""

import re
from collections.abc import Sequence

import numpy as np

from sharpbounds._base.arrays import Ints
from sharpbounds._base.errors import InputError
from sharpbounds._files import limits
from sharpbounds._files.formats.heading import is_date
from sharpbounds._files.formats.table import Table
from sharpbounds._files.names import fold, listing, tidy, words

from .roles import first_text

_RISK_NAME = re.compile(r"(risk|risiko|risque|variable)( name| id| type| no)?")
_GROUP_NAME = re.compile(
    r"(line|lob|line of business|business line|peril|class|category|segment|sparte|unit|name"
    r"|portfolio|type|key|ind)( name)?"
)
_LOSS_NAME = re.compile(r"loss(es)?|loss amount|values?|amount|claims?|schaden|verlust|perte")


def long_columns(
    table: Table, numeric: Sequence[int], ignored: Sequence[int], required: bool
) -> tuple[int, int] | None:
    """The columns of risk names and of losses, if the table is long."""
    names = [words(name) for name in table.names]
    free = [column for column in range(len(names)) if column not in ignored]
    titled = [c for c in free if _RISK_NAME.fullmatch(names[c]) and _groups_rows(table, c)]
    amounts = [column for column in numeric if column not in titled]
    if len(amounts) > 1 and (titled or required):
        amounts = [c for c in amounts if _LOSS_NAME.fullmatch(names[c])] or amounts
    texts = [c for c in free if first_text(table, c) is not None and not table.filled(c).any()]
    if len(amounts) != 1 and not required and not set(titled) & set(texts):
        return None

    labels = titled or [c for c in texts if _groups_rows(table, c)] or (texts if required else [])
    if len(labels) > 1:
        labels = [c for c in labels if _GROUP_NAME.fullmatch(names[c])] or labels
    if len(labels) == 1 and len(amounts) == 1:
        return labels[0], amounts[0]
    if not required and not (labels and amounts):
        return None
    raise InputError(
        f"{table.place}: it is not clear which of {listing(table.names)} names the risk and which "
        "gives the loss. Give --layout long --columns RISK,LOSS, or --layout wide if each column "
        "of numbers is a risk."
    )


def _groups_rows(table: Table, column: int) -> bool:
    """Whether the column has labels that recur, and are not dates."""
    index = first_text(table, column)
    if index is None:
        values = table.numbers(column)
        return not (values % 1).any() and 1 < len(np.unique(values)) <= len(values) / 2
    cells = table.texts[column]
    if is_date(cells[index]):
        return False
    labels = [cell for cell in cells.tolist() if cell]
    different = len({label.casefold() for label in set(labels)})
    if _RISK_NAME.fullmatch(words(table.names[column])):
        return different < len(labels)
    return 1 < different <= len(labels) / 2 and len(labels) >= 0.9 * len(cells)


def rows_by_risk(table: Table, label: int, loss: int) -> dict[str, Ints]:
    """Each risk's rows, in order of first appearance. Case and a final stop do not count."""
    cells = table.texts[label].tolist() if label in table.texts else [""] * len(table.rows)
    for index in np.flatnonzero(table.filled(label)).tolist():
        cells[index] = f"{table.values[label, index]:.15g}"
    spellings = dict.fromkeys(cells)
    fix = "Check that the column names the risks, or give --layout wide."
    limits.enforce(table.place, len(spellings), limits.RISKS, "risks", fix)
    first: dict[str, tuple[int, str]] = {"": (0, "")}
    code = {s: first.setdefault(fold(s).rstrip("."), (len(first), tidy(s)))[0] for s in spellings}
    codes = np.array([code[cell] for cell in cells])
    if (nameless := (codes == 0) & table.filled(loss)).any():
        raise InputError(
            f"{table.cell(label, int(nameless.argmax()))}: the loss has no risk name. "
            "Fill the name in on every row."
        )
    ends = np.cumsum(np.bincount(codes, minlength=len(first)))
    groups = np.split(np.argsort(codes, kind="stable"), ends[:-1])
    return {name: groups[number] for number, name in first.values() if name}

"""Rows and columns that add up the others, and would count every loss twice."""

import re
from collections.abc import Sequence

import numpy as np

from sharpbounds._base.arrays import Bools, Floats
from sharpbounds._files.formats.table import Table
from sharpbounds._files.names import words

_STEMS = ("tota", "sum", "som", "gesamt", "aggregate", "итого", "всего", "合计", "合計", "합계")
_TOTAL = re.compile(
    r"\b((sub|grand)?tota(ls?|le|al|lt|ux)|sum(me|ma|a)?|somm[ea]|(ins)?gesamt\w*|aggregate"
    r"|итого|всего|合计|合計|합계)\b"
)
_ONLY_TOTAL = re.compile(rf"((grand|overall|row) )?{_TOTAL.pattern}( loss(es)?| claims?)?")
_STATISTIC = re.compile(
    r"all|mean|average|avg|median|min(imum)?|max(imum)?|count|sd|std|st ?dev|std dev"
    r"|standard deviation|variance|mittelwert|moyenne|aal"
)
_SAMPLE = 200
_MOST_SUBTOTALS = 10_000


def _rounding_unit(values: Floats) -> float:
    """The last decimal place in use, or 0 where the values are not rounded."""
    shown = values[np.abs(values) < 1e15][:_SAMPLE]
    return next((10.0**-d for d in range(9) if (np.round(shown, d) == shown).all()), 0.0)


def _adds_up(total: float, parts: Floats) -> bool:
    parts = parts[~np.isnan(parts)]
    # Independent roundings grow like the root of their number.
    slack = min(_rounding_unit(parts) * (1 + len(parts) ** 0.5), 2e-3 * abs(total))
    return bool(abs(parts.sum() - total) <= slack + 1e-6 * abs(total))


def without_labelled_totals(table: Table, notes: list[str]) -> Table:
    """Drop rows labelled as totals that add up, and summary rows at the foot of the table."""
    keep = np.ones(len(table.rows), dtype=bool)
    labels = _total_labels(table)
    previous = -1
    for index in sorted(labels):
        if _row_adds_up(table, index, slice(previous + 1, index)) or (
            index in (0, len(keep) - 1) and _row_adds_up(table, index, _others(keep, index))
        ):
            keep[index], previous = False, index
    for index in range(len(keep) - 1, max(len(keep) - 13, 0), -1):
        if label := _summary_label(table, index):
            keep[index], labels[index] = False, label
        elif keep[index] and not np.isnan(table.values[:, index]).all():
            break
    if not keep.any():
        return table
    if dropped := np.flatnonzero(~keep).tolist():
        shown = ", ".join(f"row {table.rows[i]} ({labels[i]!r})" for i in dropped[:5])
        more = f" and {len(dropped) - 5:,} more" if len(dropped) > 5 else ""
        notes.append(f"Left out {shown}{more}: totals or summaries of the other rows.")
    return table.keep(keep)


def _others(keep: Bools, index: int) -> Bools:
    others = keep.copy()
    others[index] = False
    return others


def _total_labels(table: Table) -> dict[int, str]:
    found: dict[int, str] = {}
    for cells in table.texts.values():
        texts = cells.tolist()
        if _has_stem("\n".join(texts)):
            totals = {text for text in set(texts) if _has_stem(text) and _TOTAL.search(words(text))}
            found |= {i: text for i, text in enumerate(texts) if text in totals}
    return found if len(found) <= _MOST_SUBTOTALS else {}


def _has_stem(text: str) -> bool:
    """A quick screen, since a column can hold a million different labels."""
    return any(map(text.lower().__contains__, _STEMS))


def _row_adds_up(table: Table, index: int, parts: slice | Bools) -> bool:
    totals = table.values[:, index]
    columns = np.flatnonzero(np.nan_to_num(totals))[:_SAMPLE]
    matches = sum(_adds_up(totals[column], table.values[column][parts]) for column in columns)
    return len(table.rows[parts]) > 1 and matches > 0 and matches >= len(columns) / 2


def _summary_label(table: Table, index: int) -> str | None:
    """The row's first cell, where it says "Total" or "Mean" and no other row does."""
    for column, cells in sorted(table.texts.items()):
        if text := str(cells[index]):
            name = words(text)
            leading = np.isnan(table.values[:column, index]).all()
            # Alone in a row it is no label, and may stand for a value.
            if leading and not np.isnan(table.values[:, index]).all():
                summary = _ONLY_TOTAL.fullmatch(name) or _STATISTIC.fullmatch(name)
                return text if summary and (cells == text).sum() == 1 else None
    return None


def without_last_total(table: Table, columns: Sequence[int], notes: list[str]) -> Table:
    """Drop a last row, with no label, that is the sum of those above it in every column."""
    summed = [column for column in columns if not np.isnan(table.values[column, -1])]
    if len(table.rows) < 4 or not all(
        _adds_up(table.values[column, -1], table.values[column, :-1]) for column in summed
    ):
        return table
    # A largest loss that equals one or two others put together is chance, not a total.
    terms = [np.count_nonzero(table.numbers(column)[:-1]) for column in summed]
    if sum(count - 1 for count in terms if count) < 3 - (len(summed) == 1 and terms[0] > 3):
        return table
    notes.append(
        f"Left out row {table.rows[-1]}: it is the total of the rows above. "
        "If it is a real loss, move it away from the last row."
    )
    return table.keep(np.arange(len(table.rows)) < len(table.rows) - 1)


def total_columns(names: Sequence[str], columns: Sequence[Floats]) -> dict[int, str]:
    """The positions of the columns that are totals, each with the reason."""
    found: dict[int, str] = {}
    titled = [i for i, name in enumerate(names) if _TOTAL.search(words(name))]
    start = 0
    for i in titled:
        if _is_sum(columns[i], columns[start:i]):
            whole = i - start == len(columns) - 1
            found[i] = f"it is the total of the {'other columns' if whole else 'columns before it'}"
        start = i + 1

    rest = [i for i in range(len(names)) if i not in found]
    if len(rest) > 2 and len({len(columns[i]) for i in rest}) == 1 and len(columns[rest[0]]):
        head = np.nan_to_num(np.array([columns[i][:_SAMPLE] for i in rest]))
        # A total is half the sum of its row, which singles out one candidate cheaply.
        misfit = np.abs(2 * head - head.sum(axis=0)).sum(axis=1)
        i = rest[len(rest) - 1 - int(np.argmin(misfit[::-1]))]
        others = [columns[j] for j in rest if j != i]
        if (i in titled or len(columns[i]) > 2) and _is_sum(columns[i], others):
            found[i] = "it is the total of the other columns"
    for i in titled:
        if i not in found and len(rest) > 2 and _ONLY_TOTAL.fullmatch(words(names[i])):
            found[i] = "it is named as a total, although the other columns do not add up to it"
    return found if len(found) < len(names) else {}


def _is_sum(total: Floats, parts: Sequence[Floats]) -> bool:
    if len(parts) < 2 or any(len(part) != len(total) for part in parts) or not len(total):
        return False
    unit = max(_rounding_unit(total), min(_rounding_unit(part) for part in parts))
    for rows in (slice(_SAMPLE), slice(None)):
        gap = np.nan_to_num(total[rows])
        size, active = np.abs(gap), 0
        slack = min(unit * (len(parts) + 1) / 2, 0.02 * float(size.mean())) + 1e-5 * size
        for part in parts:
            values = np.where(np.isnan(part[rows]), 0, part[rows])
            gap -= values
            active += bool(values.any())
        if not (np.abs(gap) <= slack).all():
            return False
    return active > 1

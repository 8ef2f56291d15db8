"""Rows and columns that add up the others, and would count every loss twice."""

import re
from collections.abc import Sequence

import numpy as np

from sharpbounds._base.arrays import Bools, Floats
from sharpbounds._files.formats.table import Table
from sharpbounds._files.names import all_words, listing, words

from .signs import STATISTIC
from .survey import Survey

_STEMS = ("tota", "sum", "som", "gesamt", "aggregate", "итого", "всего", "合计", "合計", "합계")
_TOTAL = re.compile(
    r"\b((sub|grand)?tota(ls?|le|al|lt|ux)|sum(me|ma|a)?|somm[ea]|(ins)?gesamt\w*|aggregate"
    r"|итого|всего|合计|合計|합계)\b"
)
_ONLY_TOTAL = re.compile(rf"((grand|overall|row) )?{_TOTAL.pattern}( loss(es)?| claims?)?")
_ALL = re.compile(
    r"((grand|overall|portfolio|group) ?)?total( portfolio)?|overall|combined"
    r"|all( ?(perils?|lines?|lobs?|regions|classes|segments|desks|units|countries))?( combined)?"
)
_SAMPLE = 200
_MOST_SUBTOTALS = 10_000
_MOST_SEARCHED = 300


def rounding_unit(values: Floats) -> float:
    """The last decimal place in use, or 0 where the values are not rounded."""
    head = values if np.isnan(values[:_SAMPLE]).any() else values[: 50 * _SAMPLE]
    shown = head[np.abs(head) < 1e15][:_SAMPLE]
    return next((10.0**-d for d in range(9) if (np.round(shown, d) == shown).all()), 0.0)


def _adds_up(total: float, parts: Floats) -> bool:
    parts = parts[~np.isnan(parts)]
    # Independent roundings grow like the root of their number.
    slack = min(rounding_unit(parts) * (1 + len(parts) ** 0.5), 2e-3 * abs(total))
    return bool(abs(parts.sum() - total) <= slack + 1e-6 * abs(total))


def without_labelled_totals(table: Table, notes: list[str]) -> Table:
    """Drop rows labelled as totals that add up, and summary rows at the ends of the table."""
    keep = np.ones(len(table), dtype=bool)
    labels = _total_labels(table)
    previous = -1
    for index in sorted(labels):
        if _row_adds_up(table, index, slice(previous + 1, index)) or (
            index in (0, len(keep) - 1) and _row_adds_up(table, index, _others(keep, index))
        ):
            keep[index], previous = False, index
    size = len(keep)
    for end in (range(size - 1, max(size - 21, -1), -1), range(min(size, 20))):
        for index in end:
            # At the top, a label must stand out from a column of numbers.
            if label := _summary_label(table, index, numbered=end.step > 0):
                keep[index], labels[index] = False, label
            elif keep[index] and not np.isnan(table.across(index)).all():
                break
    if not keep.any():  # A table of statistics has no other rows.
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
    for column in table.texts:
        if any(_has_stem("\n".join(texts)) for _, texts in table.spellings(column)):
            rows = np.flatnonzero(table.translated(column, _says_total, False))
            found |= {i: table.text(column, i) for i in rows[: _MOST_SUBTOTALS + 1].tolist()}
    return found if len(found) <= _MOST_SUBTOTALS else {}


def _says_total(text: str) -> bool:
    return _has_stem(text) and _TOTAL.search(words(text)) is not None


def is_all(text: str) -> bool:
    """Whether a label stands for all the others."""
    screened = "all" in text.lower() or _has_stem(text)
    return screened and _ALL.fullmatch(all_words(text)) is not None


def _has_stem(text: str) -> bool:
    """A quick screen, since a column can hold a million different labels."""
    return any(map(text.lower().__contains__, _STEMS))


def _row_adds_up(table: Table, index: int, parts: slice | Bools) -> bool:
    totals = table.across(index)
    columns = np.flatnonzero(np.nan_to_num(totals))[:_SAMPLE]
    matches = sum(_adds_up(totals[column], table.values(column)[parts]) for column in columns)
    return len(table.rows[parts]) > 1 and matches > 0 and matches >= len(columns) / 2


def _summary_label(table: Table, index: int, numbered: bool) -> str | None:
    """The row's first cell, where it says "Total" or "Mean" and no other row does."""
    for column in sorted(table.texts):
        if text := table.text(column, index):
            name = words(text)
            among_numbers = table.is_numeric(column)
            leading = np.isnan(table.across(index)[:column]).all() and not numbered
            # Alone in a row it is no label, and may stand for a value.
            if (leading or among_numbers) and not np.isnan(table.across(index)).all():
                summary = _ONLY_TOTAL.fullmatch(name) or STATISTIC.fullmatch(name) or name == "all"
                alone = summary and table.translated(column, text.__eq__, False).sum() == 1
                return text if alone else None
    return None


def without_last_total(table: Table, columns: Sequence[int], notes: list[str]) -> Table:
    """Drop a last row, with no label, that is the sum of those above it in every column."""
    last = table.across(-1)
    summed = [column for column in columns if not np.isnan(last[column])]
    if len(table) < 4 or not all(
        _adds_up(last[column], table.values(column)[:-1]) for column in summed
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
    return table.keep(np.arange(len(table)) < len(table) - 1)


def without_total_columns(survey: Survey, amounts: list[int], layout: str) -> list[int]:
    names = [survey.table.names[column] for column in amounts]
    values = [survey.table.values(column) for column in amounts] if len(names) > 1 else []
    found = total_columns(names, values, layout != "curves") if values else {}
    survey.reasons |= {amounts[i]: reason for i, reason in found.items()}
    _refuse_total_with_part(survey, [name for i, name in enumerate(names) if i not in found])
    rest = [i for i in range(len(names)) if i not in found]
    titled = [i for i in rest if _TOTAL.search(words(names[i]))]
    for i in titled[:20] if survey.meaning.layout != "wide" else ():
        # The others make up a total without it.
        if any(_is_sum(values[k], [values[j] for j in rest if j != i]) for k in found):
            raise survey.refusal(
                f"column {names[i]!r} is named as a total too, but its parts are not clear. "
                "Choose the risks with --columns."
            )
    return [column for i, column in enumerate(amounts) if i not in found]


def parts_among(
    survey: Survey, names: list[str], values: Sequence[Floats], joint: bool = True
) -> list[int]:
    """Which risks of a long table are no totals. All that the user has named count as parts."""
    if survey.named_risks:
        return list(range(len(names)))
    found = total_columns(names, values, joint)
    survey.notes += [f"Left out risk {names[i]!r}: it {why}." for i, why in sorted(found.items())]
    _refuse_total_with_part(survey, [name for i, name in enumerate(names) if i not in found])
    return [i for i in range(len(names)) if i not in found]


def _refuse_total_with_part(survey: Survey, names: list[str]) -> None:
    if len(names) == 2 and survey.meaning.layout != "wide" and sum(map(_is_total, names)) == 1:
        raise survey.refusal(
            f"of {listing(names)}, one is named as a total, so the other may be a part of it. "
            "Choose the risks with --columns."
        )


def _is_total(name: str) -> bool:
    return bool(_ONLY_TOTAL.fullmatch(words(name))) or is_all(name)


def total_columns(
    names: Sequence[str], columns: Sequence[Floats], joint: bool = True
) -> dict[int, str]:
    """The positions of the columns that are totals, each with the reason.

    Columns that are not `joint` rows are curves, which can add up by their smoothness alone.
    """
    found: dict[int, str] = {}
    titled = [i for i, name in enumerate(names) if _TOTAL.search(words(name)) or is_all(name)]
    start = 0
    for i in titled:
        if _is_sum(columns[i], columns[start:i]):
            whole = i - start == len(columns) - 1
            found[i] = f"is the total of the {'others' if whole else 'ones before it'}"
        start = i + 1

    rest = [i for i in range(len(names)) if i not in found]
    if len(rest) > 2 and len({len(columns[i]) for i in rest}) == 1 and len(columns[rest[0]]):
        head = np.nan_to_num(np.array([columns[i][:_SAMPLE] for i in rest]))
        # A total is half the sum of its row, which singles out one candidate cheaply.
        misfit = np.abs(2 * head - head.sum(axis=0)).sum(axis=1)
        i = rest[len(rest) - 1 - int(np.argmin(misfit[::-1]))]
        others = [columns[j] for j in rest if j != i]
        telling = i in titled or (len(columns[i]) > 2 and (joint or _rank(head) > 1))
        if telling and _is_sum(columns[i], others):
            found[i] = "is the total of the others"
        if joint and len(rest) <= _MOST_SEARCHED:
            parts = {j: columns[j] for j in rest if j not in found}
            for j, terms in _subtotals(parts).items():
                found[j] = f"is the total of {listing(names[k] for k in terms)}"
    for i in titled:
        if i not in found and len(rest) > 2 and _is_total(names[i]):
            found[i] = "is named as a total, although the others do not add up to it"
    return found if len(found) < len(names) else {}


def _rank(matrix: Floats) -> int:
    return int(np.linalg.matrix_rank(matrix)) if np.isfinite(matrix).all() else 0


def _subtotals(columns: dict[int, Floats]) -> dict[int, list[int]]:
    """Columns that are sums of some others, under any name and in any place, with their terms."""
    size = len(next(iter(columns.values())))
    # A rare loss must be among the rows on which the columns are compared.
    peaks = [int(np.argmax(values != 0)) for values in columns.values()]
    rows = np.unique([*range(0, size, 1 + size // 1000), *peaks])
    heads = {i: np.nan_to_num(values[rows]) for i, values in columns.items()}
    scale = max(float(np.abs(head).max()) for head in heads.values()) or 1.0
    found: dict[int, list[int]] = {}
    basis: list[int] = []
    frame = np.empty((0, len(rows)))  # Orthonormal rows that span the basis.
    for i, head in heads.items():
        if len(basis) >= len(rows) - 1:
            return _runs({j: values for j, values in columns.items() if j not in found}) | found
        rest = head / scale - frame @ (head / scale) @ frame
        if np.linalg.norm(rest) <= 0.05 * np.linalg.norm(head / scale):
            fit = np.linalg.lstsq(np.array([heads[j] for j in basis] or [head]).T, head)[0]
            plus = [j for j, weight in zip(basis, fit, strict=False) if round(weight) == 1]
            minus = [i, *(j for j, weight in zip(basis, fit, strict=False) if round(weight) == -1)]
            totals, terms = sorted((minus, plus), key=len)
            if len(totals) == 1 and _is_sum(columns[totals[0]], [columns[j] for j in terms]):
                found[totals[0]] = sorted(terms)
                basis = [j for j in (*basis, i) if j != totals[0]]
                continue
        if np.linalg.norm(rest) > 1e-9 * np.linalg.norm(head / scale):
            basis.append(i)
            frame = np.vstack([frame, rest / np.linalg.norm(rest)])
    return found


def _runs(columns: dict[int, Floats]) -> dict[int, list[int]]:
    """In a table too short for a fit, the totals of the few columns just before or after."""
    found: dict[int, list[int]] = {}
    for i, values in columns.items():
        free = [j for j in columns if j not in found]
        place = free.index(i)
        for count in range(2, 6) if len(values) > 2 else ():
            for terms in (free[max(place - count, 0) : place], free[place + 1 : place + 1 + count]):
                parts = [columns[j] for j in terms]
                if i not in found and _is_sum(values, parts) and _rank(np.array(parts)) > 1:
                    found[i] = terms
    return found


def _is_sum(total: Floats, parts: Sequence[Floats]) -> bool:
    if len(parts) < 2 or any(len(part) != len(total) for part in parts) or not len(total):
        return False
    unit = max(rounding_unit(total), min(rounding_unit(part) for part in parts))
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

"""Where each risk's values are: in a column, and in a long table only in some of its rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sharpbounds._base.arrays import Bools, Ints
from sharpbounds._base.errors import InputError
from sharpbounds._files import limits
from sharpbounds._files.formats.table import EVERY_ROW, Rows
from sharpbounds._files.names import fold, listing, locate

from . import doubts, signs, totals
from .selection import asked_columns
from .signs import Role
from .survey import Survey

_LOSS_TITLE = "loss(es)?|loss amount|values?|amount|claims?|schaden|verlust|perte"
_NUMBERING = (Role.RISK, Role.VIEW, Role.YEAR, Role.INDEX, Role.DOUBTFUL)


class Series(NamedTuple):
    name: str
    column: int
    rows: Rows = EVERY_ROW

    @property
    def wide(self) -> bool:
        return isinstance(self.rows, slice)

    def indices(self, size: int) -> Ints:
        return np.arange(size) if isinstance(self.rows, slice) else self.rows


@dataclass(frozen=True)
class Choice:
    """What the option `columns` turned out to name."""

    amounts: list[int] | None = None
    label: int | None = None
    risks: Sequence[str | int] | None = None


def choose(survey: Survey) -> Choice:
    """Settle what `columns` names. The columns that it names get their roles from it."""
    wanted, layout = survey.meaning.columns, survey.meaning.layout
    if wanted is None:
        return Choice()
    laws = survey.having(Role.PROBABILITY, Role.EXCEEDANCE)
    one_law_a_column = len(laws) > 1 and len(survey.having(Role.AMOUNT)) == 1
    summaries = [c for c in survey.having(Role.RISK) if survey.headed(c, "summary_id")]
    if summaries and layout not in ("wide", "long") and _names_all(survey, summaries[0], wanted):
        return Choice(label=summaries[0], risks=[str(item) for item in wanted])
    try:
        chosen = survey.locate(wanted)
    except InputError:
        labels = survey.having(Role.RISK, Role.LABEL, Role.VIEW, Role.YEAR)
        may_be_long = layout == "long" or survey.table.texts or labels or one_law_a_column
        if layout == "wide" or not may_be_long:
            raise
        holders = [column for column in labels if _names_all(survey, column, wanted)]
        if len(holders) == 1:
            survey.assign(holders[0], Role.RISK)
        return Choice(label=holders[0] if len(holders) == 1 else None, risks=wanted)
    if one_law_a_column and set(chosen) <= set(laws):
        return Choice(risks=wanted)

    label = None
    if layout == "long" or (layout != "wide" and len(chosen) == 2 and _labels(survey, chosen[0])):
        if len(chosen) != 2:
            raise survey.refusal("for a long table, --columns takes two: the risk, then the loss.")
        label, *chosen = chosen
        survey.assign(label, Role.RISK)
    for column in survey.having(Role.AMOUNT, Role.DOUBTFUL):
        survey.assign(column, Role.OTHER)
    for column in chosen:
        survey.assign(column, Role.AMOUNT)
    survey.reasons.clear()
    return Choice(chosen, label)


def _names_all(survey: Survey, column: int, wanted: Sequence[str | int]) -> bool:
    labels = set(map(fold, survey.table.labels(column, 1000)))
    parts = ([str(item)] if fold(str(item)) in labels else str(item).split(",") for item in wanted)
    return labels >= {fold(part) for some in parts for part in some if part.strip()}


def _labels(survey: Survey, column: int) -> bool:
    if survey.role(column) in _NUMBERING and column in survey.numeric:
        return len(survey.table.groups(column).first) < len(survey.table)
    return survey.is_label(column)


def find_series(survey: Survey, choice: Choice, layout: str) -> list[Series]:
    """The risks of a table whose other columns have been given their parts in the `layout`."""
    amounts = choice.amounts or _amounts(survey, layout)
    label = choice.label
    if label is None and (choice.amounts is None or (layout != "sample" and len(amounts) == 1)):
        label = _label_column(survey, amounts, layout)
    if choice.amounts is None:
        titled = label is not None and survey.headed(label, signs.RISK_TITLE)
        described = titled or layout != "sample" or survey.meaning.layout == "long"
        amounts = doubts.one_loss_among(survey, amounts, described)
        if label is not None and len(amounts) > 1:
            amounts = [c for c in amounts if survey.headed(c, _LOSS_TITLE)] or amounts
    if label is not None and len(amounts) > 1:
        raise _unclear(survey)
    survey.used.update(amounts)
    if label is not None or layout != "sample":
        _without_nested_totals(survey, label)
    for column in amounts:
        survey.check_numeric(column)
    if label is not None:
        return _long_series(survey, label, amounts[0], choice.risks, layout)
    if choice.amounts is None:
        doubts.check_wide(survey, amounts, layout)
    return [Series(survey.table.names[column], column) for column in amounts]


def _amounts(survey: Survey, layout: str) -> list[int]:
    survey.refuse_disguised_numbers()
    aside = {*survey.used, *survey.marks, *asked_columns(survey.table, survey.meaning)}
    doubtful = [column for column in survey.having(Role.DOUBTFUL) if column not in aside]
    if doubtful and survey.meaning.layout != "wide":
        sign = survey.sign(doubtful[0])
        raise survey.refusal(
            f"column {survey.name(doubtful[0])} may hold {sign.what}, not losses. If so, "
            f"{sign.advice}. If it is a risk, give --layout wide or name it in --columns."
        )
    survey.used.update(asked_columns(survey.table, survey.meaning))
    # Ratios may be added, with weights, where there is nothing else.
    for roles in ((Role.AMOUNT, Role.DOUBTFUL), (Role.RATIO,)):
        if amounts := sorted(set(survey.having(*roles)) - aside):
            if layout == "curves":
                amounts = doubts.annual_curves(survey, amounts)
            elif layout == "events":
                amounts = doubts.without_annual_means(survey, amounts)
            titled = any(survey.headed(c, signs.RISK_TITLE) for c in survey.having(Role.RISK))
            return amounts if titled else totals.without_total_columns(survey, amounts, layout)
    raise InputError(
        f"{survey.table.place} has no column of losses. {' '.join(survey.left_out()[:5])} "
        "Name the risks with --columns, or check --delimiter, --decimal and --header."
    )


def _label_column(survey: Survey, amounts: list[int], layout: str) -> int | None:
    """The column that names the risks, if the table is long."""
    if survey.meaning.layout == "wide":
        return None
    required = survey.meaning.layout == "long"
    free = [
        column
        for column in survey.having(Role.RISK, Role.LABEL)
        if column not in survey.marks and column not in survey.used - _asked(survey)
    ]
    labels = [column for column in free if _groups_rows(survey, column, layout)]
    titled = [column for column in labels if survey.headed(column, signs.RISK_TITLE)]
    one_loss = len(amounts) == 1 or len(doubts.named_losses(survey, amounts)) == 1
    if not one_loss and not required:
        titled = [
            column for column in titled if _count(survey, column) > 1 or survey.is_label(column)
        ]
        if not titled:
            return None
    labels = titled or labels
    if not labels and layout == "sample":
        labels = _other_labels(survey) or [c for c in free if required and survey.is_label(c)]
    if len(labels) > 1:
        labels = [column for column in labels if _count(survey, column) > 1] or labels[:1]
    if len(labels) > 1:
        labels = [c for c in labels if survey.headed(c, signs.GROUP_TITLE)] or labels
    if len(labels) > 1:
        labels = [
            label
            for label in labels
            if all(_totals_of_all(survey, c, label) is not None for c in labels if c != label)
        ] or labels
    if len(labels) > 1 or (required and not labels):
        raise _unclear(survey)
    return labels[0] if labels else None


def _asked(survey: Survey) -> set[int]:
    return set(asked_columns(survey.table, survey.meaning))


def _count(survey: Survey, column: int) -> int:
    return len(survey.table.groups(column).first)


def _groups_rows(survey: Survey, column: int, layout: str) -> bool:
    """Whether the column's labels recur, or its heading leaves no need for that."""
    codes, first = survey.table.groups(column)
    labelled = int(np.count_nonzero(codes >= 0))
    if layout != "sample" and survey.headed(column, f"{signs.RISK_TITLE}|{signs.RISK_GROUP}"):
        return labelled > 0
    if survey.headed(column, signs.RISK_TITLE):
        return len(first) < len(codes)
    if survey.role(column) is Role.RISK and codes[0] == 0 and 1 < labelled == len(first):
        return labelled <= len(codes) / 2  # As a pivot table writes them: once, for rows below too.
    return 1 < len(first) <= labelled / 2 and labelled >= 0.9 * len(codes)


def _other_labels(survey: Survey) -> list[int]:
    """Years that divide each trial, or else any words that recur."""
    for trial in survey.having(Role.TRIAL):
        if years := [c for c in survey.having(Role.YEAR) if doubts.crosses(survey, trial, c)]:
            return years
    others = survey.having(Role.PERIOD, Role.TRIAL, Role.EVENT, Role.INDEX)
    texts = [c for c in others if survey.is_label(c) and c not in survey.marks]
    return [column for column in texts if _groups_rows(survey, column, "sample")]


def _unclear(survey: Survey) -> InputError:
    return survey.refusal(
        f"it is not clear which of {listing(survey.table.names)} names the risk and which gives "
        "the loss. Give --layout long --columns RISK,LOSS, with --where COLUMN=VALUE if only some "
        "rows count; or --layout wide if each column of numbers is a risk."
    )


def _totals_of_all(survey: Survey, column: int, label: int | None) -> Bools | None:
    """The rows that say "All" in this column, if every risk has some."""
    rows = survey.table.translated(column, totals.is_all, False)
    if not rows.any() or label is None:
        return rows if rows.any() else None
    codes, first = survey.table.groups(label)
    return rows if np.bincount(codes[rows] + 1, minlength=len(first) + 1)[1:].all() else None


def _without_nested_totals(survey: Survey, label: int | None) -> None:
    """Where a second column of labels has "All" among its parts, those rows count alone."""
    for column in survey.having(Role.RISK, Role.LABEL):
        if column == label or column in survey.marks or column in _asked(survey):
            continue
        found = _totals_of_all(survey, column, None)
        if found is None or found.all():
            continue
        name, word = survey.table.names[column], survey.table.shown(column, int(found.argmax()))
        if _totals_of_all(survey, column, label) is None:
            raise survey.refusal(
                f"column {name!r} has {word!r} beside its parts, but not for every risk. "
                "Choose the rows with --where."
            )
        survey.table = survey.table.keep(found)
        survey.used.add(column)
        survey.notes.append(
            f"Took the rows where {name!r} is {word!r}, since the others are their parts. "
            f"Give --where '{name}=VALUE' for others."
        )


def _long_series(
    survey: Survey, label: int, loss: int, wanted: Sequence[str | int] | None, layout: str
) -> list[Series]:
    table = survey.table
    codes, first = table.groups(label)
    fix = "Check that the column names the risks, or give --layout wide."
    limits.enforce(table.place, len(first), limits.RISKS, "risks", fix)
    if (nameless := (codes < 0) & table.filled(loss)).any():
        raise InputError(
            f"{table.cell(label, int(nameless.argmax()))}: the loss has no risk name. "
            "Fill the name in on every row."
        )
    if not len(first):
        raise survey.refusal(f"column {survey.name(label)} names no risk.")
    # Short integers are sorted by radix, which is many times quicker.
    order = np.argsort(codes.astype(np.min_scalar_type(-len(first) - 1)), kind="stable")
    rows = np.split(order, np.cumsum(np.bincount(codes + 1))[:-1])[1:]
    series = [
        Series(name, loss, some) for name, some in zip(table.labels(label), rows, strict=True)
    ]
    if layout != "sample" and table.first_text(label) is None:
        series.sort(key=lambda one: float(one.name))
    names = [one.name for one in series]
    if wanted is not None:
        survey.named_risks = True
        series = [series[i] for i in dict.fromkeys(locate(wanted, names, table.place, "risk"))]
    elif survey.meaning.columns is None:
        doubts.check_long(survey, names)
    survey.used.add(label)
    each = f", and each {survey.name(loss)} is one value of it" * (layout == "sample")
    survey.notes.append(
        f"Read as a long table: {survey.name(label)} names the risk{each}."
        + " Give --layout wide to ignore the names." * (layout == "sample")
    )
    return series

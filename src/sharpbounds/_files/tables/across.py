"""Tables that run across: each row is a risk, and the headings are return periods or outcomes."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sharpbounds._base.errors import InputError
from sharpbounds._files import limits
from sharpbounds._files.formats.heading import is_date
from sharpbounds._files.formats.numerals import parse_number
from sharpbounds._files.formats.table import Table, Texts
from sharpbounds._files.names import distinct, fold, listing
from sharpbounds._files.options import Meaning

from .signs import TAIL_MEAN, Role
from .survey import Survey

_NUMBER = r"(?P<number>\d[\d,.]*(?:e-\d+)?|\.\d+)"
_KIND = r"(?:[ao]ep|x?t?var|cvar|tce|es|pml|gross|net|loss|agg|occ)"
_YEARS = r"(?:y|yrs?|years?)"


def _heading(before: str, after: str) -> re.Pattern[str]:
    kinds = rf"(?:{_KIND} ?){{0,3}}"
    return re.compile(rf"(?P<first>{kinds})(?:{before}) ?{_NUMBER} ?(?:{after}) ?(?P<last>{kinds})")


# Whether it is a return period, whether the heading alone shows that, and the heading.
_POINTS = (
    (True, True, _heading("rp|rtp|return period|1 ?(?:in|:)", f"{_YEARS}?")),
    (True, True, _heading("", f"{_YEARS}? ?(?:rp|return period)")),
    (False, True, _heading("", r"% ?(?:perc\w*|quantile)?|(?:th|st|nd|rd)? (?:perc\w*|quantile)")),
    (False, True, _heading(r"percentile|quantile|perc|pctl", "%?")),
    (False, False, _heading("[pq]", "")),
    (True, False, _heading("", _YEARS)),
    (None, False, _heading("", "")),
)
_OUTCOME = re.compile(r"(scenario|scen|sim|simulation|trial|iter|iteration|path|pnl)\W*_?\d+")


class _Point(NamedTuple):
    periods: bool | None  # None for a bare number.
    sure: bool
    number: float
    kind: str


def turned(table: Table, meaning: Meaning, notes: list[str]) -> tuple[Table, Meaning]:
    """The table as it would be written downwards, if it runs across."""
    if meaning.layout in (None, "exceedance", "percentiles") and meaning.probability is None:
        wanted = {fold(part) for item in meaning.columns or () for part in str(item).split(",")}
        if not wanted & set(map(fold, table.names)):
            if curves := _curves(table, meaning, notes):
                return curves, replace(meaning, where=())
            names = table.names
            outcomes = [name for name in names if is_date(name) or _OUTCOME.fullmatch(fold(name))]
            across = meaning.layout is None and len(outcomes) > max(2, len(names) - 5)
            if across and Survey(table, meaning, []).having(Role.RISK, Role.LABEL):
                notes.append("The headings are outcomes. If they are risks, give --layout wide.")
                meaning = replace(meaning, layout="rows")
    if meaning.layout == "rows":
        return _rows(table, meaning, notes), replace(meaning, layout=None, where=())
    return table, meaning


def point(text: str) -> _Point | None:
    """The return period or level that a heading or a cell names, such as "RP200" or "P99.5"."""
    spaced = " ".join(re.sub(r"[_()\[\]]|(?<!\de)-", " ", fold(text)).split())
    for periods, sure, heading in _POINTS:
        if match := heading.fullmatch(spaced):
            digits, kind = match["number"], f"{match['first']} {match['last']}".strip()
            if "%" in spaced or not periods:
                digits = (
                    digits if re.fullmatch(r"[1-9]\d*,000", digits) else digits.replace(",", ".")
                )
            number = parse_number(digits + "%" * ("%" in spaced), ".")
            if number is not None:
                if re.search("[ao]ep|pml", kind) and periods is None:
                    return _Point(True, True, 1 / number if 0 < number < 1 else number, kind)
                if re.search("[ao]ep", kind) and "%" in spaced and 0 < number < 0.5:
                    return _Point(True, True, 1 / number, kind)
                if "var" in kind and periods is None and number < 100:
                    periods = False
                if periods is False and "%" not in spaced and number >= 1:
                    number = parse_number(digits + "%", ".") or 0.0
                return _Point(periods, sure, number, kind)
    return None


def _curves(table: Table, meaning: Meaning, notes: list[str]) -> Table | None:
    found = {c: point(table.names[c]) for c in table.columns[:1000] if table.named[c]}
    points = {c: p for c, p in found.items() if p is not None and table.is_numeric(c)}
    numbers = np.array([p.number for p in points.values()])
    quantiles = {p.number for p in points.values() if not TAIL_MEAN.search(p.kind)}
    if len(quantiles or set(numbers.tolist())) < 2 or len({p.periods for p in points.values()}) > 1:
        return None
    survey = Survey(table, replace(meaning, labels=None), [])
    others = [column for column in table.columns if column not in points]
    labels = [c for c in survey.having(Role.RISK, Role.LABEL, Role.VIEW) if c in others]
    labels = labels or [c for c in others if survey.is_label(c) and len(table) <= 1000][:1]
    keyed = survey.having(Role.RETURN_PERIOD, Role.EXCEEDANCE, Role.TRIAL, Role.PERIOD, Role.DATE)
    if len(table) > 1 and (not labels or set(keyed) & set(others)):
        if all(p.sure and p.periods for p in points.values()) and not set(keyed) & set(others):
            raise survey.refusal(
                "the headings are return periods, but no column names each row's risk. Add one, "
                "or give --layout wide if the columns are risks."
            )
        return None
    periods = next(iter(points.values())).periods
    if periods is None:
        periods = meaning.layout == "exceedance" or (not meaning.layout and numbers.max() > 1)
    if meaning.layout is None and not all(p.sure for p in points.values()):
        # Tenors, quarters and years are headed so too, but their values need not rise.
        rising = (np.diff(table.block(list(points))[np.argsort(numbers)], axis=0) >= 0).all()
        far = (numbers >= 100 if periods else (numbers >= 0.9) & (numbers < 1)).any()
        far &= not 1900 <= numbers.min() <= 2100
        if not ((rising or len({p.kind for p in points.values()}) > 1) and far):
            return None
    for column in points:
        survey.check_numeric(column)
    notes.append(
        f"Each row is a curve, with its {'return periods' if periods else 'levels'} in the "
        "headings. If the columns are risks, give --layout wide."
    )
    if rest := [table.names[c] for c in others if c not in labels and table.named[c]]:
        notes.append(f"Left out {listing(rest)}: no point of a curve.")
    return _stacked(table, labels, points, "return period" if periods else "percentile")


def _stacked(table: Table, labels: list[int], points: dict[int, _Point], heading: str) -> Table:
    """A long table with a row for each point of each curve."""
    size, count = len(table), len(points)
    limits.enforce_shape(table.place, size * count, len(labels) + 3)
    rows = np.repeat(np.arange(size), count)
    columns = [table.values(column, rows) for column in labels]
    columns.append(np.tile([p.number for p in points.values()], size))
    columns += [table.block(list(points)).T.ravel(), np.full(len(rows), np.nan)]
    texts = {
        place: Texts(table.texts[column].codes[table.stored(rows)], table.texts[column].words)
        for place, column in enumerate(labels)
        if column in table.texts
    }
    kinds = [p.kind.upper() or "loss" for p in points.values()]
    texts[len(columns) - 1] = Texts(
        np.tile(np.arange(count) + 1, size), np.array(["", *kinds], "T")
    )
    names = [table.names[column] if table.named[column] else "risk" for column in labels]
    names = distinct([*names, heading, "loss", "curve"])
    return Table(
        table.place, names, [True] * len(names), np.array(columns), texts, table.rows[rows], ()
    )


def _rows(table: Table, meaning: Meaning, notes: list[str]) -> Table:
    """The table turned on its side, with the first labels that differ as its headings."""
    survey = Survey(table, replace(meaning, labels=None), [])
    columns = survey.having(Role.AMOUNT, Role.DOUBTFUL)
    if not columns:
        raise survey.refusal(
            "it has no column of losses. Check --delimiter, --decimal and --header."
        )
    for column in columns:
        survey.check_numeric(column)
    limits.enforce(table.place, len(table), limits.RISKS, "risks", "Check --layout.")
    labels = [c for c in table.columns if survey.is_label(c) or survey.role(c) is Role.RISK]
    label = max(labels, key=lambda column: len(table.groups(column).first), default=None)
    if label is not None and len(table.groups(label).first) < len(table):
        raise InputError(
            f"{table.place}: each row is a risk, but {survey.name(label)} does not give each a "
            "name of its own. Choose the rows with --where, or rename them."
        )
    names = [f"row {row}" for row in table.rows] if label is None else table.labels(label)
    survey.used.update([*columns, *([] if label is None else [label])])
    notes += [*survey.all_notes(), "Each row is a risk, and each column an outcome."]
    matrix = np.ascontiguousarray(table.block(columns).T)
    place = f"{table.place} (turned on its side)"
    return Table(place, distinct(names), [True] * len(names), matrix, {}, np.array(columns) + 1, ())

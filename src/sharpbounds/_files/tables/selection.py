"""Which rows are read: those that the user asks for, and one kind of result among several."""

import numpy as np

from sharpbounds._base.arrays import Bools
from sharpbounds._base.errors import InputError
from sharpbounds._files.formats.numerals import any_number
from sharpbounds._files.formats.table import Table, label_key
from sharpbounds._files.names import all_words, listing, locate, suggestion
from sharpbounds._files.options import Meaning

from .signs import ANNUAL, OCCURRENCE, TAIL_MEAN, VAR, Role
from .survey import Survey

OCCURRENCE_ONLY = (
    "The curve is an OEP: of the largest event in a year, not of the year's total. The bounds are "
    "for the sum of those largest events, which understates the annual loss. Use an AEP for that."
)
# The codes of Open Results Data, and the one to take.
_CODES = {
    "(sample_)?type": ("2", {"1": "the analytical mean", "2": "the mean of the samples"}),
    "ep_type": ("3", {"1": "OEP", "2": "OEP TVaR", "3": "AEP", "4": "AEP TVaR"}),
    "ep_calc": (
        "2",
        {"1": "mean damage", "2": "full uncertainty", "3": "mean curve", "4": "sample mean"},
    ),
}


def asked_columns(table: Table, meaning: Meaning) -> dict[int, list[str]]:
    """The values that `where` allows in each column that it names."""
    asked: dict[int, list[str]] = {}
    for name, value in meaning.where:
        asked.setdefault(locate([name], table.names, table.place, "column")[0], []).append(value)
    return asked


def asked_rows(table: Table, meaning: Meaning, notes: list[str]) -> Table:
    wanted, conditions = np.ones(len(table), bool), []
    for column, values in asked_columns(table, meaning).items():
        wanted &= np.any([_rows_with(table, column, value) for value in values], axis=0)
        conditions.append(f"{table.names[column]!r} is {' or '.join(map(repr, values))}")
    if not wanted.any():
        raise InputError(f"{table.place} has no row where {' and '.join(conditions)}.")
    if conditions:
        notes.append(
            f"Kept {wanted.sum():,} of {len(table):,} rows, where {' and '.join(conditions)}."
        )
    return table.keep(wanted)


def _rows_with(table: Table, column: int, value: str) -> Bools:
    key, number = label_key(value), any_number(value)
    found = table.translated(column, lambda text: label_key(text) == key, False)
    if number is not None:
        single = table.kinds.get(column) == "single"
        found |= table.values(column) == (float(np.float32(number)) if single else number)
    elif not key:
        found = table.groups(column).codes < 0
    if found.any():
        return np.asarray(found)
    if "," in value and (parts := [part for part in value.split(",") if part.strip()]):
        return np.asarray(np.any([_rows_with(table, column, part) for part in parts], axis=0))
    labels = table.labels(column, 1000)
    raise InputError(
        f"{table.place}: column {table.names[column]!r} has no value {value!r}."
        f"{suggestion(value, labels)} It has {listing(labels) or 'none'}."
    )


def one_view(survey: Survey, roles: tuple[Role, ...]) -> None:
    """Keep one value of each column that tells apart alternatives, which must not be added."""
    asked = asked_columns(survey.table, survey.meaning)
    for column in survey.having(*roles):
        if column in survey.marks or column in survey.used:
            continue
        survey.used.add(column)
        labels = survey.table.labels(column, 100)
        usual, meanings = _known_codes(survey, column, labels)
        texts = {label: all_words(meanings.get(label, label)) for label in labels}
        if len(labels) > 1 and column not in asked:
            labels = [usual] if usual in labels else _annual(texts)
            if len(labels) != 1:
                name = survey.table.names[column]
                raise survey.refusal(
                    f"column {name!r} has {listing(texts)}, which look like alternative results "
                    f"for the same losses. Choose one with --where '{name}={next(iter(texts))}'; "
                    f"or if each is a risk, give --columns '{name},LOSS'."
                )
            _take(survey, column, labels[0], meanings.get(labels[0]))
        check_curves(survey, [texts[label] for label in labels])


def _known_codes(survey: Survey, column: int, labels: list[str]) -> tuple[str, dict[str, str]]:
    for heading, (usual, meanings) in _CODES.items():
        if survey.headed(column, heading) and meanings.keys() >= set(labels):
            return usual, meanings
    return "", {}


def _annual(texts: dict[str, str]) -> list[str]:
    """Of curves of several kinds, those of annual totals; or else of the largest events."""
    quantiles = [label for label, text in texts.items() if not TAIL_MEAN.search(text)]
    kinds = (ANNUAL, OCCURRENCE, VAR)
    found = ([label for label in quantiles if kind.search(texts[label])] for kind in kinds)
    return next(filter(None, found), [])


def _take(survey: Survey, column: int, label: str, meaning: str | None) -> None:
    table, name = survey.table, survey.table.names[column]
    survey.table = table.keep(table.groups(column).codes == table.labels(column, 100).index(label))
    for risk in survey.having(Role.RISK):
        left = set(map(label_key, survey.table.labels(risk, 1000)))
        lost = [text for text in table.labels(risk, 1000) if label_key(text) not in left]
        if lost and len(left) < 1000:
            raise survey.refusal(
                f"{survey.name(risk)} {listing(lost)} has no row where {name!r} is {label}, as "
                "others have. Choose the rows with --where."
            )
    survey.notes.append(
        f"Took the rows where {name!r} is {label}{f' ({meaning})' if meaning else ''}. "
        f"Give --where '{name}=VALUE' for others."
    )


def check_curves(survey: Survey, kinds: list[str]) -> None:
    """Speak up where the words that describe the losses say that they are not annual totals."""
    curves = survey.having(Role.RETURN_PERIOD, Role.EXCEEDANCE, Role.LEVEL)
    if curves and any(map(TAIL_MEAN.search, kinds)):
        raise survey.refusal(
            "the losses are tail means (TVaR), not quantiles. Choose the AEP or VaR with --where "
            "or --columns, or export it."
        )
    if curves and any(map(OCCURRENCE.search, kinds)):
        survey.notes.append(OCCURRENCE_ONLY)

"""Rows that are outcomes: equally likely, or with a column of probabilities."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._base.errors import InputError
from sharpbounds._files.formats.table import as_slice
from sharpbounds._files.names import distinct, listing, locate
from sharpbounds._files.portfolio import Portfolio, counted
from sharpbounds._model.marginals.inputs import Empirical

from . import totals
from .evidence import sums_to
from .series import Series
from .signs import Role
from .survey import Survey

Laws = dict[str, tuple[Any, str]]  # Each risk's marginal and description.

_KEYS = (Role.TRIAL, Role.SAMPLE, Role.PERIOD, Role.DATE, Role.YEAR, Role.EVENT)
_CHANCE_WORD = r"(?:probabilit(?:y|ies)|probs?|pmf|pdf|density|mass|[ao]?ep|pr?)"
_AFFIX = re.compile(
    rf"(?i)^(?:exceed[ae]nce[\W_]+)?{_CHANCE_WORD}[\W_]+(?:of )?(.+?)[)\]]?$"
    rf"|^(.+?)[\W_]+{_CHANCE_WORD}[)\]]?$"
)


def sample_laws(survey: Survey, series: list[Series], keys: list[int]) -> Portfolio:
    wide = series[0].wide
    for key in keys:
        survey.check_numeric(key)
    if wide:
        columns = [one.column for one in series]
        survey.table = totals.without_last_total(survey.table, columns + keys, survey.notes)
    joint = None if keys else _joint_rows(survey, series)
    _note_periods(survey, wide, joint is not None)
    if joint is not None:
        matrix, rows = joint
        names = [one.name for one in series]
        if not wide:
            names, matrix = without_total_rows(survey, names, matrix)
        portfolio = joint_portfolio(survey, names, matrix, "value")
        for mark in survey.marks if portfolio.observations is not None else ():
            portfolio.labels[survey.table.names[mark]] = labels_at(survey, mark, rows)
        return portfolio

    if keys:
        survey.notes.append(f"Column {survey.name(keys[0])} gives the probabilities.")
        if survey.having(Role.EVENT) and survey.headed(keys[0], "freq|frequency"):
            survey.notes.append("If they are the events' annual rates, give --layout events.")
    series = without_total_series(survey, series)
    return _separate(survey, [(one, keys[0] if keys else None) for one in series])


def density_laws(survey: Survey, series: list[Series], keys: list[int]) -> Portfolio:
    if len(series) > 1:
        raise survey.refusal(
            "densities need one column of losses and no names of risks beside it. Choose it with "
            "--columns, and the rows with --where."
        )
    pairs = one_law_a_column(survey, series[0], keys)
    for _, key in pairs:
        survey.check_numeric(key)
    survey.notes.append(
        f"Read one law a column: {survey.names([key for _, key in pairs])} give the probabilities "
        f"of each {series[0].name!r}."
    )
    return _separate(survey, pairs)


def one_law_a_column(survey: Survey, losses: Series, keys: list[int]) -> list[tuple[Series, int]]:
    """The same losses with each column of chances, named for it: "p_Fire" is of Fire."""
    table, wanted = survey.table, survey.meaning.columns
    headings = [table.names[key] for key in keys]
    names = distinct(_AFFIX.sub(lambda match: match[1] or match[2], name) for name in headings)
    if wanted is not None and not _locates(survey, wanted, losses.column):
        places = locate(wanted, names + headings, table.place, "risk")
        chosen = list(dict.fromkeys(place % len(keys) for place in places))
    else:
        found = totals.total_columns(names, [np.empty(0)] * len(names))
        chosen = [place for place in range(len(keys)) if place not in found]
        survey.notes += [f"Left out column {headings[i]!r}: it is the total's." for i in found]
    return [(losses._replace(name=names[place]), keys[place]) for place in chosen]


def _locates(survey: Survey, wanted: Sequence[str | int], column: int) -> bool:
    try:
        return column in survey.locate(wanted)
    except InputError:
        return False


def probability_column(survey: Survey, overridden: bool) -> list[int]:
    """Where the user has `overridden` the columns, one that does not add up is ignored."""
    found = [column for column in survey.having(Role.PROBABILITY) if column not in survey.marks]
    if overridden:
        ignored = survey.having(Role.CUMULATIVE, Role.RATE)
        sums = 1, 100, survey.meaning.tail or 1
        if len(found) > 1 or not survey.having(Role.RISK):
            ignored += [c for c in found if not sums_to(survey.table.numbers(c), *sums)]
        survey.notes += [f"Ignored column {survey.name(c)}: it does not sum to 1." for c in ignored]
        found = [column for column in found if column not in ignored]
    if len(found) > 1:
        raise InputError(
            f"{survey.table.place} has several columns of probabilities: {survey.names(found)}. "
            "Choose one with --probability and its risks with --columns, or use a long table of "
            "risk, loss and probability."
        )
    return found


def _joint_rows(survey: Survey, series: list[Series]) -> tuple[Floats, list[Any]] | None:
    """Risks by outcomes, and the rows that each risk's values are in, if none is missing."""
    table = survey.table
    if series[0].wide:
        used = table.filled(series[0].column)
        if not all(np.array_equal(table.filled(one.column), used) for one in series[1:]):
            return None
        if not used.all():
            survey.notes.append(
                f"Skipped {counted(int((~used).sum()), 'row')} with no loss, "
                f"the first being row {table.rows[used.argmin()]}."
            )
        return table.keep(used).block([one.column for one in series]), [used]
    rows = [one.indices(len(table)) for one in series]
    if len(set(map(len, rows))) > 1:
        return None
    for key in survey.having(*_KEYS):
        codes = table.groups(key).codes
        first = np.sort(codes[rows[0]])
        if first[0] >= 0 and (np.diff(first) > 0).all():
            ordered = [some[np.argsort(codes[some], kind="stable")] for some in rows]
            matrix = np.array([table.values(series[0].column, some) for some in ordered])
            if all((codes[some] == first).all() for some in ordered) and not np.isnan(matrix).any():
                survey.used.add(key)
                survey.notes.append(f"Rows with the same {survey.name(key)} are one joint outcome.")
                return matrix, ordered
    return None


def _note_periods(survey: Survey, wide: bool, joint: bool) -> None:
    """Rows are not added up by period unless that is asked for."""
    table = survey.table
    for column in survey.having(Role.PERIOD, Role.YEAR, Role.TRIAL):
        count, role = len(table.groups(column).first), survey.role(column)
        if wide:
            numbered = role is not Role.YEAR and table.is_numeric(column)
            sparse = numbered and not survey.meaning.tail and table.numbers(column).max() > count
            doubt = sparse or count < len(table)
        else:
            doubt = column not in survey.used if role is Role.TRIAL else True
        if doubt and column not in survey.marks and not (joint and role is Role.TRIAL and not wide):
            survey.notes.append(
                f"Each row is one outcome. To add up the rows of each {survey.name(column)}, with "
                "a loss of 0 where there is none, give --periods and their number."
            )
            return


def labels_at(survey: Survey, column: int, rows: list[Any]) -> Any:
    """The label of each outcome, from each selection of rows that make up the outcomes."""
    table = survey.table
    codes = table.groups(column).codes
    for some in rows:
        if (wrong := (codes[some] < 0) | (codes[some] != codes[rows[0]])).any():
            index = int(np.arange(len(table))[some][wrong.argmax()])
            raise InputError(
                f"{table.cell(column, index)}: the label is missing, or differs from that in "
                "another row of the same outcome. Give each outcome one label."
            )
    if table.first_text(column) is None:
        return table.values(column)[rows[0]]
    return np.array(table.labels(column), dtype=object)[codes[rows[0]]]


def without_total_rows(
    survey: Survey, names: list[str], matrix: Floats
) -> tuple[list[str], Floats]:
    kept = totals.parts_among(survey, names, list(matrix))
    return [names[i] for i in kept], matrix[as_slice(np.array(kept))]


def without_total_series(survey: Survey, series: list[Series], joint: bool = True) -> list[Series]:
    if series[0].wide:
        return series
    values = [survey.table.values(one.column, one.rows) for one in series]
    return [series[i] for i in totals.parts_among(survey, [s.name for s in series], values, joint)]


def joint_portfolio(survey: Survey, names: list[str], matrix: Floats, noun: str) -> Portfolio:
    matrix, tail = survey.signed(matrix), survey.meaning.tail
    laws = {name: _sample(row, None, tail, noun) for name, row in zip(names, matrix, strict=True)}
    return portfolio_of(laws, None if tail else matrix.T)


def _separate(survey: Survey, pairs: Sequence[tuple[Series, int | None]]) -> Portfolio:
    laws: Laws = {}
    for (one, key), rows in zip(pairs, present(survey, [one for one, _ in pairs]), strict=True):
        weights = None
        if key is not None:
            weights = _normalised(survey, one, chances_at(survey, key, rows), key)
        values = survey.signed(survey.table.values(one.column, as_slice(rows)))
        laws[one.name] = _sample(values, weights, survey.meaning.tail, "value")
    return portfolio_of(laws)


def present(survey: Survey, series: list[Series]) -> list[Ints]:
    """The indices of each risk's values, with a note on the empty cells among them."""
    table, found = survey.table, []
    gaps: dict[str, Ints] = {}
    for one in series:
        rows, filled = one.indices(len(table)), ~np.isnan(table.values(one.column, one.rows))
        if not filled.any():
            raise survey.refusal(f"risk {one.name!r} has no values.")
        end = len(rows) - int(filled[::-1].argmax()) * one.wide
        if len(empty := rows[:end][~filled[:end]]):
            gaps[one.name] = empty
        found.append(rows[filled])
    if gaps:
        count, first = sum(map(len, gaps.values())), min(int(rows[0]) for rows in gaps.values())
        survey.notes.append(
            f"Skipped {counted(count, 'empty cell')} of {listing(gaps)}, the first in row "
            f"{table.rows[first]}. An empty cell is not a loss of 0: write 0 where that is meant."
        )
    return found


def chances_at(survey: Survey, key: int, rows: Ints, chances: Floats | None = None) -> Floats:
    chances = survey.decimals(key, rows) if chances is None else chances[rows]
    if (wrong := ~(chances >= 0)).any():
        cell = survey.table.cell(key, int(rows[wrong.argmax()]))
        raise InputError(f"{cell}: the value is missing or negative. Each loss needs one.")
    return chances


def _normalised(survey: Survey, one: Series, weights: Floats, key: int) -> Floats:
    """Probabilities that sum to 1, or to `tail`. Only a column that the user names has any sum."""
    mass, total = survey.meaning.tail or 1.0, float(weights.sum())
    declared = survey.meaning.probability is not None
    if not 0 < total < np.inf or not (declared or sums_to(weights, 1, 100, mass)):
        table = survey.table
        chances = np.nan_to_num(table.values(key, one.rows))
        empty = np.isnan(table.values(one.column, one.rows)) & (chances > 0)
        if empty.any() and sums_to(chances, 1, 100, mass):
            cell = table.cell(one.column, int(one.indices(len(table))[empty.argmax()]))
            raise InputError(f"{cell}: the row has a probability but no loss. Write 0 for none.")
        raise InputError(
            f"{table.place}, risk {one.name!r}: the probabilities sum to {total:.6g}, not "
            f"{mass:g}. Correct them; or name the column with --probability to have them rescaled; "
            "or give --layout exceedance if they are of exceeding each loss, --layout percentiles "
            "if they are levels, --layout events if they are annual rates, or --layout periods if "
            "they weigh periods; or choose the risks with --columns."
        )
    if abs(total / mass - 1) > 1e-9:
        survey.notes.append(
            f"Probabilities that sum to {total:.9g} were rescaled to sum to {mass:g}."
        )
    return weights / total * mass


def _sample(values: Floats, weights: Floats | None, tail: float | None, noun: str) -> Any:
    description = counted(len(values), noun)
    if weights is not None:
        description += " with probabilities"
    if tail is not None:
        description += f", the top {100 * tail:.6g}%"
    plain = weights is None and tail is None
    return values if plain else Empirical(values, weights, tail), description


def portfolio_of(laws: Laws, observations: Floats | None = None) -> Portfolio:
    return Portfolio(
        {name: law for name, (law, _) in laws.items()},
        descriptions={name: description for name, (_, description) in laws.items()},
        observations=observations,
    )

"""Period (year) loss tables: a row is an event in a period, and a period with no row lost 0."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._base.errors import InputError
from sharpbounds._files import limits
from sharpbounds._files.formats.table import Groups
from sharpbounds._files.portfolio import Portfolio, counted
from sharpbounds._model.marginals.inputs import Empirical

from .evidence import ROUNDING
from .samples import chances_at, joint_portfolio, labels_at, portfolio_of, without_total_rows
from .selection import asked_columns
from .series import Series
from .signs import Role
from .survey import Survey
from .totals import rounding_unit

# With so many periods and none missing, the last is hardly missing either.
_SURELY_ALL = 100


class Samples(NamedTuple):
    """Which of `size` samples each row belongs to, from 0. It is −1 for a statistic."""

    of_row: Ints
    size: int


def one_row_each(survey: Survey, column: int) -> bool:
    return len(survey.table.groups(column).first) == len(survey.table) and _all_there(
        survey, column
    )


def _all_there(survey: Survey, column: int) -> bool:
    if survey.table.first_text(column) is not None:
        return True
    ids = survey.table.values(column, survey.table.groups(column).first)
    starts = ids.min() in (0, 1) or survey.role(column) is Role.YEAR
    return survey.role(column) is Role.DATE or bool(starts and np.ptp(ids) + 1 == len(ids))


def period_laws(survey: Survey, series: list[Series], keys: list[int]) -> Portfolio:
    table = survey.table
    key = _period_column(survey, bool(keys))
    rows = np.arange(len(table))
    groups = Groups(rows, rows) if key is None else table.groups(key)
    weights = per_group(survey, keys[0], groups, "period") if keys else None
    count = _count(survey, key, groups, weights)
    places: Ints = np.arange(len(groups.first))
    if count is not None:
        weights, places = None, _places(survey, key, groups, count)
    else:
        count = len(places)
    samples = samples_of(survey, key)
    size = count * samples.size
    fix = "Keep fewer samples or risks with --where."
    limits.enforce(table.place, size, limits.PERIODS, "outcomes", fix)
    limits.enforce(table.place, size * len(series), limits.CELLS, "outcomes times risks", fix)

    # Rows of statistics go to one more outcome, which is then dropped.
    outcomes = np.where(
        samples.of_row < 0, size, places[groups.codes] * samples.size + samples.of_row
    )
    matrix = np.empty((len(series), size))
    for one, sums in zip(series, matrix, strict=True):
        sums[:] = np.bincount(outcomes[one.rows], losses_of(survey, one), size + 1)[:size]
    if not np.isfinite(matrix).all():
        raise survey.refusal("a period's losses add up to more than a number can hold.")
    names = [one.name for one in series]
    if not series[0].wide:
        names, matrix = without_total_rows(survey, names, matrix)

    by = "each row is a period" if key is None else f"losses are added up by {survey.name(key)}"
    shown = "" if weights is not None else f" of {counted(count, 'period')}"
    each = f", each with {samples.size:,} samples" * (samples.size > 1)
    survey.notes.append(
        f"Read as a period loss table{shown}{each}: {by}, and a period with no row is a loss of 0."
    )
    if weights is not None:
        return _weighted(survey, names, matrix, np.repeat(weights / samples.size, samples.size))
    portfolio = joint_portfolio(survey, names, matrix, "outcome" if each else "period")
    for mark in survey.marks:
        if len(groups.first) < count:
            raise survey.refusal(
                f"{counted(count - len(groups.first), 'period')} with no row can have no "
                f"{survey.name(mark)}. Add a row with a loss of 0 and the label for each."
            )
        labels = labels_at(survey, mark, [groups.first[groups.codes], rows])
        in_order = labels[groups.first[np.argsort(places)]]
        portfolio.labels[table.names[mark]] = np.repeat(in_order, samples.size)
    return portfolio


def losses_of(survey: Survey, one: Series) -> Floats:
    """A row of a model's table that leaves a risk's cell empty brings that risk no loss."""
    values = survey.table.values(one.column, one.rows)
    if not (empty := np.isnan(values)).any():
        return values
    survey.notes.append(f"Empty cells of {survey.name(one.column)} were read as no loss.")
    return np.where(empty, 0.0, values)


def _period_column(survey: Survey, weighted: bool) -> int | None:
    """None where each row is a period of its own."""
    table = survey.table
    found = survey.having(Role.PERIOD, Role.TRIAL) or survey.having(Role.YEAR, Role.SAMPLE)
    if not found and survey.meaning.layout == "periods":
        found = survey.having(Role.DATE)[:1]
    if not found:
        if others := survey.having(Role.EVENT, Role.DATE, Role.RATE, Role.RISK):
            raise survey.refusal(
                f"no column beside {survey.names(others)} is headed as the period. Head it 'Year' "
                "or 'Period'; or if each date is a period, give --layout periods."
            )
        return None
    # In Open Results Data, a period may span several years.
    titled = [column for column in found if survey.headed(column, "period.*")]
    key = max((weighted and titled) or found, key=lambda column: len(table.groups(column).first))
    codes, first = table.groups(key)
    if codes.min() < 0:
        cell = table.cell(key, int(codes.argmin()))
        raise InputError(f"{cell}: the period is missing. Fill it in on every row.")
    asked = asked_columns(table, survey.meaning)
    for other in () if weighted and titled else found:
        inner = table.groups(other).codes
        if other not in asked and (inner != inner[first][codes]).any():
            name = table.names[other]
            raise survey.refusal(
                f"one {survey.name(key)} has rows of several {name!r}. Keep one with --where "
                f"'{name}={table.labels(other, 1)[0]}', or name all that are to be added up. If "
                "they are samples of the same period, head the column 'SampleId'."
            )
    survey.used.add(key)
    if key in survey.numeric:
        survey.check_numeric(key)
    return key


def per_group(survey: Survey, column: int, groups: Groups, noun: str) -> Floats:
    """A period's weight or an event's rate, which each of its rows repeats."""
    survey.check_numeric(column)
    values = chances_at(survey, column, np.arange(len(survey.table)))
    if (wrong := values != values[groups.first][groups.codes]).any():
        index = int(wrong.argmax())
        raise InputError(
            f"{survey.table.cell(column, index)}: {values[index]:g} differs from the value in row "
            f"{survey.table.rows[groups.first[groups.codes[index]]]}, which is of the same {noun}. "
            "Correct it, or choose the rows with --where."
        )
    return values[groups.first]


def _count(survey: Survey, key: int | None, groups: Groups, weights: Floats | None) -> int | None:
    """The number of equally likely periods; None where the weights are probabilities."""
    given, seen = survey.meaning.periods, len(groups.first)
    if weights is None:
        complete = key is None or _all_there(survey, key)
        if given is not None:
            return given
        if complete and (seen >= _SURELY_ALL or survey.meaning.layout == "periods"):
            survey.notes.append(
                f"No period up to the last is missing, so {seen:,} were taken to be all. If there "
                "are more, give --periods."
            )
            return seen
        raise InputError(
            f"{survey.table.place} is a period loss table, but does not say how many periods there "
            f"are: it has losses in {seen:,}, and those with no loss count too. Give "
            "--periods N. If each row is an event with a rate, give --layout events; to take each "
            "row as one outcome, give --layout long or wide."
        )
    if np.ptp(weights) > 0:
        return None
    # A weight is printed to a few decimals: six, by Oasis.
    weight = float(weights[0])
    slack = max(rounding_unit(weights[:1]) / 2 * (weight < 0.4), 1e-7 * weight) if weight else 5e-7
    if given is not None:
        if weight != 1 and abs(weight - 1 / given) > slack:
            raise survey.refusal(
                f"each period has the weight {weight:g}, not 1/{given:,}. Drop --periods."
            )
        return given
    count = round(1 / weight) if weight > 1e-18 else 0
    if count and abs(weight * count - 1) <= max(1e-7, slack * count * (slack * count**2 < 0.01)):
        return count
    if weight < 1e-3:
        raise survey.refusal(
            f"the weight {weight:g} is rounded too far to give the number of periods. "
            "Give --periods N."
        )
    return None


def _places(survey: Survey, key: int | None, groups: Groups, count: int) -> Ints:
    """Where each period stands among all `count` of them."""
    table, seen = survey.table, len(groups.first)
    fix = "Correct --periods." if survey.meaning.periods else "Correct the weights."
    if seen > count:
        raise survey.refusal(f"it has losses in {seen:,} periods, more than {count:,}. {fix}")
    if key is None or table.first_text(key) is not None or survey.role(key) is Role.DATE:
        return np.arange(seen)
    ids = table.values(key, groups.first)
    start = ids.min() if ids.min() > count or survey.role(key) is Role.YEAR else min(ids.min(), 1)
    if ids.max() - start < count:
        return (ids - start).astype(np.intp)
    if not survey.meaning.periods:
        return np.arange(seen)
    raise survey.refusal(
        f"{survey.name(key)} runs from {start:.0f} to {ids.max():.0f}, which is more than "
        f"{counted(count, 'period')}. {fix}"
    )


def samples_of(survey: Survey, key: int | None) -> Samples:
    """In Open Results Data samples count from 1, and numbers below 0 stand for statistics."""
    table = survey.table
    column = next((c for c in survey.having(Role.SAMPLE) if c != key), None)
    if column is None:
        return Samples(np.zeros(len(table), np.int8), 1)
    survey.used.add(column)
    survey.check_numeric(column)
    ids = table.values(column)
    if np.isnan(ids).any():
        cell = table.cell(column, int(np.isnan(ids).argmax()))
        raise InputError(f"{cell}: the sample is missing. Fill it in on every row.")
    if ids.max() < 0:
        if -1 not in ids:
            raise survey.refusal(
                f"{survey.name(column)} is below -1, which marks statistics and not losses. "
                "Choose samples, or the mean at -1, with --where."
            )
        survey.notes.append(f"Took the mean losses, where {survey.name(column)} is -1.")
        return Samples(np.where(ids == -1, 0, -1), 1)
    if ids.min() < 0:
        survey.notes.append(f"Left out the statistics, where {survey.name(column)} is below 0.")
    if column in asked_columns(table, survey.meaning):
        chosen = np.unique(ids[ids >= 0])
        return Samples(np.where(ids < 0, -1, np.searchsorted(chosen, ids)), len(chosen))
    # A sample in which the rows that were kept lose nothing is a sample all the same.
    every = replace(table, kept=None).numbers(column)
    start = 0 if (every == 0).any() else 1
    count = int(every.max()) - start + 1
    limits.enforce(table.place, count, limits.PERIODS, "samples", "Number them from 1.")
    return Samples(np.maximum(ids - start, -1).astype(np.intp), count)


def _weighted(survey: Survey, names: list[str], matrix: Floats, weights: Floats) -> Portfolio:
    total = float(weights.sum())
    if not 0 < total <= 1 + ROUNDING:
        raise survey.refusal(
            f"the weights of the periods sum to {total:.6g}. They are probabilities, whose sum "
            "is at most 1: correct them."
        )
    rest = 1 - total if total < 1 - 1e-12 else 0.0
    survey.notes.append(
        f"The periods' weights were taken as probabilities, which leaves {rest:.6g} for no loss. "
        "Periods that are not equally likely give no joint rows."
    )
    chances = np.append(weights, rest) / (total + rest)
    description = f"{counted(len(weights), 'outcome')} with probabilities"
    laws = (Empirical(np.append(survey.signed(sums), 0.0), chances) for sums in matrix)
    return portfolio_of({name: (law, description) for name, law in zip(names, laws, strict=True)})

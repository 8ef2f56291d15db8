"""From a table to risks, whether it is wide, long or an exceedance table."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._base.errors import InputError
from sharpbounds._files.formats.table import Table, as_slice
from sharpbounds._files.names import listing, locate
from sharpbounds._files.options import Meaning
from sharpbounds._files.portfolio import Portfolio, counted
from sharpbounds._model.marginals.inputs import Empirical

from . import exceedance, roles, totals
from .long_table import long_columns, rows_by_risk
from .probabilities import normalised, probability_column


@dataclass(frozen=True)
class _Series:
    """Where one risk's values are: a column, and in a long table only some of its rows."""

    name: str
    column: int
    rows: slice | Ints


# Sums of absurdly large cells overflow while totals are looked for, and then match nothing.
@np.errstate(over="ignore", invalid="ignore")
def interpret(table: Table, meaning: Meaning) -> Portfolio:
    notes = list(table.notes)
    table = totals.without_labelled_totals(table, notes)
    chosen = _chosen_columns(table, meaning)
    long = meaning.layout == "long" or (
        meaning.layout != "wide"
        and bool(chosen and len(chosen) == 2 and roles.is_label(table, chosen[0]))
    )
    key, curve = _key_column(table, meaning, set(chosen or ()), bool(chosen) and not long, notes)
    ignored = [] if key is None else [key]
    marks = locate(meaning.labels or (), table.names, table.place, "column")
    if chosen is not None and not long:
        series = [_Series(table.names[column], column, slice(None)) for column in chosen]
    else:
        series = _find_series(table, meaning, chosen, ignored + marks, notes)

    columns = list(dict.fromkeys(one.column for one in series))
    wide = isinstance(series[0].rows, slice)
    for column in columns + ([] if curve else ignored):
        roles.check_numeric(table, column, notes)
    if wide and not curve:
        table = totals.without_last_total(table, columns + ignored, notes)
    if meaning.columns is None:
        series = _without_totals(table, series, notes)
    if meaning.profit:
        notes.append("The values are profits, so their signs were reversed to give losses.")
    if key is None:
        portfolio = _samples(table, series, meaning, notes)
        if marks and portfolio.observations is None:
            raise InputError(f"{table.place} has no joint rows to label.")
        used = table.keep(table.filled(series[0].column))
        for c in marks:
            labels = used.texts[c].astype(object) if c in used.texts else used.values[c]
            portfolio.labels[table.names[c]] = labels
        return portfolio
    return _weighted(table, series, meaning, key, curve, notes)


def _chosen_columns(table: Table, meaning: Meaning) -> list[int] | None:
    """The columns asked for; None if there are none, or if they may be a long table's risks."""
    if meaning.columns is None:
        return None
    try:
        return list(dict.fromkeys(locate(meaning.columns, table.names, table.place, "column")))
    except InputError:
        if meaning.layout == "wide" or not (table.texts or meaning.layout == "long"):
            raise
        return None


def _key_column(
    table: Table, meaning: Meaning, chosen: set[int], overridden: bool, notes: list[str]
) -> tuple[int | None, bool]:
    """The column of probabilities or return periods, and whether they are of exceedance."""
    curve = meaning.layout == "exceedance"
    key: int | None
    if meaning.probability is not None:
        key = locate([meaning.probability], table.names, table.place, "column")[0]
        if key in chosen:
            raise InputError(f"{table.place}: {table.names[key]!r} is given as a risk too.")
        return key, curve or exceedance.is_period_name(table.names[key])
    key = exceedance.period_column(table)
    if key is not None and key not in chosen and meaning.layout != "wide":
        return key, True
    key = probability_column(table, chosen, meaning.tail, overridden and not curve, notes)
    if key is None and curve:
        free = (c for c in range(len(table.names)) if c not in chosen and table.filled(c).any())
        if (key := next(free, None)) is None:
            raise InputError(f"{table.place} has no column of return periods. Give --probability.")
    return key, curve


def _find_series(
    table: Table, meaning: Meaning, chosen: list[int] | None, ignored: list[int], notes: list[str]
) -> list[_Series]:
    if chosen is not None:
        if len(chosen) != 2:
            raise InputError(
                f"{table.place}: for a long table, --columns takes two: the risk, then the loss."
            )
        return _long_series(table, chosen[0], chosen[1], None, notes)
    numeric, reasons = roles.candidates(table, ignored)
    pair = None
    if meaning.layout != "wide":
        pair = long_columns(table, numeric, ignored, required=meaning.layout == "long")
    if pair:
        reasons |= dict.fromkeys(numeric, "it is not the column of losses")
        notes += _left_out(table, {c: why for c, why in reasons.items() if c not in pair})
        return _long_series(table, *pair, meaning.columns, notes)
    if meaning.columns is not None:
        locate(meaning.columns, table.names, table.place, "column")
    if not numeric:
        raise InputError(
            f"{table.place} has no column of losses. {' '.join(_left_out(table, reasons)[:5])} "
            "Name the risks with --columns, or check --delimiter, --decimal and --header."
        )
    notes += _left_out(table, reasons)
    _check_wide(table, numeric, meaning, notes)
    return [_Series(table.names[column], column, slice(None)) for column in numeric]


def _check_wide(table: Table, numeric: list[int], meaning: Meaning, notes: list[str]) -> None:
    """Speak up where these columns may not be the risks after all."""
    headed = any(table.named)
    if meaning.layout is None and len(numeric) > len(table.rows) and roles.is_label(table, 0):
        advice = "If each row is a risk, transpose the table: one column is read as one risk."
        if not headed:
            raise InputError(f"{table.place} has named rows. {advice} If not, give --layout wide.")
        notes.append(advice)
    for column in numeric:
        if headed and not table.named[column]:
            raise InputError(
                f"{table.cell(column, int(table.filled(column).argmax()))}: there are numbers "
                "under no heading. Name the column, or choose the risks with --columns."
            )
    if len(numeric) > 1 and roles.counts_rows(table.numbers(numeric[0])):
        notes.append(
            f"Column {table.names[numeric[0]]!r} rises by 1 in each row but was read as a risk. "
            "If it is an index, choose the risks with --columns."
        )


def _left_out(table: Table, reasons: dict[int, str]) -> list[str]:
    return [f"Left out column {table.names[c]!r}: {why}." for c, why in sorted(reasons.items())]


def _long_series(
    table: Table, label: int, loss: int, wanted: Sequence[str | int] | None, notes: list[str]
) -> list[_Series]:
    groups = rows_by_risk(table, label, loss)
    names = list(groups)
    if not names:
        raise InputError(f"{table.place}: column {table.names[label]!r} names no risk.")
    if wanted is not None:
        names = [names[i] for i in dict.fromkeys(locate(wanted, names, table.place, "risk"))]
    notes.append(
        f"Read as a long table: {table.names[label]!r} names the risk, and each "
        f"{table.names[loss]!r} is one value of it. Give --layout wide to ignore the names."
    )
    return [_Series(name, loss, groups[name]) for name in names]


def _without_totals(table: Table, series: list[_Series], notes: list[str]) -> list[_Series]:
    values = [table.values[one.column][one.rows] for one in series]
    found = totals.total_columns([one.name for one in series], values)
    noun = "column" if isinstance(series[0].rows, slice) else "risk"
    notes += [f"Left out {noun} {series[i].name!r}: {why}." for i, why in sorted(found.items())]
    return [one for i, one in enumerate(series) if i not in found]


def _signed(values: Floats, meaning: Meaning) -> Floats:
    return 0.0 - values if meaning.profit else values  # Unlike -values, this leaves no -0.0.


def _present(table: Table, one: _Series, gaps: dict[str, tuple[int, int]]) -> Ints:
    """The indices of a risk's values. Empty cells among them are recorded in `gaps`."""
    rows = np.arange(len(table.rows)) if isinstance(one.rows, slice) else one.rows
    filled = ~np.isnan(table.values[one.column][one.rows])
    if not filled.any():
        raise InputError(f"{table.place}: risk {one.name!r} has no values.")
    end = len(filled) - int(filled[::-1].argmax()) if isinstance(one.rows, slice) else len(filled)
    if len(empty := rows[:end][~filled[:end]]):
        gaps[one.name] = len(empty), int(table.rows[empty[0]])
    return np.asarray(rows[filled])


def _gap_notes(gaps: dict[str, tuple[int, int]]) -> list[str]:
    if not gaps:
        return []
    count, row = sum(n for n, _ in gaps.values()), min(row for _, row in gaps.values())
    return [
        f"Skipped {counted(count, 'empty cell')} of {listing(gaps)}, the first in row {row}. "
        "An empty cell is not a loss of 0: write 0 where that is meant."
    ]


def _sample(values: Floats, probabilities: Floats | None, tail: float | None) -> tuple[Any, str]:
    description = counted(len(values), "value")
    if probabilities is not None:
        description += " with probabilities"
    if tail is not None:
        description += f", the top {100 * tail:.6g}%"
    plain = probabilities is None and tail is None
    return values if plain else Empirical(values, probabilities, tail), description


def _samples(table: Table, series: list[_Series], meaning: Meaning, notes: list[str]) -> Portfolio:
    joint = None
    if isinstance(series[0].rows, slice):
        used = table.filled(series[0].column)
        if all(np.array_equal(table.filled(one.column), used) for one in series[1:]):
            if not used.all():
                notes.append(
                    f"Skipped {counted(int((~used).sum()), 'row')} with no loss, "
                    f"the first being row {table.rows[used.argmin()]}."
                )
            columns = as_slice(np.array([one.column for one in series]))
            joint = _signed(table.keep(used).values[columns], meaning)
    gaps: dict[str, tuple[int, int]] = {}
    laws = {}
    for i, one in enumerate(series):
        if joint is None:
            values = _signed(
                table.values[one.column][as_slice(_present(table, one, gaps))], meaning
            )
        else:
            values = joint[i]
        laws[one.name] = _sample(values, None, meaning.tail)
    observations = None if joint is None or meaning.tail else joint.T
    return _portfolio(laws, notes + _gap_notes(gaps), observations)


def _weighted(
    table: Table, series: list[_Series], meaning: Meaning, key: int, curve: bool, notes: list[str]
) -> Portfolio:
    if curve and meaning.tail:
        raise InputError(
            f"{table.place}: an exceedance table takes no --tail. "
            "Its shortest return period says how much of the law is known."
        )
    chances = exceedance.exceedance_probabilities(table, key) if curve else table.values[key]
    notes.append(
        exceedance.ASSUMPTIONS if curve else f"Column {table.names[key]!r} gives the probabilities."
    )
    gaps: dict[str, tuple[int, int]] = {}
    laws: dict[str, tuple[Any, str]] = {}
    for one in series:
        rows = _present(table, one, gaps)
        if (wrong := ~(chances[rows] >= 0)).any():
            cell = table.cell(key, int(rows[wrong.argmax()]))
            raise InputError(f"{cell}: the value is missing or negative. Each loss needs one.")
        place = f"{table.place}, risk {one.name!r}"
        values = _signed(table.values[one.column][rows], meaning)
        if curve:
            laws[one.name] = exceedance.exceedance_law(
                place, table.rows[rows], chances[rows], values
            )
        else:
            declared = meaning.probability is not None
            weights = normalised(place, chances[rows], meaning.tail, declared, notes)
            laws[one.name] = _sample(values, weights, meaning.tail)
    return _portfolio(laws, notes + _gap_notes(gaps), None)


def _portfolio(
    laws: dict[str, tuple[Any, str]], notes: list[str], observations: Floats | None
) -> Portfolio:
    return Portfolio(
        {name: law for name, (law, _) in laws.items()},
        notes=tuple(dict.fromkeys(notes)),
        descriptions={name: description for name, (_, description) in laws.items()},
        observations=observations,
    )

"""From a table to risks: which layout it has, and the columns that the layout rests on."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sharpbounds._base.errors import InputError
from sharpbounds._files.formats.table import Table
from sharpbounds._files.options import Meaning
from sharpbounds._files.portfolio import Portfolio

from . import across, doubts, events, exceedance, periods, samples, selection, signs, totals
from .evidence import monotone, sums_to
from .series import Choice, Series, choose, find_series
from .signs import Role
from .survey import Survey


@dataclass(frozen=True)
class _Layout:
    family: str
    build: Callable[[Survey, list[Series], list[int]], Portfolio]
    keys: tuple[Role, ...]  # Of the column that `probability` would name, in order of preference.
    views: tuple[Role, ...] = ()  # Of further columns that tell alternative results apart.


_LAYOUTS = {
    "sample": _Layout("sample", samples.sample_laws, (Role.PROBABILITY,)),
    "densities": _Layout("densities", samples.density_laws, (Role.PROBABILITY,)),
    "periods": _Layout(
        "periods", periods.period_laws, (Role.PERIOD_WEIGHT, Role.PROBABILITY), (Role.LEVEL,)
    ),
    "events": _Layout(
        "events",
        events.event_laws,
        (Role.RATE, Role.PROBABILITY, Role.RETURN_PERIOD),
        (Role.LEVEL,),
    ),
    "exceedance": _Layout(
        "curves",
        exceedance.exceedance_laws,
        (Role.RETURN_PERIOD, Role.EXCEEDANCE, Role.PROBABILITY),
        (Role.SAMPLE, Role.LEVEL),
    ),
    "percentiles": _Layout(
        "curves",
        exceedance.percentile_laws,
        (Role.LEVEL, Role.CUMULATIVE, Role.PROBABILITY),
        (Role.SAMPLE,),
    ),
}


# Sums of absurdly large cells overflow while totals are looked for, and then match nothing.
@np.errstate(over="ignore", invalid="ignore")
def interpret(table: Table, meaning: Meaning) -> Portfolio:
    notes = list(table.notes)
    table = selection.asked_rows(table, meaning, notes)
    table = totals.without_labelled_totals(table, notes)
    table, meaning = across.turned(table, meaning, notes)
    survey = Survey(table, meaning, notes)
    if meaning.layout == "densities":
        amounts = survey.having(Role.AMOUNT, Role.DOUBTFUL)
        for column in sorted(amounts, key=lambda column: table.numbers(column).max())[:-1]:
            survey.assign(column, Role.PROBABILITY)
    choice = choose(survey)
    named = survey.locate([meaning.probability])[:1] if meaning.probability is not None else []
    if set(named) & {*(choice.amounts or ()), choice.label}:
        raise survey.refusal(f"{survey.names(named)} is given as a risk too.")
    name = _layout(survey, named, choice)
    layout = _LAYOUTS[name]
    keys = named or _keys(survey, name, choice)
    survey.used.update(keys)
    if meaning.tail and name not in ("sample", "densities"):
        raise survey.refusal(f"the layout {name} says itself what is known, so it takes no --tail.")
    if layout.family == "curves":
        exceedance.without_statistics(survey, keys[0])
        # A level beside return periods that follows from them is no alternative.
        survey.used.update(c for c in survey.having(Role.LEVEL) if _same_rows(survey, c, keys[0]))
    selection.one_view(survey, (Role.VIEW, *layout.views))
    series = find_series(survey, choice, layout.family)
    doubts.profit_note(survey, list(dict.fromkeys(one.column for one in series)))
    portfolio = layout.build(survey, series, keys)
    if choice.risks is not None and series[0].wide and len(keys) < 2:
        survey.locate(choice.risks)  # They name neither columns nor risks.
    if survey.marks and not portfolio.labels:
        raise survey.refusal(
            f"{survey.names(survey.marks)} cannot label the rows, since they are not equally "
            "likely joint outcomes with a value of every risk."
        )
    paired = () if portfolio.observations is None else (tuple(portfolio.risks),)
    return replace(portfolio, notes=survey.all_notes(), paired=paired)


def _same_rows(survey: Survey, column: int, other: int) -> bool:
    return np.array_equal(survey.table.groups(column).codes, survey.table.groups(other).codes)


def _layout(survey: Survey, named: list[int], choice: Choice) -> str:
    """The layout asked for, or the one that the roles leave no doubt of."""
    asked, has = survey.meaning.layout, survey.having
    if asked in _LAYOUTS:
        return asked
    if survey.meaning.periods or has(Role.PERIOD_WEIGHT):
        return "periods"
    if named:
        curve = survey.headed(named[0], f"{signs.RETURN_PERIOD}|{signs.EXCEEDANCE}")
        if curve or survey.role(named[0]) in (Role.RETURN_PERIOD, Role.EXCEEDANCE):
            return "exceedance"
        if survey.role(named[0]) is Role.RATE:
            survey.notes.append("If these are annual rates, give --layout events instead.")
        return "percentiles" if survey.headed(named[0], signs.LEVEL) else "sample"
    if asked == "wide":
        return "sample"

    periodic = [column for column in has(Role.PERIOD, Role.TRIAL) if column in survey.numeric]
    if any(periods.one_row_each(survey, column) for column in periodic):
        _set_ranks_aside(survey)
    if periodic and any(_weighs_periods(survey, column) for column in has(Role.PROBABILITY)):
        return "periods"
    periodic = [column for column in periodic if not periods.one_row_each(survey, column)]
    curves = has(Role.RETURN_PERIOD, Role.EXCEEDANCE)
    if has(Role.RATE) and not periodic:
        plain = any(survey.headed(column, signs.RATE) for column in has(Role.RATE))
        if has(Role.EVENT) or (not curves and (plain or has(Role.EXPOSURE, Role.DEVIATION))):
            return "events"
    if curves:
        return "exceedance"
    in_ord = survey.headings.matching("summary_id")
    modelled = in_ord or has(Role.SAMPLE, Role.DEVIATION, Role.LEVEL)
    if asked != "long" and not has(Role.PROBABILITY):
        if periodic and (has(Role.EVENT, Role.SAMPLE) or in_ord):
            if modelled or not _is_plain_long(survey):
                return "periods"
        elif has(Role.EVENT) and modelled:
            return "events"
    if has(Role.LEVEL):
        return "percentiles"
    amounts = has(Role.AMOUNT)
    if len(has(Role.PROBABILITY)) > 1 and len(doubts.named_losses(survey, amounts) or amounts) == 1:
        return "densities"
    for column in has(Role.PROBABILITY) if has(Role.EVENT) and has(Role.DEVIATION) else ():
        if not sums_to(survey.table.numbers(column), 1, 100):
            raise survey.refusal(
                f"each row looks like an event. If {survey.name(column)} is its annual rate, give "
                "--layout events."
            )
    if choice.amounts is None:
        _refuse_other_chances(survey)
    return "sample"


def _set_ranks_aside(survey: Survey) -> None:
    """A whole simulation may give each trial's level, by one risk or by the total."""
    for key in survey.having(Role.LEVEL, Role.RETURN_PERIOD, Role.EXCEEDANCE, Role.CUMULATIVE):
        order = np.argsort(survey.table.values(key))
        if not all(monotone(survey.table.values(c, order)) for c in survey.having(Role.AMOUNT)):
            survey.assign(key, Role.OTHER, "ranks the rows")


def _weighs_periods(survey: Survey, column: int) -> bool:
    """Rather than rows, whose probabilities would add up to 1."""
    values = survey.table.numbers(column)
    if values.max() >= 1 or sums_to(values, 1, 100, survey.meaning.tail or 1):
        return False
    return bool(
        np.ptp(values) == 0 or (survey.having(Role.EVENT) and survey.headed(column, "weight"))
    )


def _is_plain_long(survey: Survey) -> bool:
    """Labels that recur and one column of amounts: by default, each of its rows is one value."""
    extras = survey.having(Role.EXPOSURE, Role.RATE, Role.VIEW)
    labels = (c for c in survey.having(Role.RISK, Role.LABEL) if survey.is_label(c))
    recurring = any(1 < len(survey.table.groups(c).first) < len(survey.table) for c in labels)
    return recurring and not extras and len(survey.having(Role.AMOUNT)) == 1


def _refuse_other_chances(survey: Survey) -> None:
    for column in survey.having(Role.CUMULATIVE):
        raise survey.refusal(
            f"column {survey.name(column)} is cumulative, so the rows are not a sample. If they "
            "are points on a curve, give --layout percentiles."
        )
    for column in survey.having(Role.RATE):
        raise survey.refusal(
            f"column {survey.name(column)} may hold rates, not losses. If each row is an event "
            "with that annual rate, give --layout events. If it counts or weighs the rows, name "
            "it with --probability. Or else choose the risks with --columns."
        )


def _keys(survey: Survey, layout: str, choice: Choice) -> list[int]:
    """The columns of weights, rates, return periods or levels."""
    if layout == "sample":
        return samples.probability_column(survey, overridden=choice.amounts is not None)
    found = (survey.having(role) for role in _LAYOUTS[layout].keys)
    keys = next(filter(None, found), [])
    if keys or layout == "periods":
        return keys
    if layout == "events":
        raise InputError(
            f"{survey.table.place} is an event loss table with no annual rates, so it does not "
            "give a year's loss. Add a column 'Rate', or name one with --probability, or use the "
            "period loss table. To take each row as one outcome, give --layout long or wide."
        )
    taken = {*(choice.amounts or ()), *survey.having(Role.RISK, Role.VIEW)}
    free = survey.having(Role.DOUBTFUL) + sorted(survey.numeric)
    if layout == "densities" or not (free := [column for column in free if column not in taken]):
        raise survey.refusal(f"it has no column to read as {layout}. Name one with --probability.")
    return free[:1]

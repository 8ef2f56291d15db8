"""Event loss tables: a row is an event with an annual rate, so a year is compound Poisson."""

import numpy as np

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._base.errors import InputError
from sharpbounds._files.formats.table import Groups, grouped
from sharpbounds._files.portfolio import Portfolio, counted
from sharpbounds._model.marginals.actuarial.inputs import event_table

from .evidence import stem
from .periods import Samples, losses_of, per_group, samples_of
from .samples import Laws, portfolio_of, without_total_series
from .series import Series
from .signs import Role
from .survey import Survey
from .totals import without_last_total

_INDEPENDENT, _CORRELATED = (
    rf".*(dev|sd|std|deviation)_{part[0]}({part[1:]}\w*)?|{part}\w* .*" for part in ("ind", "cor")
)


def event_laws(survey: Survey, series: list[Series], keys: list[int]) -> Portfolio:
    if len(keys) > 1:
        raise survey.refusal(
            f"it has several columns of rates: {survey.names(keys)}. Give --layout events and "
            "choose one with --probability, and its risks with --columns."
        )
    if series[0].wide:
        _without_total_row(survey, keys[0], [one.column for one in series])
    survey.notes.append(
        "Read as an event loss table: each event occurs a Poisson number of times a year, at the "
        f"rate from {survey.name(keys[0])}, and each risk is the year's total."
    )
    samples = samples_of(survey, None)
    series = without_total_series(survey, series)
    laws: Laws = {}
    for one in series:
        laws[one.name] = _law(survey, one, keys[0], samples, len({s.column for s in series}) > 1)
    return portfolio_of(laws)


def _without_total_row(survey: Survey, rate: int, losses: list[int]) -> None:
    """Under a list of events, a row with no name may add up their rates, and their losses too."""
    table, named = survey.table, survey.having(Role.EVENT)
    if not any(table.shown(column, len(table) - 1) for column in named):
        survey.table = without_last_total(table, [rate, *losses], survey.notes)
        if named and survey.table is table:
            survey.table = without_last_total(table, [rate], survey.notes)


def _law(
    survey: Survey, one: Series, key: int, samples: Samples, several: bool
) -> tuple[object, str]:
    whole = survey.table
    rows = one.indices(len(whole))
    # Other columns may be longer than the list of events.
    listed = ~(np.isnan(whole.values(key, rows)) & np.isnan(whole.values(one.column, rows)))
    rows = rows[listed & (samples.of_row[rows] >= 0)]
    if not len(rows):
        raise survey.refusal(f"risk {one.name!r} has no values.")
    events = _events(survey, rows, samples)
    survey.table = whole.only(rows)
    try:
        rates = _rates(survey, key, events) / samples.size
        means = _added(events, survey.signed(losses_of(survey, Series(one.name, one.column))))
        if means.min() < 0:
            cell = survey.table.cell(one.column, int(events.first[means.argmin()]))
            raise InputError(f"{cell}: the event's loss is negative. Check --profit.")
        sampled = bool(survey.having(Role.SAMPLE))
        spread = None if sampled else _spread(survey, one.column, events, means, several)
    finally:
        survey.table = whole
    description = f"{counted(len(rates), 'event')}, {rates.sum():.6g} a year"
    return event_table(rates, means, *spread or ()), description + ", beta losses" * bool(spread)


def _rates(survey: Survey, key: int, events: Groups) -> Floats:
    values, name = per_group(survey, key, events, "event"), survey.name(key)
    if survey.role(key) is Role.RETURN_PERIOD:
        if not values.all():
            raise survey.refusal(f"column {name} has a return period of 0. Correct it.")
        survey.notes.append(f"An event's rate is 1 over its {name}.")
        return 1 / values
    if survey.role(key) in (Role.PROBABILITY, Role.EXCEEDANCE):
        survey.notes.append(f"Column {name} was taken as annual rates, which it is near if small.")
    if not survey.bare_percentages(key):
        return values
    if values.max() < 1:
        raise survey.refusal(
            f"column {name} is headed in percent, but {values.max():g} could be a percentage or a "
            "fraction. Write the % sign in each cell, or take it out of the heading."
        )
    survey.notes.append(f"Column {name} was read as percentages.")
    return values / 100


def _events(survey: Survey, rows: Ints, samples: Samples) -> Groups:
    """The rows of one event are parts of one loss, and not events of their own."""
    numbered = np.arange(len(rows))
    named = survey.having(Role.EVENT)
    parts = set(survey.having(Role.RISK, Role.LABEL, Role.INDEX, Role.SAMPLE)) - survey.used
    # Names such as "Flood" may recur, where nothing says that the rows are parts.
    named = [c for c in named if parts or c in survey.numeric or survey.headed(c, ".*(id|no|code)")]
    if not named:
        return Groups(numbered, numbered)
    # A name may be shared by events that their numbers tell apart.
    column = max(named, key=lambda c: len(survey.table.groups(c).first))
    survey.used.add(column)
    codes = survey.table.groups(column).codes[rows].astype(np.intp)
    pairs = np.where(codes < 0, -1 - numbered, codes * samples.size + samples.of_row[rows])
    events = grouped(np.unique(pairs, return_inverse=True)[1])
    if len(events.first) < len(rows):
        if (np.abs(survey.table.values(column, rows)) >= 2**53).any():
            raise survey.refusal(
                f"the numbers in {survey.name(column)} have too many digits to be told apart. "
                "Write them with a letter in front, or number the events afresh."
            )
        if periods := survey.having(Role.PERIOD, Role.TRIAL):
            raise survey.refusal(
                f"an event has several rows beside {survey.names(periods)}, as in a period loss "
                "table. Give --periods N, or keep one row for each event."
            )
        survey.notes.append(f"A risk's rows with the same {survey.name(column)} were added up.")
    return events


def _added(events: Groups, values: Floats) -> Floats:
    return np.asarray(np.bincount(events.codes, values), float)


def _spread(
    survey: Survey, loss: int, events: Groups, means: Floats, several: bool
) -> tuple[Floats, Floats] | None:
    """Each event's standard deviation and exposure, where the table has both for this loss."""
    deviations, exposures = (
        _beside(survey, loss, role, several) for role in (Role.DEVIATION, Role.EXPOSURE)
    )
    if not deviations or not exposures:
        if survey.having(Role.DEVIATION):
            survey.notes.append(
                f"Each event's {survey.name(loss)} was taken as certain, which understates the "
                "tail: a beta law needs both a standard deviation and an exposure of that loss."
            )
        return None
    parts = [
        next((c for c in deviations if survey.headed(c, heading)), None)
        for heading in (_INDEPENDENT, _CORRELATED)
    ]
    if parts[0] is not None and parts[1] is not None:
        # As RMS defines them: the parts add, and independent parts add in squares over rows.
        squares = _added(events, _figures(survey, parts[0]) ** 2)
        sds = np.sqrt(squares) + _added(events, _figures(survey, parts[1]))
    elif len(deviations) == 1:
        sds = _figures(survey, deviations[0])
        if survey.headed(deviations[0], "(.* )?(cv|cov)( .*)?"):
            sds = sds * np.abs(np.nan_to_num(survey.table.values(loss)))
        sds = _added(events, sds)
    else:
        raise survey.refusal(
            f"it is not clear which of {survey.names(deviations)} is the standard deviation of "
            f"{survey.name(loss)}. Keep one of them."
        )
    cap = min(exposures, key=lambda c: not survey.headed(c, "max(imum)?_loss"))
    tops = _added(events, _figures(survey, cap))
    if (wrong := (sds > 0) & (means > tops * (1 + 1e-6))).any():
        cell = survey.table.cell(cap, int(events.first[wrong.argmax()]))
        raise InputError(f"{cell}: the exposure is below the event's mean loss. Correct it.")
    tops = np.maximum(tops, means)
    if capped := int(((sds > 0) & (sds**2 >= means * (tops - means))).sum()):
        survey.notes.append(
            f"The standard deviation of {counted(capped, 'event')} is too large for a beta law. "
            "Such an event loses nothing or the whole exposure."
        )
    survey.notes.append(
        f"An event's loss is a beta law up to {survey.name(cap)}, with the mean "
        f"{survey.name(loss)} and the standard deviation "
        f"{' plus '.join(map(survey.name, deviations))}."
    )
    return sds, tops


def _beside(survey: Survey, loss: int, role: Role, several: bool) -> list[int]:
    """The columns of this role that are headed like the loss, or else of no loss in particular."""
    stems = {column: stem(survey.table.names[column]) for column in survey.having(role)}
    if not stems:
        return []
    view, whose = stem(survey.table.names[loss])
    for wanted in ((view, whose), ("", whose)):
        if found := [column for column, other in stems.items() if other == wanted]:
            return found
    names = {stem(survey.table.names[c])[1] for c in survey.having(Role.AMOUNT, Role.OTHER)} - {""}
    return [c for c, (v, other) in stems.items() if not (several or v or other in names)]


def _figures(survey: Survey, column: int) -> Floats:
    survey.used.add(column)
    survey.check_numeric(column)
    values = np.nan_to_num(survey.table.values(column))
    if values.min() < 0:
        raise InputError(f"{survey.table.cell(column, int(values.argmin()))}: it is negative.")
    return values

"""Losses by return period, as catastrophe models print them, or by percentile."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._base.errors import InputError
from sharpbounds._files.names import all_words, listing
from sharpbounds._files.portfolio import Portfolio
from sharpbounds._model.marginals.inputs import Quantile

from . import signs
from .across import point
from .samples import Laws, chances_at, one_law_a_column, portfolio_of, present, without_total_series
from .selection import check_curves
from .series import Series
from .signs import ANNUAL, OCCURRENCE, STATISTIC, TAIL_MEAN, Role
from .survey import Survey, stray_text

_ASSUMPTIONS = (
    "the loss is interpolated linearly in log T. Beyond the longest return period the last segment "
    "is continued, which assumes an exponential tail; ES and the worst VaR depend on that. Below "
    "the shortest return period the law is unknown."
)


@dataclass(frozen=True, eq=False)
class ExceedanceCurve:
    """Losses, linear in the logarithm of the return period between its rising knots.

    Where the greatest loss is known, the law is uniform from the last knot up to it.
    """

    log_periods: Floats
    losses: Floats
    greatest: float | None = None

    def isf(self, survival: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            log_period = -np.log(np.asarray(survival, dtype=float))
        loss = np.interp(log_period, self.log_periods, self.losses)
        beyond = np.maximum(log_period - self.log_periods[-1], 0)
        if self.greatest is not None:
            return np.asarray(loss - (self.greatest - self.losses[-1]) * np.expm1(-beyond))
        slope = (self.losses[-1] - self.losses[-2]) / (self.log_periods[-1] - self.log_periods[-2])
        return np.asarray(loss + slope * beyond if slope > 0 else loss)

    def ppf(self, level: ArrayLike) -> Floats:
        return self.isf(1 - np.asarray(level, dtype=float))


def without_statistics(survey: Survey, key: int) -> None:
    """Reports put the mean and its like among the points of a curve."""
    table = survey.table
    named = table.translated(key, _is_statistic, False)
    if named.any() and not named.all():
        labels = dict.fromkeys(table.text(key, index) for index in np.flatnonzero(named).tolist())
        survey.notes.append(f"Left out the rows {listing(labels)}: they are no points of a curve.")
        survey.table = table.keep(~named)


def _is_statistic(text: str) -> bool:
    name = all_words(text)
    if point(text):
        return bool(TAIL_MEAN.search(name) or name.startswith("es "))
    return bool(STATISTIC.fullmatch(name)) or name in ("cv", "cov", "mode", "errors")


def exceedance_laws(survey: Survey, series: list[Series], keys: list[int]) -> Portfolio:
    kinds = {key: all_words(survey.table.names[key]) for key in keys}
    if any(map(ANNUAL.search, kinds.values())):
        keys = [key for key in keys if not OCCURRENCE.search(kinds[key])]
        survey.used -= kinds.keys() - set(keys)
    if len(keys) > 1 and len(series) > 1:
        raise survey.refusal(
            f"each of {survey.names(keys)} could give the return periods. Choose one with "
            "--probability, and its risks with --columns."
        )
    columns = {one.column for one in series}
    described = [kinds[key] for key in keys] + [all_words(survey.table.names[c]) for c in columns]
    check_curves(survey, described)
    chances = {key: _exceedance_probabilities(survey, key) for key in keys}
    if len(keys) > 1:
        laws = _laws(survey, one_law_a_column(survey, series[0], keys), chances)
    else:
        series = without_total_series(survey, series, joint=False)
        laws = _laws(survey, [(one, keys[0]) for one in series], chances)
    survey.notes.append(
        "Read as an exceedance table: a return period T is a probability of 1/T, and "
        + _ASSUMPTIONS
    )
    if survey.having(Role.EVENT):
        survey.notes.append("If each row is an event that recurs so often, give --layout events.")
    return portfolio_of(laws)


def percentile_laws(survey: Survey, series: list[Series], keys: list[int]) -> Portfolio:
    if len(keys) > 1:
        raise survey.refusal(
            f"each of {survey.names(keys)} could give the levels. Choose one with --probability."
        )
    table, key = survey.table, keys[0]
    check_curves(survey, [all_words(table.names[one.column]) for one in series])
    levels = survey.decimals(key)
    levels = levels / 100 if (levels > 1).any() else levels
    levels = _with_written(survey, key, levels, periods=False)
    _check_range(survey, key, levels, (levels < 0) | (levels > 1), "a level is from 0 to 100%")
    # Rounding undoes that of the subtraction: 1 − 0.995 is not 0.005.
    chances = (1 - levels).round(15)
    if survey.meaning.profit and _rises(
        levels[series[0].rows], table.values(series[0].column, series[0].rows)
    ):
        chances = levels.round(15)  # The low percentiles of a profit are the high ones of its loss.
    series = without_total_series(survey, series, joint=False)
    laws = _laws(survey, [(one, key) for one in series], {key: chances})
    survey.notes.append(
        "Read as a table of percentiles: the level p is a return period T of 1/(1 − p), and "
        + _ASSUMPTIONS
    )
    return portfolio_of(laws)


def _rises(levels: Floats, values: Floats) -> bool:
    known = ~np.isnan(levels + values)
    ordered = values[known][np.argsort(levels[known])]
    return bool(known.any() and ordered[-1] > ordered[0])


def _with_written(survey: Survey, key: int, values: Floats, periods: bool) -> Floats:
    """With the numbers of cells such as "1 in 200" and "95th"."""

    def number(text: str) -> float:
        found = point(text) or point(f"{text} percentile")
        return np.nan if found is None or found.periods is (not periods) else found.number

    table = survey.table
    written, text = table.translated(key, number, np.nan), table.has_text(key)
    if (wrong := text & np.isnan(written)).any():
        raise stray_text(table, key, int(wrong.argmax()))
    return np.where(text, written, values)


def _check_range(survey: Survey, key: int, values: Floats, wrong: ArrayLike, rule: str) -> None:
    if np.any(wrong):
        index = int(np.argmax(wrong))
        raise InputError(
            f"{survey.table.cell(key, index)}: {values[index]:g} cannot be, since {rule}."
        )


def _exceedance_probabilities(survey: Survey, key: int) -> Floats:
    """The probability of each row, from a column of probabilities or of return periods."""
    values, name = _with_written(survey, key, survey.decimals(key), True), survey.table.names[key]
    if survey.bare_percentages(key):
        if (values >= 1).any():
            values = values / 100
        else:
            survey.notes.append(
                f"The values of {name!r} were read as fractions, so 0.01 is 1%. If they are "
                "percentages, write the % sign in each cell."
            )
    named_chance = "prob" in all_words(name) or "%" in name
    if survey.headed(key, signs.RETURN_PERIOD) or (not named_chance and (values > 1).any()):
        _check_range(survey, key, values, values < 1, "a return period is at least 1")
        return 1 / values
    if survey.headed(key, "(.* )?(rate|freq|frequency)( .*)?"):
        survey.notes.append(f"The rates in {survey.name(key)} were taken as annual probabilities.")
    rule = "a probability is in [0, 1]. For percentages, put a % sign in the heading"
    _check_range(survey, key, values, (values < 0) | (values > 1), rule)
    return values


def _laws(survey: Survey, pairs: list[tuple[Series, int]], chances: dict[int, Floats]) -> Laws:
    table, laws = survey.table, {}
    for (one, key), rows in zip(pairs, present(survey, [one for one, _ in pairs]), strict=True):
        laws[one.name] = _law(
            f"{table.place}, risk {one.name!r}",
            table.rows[rows],
            chances_at(survey, key, rows, chances[key]),
            survey.signed(table.values(one.column, rows)),
        )
    return laws


def _law(place: str, rows: Ints, chances: Floats, losses: Floats) -> tuple[Quantile, str]:
    """One risk's law and its description."""
    order = np.argsort(-chances, kind="stable")
    # Of several losses that are never exceeded, the least is the greatest that can occur.
    never = order[chances[order] == 0]
    order = np.append(order[chances[order] > 0], never[np.argsort(losses[never])[:1]])
    rows, chances, losses = rows[order], chances[order], losses[order]
    if len(losses) < 2:
        raise InputError(f"{place}: a curve needs at least two return periods or levels.")
    for wrong, fault in (
        (np.diff(chances) >= 0, "have the same return period. Keep one, or choose the rows "
         "with --where"),
        (np.diff(losses) < 0, "show a loss that falls as the return period grows. Correct them, "
         "or give --profit if losses are negative, or --layout events if each row is an event"),
    ):  # fmt: skip
        if wrong.any():
            i = int(wrong.argmax())
            raise InputError(f"{place}: rows {rows[i]} and {rows[i + 1]} {fault}.")
    greatest = float(losses[-1]) if len(never) else None
    chances, losses = chances[chances > 0], losses[chances > 0]
    curve = ExceedanceCurve(-np.log(chances), losses, greatest)
    tail = None if chances[0] == 1 else float(chances[0])
    span = f"{len(losses):,} return periods, {1 / chances[0]:,.7g} to {1 / chances[-1]:,.7g}"
    return Quantile(curve.ppf, curve.isf, tail=tail), span + ", and the greatest loss" * bool(
        len(never)
    )

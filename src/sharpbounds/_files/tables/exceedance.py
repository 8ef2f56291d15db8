"""Exceedance tables: losses by return period, as catastrophe models print them."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._base.errors import InputError
from sharpbounds._files.formats.numerals import parse_number
from sharpbounds._files.formats.table import Table
from sharpbounds._files.names import words
from sharpbounds._model.marginals.inputs import Quantile

from .roles import stray_text

_PERIOD_NAME = re.compile(
    r"(return ?periods?|rp|rtp|return time|recurrence interval|wiederkehrperiode|jährlichkeit"
    r"|période de retour)( in)?( years?| yrs?)?|1 in( [nx])?( years?)?"
)
_CHANCE_NAME = re.compile(r"(?!non ).*\bexceed[ae]nce\b.*|[ao]?ep|exceed prob\w*")
_PERIOD_TEXT = re.compile(r"(?i)(?:1\s*(?:-?in-?|:|/)\s*)?([\d,]+?)[-\s]*(?:y|yrs?|years?)?")

ASSUMPTIONS = (
    "Read as an exceedance table: a return period T is a probability of 1/T, and the loss is "
    "interpolated linearly in log T. Beyond the longest return period the last segment is "
    "continued, which assumes an exponential tail; ES and the worst VaR depend on that. Below "
    "the shortest return period the law is unknown."
)


@dataclass(frozen=True, eq=False)
class ExceedanceCurve:
    """Losses, linear in the logarithm of the return period between its rising knots."""

    log_periods: Floats
    losses: Floats

    def isf(self, survival: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            log_period = -np.log(np.asarray(survival, dtype=float))
        loss = np.interp(log_period, self.log_periods, self.losses)
        slope = (self.losses[-1] - self.losses[-2]) / (self.log_periods[-1] - self.log_periods[-2])
        if slope > 0:
            loss = loss + slope * np.maximum(log_period - self.log_periods[-1], 0)
        return np.asarray(loss)

    def ppf(self, level: ArrayLike) -> Floats:
        return self.isf(1 - np.asarray(level, dtype=float))


def period_column(table: Table) -> int | None:
    """The column whose name says that it holds return periods or exceedance probabilities."""
    names = [words(name) for name in table.names]
    for column, name in enumerate(names):
        if _PERIOD_NAME.fullmatch(name):
            return column
    for column, name in enumerate(names):
        # "AEP" and "OEP" head columns of losses too.
        if _CHANCE_NAME.fullmatch(name) and len(values := table.numbers(column)):
            if values.max() <= (100 if "%" in table.names[column] else 1):
                return column
            if "prob" in name:
                return column
    return None


def is_period_name(name: str) -> bool:
    return bool(_PERIOD_NAME.fullmatch(words(name)) or _CHANCE_NAME.fullmatch(words(name)))


def exceedance_probabilities(table: Table, column: int) -> Floats:
    """The probability of each row, from a column of probabilities or of return periods."""
    values = table.values[column].copy()
    if column in table.texts:
        for index in np.flatnonzero(table.texts[column] != "").tolist():
            match = _PERIOD_TEXT.fullmatch(table.texts[column][index])
            if not match or (period := parse_number(match[1], ".")) is None:
                raise stray_text(table, column, index)
            values[index] = period
    name = table.names[column]
    if "%" in name and (values > 1).any():
        values /= 100
    named_chance = "prob" in words(name) or "%" in name
    periods = _PERIOD_NAME.fullmatch(words(name)) or (not named_chance and (values > 1).any())
    wrong = values < 1 if periods else (values <= 0) | (values > 1)
    if wrong.any():
        index = int(wrong.argmax())
        rule = "a return period is at least 1" if periods else "a probability is in (0, 1]"
        raise InputError(f"{table.cell(column, index)}: {values[index]:g} cannot be, since {rule}.")
    return np.asarray(1 / values if periods else values)


def exceedance_law(place: str, rows: Ints, chances: Floats, losses: Floats) -> tuple[Quantile, str]:
    """One risk's law and its description."""
    order = np.argsort(-chances, kind="stable")
    rows, chances, losses = rows[order], chances[order], losses[order]
    if len(losses) < 2:
        raise InputError(f"{place}: an exceedance table needs at least two return periods.")
    log_periods = -np.log(chances)
    for wrong, fault in (
        (np.diff(log_periods) <= 0, "have the same return period. Keep one"),
        (np.diff(losses) < 0, "show a loss that falls as the return period grows. Correct them, "
         "or give --profit if losses are negative"),
    ):  # fmt: skip
        if wrong.any():
            i = int(wrong.argmax())
            raise InputError(f"{place}: rows {rows[i]} and {rows[i + 1]} {fault}.")
    curve = ExceedanceCurve(log_periods, losses)
    tail = None if chances[0] == 1 else float(chances[0])
    span = f"{len(losses):,} return periods, {1 / chances[0]:,.7g} to {1 / chances[-1]:,.7g}"
    return Quantile(curve.ppf, curve.isf, tail=tail), span

"""A column that gives each row's probability."""

import re

import numpy as np

from .._arrays import Floats
from .._errors import InputError
from .names import listing, words
from .table import Table

_NAME = re.compile(
    r"(.* )?(probabilit(y|ies|é|à)|probs?|wahrscheinlichkeit|probabilidad)( .*)?"
    r"|(scenario )?weights?|gewicht|likelihood|pmf"
)
_MAYBE = re.compile(r"p|pr|w|mass|chance|freq|frequency")
_CUMULATIVE = re.compile(r"(cum|cumulative|non exceedance) ?prob\w*|cdf|percentile|quantile")
# Probabilities rounded for display, such as three of 0.333, miss their sum by this much.
_ROUNDING = 2e-3


def probability_column(table: Table, taken: list[int], tail: float | None) -> int | None:
    """The column whose name says that it holds probabilities, apart from those `taken` as risks."""
    found = []
    for column, name in enumerate(map(words, table.names)):
        if column in taken or not table.filled(column).any():
            continue
        if _CUMULATIVE.fullmatch(name):
            raise InputError(
                f"{table.place}: column {table.names[column]!r} is cumulative, so the rows are not "
                "a sample. Give 1 minus it in a column named 'exceedance probability'."
            )
        if _NAME.fullmatch(name) or (
            _MAYBE.fullmatch(name) and _sums_to(table.numbers(column), (1, tail or 1))
        ):
            found.append(column)
    if len(found) > 1:
        raise InputError(
            f"{table.place} has several columns of probabilities: "
            f"{listing(table.names[column] for column in found)}. Choose one with --probability "
            "and its risks with --columns, or use a long table of risk, loss and probability."
        )
    return found[0] if found else None


def _sums_to(values: Floats, targets: tuple[float, ...]) -> bool:
    total = float(values.sum())
    return bool((values >= 0).all()) and any(abs(total / t - 1) <= _ROUNDING for t in targets)


def normalised(
    place: str, weights: Floats, tail: float | None, declared: bool, notes: list[str]
) -> Floats:
    """Probabilities that sum to 1, or to `tail`. Only a `declared` column may have any sum."""
    mass, total = tail or 1.0, float(weights.sum())
    if not 0 < total < np.inf or not (declared or _sums_to(weights, (1, 100, mass))):
        raise InputError(
            f"{place}: the probabilities sum to {total:.6g}, not {mass:g}. Correct them; or name "
            "the column with --probability to have them rescaled; or give --layout exceedance "
            "if they are probabilities of exceeding each loss."
        )
    if abs(total / mass - 1) > 1e-9:
        notes.append(f"Probabilities that sum to {total:.9g} were rescaled to sum to {mass:g}.")
    return weights / total * mass

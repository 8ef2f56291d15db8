"""A column that gives each row's probability."""

import re

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._base.errors import InputError
from sharpbounds._files.formats.table import Table
from sharpbounds._files.names import listing, words

_NAME = re.compile(
    r"(.* )?(probabilit(y|ies|é|à)|probs?|wahrscheinlichkeit|probabilidad)( .*)?"
    r"|(scenario )?weights?|gewicht|likelihood|pmf"
)
_MAYBE = re.compile(r"p|pr|w|mass|chance|freq|frequency")
_CUMULATIVE = re.compile(r"(cum|cumulative|non exceedance) ?prob\w*|cdf|percentile|quantile")
# Probabilities rounded for display, such as three of 0.333, miss their sum by this much.
_ROUNDING = 2e-3


def probability_column(
    table: Table, taken: set[int], tail: float | None, overridden: bool, notes: list[str]
) -> int | None:
    """The column whose name says that it holds probabilities, apart from those `taken` as risks.

    Where the user has `overridden` the choice of columns, one that does not add up is ignored.
    """
    found = []
    for column, name in enumerate(map(words, table.names)):
        cumulative = _CUMULATIVE.fullmatch(name)
        certain = cumulative or _NAME.fullmatch(name)
        if column in taken or not (certain or _MAYBE.fullmatch(name)):
            continue
        if not len(values := table.numbers(column)):
            continue
        if not cumulative and _sums_to(values, (1, tail or 1, 100 if certain else 1)):
            found.append(column)
        elif certain and overridden:
            notes.append(f"Ignored column {table.names[column]!r}: it does not sum to 1.")
        elif cumulative:
            raise InputError(
                f"{table.place}: column {table.names[column]!r} is cumulative, so the rows are not "
                "a sample. Give 1 minus it in a column named 'exceedance probability'."
            )
        elif certain:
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
            "if they are probabilities of exceeding each loss; or choose the risks with --columns."
        )
    if abs(total / mass - 1) > 1e-9:
        notes.append(f"Probabilities that sum to {total:.9g} were rescaled to sum to {mass:g}.")
    return weights / total * mass

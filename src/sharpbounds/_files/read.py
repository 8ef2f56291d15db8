"""The one way in for files."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from sharpbounds._base.errors import InputError
from sharpbounds._model.marginals.actuarial.inputs import Compound, Layer

from .formats.readers import read_table
from .formats.source import Source, opened
from .options import Format, Meaning, checked_format, checked_meaning
from .portfolio import Portfolio
from .tables.layouts import interpret


def read_risks(
    source: str | os.PathLike[str],
    *,
    columns: str | Sequence[str | int] | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    header: bool | int | None = None,
    layout: str | None = None,
    probability: str | int | None = None,
    profit: bool = False,
    tail: float | str | None = None,
    periods: int | None = None,
    where: str | Sequence[str] | Mapping[str, Any] | None = None,
    labels: str | int | Sequence[str | int] | None = None,
) -> Portfolio:
    """Read risks from a CSV, TSV, xlsx or Parquet table, or from a TOML portfolio file.

    An option left at None is worked out from the file. What was left out or assumed is in the
    result's `notes`, and a file that could be read in two ways is refused.

    Parameters
    ----------
    source : str or path
        The file, or ``"-"`` for standard input.
    columns : str or sequence of str or int, optional
        The risks, by name in any letter case or by position from 1. By default every column of
        amounts but totals. For a long table it gives the risks' names, or else the column of
        risk names and the column of losses.
    sheet : str or int, optional
        The sheet of a workbook, by name or position from 1. By default the first with a table.
    decimal : {".", ","}, optional
        The decimal mark.
    delimiter : str, optional
        The character between fields, or ``"tab"`` or ``"space"``.
    encoding : str, optional
        The encoding of a text file that has no byte-order mark.
    header : int or bool, optional
        The row of column names, from 1. 0 or False says that there is none, and True that there
        is one even if it is made of numbers.
    layout : str, optional
        ``"wide"``, one column a risk; ``"long"``, a column of risk names and one of losses;
        ``"rows"``, one row a risk; ``"periods"`` or ``"events"``, a period or an event loss table;
        ``"exceedance"`` or ``"percentiles"``, losses by return period or by level; or
        ``"densities"``, a column of losses and one of probabilities for each risk.
    probability : str or int, optional
        The column of probabilities, which are rescaled to sum to 1. In the other layouts, the
        column of period weights, annual rates, return periods or levels.
    profit : bool
        The values are profits and losses, with losses negative. Their signs are reversed.
    tail : float or str, optional
        The values are only this top fraction of each law, such as 0.01 or ``"1%"``.
    periods : int
        The number of periods of a period loss table, those with no loss included.
    where : mapping, str or sequence of str, optional
        Keep only some rows: ``{"Peril": ["Wind", "Flood"]}`` or ``"Peril=Wind"``. A row must have
        one of the values of each column named.
    labels : str or int or sequence, optional
        Columns that label the joint rows, such as a factor. They are no risks, and the result's
        `labels` has them.

    Returns
    -------
    Portfolio

    Raises
    ------
    InputError
        If the file is missing, damaged, ambiguous or past a limit.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import sharpbounds as sb
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "losses.csv")
    ...     _ = path.write_text("Year;Fire;Flood\\n2023;1.200,5;30\\n2024;80;(4,5)\\n")
    ...     portfolio = sb.read_risks(path)
    >>> portfolio
    Portfolio of 2 risks
      Fire: 2 values
      Flood: 2 values
    Note: Numbers were read with a decimal comma.
    Note: Left out column 'Year': it holds years.
    >>> portfolio.risks["Flood"].tolist()
    [30.0, -4.5]
    """
    form = checked_format(sheet, decimal, delimiter, encoding, header)
    meaning = checked_meaning(columns, layout, probability, profit, tail, periods, where, labels)
    return with_scipy_objects(read(source, form, meaning))


def with_scipy_objects(portfolio: Portfolio) -> Portfolio:
    """The portfolio with SciPy's own objects for all its distributions."""
    converted: dict[object, Any] = {}

    def convert(risk: Any) -> Any:
        if not (isinstance(risk, Layer | Compound) or hasattr(risk, "frozen")):
            return risk
        if risk not in converted:
            if hasattr(risk, "frozen"):
                converted[risk] = risk.frozen()
            else:
                parts = {name: convert(part) for name, part in vars(risk).items()}
                converted[risk] = replace(risk, **parts)
        return converted[risk]

    return replace(portfolio, risks={name: convert(risk) for name, risk in portfolio.risks.items()})


def read(source: str | os.PathLike[str], form: Format, meaning: Meaning) -> Portfolio:
    with opened(source) as file:
        if file.kind == "portfolio":
            portfolio = _read_portfolio(file, form, meaning)
        else:
            portfolio = interpret(read_table(file, form), meaning)
    return replace(portfolio, files=(file.path, *portfolio.files) if file.path else portfolio.files)


def _read_portfolio(file: Source, form: Format, meaning: Meaning) -> Portfolio:
    from .portfolios.assembly import build_portfolio
    from .portfolios.schema import read_document

    defaults = asdict(Format(encoding=form.encoding)) | asdict(Meaning(labels=meaning.labels))
    for option, value in (asdict(form) | asdict(meaning)).items():
        if value != defaults[option]:
            raise InputError(
                f"{file.place} is a portfolio file, which takes no --{option}. "
                f"Put the key '{option.replace('columns', 'column')}' under the risk that needs it."
            )
    risks, given, notes = read_document(file, form.encoding)
    folder = file.path.parent if file.path else Path()
    portfolio = build_portfolio(risks, folder, file.place, given, meaning.labels or ())
    return replace(portfolio, notes=notes + portfolio.notes)

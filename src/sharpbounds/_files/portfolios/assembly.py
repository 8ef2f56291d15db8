"""Build a portfolio from its entries, reading each data file once."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from sharpbounds._base.errors import InputError
from sharpbounds._files import limits
from sharpbounds._files.formats.readers import read_table
from sharpbounds._files.formats.source import opened
from sharpbounds._files.formats.table import Table
from sharpbounds._files.names import distinct, fold, listing, locate
from sharpbounds._files.options import Format, Meaning
from sharpbounds._files.portfolio import Portfolio
from sharpbounds._files.tables.layouts import interpret

from .given import Facts, checked_given, data_path
from .laws import parametric, under
from .schema import Data, Entry, checked_entry

_Reading = tuple[Path, Format, Meaning, bool]


@dataclass(frozen=True)
class _Risk:
    name: str
    marginal: Any
    description: str
    rows: object = None  # Equal for risks whose values are the same rows of one table.


def build_portfolio(
    tables: Sequence[object],
    folder: str | os.PathLike[str],
    place: str = "portfolio",
    given: Sequence[object] = (),
    labels: Sequence[str | int] = (),
) -> Portfolio:
    """The portfolio of these [[risks]] and [[given]] tables, with files relative to `folder`."""
    entries, known = [], []
    for number, table in enumerate(tables, 1):
        with _located(place, "risk", number, table):
            entries.append(checked_entry(table))
    for number, table in enumerate(given, 1):
        with _located(place, "given", number, table):
            known.append(checked_given(table))
    _enforce_count(place, sum(entry.count for entry in entries))

    columns = (*labels, *(one.column for one in known if one.column))
    laws = [entry.law for entry in entries if isinstance(entry.law, Data)]
    unlabelled = InputError(
        f"{place}: {listing(map(str, columns))} cannot label the rows, since the risks are not "
        "all columns of one table, read in one way."
    )
    if columns and (len(laws) < len(entries) or len({law.file for law in laws}) > 1):
        raise unlabelled
    files = _DataFiles(Path(folder), laws, columns or None)
    portfolio = _portfolio(tables, entries, files, place)
    if columns and portfolio.observations is None:
        raise unlabelled

    facts, made = Facts(portfolio, Path(folder)), []
    for number, (table, one) in enumerate(zip(given, known, strict=True), 1):
        with _located(place, "given", number, table):
            made.append(facts.of(one))
    return replace(
        portfolio,
        notes=(*portfolio.notes, *dict.fromkeys(facts.notes)),
        files=(*portfolio.files, *dict.fromkeys(facts.files)),
        given=tuple(made),
    )


def _portfolio(
    tables: Sequence[object], entries: list[Entry], files: "_DataFiles", place: str
) -> Portfolio:
    made: dict[str, list[_Risk]] = {}
    risks: list[_Risk] = []
    weights: list[float] = []
    taken: set[str] = set()
    for number, (table, entry) in enumerate(zip(tables, entries, strict=True), 1):
        with _located(place, "risk", number, table):
            if entry.name in taken:
                raise InputError("an earlier risk has the same name. Rename one.")
            taken.update([entry.name] if entry.name else [])
            # Equal entries share one object, so that the solver evaluates it once.
            if (key := repr((entry.law, entry.terms))) not in made:
                made[key] = _risks(entry, files)
            _enforce_count("in all", len(risks) + len(made[key]) * entry.count)
            copies = _copies(entry, made[key])
        risks += copies
        weights += [1.0 if entry.weight is None else entry.weight] * len(copies)

    names = distinct(risk.name for risk in risks)
    paired = _paired(names, risks)
    joint = paired == (tuple(names),)
    observations = np.array([risk.marginal for risk in risks]).T if joint else None
    marginals = [r.marginal for r in risks] if observations is None else list(observations.T)
    return Portfolio(
        dict(zip(names, marginals, strict=True)),
        tuple(weights) if any(entry.weight is not None for entry in entries) else None,
        tuple(dict.fromkeys(files.notes)),
        {name: risk.description for name, risk in zip(names, risks, strict=True)},
        observations,
        tuple(dict.fromkeys(path for path, _ in files.tables)),
        labels=files.labels,
        paired=paired,
    )


@contextmanager
def _located(place: str, noun: str, number: int, table: object) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        items = table.items() if isinstance(table, Mapping) else ()
        titles = (value for key, value in items if fold(str(key)) in ("name", "fact"))
        name = next((f" ({title!r})" for title in titles), "")
        raise InputError(f"{place}, {noun} {number}{name}: {error}") from None


def _enforce_count(place: str, count: int) -> None:
    limits.enforce(place, count, limits.RISKS, "risks", "Check each 'count'.")


def _risks(entry: Entry, files: "_DataFiles") -> list[_Risk]:
    law, risks = entry.law, []
    for risk in files.risks(law) if isinstance(law, Data) else [_Risk(*parametric(law))]:
        marginal, description = under(entry.terms, risk.marginal, risk.description)
        rows = risk.rows if isinstance(marginal, np.ndarray) else None
        risks.append(_Risk(risk.name, marginal, description, rows))
    return risks


def _copies(entry: Entry, found: list[_Risk]) -> list[_Risk]:
    if entry.name and len(found) > 1:
        raise InputError(
            f"the file has {len(found)} risks and there is one name. "
            "Choose one with the key 'column', or leave 'name' out to take them all."
        )
    if entry.count == 1:
        return [replace(risk, name=entry.name or risk.name) for risk in found]
    return [
        replace(risk, name=f"{entry.name or risk.name} {copy}", rows=None)
        for risk in found
        for copy in range(1, entry.count + 1)
    ]


def _paired(names: list[str], risks: list[_Risk]) -> tuple[tuple[str, ...], ...]:
    """A column that is taken again is another risk with its law, and not the same loss twice."""
    groups: dict[object, dict[int, str]] = {}
    for name, risk in zip(names, risks, strict=True):
        if risk.rows is not None:
            groups.setdefault(risk.rows, {}).setdefault(id(risk.marginal), name)
    return tuple(tuple(group.values()) for group in groups.values())


class _DataFiles:
    """Entries that read a file in the same way are served by one pass over it."""

    def __init__(
        self, folder: Path, laws: Sequence[Data], labels: tuple[str | int, ...] | None
    ) -> None:
        self.tables: dict[tuple[Path, Format], Table] = {}
        self.notes: list[str] = []
        self.labels: dict[str, Any] = {}
        self._folder, self._marks = folder, labels
        self._read: dict[_Reading, Portfolio] = {}
        self._columns: dict[_Reading, list[str | int]] = {}
        for law in laws:
            if law.column is not None:
                self._columns.setdefault(self._reading(law), []).append(law.column)

    def _reading(self, law: Data) -> _Reading:
        return data_path(self._folder, law.file), law.form, law.meaning, law.column is None

    def _table(self, path: Path, law: Data) -> Table:
        if (path, law.form) not in self.tables:
            with opened(path) as source:
                self.tables[path, law.form] = read_table(replace(source, place=law.file), law.form)
            cells = sum(table.matrix.size for table in self.tables.values())
            limits.enforce("all data files", cells, limits.CELLS, "cells", "Use smaller samples.")
        return self.tables[path, law.form]

    def risks(self, law: Data) -> list[_Risk]:
        reading = self._reading(law)
        table = self._table(reading[0], law)
        read = self._read.get(reading) or self._interpreted(table, law, reading)
        names = list(read.risks) if law.column is None else self._named(law.column, read, table)
        rows: object = None
        if read.observations is not None and reading in self._read:
            # Two readings that leave out no row have the same rows, whatever their signs.
            whole = len(read.observations) == len(table)
            rows = (*reading[:2], replace(law.meaning, profit=False)) if whole else reading
        return [_Risk(name, read.risks[name], read.descriptions[name], rows) for name in names]

    def _interpreted(self, table: Table, law: Data, reading: _Reading) -> Portfolio:
        columns = None if law.column is None else tuple(self._columns[reading])
        meaning = replace(law.meaning, labels=self._marks)
        try:
            read = self._read[reading] = interpret(table, replace(meaning, columns=columns))
        except InputError:
            if law.column is None:
                raise
            # The fault may lie with a later entry, under whose name it should be reported.
            read = interpret(table, replace(meaning, columns=(law.column,)))
        self.notes += [f"{law.file}: {note}" for note in read.notes]
        self.labels |= read.labels
        return read

    @staticmethod
    def _named(column: str | int, read: Portfolio, table: Table) -> list[str]:
        if isinstance(column, str) and column in read.risks:
            return [column]
        if read.risks.keys() <= set(table.names):
            return [table.names[i] for i in locate([column], table.names, table.place, "risk")]
        if not isinstance(column, str):
            raise InputError("in a long table, column must be the name of a risk, in quotes.")
        risks = list(read.risks)
        if fold(column) in map(fold, table.names) and fold(column) not in map(fold, risks):
            return risks  # It chooses the losses, and a column of labels tells the risks apart.
        return [risks[i] for i in locate([column], risks, table.place, "risk")]

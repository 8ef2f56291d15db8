"""Build a portfolio from its entries, reading each data file once."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._base.errors import InputError
from sharpbounds._files import limits
from sharpbounds._files.formats.readers import read_table
from sharpbounds._files.formats.source import opened
from sharpbounds._files.formats.table import Table
from sharpbounds._files.names import distinct, fold, locate
from sharpbounds._files.options import Format, Meaning
from sharpbounds._files.portfolio import Portfolio
from sharpbounds._files.tables.layouts import interpret
from sharpbounds._model.marginals.parametric.closed_forms import Closed

from .schema import SHARED_KEYS, Data, Entry, Parametric, checked_entry

_Reading = tuple[Path, Format, Meaning, bool]


@dataclass(frozen=True)
class _Risk:
    name: str
    marginal: Any
    description: str
    rows: object = None  # Equal for risks whose values are the same rows of one table.


def build_portfolio(
    tables: Sequence[object], folder: str | os.PathLike[str], place: str = "portfolio"
) -> Portfolio:
    """The portfolio of these [[risks]] tables, whose files are relative to `folder`."""
    entries = []
    for number, table in enumerate(tables, 1):
        with _located(place, number, table):
            entries.append(checked_entry(table))
    _enforce_count(place, sum(entry.count for entry in entries))

    files = _DataFiles(Path(folder), [e.law for e in entries if isinstance(e.law, Data)])
    frozen: dict[str, _Risk] = {}
    risks: list[_Risk] = []
    weights: list[float] = []
    given: set[str] = set()
    for number, (table, entry) in enumerate(zip(tables, entries, strict=True), 1):
        with _located(place, number, table):
            if entry.name in given:
                raise InputError("an earlier risk has the same name. Rename one.")
            given.update([entry.name] if entry.name else [])
            law = entry.law
            found = files.risks(law) if isinstance(law, Data) else [_parametric(law, frozen)]
            _enforce_count("in all", len(risks) + len(found) * entry.count)
            copies = _copies(entry, found)
        risks += copies
        weights += [1.0 if entry.weight is None else entry.weight] * len(copies)

    names = distinct(risk.name for risk in risks)
    observations = _observations(risks)
    marginals = [r.marginal for r in risks] if observations is None else list(observations.T)
    return Portfolio(
        dict(zip(names, marginals, strict=True)),
        tuple(weights) if any(entry.weight is not None for entry in entries) else None,
        tuple(dict.fromkeys(files.notes)),
        {name: risk.description for name, risk in zip(names, risks, strict=True)},
        observations,
        tuple(dict.fromkeys(path for path, _ in files.tables)),
    )


@contextmanager
def _located(place: str, number: int, table: object) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        items = table.items() if isinstance(table, Mapping) else ()
        name = next((f" ({value!r})" for key, value in items if fold(str(key)) == "name"), "")
        raise InputError(f"{place}, risk {number}{name}: {error}") from None


def _enforce_count(place: str, count: int) -> None:
    limits.enforce(place, count, limits.RISKS, "risks", "Check each 'count'.")


def _parametric(law: Parametric, frozen: dict[str, _Risk]) -> _Risk:
    """Equal entries share one object, so that the solver evaluates it once."""
    key = repr(law)
    if key not in frozen and (closed := Closed.of(law.distribution, law.parameters)):
        names = sorted(law.parameters, key=lambda name: (name == "scale", name == "loc"))
        shown = ", ".join(f"{name}={law.parameters[name]:.10g}" for name in names)
        frozen[key] = _Risk(closed.family, closed, f"{closed.family}({shown})")
    if key not in frozen:
        from .distributions import frozen_distribution

        marginal, description = frozen_distribution(law.distribution, law.parameters, SHARED_KEYS)
        frozen[key] = _Risk(marginal.dist.name, marginal, description)
    return frozen[key]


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


def _observations(risks: list[_Risk]) -> Floats | None:
    same_rows = all(risk.rows is not None and risk.rows == risks[0].rows for risk in risks)
    if not risks or not same_rows or len({id(risk.marginal) for risk in risks}) < len(risks):
        return None
    return np.array([risk.marginal for risk in risks]).T


class _DataFiles:
    """Entries that read a file in the same way are served by one pass over it."""

    def __init__(self, folder: Path, laws: Sequence[Data]) -> None:
        self.tables: dict[tuple[Path, Format], Table] = {}
        self.notes: list[str] = []
        self._folder = folder
        self._read: dict[_Reading, Portfolio] = {}
        self._columns: dict[_Reading, list[str | int]] = {}
        for law in laws:
            if law.column is not None:
                self._columns.setdefault(self._reading(law), []).append(law.column)

    def _reading(self, law: Data) -> _Reading:
        # A portfolio written on Windows should work elsewhere.
        path = self._folder / os.path.expanduser(law.file.replace("\\", "/"))
        return path.absolute(), law.form, law.meaning, law.column is None

    def _table(self, path: Path, law: Data) -> Table:
        if (path, law.form) not in self.tables:
            with opened(path) as source:
                self.tables[path, law.form] = read_table(replace(source, place=law.file), law.form)
            cells = sum(table.values.size for table in self.tables.values())
            limits.enforce("all data files", cells, limits.CELLS, "cells", "Use smaller samples.")
        return self.tables[path, law.form]

    def risks(self, law: Data) -> list[_Risk]:
        reading = self._reading(law)
        table = self._table(reading[0], law)
        read = self._read.get(reading) or self._interpreted(table, law, reading)
        names = list(read.risks) if law.column is None else self._named(law.column, read, table)
        rows = reading if read.observations is not None and reading in self._read else None
        return [_Risk(name, read.risks[name], read.descriptions[name], rows) for name in names]

    def _interpreted(self, table: Table, law: Data, reading: _Reading) -> Portfolio:
        columns = None if law.column is None else tuple(self._columns[reading])
        try:
            read = self._read[reading] = interpret(table, replace(law.meaning, columns=columns))
        except InputError:
            if law.column is None:
                raise
            # The fault may lie with a later entry, under whose name it should be reported.
            read = interpret(table, replace(law.meaning, columns=(law.column,)))
        self.notes += [f"{law.file}: {note}" for note in read.notes]
        return read

    @staticmethod
    def _named(column: str | int, read: Portfolio, table: Table) -> list[str]:
        if isinstance(column, str) and column in read.risks:
            return [column]
        wide = read.risks.keys() <= set(table.names)
        choices = table.names if wide else list(read.risks)
        if not wide and not isinstance(column, str):
            raise InputError("in a long table, column must be the name of a risk, in quotes.")
        return [choices[i] for i in locate([column], choices, table.place, "risk")]

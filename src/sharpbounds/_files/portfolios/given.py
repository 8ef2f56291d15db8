"""The [[given]] tables of a portfolio file: what is known about the dependence."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from sharpbounds._base.errors import InputError
from sharpbounds._files.correlation import read_correlation
from sharpbounds._files.formats.numerals import any_number
from sharpbounds._files.formats.table import label_key
from sharpbounds._files.levels import parse_level
from sharpbounds._files.names import fold, listing, locate, suggestion
from sharpbounds._files.options import checked_format
from sharpbounds._files.portfolio import Portfolio

from .schema import folded_keys

# The keys of each fact are the keywords of its class.
_KEYS = {
    "Together": ("names",),
    "Factor": ("labels",),
    "Trusted": ("rows", "below", "share"),
    "StandardDeviation": ("at_most",),
    "Correlation": ("matrix", "kind", "within", "at_least", "at_most", "sheet"),
    "Independent": ("groups",),
}
_FLAGS = dict.fromkeys(("1", "true", "yes"), True) | dict.fromkeys(("0", "false", "no"), False)


@dataclass(frozen=True)
class Given:
    """One [[given]] table, whose keys are known to belong to its fact."""

    fact: str
    keys: dict[str, Any]

    @property
    def column(self) -> str | None:
        """The column of the risks' table that it needs."""
        named = self.keys.get("labels", self.keys.get("rows"))
        if not isinstance(named, str):
            return None
        return named if self.fact == "Factor" else named.partition("=")[0].strip()


def checked_given(table: object) -> Given:
    keys = folded_keys(table)
    spelt = keys.pop("fact", None)
    if spelt is None:
        raise InputError(f"it needs the key 'fact', which is one of {', '.join(_KEYS)}.")
    wanted = fold(str(spelt)).replace("_", "").replace("-", "").replace(" ", "")
    fact = next((name for name in _KEYS if fold(name) == wanted), None)
    if fact is None:
        raise InputError(
            f"{spelt!r} is not a fact.{suggestion(wanted, _KEYS)} There are {', '.join(_KEYS)}."
        )
    takes = f"{fact} takes {', '.join(_KEYS[fact])}."
    for key in keys.keys() - _KEYS[fact]:
        raise InputError(f"unknown key {key!r}.{suggestion(key, _KEYS[fact])} {takes}")
    if not keys and fact not in ("Correlation", "Independent"):
        raise InputError(f"a key is missing. {takes}")
    return Given(fact, keys)


@dataclass
class Facts:
    """Makes facts about one portfolio, and lists the files that they take and the notes on them."""

    portfolio: Portfolio
    folder: Path
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def of(self, given: Given) -> Any:
        from sharpbounds._model.facts import rows
        from sharpbounds._model.facts.independence import fact as independence
        from sharpbounds._model.facts.moments import facts as moments

        keys = dict(given.keys)
        sheet = keys.pop("sheet", None)
        converters: dict[str, Callable[[Any], Any]] = {
            "names": self._names,
            "groups": lambda groups: [self._names(group) for group in _listed("groups", groups)],
            "labels": self._labels,
            "rows": self._flags,
            **dict.fromkeys(("below", "share", "within"), _level),
        }
        if given.fact == "Correlation":
            converters |= dict.fromkeys(
                ("matrix", "at_least", "at_most"), lambda matrix: self._matrix(matrix, sheet)
            )
        keys = {key: converters.get(key, lambda same: same)(value) for key, value in keys.items()}
        if given.fact == "Factor":
            keys["name"] = given.column and self._heading(given.column)
        return (vars(rows) | vars(moments) | vars(independence))[given.fact](**keys)

    def _names(self, names: object) -> list[str]:
        wanted = [names] if isinstance(names, str) else _listed("the risks", names)
        if not all(type(name) in (str, int) for name in wanted):
            raise InputError(f"risks are given by name, or by position from 1, not as {names!r}.")
        risks = list(self.portfolio.risks)
        return [risks[place] for place in locate(wanted, risks, "the portfolio", "risk")]

    def _heading(self, column: str) -> str:
        headings = list(self.portfolio.labels)
        return headings[locate([column], headings, "the table of the risks", "label")[0]]

    def _labels(self, labels: object) -> Any:
        if isinstance(labels, str):
            return self.portfolio.labels[self._heading(labels)]
        return _listed("labels", labels)

    def _flags(self, rows: object) -> Any:
        """From a list, a column of ones and zeros, or "COLUMN=VALUE,VALUE"."""
        if not isinstance(rows, str):
            return _listed("rows", rows)
        column, sign, values = rows.partition("=")
        labels, places = np.unique(self._labels(column.strip()), return_inverse=True)
        keys = [_key(label) for label in labels.tolist()]
        if not sign:
            if others := set(keys) - set(_FLAGS):
                raise InputError(
                    f"column {column!r} has {listing(sorted(others))}, not 1 and 0 or true and "
                    f"false. To trust the rows with one value, write rows = '{column}=VALUE'."
                )
            return np.array([_FLAGS[key] for key in keys])[places]
        wanted = {
            _key(value) for value in ([values] if _key(values) in keys else values.split(","))
        }
        for value in wanted - set(keys):
            raise InputError(f"column {column!r} has no value {value!r}. It has {listing(keys)}.")
        return np.array([key in wanted for key in keys])[places]

    def _matrix(self, matrix: object, sheet: object) -> Any:
        """From a file, or as written: one number, or a list of rows."""
        if not isinstance(matrix, str):
            return matrix
        if fold(matrix) == "own":
            return None
        path = data_path(self.folder, matrix)
        found, notes = read_correlation(path, list(self.portfolio.risks), checked_format(sheet))
        self.files.append(path)
        self.notes += notes
        return found


def data_path(folder: Path, file: str) -> Path:
    # A portfolio written on Windows should work elsewhere.
    return (folder / os.path.expanduser(file.replace("\\", "/"))).absolute()


def _key(label: object) -> str:
    number = any_number(label) if isinstance(label, str | float) else None
    return label_key(str(label)) if number is None else f"{number:.15g}"


def _listed(name: str, items: object) -> list[Any]:
    if not isinstance(items, list):
        raise InputError(f"{name} must be a list in square brackets, not {items!r}.")
    return items


def _level(level: object) -> object:
    return parse_level(level) if isinstance(level, str) else level

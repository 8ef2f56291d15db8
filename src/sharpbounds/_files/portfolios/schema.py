"""The portfolio file: its TOML, its version and the keys of each risk."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, fields
from math import inf
from typing import Any, NamedTuple

from sharpbounds._base.errors import InputError
from sharpbounds._files import limits
from sharpbounds._files.formats.decoding import decoded
from sharpbounds._files.formats.source import Source
from sharpbounds._files.names import fold, suggestion, tidy
from sharpbounds._files.options import Format, Meaning, checked_format, checked_meaning

VERSION = 1
SHARED_KEYS = ("name", "count", "weight", "deductible", "limit", "retained", "frequency")
_FORMAT_KEYS = tuple(field.name for field in fields(Format))
_MEANING_KEYS = ("layout", "probability", "profit", "tail", "periods", "where")
_FILE_KEYS = ("file", "column", *_MEANING_KEYS, *_FORMAT_KEYS)
_DEEPEST = 20
_DOTTED = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){200}""")


@dataclass(frozen=True)
class Parametric:
    distribution: object
    parameters: dict[str, object]


@dataclass(frozen=True)
class Data:
    file: str
    column: str | int | None
    form: Format
    meaning: Meaning


@dataclass(frozen=True)
class Terms:
    deductible: float
    limit: float
    retained: bool
    frequency: float | Parametric | None


@dataclass(frozen=True)
class Entry:
    """One [[risks]] table."""

    name: str | None
    count: int
    weight: float | None
    law: Parametric | Data
    terms: Terms


class Document(NamedTuple):
    """The tables of a portfolio file, unchecked, and the notes from decoding it."""

    risks: list[Any]
    given: list[Any]
    notes: tuple[str, ...]


def read_document(source: Source, encoding: str | None) -> Document:
    place = source.place
    fix = "Put samples in a data file and name it with the key 'file'."
    limits.enforce(place, source.size, limits.PORTFOLIO_BYTES, "bytes", fix)
    with decoded(source, encoding) as text:
        # Text copied from a web page or a chat brings no-break spaces and a code fence along.
        content = re.sub(r"(?m)^```\w*$", "", text.stream.read().replace("\xa0", " "))
    too_deep = InputError(f"{place} nests keys or lists more than {_DEEPEST} deep. Check its dots.")
    if _DOTTED.search(content):  # Parsing it takes memory that grows with the square of its depth.
        raise too_deep
    try:
        document = _folded(tomllib.loads(content), place)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        line = re.search(r"at line (\d+)", str(error))
        shown = f": {content.split(chr(10))[int(line[1]) - 1].strip()[:80]!r}" if line else ""
        raise InputError(
            f"{place} is not valid TOML. {error}{shown}. Text goes in straight quotes, and "
            "numbers have a decimal point; in a path, use / or single quotes."
        ) from None
    if _is_deeper(document, _DEEPEST):
        raise too_deep
    version = document.pop("version", VERSION)
    if type(version) is not int or version < 1:
        raise InputError(f"{place}: version must be a whole number from 1, not {version!r}.")
    if version > VERSION:
        raise InputError(
            f"{place} is in version {version} of the portfolio format, and this sharpbounds "
            f"reads version {VERSION}. Upgrade sharpbounds."
        )
    risks, given = document.pop("risks", None), document.pop("given", [])
    for key in document:
        hint = suggestion(key, ("risks", "given", "version"))
        raise InputError(f"{place}: unknown key {key!r}.{hint} Each risk starts with [[risks]].")
    if not isinstance(risks, list) or not risks:
        raise InputError(f"{place} has no risks. Start each with [[risks]], in double brackets.")
    if not isinstance(given, list):
        raise InputError(f"{place}: start each fact with [[given]], in double brackets.")
    return Document(risks, given, text.notes)


def _is_deeper(value: object, depth: int) -> bool:
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return any(depth == 0 or _is_deeper(item, depth - 1) for item in items)


def folded_keys(table: object) -> dict[str, Any]:
    if not isinstance(table, Mapping):
        raise InputError(f"expected a table of keys, not {table!r}.")
    keys = {fold(str(key)): value for key, value in table.items()}
    if len(keys) < len(table):
        raise InputError("a key is given twice.")
    return keys


def _folded(document: dict[str, Any], place: str) -> dict[str, Any]:
    folded: dict[str, Any] = {}
    for key, value in document.items():
        earlier = folded.setdefault(fold(key), value)
        if earlier is not value:
            if not (isinstance(earlier, list) and isinstance(value, list)):
                raise InputError(f"{place}: {key!r} is given twice.")
            earlier += value
    return folded


def checked_entry(table: object) -> Entry:
    if not isinstance(table, Mapping):
        raise InputError(f"expected a table of keys, not {table!r}.")
    known: dict[str, Any] = {}
    others: dict[str, object] = {}
    for spelt, value in table.items():
        key = fold(str(spelt))
        if key in known:
            raise InputError(f"{key!r} is given twice.")
        if key in (*SHARED_KEYS, *_FILE_KEYS, "distribution"):
            known[key] = value
        else:
            others[str(spelt)] = value

    name, count, weight = known.get("name"), known.get("count", 1), known.get("weight")
    if name is not None and (type(name) not in (str, int) or not tidy(str(name))):
        raise InputError(f"name must be text that is not empty, not {name!r}.")
    if type(count) not in (int, float) or not count >= 1 or count % 1 != 0:
        raise InputError(f"count must be a whole number from 1, not {count!r}.")
    if weight is not None and (type(weight) not in (int, float) or not abs(weight) < 1e308):
        raise InputError(f"weight must be a finite number, without quotes, not {weight!r}.")
    return Entry(
        None if name is None else tidy(str(name)),
        int(count),
        None if weight is None else float(weight),
        _law(known, others),
        _terms(known),
    )


def _terms(known: dict[str, Any]) -> Terms:
    deductible, limit = _amount(known, "deductible", 0.0), _amount(known, "limit", inf)
    retained = known.get("retained", False)
    if not isinstance(retained, bool):
        raise InputError(f"retained must be true or false, not {retained!r}.")
    if retained and not deductible and limit == inf:
        raise InputError("retained needs a deductible or a limit.")
    frequency = known.get("frequency")
    if isinstance(frequency, Mapping):
        parameters = {key: value for key, value in frequency.items() if fold(key) != "distribution"}
        families = [value for key, value in frequency.items() if fold(key) == "distribution"]
        usual = "nbinom" if {"sd", "cv"} & set(map(fold, parameters)) else "poisson"
        frequency = Parametric(next(iter(families), usual), parameters)
    elif frequency is not None:
        frequency = _amount(known, "frequency", 0.0)
    return Terms(deductible, limit, retained, frequency)


def _amount(known: dict[str, Any], key: str, default: float) -> float:
    value = known.get(key, default)
    if type(value) not in (int, float) or not (0 <= value < 1e308 or value == default):
        raise InputError(f"{key} must be a number from 0 up, without quotes, not {value!r}.")
    return float(value)


def _law(known: dict[str, Any], others: dict[str, object]) -> Parametric | Data:
    if "distribution" in known:
        for key in _FILE_KEYS:
            if key in known:
                raise InputError(f"{key!r} is for a risk from a file, not for a distribution.")
        return Parametric(known["distribution"], others)
    if "file" not in known:
        hints = {key: suggestion(key, ("distribution", "file")) for key in others}
        hint = next((f" {key!r} is unknown.{hint}" for key, hint in hints.items() if hint), "")
        raise InputError(f"a risk needs the key 'distribution' or 'file'.{hint}")
    for key in others:
        keys = (*SHARED_KEYS, *_FILE_KEYS)
        raise InputError(
            f"unknown key {key!r}.{suggestion(key, keys)} "
            f"A risk from a file takes {', '.join(keys)}."
        )
    file, column = known["file"], known.get("column")
    if not isinstance(file, str) or not file.strip():
        raise InputError(f"file must be a path in quotes, not {file!r}.")
    if column is not None and (type(column) not in (str, int) or not str(column).strip(", ")):
        raise InputError(f"column must be one name or position, not {column!r}.")
    form = checked_format(**{key: known[key] for key in _FORMAT_KEYS if key in known})
    meaning = checked_meaning(**{key: known[key] for key in _MEANING_KEYS if key in known})
    return Data(file.strip(), column, form, meaning)

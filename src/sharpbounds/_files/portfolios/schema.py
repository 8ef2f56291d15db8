"""The portfolio file: its TOML, its version and the keys of each risk."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from sharpbounds._base.errors import InputError
from sharpbounds._files import limits
from sharpbounds._files.formats.decoding import decoded
from sharpbounds._files.formats.source import Source
from sharpbounds._files.names import fold, suggestion, tidy
from sharpbounds._files.options import Format, Meaning, checked_format, checked_meaning

VERSION = 1
SHARED_KEYS = ("name", "count", "weight")
_FORMAT_KEYS = tuple(field.name for field in fields(Format))
_MEANING_KEYS = ("layout", "probability", "profit", "tail")
_FILE_KEYS = ("file", "column", *_MEANING_KEYS, *_FORMAT_KEYS)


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
class Entry:
    """One [[risks]] table."""

    name: str | None
    count: int
    weight: float | None
    law: Parametric | Data


def read_document(source: Source, encoding: str | None) -> tuple[list[Any], tuple[str, ...]]:
    """The [[risks]] tables of a portfolio file, unchecked, and the notes from decoding it."""
    place = source.place
    fix = "Put samples in a data file and name it with the key 'file'."
    limits.enforce(place, source.size, limits.PORTFOLIO_BYTES, "bytes", fix)
    with decoded(source, encoding) as text:
        # Text copied from a web page or a chat brings no-break spaces and a code fence along.
        content = re.sub(r"(?m)^```\w*$", "", text.stream.read().replace("\xa0", " "))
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
    version = document.pop("version", VERSION)
    if type(version) is not int or version < 1:
        raise InputError(f"{place}: version must be a whole number from 1, not {version!r}.")
    if version > VERSION:
        raise InputError(
            f"{place} is in version {version} of the portfolio format, and this sharpbounds "
            f"reads version {VERSION}. Upgrade sharpbounds."
        )
    risks = document.pop("risks", None)
    for key in document:
        hint = suggestion(key, ("risks", "version"))
        raise InputError(f"{place}: unknown key {key!r}.{hint} Each risk starts with [[risks]].")
    if not isinstance(risks, list) or not risks:
        raise InputError(f"{place} has no risks. Start each with [[risks]], in double brackets.")
    return risks, text.notes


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
    )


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

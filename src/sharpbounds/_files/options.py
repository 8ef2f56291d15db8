"""The reading options, checked once for Python, the command line and portfolio files."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real

from sharpbounds._base.errors import InputError

from . import limits
from .levels import parse_level
from .names import fold, suggestion

LAYOUTS = ("wide", "long", "rows", "periods", "events", "exceedance", "percentiles", "densities")
_MARKS = {
    "tab": "\t",
    "\\t": "\t",
    "space": " ",
    "comma": ",",
    "semicolon": ";",
    "pipe": "|",
    "point": ".",
    "dot": ".",
}


@dataclass(frozen=True)
class Format:
    """How to get from bytes to a table. None means: work it out from the file."""

    sheet: str | int | None = None
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    header: bool | int | None = None


@dataclass(frozen=True)
class Meaning:
    """How to get from a table to risks."""

    columns: tuple[str | int, ...] | None = None
    layout: str | None = None
    probability: str | int | None = None
    profit: bool = False
    tail: float | None = None
    periods: int | None = None
    where: tuple[tuple[str | int, str], ...] = ()
    labels: tuple[str | int, ...] | None = None


def checked_format(
    sheet: object = None,
    decimal: object = None,
    delimiter: object = None,
    encoding: object = None,
    header: object = None,
) -> Format:
    point, separator = _mark(decimal), _mark(delimiter)
    if point not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {decimal!r}.")
    if separator is not None and (len(separator) != 1 or separator in '"\r\n\0.-0123456789'):
        raise InputError(
            f"delimiter must be one character such as ';', or 'tab' or 'space', not {delimiter!r}."
        )
    if header is not None and not (isinstance(header, int) and header >= 0):
        raise InputError(f"header must be a row number, or 0 for no header, not {header!r}.")
    return Format(_reference("sheet", sheet), point, separator, _encoding(encoding), header)


def checked_meaning(
    columns: object = None,
    layout: object = None,
    probability: object = None,
    profit: object = False,
    tail: object = None,
    periods: object = None,
    where: object = None,
    labels: object = None,
) -> Meaning:
    shape = None if layout is None else fold(str(layout))
    if shape is not None and shape not in LAYOUTS:
        choices = f"{', '.join(LAYOUTS[:-1])} or {LAYOUTS[-1]}"
        raise InputError(f"layout must be {choices}, not {layout!r}.{suggestion(shape, LAYOUTS)}")
    if not isinstance(profit, bool):
        raise InputError(f"profit must be true or false, not {profit!r}.")
    if periods is not None and shape not in (None, "wide", "long", "periods"):
        raise InputError(f"periods is for a period loss table, not for the layout {shape}.")
    return Meaning(
        _columns("columns", columns),
        shape,
        _reference("probability", probability),
        profit,
        _tail(tail),
        _periods(periods),
        _conditions(where),
        _columns("labels", labels),
    )


def _mark(value: object) -> str | None:
    return None if value is None else _MARKS.get(fold(str(value)), str(value))


def _reference(option: str, value: object) -> str | int | None:
    if value is None or (isinstance(value, str | int) and not isinstance(value, bool)):
        return value
    raise InputError(f"{option} must be a name or a position from 1, not {value!r}.")


def _columns(option: str, columns: object) -> tuple[str | int, ...] | None:
    if columns is None:
        return None
    wanted = [_reference("a column", item) for item in _each(columns)]
    if not any(str(item).strip(", ") for item in wanted) or None in wanted:
        raise InputError(f"{option} is empty. Name at least one column, or leave the option out.")
    return tuple(item for item in wanted if item is not None)


def _each(items: object) -> list[object]:
    return list(items) if isinstance(items, Sequence) and not isinstance(items, str) else [items]


def _periods(periods: object) -> int | None:
    if periods is None:
        return None
    if isinstance(periods, float) and periods.is_integer():
        periods = int(periods)
    if isinstance(periods, bool) or not isinstance(periods, Integral) or int(periods) < 1:
        raise InputError(f"periods must be a whole number from 1, not {periods!r}.")
    limits.enforce("periods", int(periods), limits.PERIODS, "periods", "Check the number.")
    return int(periods)


def _conditions(where: object) -> tuple[tuple[str | int, str], ...]:
    """Pairs of a column and a value, from a mapping or from texts such as "Peril=Wind"."""
    pairs: list[tuple[object, object]] = []
    if isinstance(where, Mapping):
        pairs = [(key, value) for key, values in where.items() for value in _each(values) or [None]]
    elif where is not None:
        for text in _each(where):
            column, sign, value = text.partition("=") if isinstance(text, str) else ("", "", "")
            if not sign or not column.strip():
                raise InputError(f"where takes COLUMN=VALUE, such as Peril=Wind, not {text!r}.")
            pairs.append((column.strip(), value.removeprefix("=")))
    conditions = []
    for key, wanted in pairs:
        if not isinstance(wanted, str | Real):
            raise InputError(f"where needs a text or a number for {key!r}, not {wanted!r}.")
        conditions.append((_reference("where", key) or "", str(wanted).strip()))
    return tuple(conditions)


def _encoding(encoding: object) -> str | None:
    if encoding is None:
        return None
    try:
        io.TextIOWrapper(io.BytesIO(), encoding=str(encoding))
    except (LookupError, ValueError):
        raise InputError(
            f"{encoding!r} is not a known encoding. Examples are utf-8, cp1252, cp1251 and gbk."
        ) from None
    return str(encoding)


def _tail(tail: object) -> float | None:
    if tail is None:
        return None
    share = parse_level(tail) if isinstance(tail, str) else tail
    if isinstance(share, bool) or not isinstance(share, Real) or share <= 0 or not share <= 1:
        raise InputError(f"tail must be above 0 and at most 1, as in 0.01 or '1%', not {tail!r}.")
    return None if share == 1 else float(share)

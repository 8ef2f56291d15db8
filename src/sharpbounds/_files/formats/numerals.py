"""Numbers as spreadsheets display them, and the choice between decimal point and comma."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._base.errors import InputError

Cell = str | float

CURRENCY = (
    r"(?:(?:US|AU?|CA?|NZ|HK|SG?|R|NT|MX)?[$¢£¤¥\u20a0-\u20c0฿円元]"
    r"|EUR|USD|GBP|CHF|JPY|CNY|RMB|DKK|NOK|SEK|ISK|CAD|AUD|NZD|PLN|CZK|HUF|RON|INR|ZAR|BRL|MXN"
    r"|HKD|SGD|KRW|TRY|RUB|AED|SAR|ILS|[kK]r\.?|S?Fr\.|zł|Kč|Ft)"
)
_CURRENCY = re.compile(CURRENCY)
# Excel's accounting format shows zero as a dash, next to the currency sign or padded with spaces.
_ACCOUNTING_ZERO = re.compile(rf"\s*(?:{CURRENCY}\s*-|-\s*{CURRENCY}|-  )\s*")
_SIGNS = {**dict.fromkeys("−–‒", "-"), "’": "'", **dict.fromkeys("\0\u200b\u200e\u200f\ufeff")}
_PLAIN_SIGNS = str.maketrans(_SIGNS)


def _grammar(point: str, group: str) -> re.Pattern[str]:
    # Groups of two before the last are the Indian lakh and crore.
    lakh = r"|(?<=,)(?:\d\d,)+" * (group == ",")
    grouped = rf"[1-9]\d{{0,2}}(?P<group>[{group} '])(?:(?:\d{{3}}(?P=group))*{lakh})\d{{3}}"
    return re.compile(
        rf"(?P<before>[-+(]?) *(?P<digits>(?:{grouped}|\d+)(?:[{point}]\d*)?|[{point}]\d+)"
        r"(?:[eE](?P<exponent>[-+]?\d{1,4}))? *(?P<percent>%?) *(?P<after>[-)]?)",
        re.ASCII,
    )


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_SIGN_PAIRS = {"|": "", "+|": "", "-|": "-", "|-": "-", "(|)": "-"}
_PLAIN = re.compile(r"-?[0-9]{1,20}(\.[0-9]+)?")
_BARE = {
    ".": re.compile(r"[-+0-9eE. \n]*"),
    ",": re.compile(r"[-+0-9eE, \n]*"),
}


def parse_number(text: str, decimal: str) -> float | None:
    """The finite number that `text` shows under this decimal mark, if any."""
    grammar = _GRAMMARS[decimal]
    match = grammar.fullmatch(text)
    if not match:
        plain = unicodedata.normalize("NFKC", text.translate(_PLAIN_SIGNS))
        match = grammar.fullmatch(_CURRENCY.sub(" ", plain, count=1).strip())
        if not match:
            return 0.0 if _ACCOUNTING_ZERO.fullmatch(plain) else None
    before, digits, group, exponent, percent, after = match.groups()
    sign = _SIGN_PAIRS.get(f"{before}|{after}")
    if sign is None or (before, digits) == ("(", "000"):  # That is a unit: thousands.
        return None
    if group:
        digits = digits.replace(group, "")
    power = int(exponent or 0) - 2 * len(percent)
    value = float(f"{sign}{digits.replace(',', '.')}e{power}")
    return value if math.isfinite(value) else None


def any_number(cell: Cell) -> float | None:
    """The number in a cell under either decimal mark, for when only its presence matters."""
    if not isinstance(cell, str):
        return cell
    if _PLAIN.fullmatch(cell):
        return float(cell)
    value = parse_number(cell, ".")
    return parse_number(cell, ",") if value is None else value


class Numerals:
    """Converts the cells of one file, which has one decimal mark throughout."""

    def __init__(self, place: str, decimal: str | None, delimiter: str | None = None) -> None:
        self.decimal = decimal
        self._place = place
        self._delimiter = delimiter
        self._notes: list[str] = []
        self._currencies: set[str] = set()

    @property
    def notes(self) -> list[str]:
        if len(self._currencies) < 2:
            return self._notes
        signs = ", ".join(sorted(self._currencies))
        return [*self._notes, f"Amounts carry different currency signs ({signs}), not converted."]

    def settle(self, columns: Iterable[tuple[Sequence[Cell], Ints]]) -> None:
        """Fix the decimal mark from cells and their rows. A cell valid under just one is a vote."""
        if self.decimal:
            return
        votes: Counter[str] = Counter()
        doubts: list[tuple[int, str]] = []
        uneven = False
        for cells, rows in columns:
            doubt, whole = _examine(cells, votes)
            if doubt is not None:
                doubts.append((int(rows[doubt]), str(cells[doubt]).strip()))
                uneven |= whole
        if votes:
            self.decimal = "," if votes[","] > votes["."] else "."
            if self.decimal == ",":
                self._notes.append("Numbers were read with a decimal comma.")
        elif doubts:
            self._presume(*max(doubts, key=lambda doubt: "," in doubt[1]), uneven)

    def _presume(self, row: int, text: str, uneven: bool) -> None:
        """Every mark stands before exactly three digits, so it could separate thousands."""
        point, comma = (f"{parse_number(text, mark):.12g}" for mark in ".,")
        # A program that prints three decimals prints them always: 850 beside 1.234 is a warning.
        if self._delimiter != "," and ("," in text or uneven or self._delimiter == ";"):
            raise InputError(
                f"{self._place}, row {row}: {text!r} is ambiguous, and no other number shows the "
                f"decimal mark. Give --decimal . to read it as {point}, or --decimal , for {comma}."
            )
        self.decimal = "."
        if "," in text or self._delimiter != ",":
            self._notes.append(f"{text!r} was read as {point}. For {comma}, give --decimal ,")

    def convert(self, cells: Sequence[Cell]) -> tuple[Floats, list[str] | None]:
        """The numbers, NaN where there is none; and the other cells' text, if there is any."""
        decimal = self.decimal or "."
        if (bare := _bare_numbers(cells, decimal)) is not None:
            return bare, None
        known: dict[Cell, float | None] = {"": None}
        for cell in set(cells) - {""}:
            known[cell] = parse_number(cell, decimal) if isinstance(cell, str) else cell
        shown = [c for c, value in known.items() if value is not None and isinstance(c, str)]
        self._currencies.update(_CURRENCY.findall(re.sub(r"[\d.,]+", " ", " ".join(shown))))
        values = np.array([known[cell] for cell in cells], dtype=float)
        if not any(value is None and str(cell).strip() for cell, value in known.items()):
            return values, None
        return values, [str(cell).strip() if known[cell] is None else "" for cell in cells]


def _examine(cells: Sequence[Cell], votes: Counter[str]) -> tuple[int | None, bool]:
    """Add a column's votes. Return its first ambiguous cell, and whether it has whole numbers."""
    doubt, whole, decisive = None, False, 0
    if not any(isinstance(cell, str) and ("." in cell or "," in cell) for cell in cells):
        return doubt, whole
    for index, cell in enumerate(cells):
        if not isinstance(cell, str):
            continue
        if "." not in cell and "," not in cell:
            whole = whole or bool(parse_number(cell, "."))
            continue
        point, comma = parse_number(cell, "."), parse_number(cell, ",")
        if point is None or comma is None:
            if point != comma:
                votes["," if point is None else "."] += 1
            decisive += 1
            if decisive == 30:
                break
        elif point != comma and doubt is None:
            doubt = index
    return doubt, whole


def _bare_numbers(cells: Sequence[Cell], decimal: str) -> Floats | None:
    """A column of nothing but plain numbers, converted in bulk."""
    try:
        joined = "\n".join(cells)  # type: ignore[arg-type]
        # float() alone would also take "nan", "inf" and "1_000".
        if not _BARE[decimal].fullmatch(joined):
            return None
        values = np.array([float(cell) for cell in joined.replace(",", ".").split("\n")])
    except (TypeError, ValueError):
        return None
    return values if len(values) == len(cells) and np.isfinite(values).all() else None

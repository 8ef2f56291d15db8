"""Levels as people type them."""

import re
import unicodedata
from decimal import Decimal

from sharpbounds._base.errors import InputError

_LEVEL = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d{1,3})?)\s*(%?)")


def parse_level(text: str) -> float:
    """Read a probability written as ``0.995``, ``99.5%`` or ``99,5 %``.

    Both ends, 0 and 1, pass: whether they are usable is for the measure to say.
    """
    match = _LEVEL.fullmatch(unicodedata.normalize("NFKC", text).strip())
    if not match:
        raise InputError(f"{text!r} is not a level. Write it as 0.995 or 99.5%.")
    digits, percent = match.groups()
    # Dividing the float by 100 would miss by one unit in the last place: 99.9 / 100 != 0.999.
    level = Decimal(digits.replace(",", ".")).scaleb(-2 if percent else 0)
    if 0 <= level <= 1:
        return abs(float(level))
    if not percent and 1 < level < 100:
        raise InputError(
            f"The level {digits} is above 1. Write {digits}% or {level.scaleb(-2):f} instead."
        )
    raise InputError(f"The level {digits}{percent} is not between 0 and 1 (0% and 100%).")

"""Numbers printed with only the digits that their bracket supports."""

from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from math import floor, isfinite, log10

_MOST_DIGITS = 10
_TABLE_DIGITS = 7  # a table is for reading; it also separates the thousands


def supported(value: float, lower: float, upper: float, table: bool = False) -> str:
    """The value, down to the first decimal place that is at least half the bracket's width."""
    place = _place(value, lower, upper, _TABLE_DIGITS if table else _MOST_DIGITS)
    if lower * upper > 0 and isfinite(value):
        place = min(place, floor(log10(abs(value))))
    # Rounded to there, it could seem to lie outside a bracket that is printed in finer digits.
    if isfinite(value) and place > _place(
        value, value, value, _TABLE_DIGITS if table else _MOST_DIGITS
    ):
        place -= not lower <= round(value, -place) <= upper
    full = place <= _place(value, value, value, _TABLE_DIGITS if table else _MOST_DIGITS)
    return rounded(value, place, ROUND_HALF_EVEN, table, full or lower == upper)


def outwards(lower: float, upper: float, *, table: bool = False) -> tuple[str, str]:
    """The ends of a bracket, rounded away from each other so that the printed one holds too."""
    size = max((abs(end) for end in (lower, upper) if isfinite(end)), default=0.0)
    place = _place(size, lower, upper, _TABLE_DIGITS - 1 if table else _MOST_DIGITS) - 1
    if not isfinite(upper - lower):
        place -= 3

    def end_of(end: float, rounding: str) -> str:
        # However wide the bracket, an end keeps two digits.
        own = floor(log10(abs(end))) - 1 if isfinite(end) and lower * upper > 0 else place
        return rounded(end, min(place, own), rounding, table, True)

    return end_of(lower, ROUND_FLOOR), end_of(upper, ROUND_CEILING)


def _place(value: float, lower: float, upper: float, digits: int) -> int:
    leading = floor(log10(abs(value))) if isfinite(value) and value else None
    width = upper - lower
    if not isfinite(width):
        return (leading or 0) - 2
    finest = -400 if leading is None else leading - digits + 1
    return max(finest, floor(log10(width) - log10(2)) + 1 if width > 0 else finest)


def rounded(value: float, place: int, rounding: str, table: bool, trim: bool) -> str:
    """To a power of ten, and without its trailing zeros if `trim`."""
    if not isfinite(value):
        return str(value)
    context = Context(prec=800, rounding=rounding)
    # The sixteenth digit is the noise of a sum, which must not move an end outwards.
    number = context.quantize(Decimal(f"{value:.15g}"), Decimal(1).scaleb(place))
    if number.is_zero():
        return "0"
    if trim:
        number = number.normalize(context)
    if -5 <= number.adjusted() < 15:
        return format(number, ",f" if table else "f")
    return format(number, "e")

"""Arguments that count something."""

from numbers import Integral

from .errors import InputError


def whole_number(name: str, count: object, least: int, most: int = 2**31 - 1) -> int:
    """Refuses anything but a whole number in a range."""
    if isinstance(count, bool) or not (isinstance(count, Integral) and least <= int(count) <= most):
        raise InputError(f"{name} is {count!r}; give a whole number from {least} to {most:,}")
    return int(count)

"""How much a file may hold. Each limit is checked before the memory is taken."""

from sharpbounds._base.errors import InputError

FILE_BYTES = 8 * 2**30
LINE_CHARACTERS = 8 * 2**20
PORTFOLIO_BYTES = 16 * 2**20
RISKS = 100_000
CELLS = 500_000_000
PERIODS = 50_000_000
# A sheet is unpacked whole, at about 100 bytes a cell.
WORKBOOK_BYTES = 2 * 2**30
WORKBOOK_CELLS = 25_000_000


def enforce(place: str, amount: int, limit: int, unit: str, fix: str) -> None:
    if amount > limit:
        raise InputError(f"{place}: {amount:,} {unit} is past the limit of {limit:,}. {fix}")


def enforce_shape(place: str, rows: int, columns: int) -> None:
    enforce(place, columns, RISKS, "columns", "A table has one column for each risk.")
    fix = "Keep only the largest losses of each risk and give --tail."
    enforce(place, rows * columns, CELLS, "cells", fix)

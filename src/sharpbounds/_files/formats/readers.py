"""Each format's reader, imported only when a file needs it."""

from sharpbounds._base.errors import InputError
from sharpbounds._files import limits
from sharpbounds._files.options import Format

from .numerals import Cell
from .source import Source
from .table import Table


def read_table(source: Source, form: Format) -> Table:
    if source.kind == "portfolio":
        raise InputError(f"{source.place} is a portfolio file, where a table of data is needed.")
    if source.kind == "workbook":
        from .workbook import read_workbook

        return read_workbook(source, form)
    if form.sheet is not None:
        raise InputError(f"{source.place} is not an Excel workbook, so it takes no --sheet.")
    if source.kind == "parquet":
        from .parquet import read_parquet

        return read_parquet(source, form)
    from .delimited import read_delimited

    return read_delimited(source, form)


def read_cells(source: Source, form: Format) -> tuple[str, list[list[Cell]], list[str]]:
    """A small file's place, its rows as they stand, and notes."""
    limits.enforce(source.place, source.size, limits.PORTFOLIO_BYTES, "bytes", "Is it a matrix?")
    if source.kind == "workbook":
        from .workbook import read_sheet

        return read_sheet(source, form.sheet)[:3]
    if source.kind != "text":
        raise InputError(f"{source.place} is not a CSV file or a workbook. Save it as one.")
    from .delimited import read_rows

    return read_rows(source, form)

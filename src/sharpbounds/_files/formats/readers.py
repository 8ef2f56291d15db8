"""Each format's reader, imported only when a file needs it."""

from sharpbounds._base.errors import InputError
from sharpbounds._files.options import Format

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

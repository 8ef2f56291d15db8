"""Parquet files, read batch by batch."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from sharpbounds._base.arrays import Floats
from sharpbounds._base.errors import InputError
from sharpbounds._files import limits
from sharpbounds._files.options import Format

from .arrow import column_cells
from .numerals import Cell, Numerals
from .source import Source
from .table import Table, TableBuilder

_LONGEST_LABEL = 200


def read_parquet(source: Source, form: Format) -> Table:
    try:
        return _read(source, form)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        cause = " ".join(str(error).split())
        raise InputError(f"{source.place} is a damaged Parquet file: {cause}") from error


def _read(source: Source, form: Format) -> Table:
    place = source.place
    described = pyarrow.parquet.ParquetFile(source.stream)
    metadata, schema = described.metadata, described.schema_arrow
    limits.enforce_shape(place, metadata.num_rows, metadata.num_columns)
    unpacked = sum(metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups))
    fix = "Keep only the columns that you need."
    limits.enforce(place, unpacked, limits.FILE_BYTES, "bytes unpacked", fix)

    flat = [field.name for field in schema if not pa.types.is_nested(field.type)]
    if len(set(flat)) < len(flat):
        raise InputError(f"{place} has two columns of the same name. Rename one.")
    notes = [
        f"Left out column {field.name!r}: it holds lists or records."
        for field in schema
        if pa.types.is_nested(field.type)
    ]
    if not flat:
        raise InputError(f"{place} has no column of numbers.")
    table = TableBuilder(place, flat, metadata.num_rows, Numerals(place, form.decimal))
    # Strings stay dictionary-encoded, or one long label repeated could fill the memory.
    file = pyarrow.parquet.ParquetFile(
        source.stream, metadata=metadata, read_dictionary=flat, buffer_size=2**16, pre_buffer=False
    )
    row = 1
    for batch in file.iter_batches(max(100, 2**20 // len(flat)), columns=flat, use_threads=False):
        batch.validate(full=True)
        table.add([_cells(column) for column in batch.columns], range(row, row + len(batch)))
        row += len(batch)
    return table.finish(notes)


def _cells(array: Any) -> Floats | Sequence[Cell]:
    kind = array.type
    if pa.types.is_dictionary(kind):
        labels = _cells(array.dictionary) if len(array.dictionary) else []
        if isinstance(labels, np.ndarray):
            return _cells(array.dictionary_decode())
        short = [label[:_LONGEST_LABEL] if isinstance(label, str) else label for label in labels]
        return ["" if index is None else short[index] for index in array.indices.to_pylist()]
    if pa.types.is_decimal(kind):
        # Through text, which rounds correctly where the direct cast can miss the last digit.
        return column_cells(array.cast(pa.string()).cast(pa.float64()))
    if pa.types.is_floating(kind) or pa.types.is_integer(kind):
        return column_cells(array.cast(pa.float64(), safe=False))
    if pa.types.is_temporal(kind) and not pa.types.is_duration(kind):
        if pa.types.is_timestamp(kind):
            array = array.cast(pa.timestamp(kind.unit))  # No time-zone database is needed then.
        return column_cells(array.cast(pa.string()))
    return ["" if cell is None else str(cell) for cell in array.to_pylist()]

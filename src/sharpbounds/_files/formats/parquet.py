"""Parquet files, read batch by batch."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from sharpbounds._base.errors import InputError
from sharpbounds._files import limits
from sharpbounds._files.options import Format

from .arrow import column_cells
from .builder import Coded, Column, TableBuilder
from .numerals import Numerals
from .source import Source
from .table import Kind, Table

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
    return table.finish(notes, _kinds(schema, flat))


def _kinds(schema: Any, names: list[str]) -> dict[int, Kind]:
    """What the types, and the metadata that pandas adds, say of the columns."""
    try:
        described = schema.pandas_metadata or {"index_columns": [], "columns": []}
        index = {name for name in described["index_columns"] if isinstance(name, str)}
        types = {column["field_name"]: str(column["numpy_type"]) for column in described["columns"]}
    except (KeyError, TypeError, ValueError):
        index, types = set(), {}
    kinds: dict[int, Kind] = {}
    for column, name in enumerate(names):
        if types.get(name, "").startswith("period"):
            kinds[column] = "dates"
        elif name in index:
            kinds[column] = "index"
        elif pa.types.is_float32(schema.field(name).type):
            kinds[column] = "single"
    return kinds


def _cells(array: Any) -> Column:
    kind = array.type
    if isinstance(kind, pa.BaseExtensionType) and pa.types.is_integer(kind.storage_type):
        return _cells(array.storage)  # As it comes where pandas has not been imported.
    if pa.types.is_dictionary(kind):
        if pa.types.is_primitive(kind.value_type) or pa.types.is_decimal(kind.value_type):
            return _cells(array.dictionary_decode())
        # A batch may use only a few of the labels in its dictionary.
        indices = np.nan_to_num(np.asarray(_cells(array.indices)), nan=-1).astype(np.intp)
        used, codes = np.unique(indices, return_inverse=True)
        labels = (None if index < 0 else array.dictionary[index].as_py() for index in used.tolist())
        return Coded(["" if text is None else str(text)[:_LONGEST_LABEL] for text in labels], codes)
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

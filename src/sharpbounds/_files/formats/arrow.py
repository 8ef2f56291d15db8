"""The fast path: Arrow converts the plain numbers, and leaves all else to the general reader."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from .builder import Block, Coded, Column


def split_block(
    data: bytes, lines: int, delimiter: str, decimal: str | None, textual: Sequence[bool]
) -> Block | None:
    """The columns of a block with one full record on each line; None for any other block."""
    if b'"' in data and data.count(b'"') % 2:
        return None
    names = [str(column) for column in range(len(textual))]
    for as_text in (textual, [True] * len(textual)):
        types = [pa.string() if flag else pa.float64() for flag in as_text]
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(data),
                pyarrow.csv.ReadOptions(
                    column_names=names, block_size=len(data) + 1, use_threads=False
                ),
                pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(
                    column_types=dict(zip(names, types, strict=True)),
                    null_values=[""],
                    # While the mark is unknown, only whole numbers may pass.
                    decimal_point=decimal or "\x01",
                ),
            )
        except pa.ArrowException:
            continue
        if table.num_rows != lines:
            return None
        arrays = (column.combine_chunks() for column in table.columns)
        return [column_cells(_ungrouped(array, decimal)) for array in arrays]
    return None


def _ungrouped(array: Any, decimal: str | None) -> Any:
    """Strings as doubles, where every one is a number with at most thousands separators."""
    if array.type != pa.string() or decimal is None:
        return array
    group = "," if decimal == "." else "."
    whole = rf"([1-9]\d{{0,2}}([{group}]\d{{3}})+|\d+)"
    pattern = rf"^-?{whole}([{decimal}]\d+)?([eE][-+]?\d{{1,2}})?$"
    trimmed = pc.ascii_trim_whitespace(array)
    if not pc.all(pc.match_substring_regex(trimmed, pattern)).as_py():
        return array
    plain = pc.replace_substring(pc.replace_substring(trimmed, group, ""), ",", ".")
    return plain.cast(pa.float64())


def column_cells(array: Any) -> Column:
    """An Arrow array of doubles or strings as numbers where it is all numbers, else as cells."""
    if array.type != pa.float64():
        coded = array.dictionary_encode(null_encoding="encode")
        cells = [cell or "" for cell in coded.dictionary.to_pylist()]
        return Coded(cells, np.frombuffer(coded.indices.buffers()[1], np.int32, len(array)))
    # Array.to_numpy would import pandas.
    validity, data = array.buffers()
    span = slice(array.offset, array.offset + len(array))
    values = np.frombuffer(data, np.float64, span.stop)[span]
    wrong = ~np.isfinite(values)
    if array.null_count:
        present = np.unpackbits(np.frombuffer(validity, np.uint8), bitorder="little")[span] == 1
        values, wrong = np.where(present, values, np.nan), wrong & present
    if not wrong.any():
        return values
    return ["" if v is None else v if np.isfinite(v) else str(v) for v in array.to_pylist()]

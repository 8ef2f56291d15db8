"""Joint scenarios in a file, for the user's own model."""

import csv
import io
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._base.errors import InputError
from sharpbounds._base.text import cell
from sharpbounds._files.atomic import PathLike, atomic_write, check_destination
from sharpbounds._files.names import distinct
from sharpbounds._model.marginals.marginal import RIGHT
from sharpbounds._model.measures.quantiles import VaR
from sharpbounds._solver.results.bound import Bound

_MOST_VALUES = 2_000_000_000
_BLOCK = 1 << 22


def check_scenarios(path: PathLike, count: int, risks: int, inputs: Sequence[PathLike]) -> None:
    check_destination(path, inputs)
    if Path(path).suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"Cannot write {path}: scenarios go in a .csv or a .parquet file.")
    if not 0 < count * risks <= _MOST_VALUES:
        raise InputError(f"The number of scenarios must be from 1 to {_MOST_VALUES // risks:,}.")


def write_scenarios(
    bound: Bound, path: PathLike, count: int, seed: int, inputs: Sequence[PathLike]
) -> float:
    """Returns the level above which they lie: 0 unless some risk's body is unknown."""
    import pyarrow
    from pyarrow import csv as arrow_csv
    from pyarrow import parquet

    coupling = bound.coupling
    known = max(law.bottom.unknown for law in coupling._risks.laws)
    names = distinct(coupling.names)
    tables = (
        pyarrow.table(dict(zip(names, block.T, strict=True)))
        for block in _blocks(bound, count, np.random.default_rng(seed), known)
    )
    schema = pyarrow.schema([(name, pyarrow.float64()) for name in names])
    with atomic_write(path, inputs) as scratch, scratch.open("wb") as file:
        if Path(path).suffix.lower() == ".parquet":
            writer = parquet.ParquetWriter(file, schema)
        else:
            header = io.StringIO()
            csv.writer(header, lineterminator="\n").writerow(map(cell, names))
            # Without the mark, a spreadsheet takes other letters for a legacy code page.
            file.write(
                header.getvalue().encode("ascii" if header.getvalue().isascii() else "utf-8-sig")
            )
            options = arrow_csv.WriteOptions(include_header=False)
            writer = arrow_csv.CSVWriter(file, schema, write_options=options)
        with writer:
            for table in tables:
                writer.write_table(table)
    return known


def _blocks(bound: Bound, count: int, rng: np.random.Generator, known: float) -> Iterator[Floats]:
    """Independent draws, except that for VaR just over the tail's share of them are in the tail.

    Left to chance, half of all files would have too few there, and a far lower VaR.
    """
    coupling, measure = bound.coupling, bound.measure
    step = max(_BLOCK // len(coupling.names), 1)
    signs = np.ones(1) if coupling._weights is None else coupling._weights
    tail = None
    if isinstance(measure, VaR) and not known and coupling._aggregate != "max":
        in_tail = min(int(count * (1 - measure.level) + 1e-6) + 1, count)
        tail = np.sort(rng.choice(count, in_tail, replace=False))
    for start in range(0, count, step):
        size = min(step, count - start)
        if tail is None:
            yield coupling.sample(size, rng, above=known)
            continue
        inside = np.zeros(size, bool)
        inside[tail[(tail >= start) & (tail < start + size)] - start] = True
        plan, block = (
            coupling._plan.shuffle().negated(signs < 0),
            np.empty((size, len(coupling.names))),
        )
        for rows, outside in ((inside, False), (~inside, True)):
            draws = plan.draw(int(rows.sum()), rng, measure.level, outside)
            for risk, (law, ends) in enumerate(zip(coupling._risks.laws, draws, strict=True)):
                below, above = ends[::-1] if signs[risk % signs.size] < 0 else ends
                block[rows, risk] = law.at(below, above, RIGHT)
        yield block

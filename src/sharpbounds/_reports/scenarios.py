"""Joint scenarios in a file, for the user's own model."""

import csv
import io
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from sharpbounds._base.arrays import Bools, Floats
from sharpbounds._base.errors import InputError
from sharpbounds._base.text import cell
from sharpbounds._files.atomic import PathLike, atomic_write, check_destination
from sharpbounds._files.names import distinct
from sharpbounds._model.aggregates import as_weights, combine
from sharpbounds._model.measures.quantiles import VaR
from sharpbounds._solver.results.bound import Bound
from sharpbounds._solver.results.pieces import Pieces

_MOST_VALUES = 2_000_000_000
_BLOCK = 1 << 22
_ATTEMPTS = 1000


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


def level_within(level: float, known: float) -> float:
    """The level of a file that holds only the scenarios above `known`."""
    return round(max(level - known, 0.0) / (1 - known), 12)


def _blocks(bound: Bound, count: int, rng: np.random.Generator, known: float) -> Iterator[Floats]:
    """Independent draws, except that for VaR the number of them in the tail is not left to chance.

    Half of all files would have too few there, and a far lower VaR.
    """
    coupling, measure = bound.coupling, bound.measure
    step, reached = max(_BLOCK // len(coupling.names), 1), coupling.value or 0.0
    draw = partial(coupling.sample, seed=rng, above=known)
    if not isinstance(measure, VaR) or not np.isfinite(reached):
        yield from (draw(min(step, count - start)) for start in range(0, count, step))
        return
    pieces, weights = Pieces(coupling), as_weights(coupling._weights, coupling.names)
    slack = 1e-12 * (abs(reached) + pieces.pool.spread)

    def totals(rows: Floats) -> Floats:
        return combine(rows * weights, coupling._aggregate)

    def at_least(wanted: int, test: Callable[[Floats], Bools], block: Floats) -> None:
        """Draws rows that fail the test again, until so many pass."""
        failing = rng.permutation(np.flatnonzero(~test(totals(block))))
        missing = failing[: max(wanted - (len(block) - failing.size), 0)]
        for _ in range(_ATTEMPTS):
            if not missing.size:
                return
            more = draw(max(len(block), 1000))
            more = more[test(totals(more))][: missing.size]
            block[missing[: len(more)]], missing = more, missing[len(more) :]

    # One scenario is the quantile itself: its probability can be too small ever to be drawn.
    pivot = pieces.scenario(int(pieces.reaching(reached, 0.0)[0]))
    beyond = min(int(count * (1 - level_within(measure.level, known)) + 1e-6), count - 1)
    places = rng.choice(count, beyond + 1, replace=False)
    place, in_blocks = places[0], np.bincount(places[1:] // step, minlength=count // step + 1)
    for start in range(0, count, step):
        size, own = min(step, count - start), start <= place < start + step
        block = draw(size - own)
        wanted = int(in_blocks[start // step])
        at_least(len(block) - wanted, lambda total: total <= bound.outer + slack, block)
        at_least(wanted, lambda total: total >= reached - slack, block)
        yield np.insert(block, place - start, pivot, axis=0) if own else block

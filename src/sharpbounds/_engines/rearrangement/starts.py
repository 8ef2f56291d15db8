"""Rows to start from: random ones, and those of a coarser arrangement."""

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._engines.compiling import kernel

from .row_sums import Rows


def random_rows(d: int, n: int, rng: np.random.Generator) -> Rows:
    """Return `d` independent random permutations."""
    rows = np.empty((d, n), np.int32)
    for line in rows:
        _shuffle(line, rng.random(n))
    return rows


@kernel
def _shuffle(line: Rows, uniforms: Floats) -> None:
    # Fisher and Yates, inside out.
    for i in range(len(line)):
        other = np.uint64(uniforms[i] * (i + 1))
        line[i] = line[other]
        line[other] = i


def _left_over(n: int, cells: int) -> tuple[int, int, int]:
    """Return `k`, how many entries are left when cells take `k` each, and the cell they precede.

    They are taken from the middle ranks, where a misplaced entry does least harm.
    """
    return *divmod(n, cells), cells // 2


def cell_middles(values: Floats, cells: int) -> Floats:
    """Return the middle entry of each of `cells` equal runs of each line."""
    k, extra, middle = _left_over(values.shape[1], cells)
    ranks = np.arange(cells) * k + k // 2
    ranks[middle:] += extra
    return np.array([line.take(ranks) for line in values])


def split_rows(coarse: Rows, n: int) -> Rows:
    """Split each row in `k` neighbours, which share the entries of its cells in rising order.

    Opposing the columns inside a row, or shuffling them, converges no faster. Keeping the
    neighbours together makes a sweep read memory in runs.
    """
    d, cells = coarse.shape
    k, extra, middle = _left_over(n, cells)
    rows = np.empty((d, n), np.int32)
    for line, coarse_line in zip(rows, coarse, strict=True):
        _split_line(line, coarse_line, k, extra, middle)
    return rows


@kernel
def _split_line(line: Rows, coarse_line: Rows, k: int, extra: int, middle: int) -> None:
    for cell in range(len(coarse_line)):
        first = k * cell + (extra if cell >= middle else 0)
        for part in range(k):
            line[first + part] = k * coarse_line[cell] + part
    for part in range(extra):
        line[k * middle + part] = k * len(coarse_line) + part

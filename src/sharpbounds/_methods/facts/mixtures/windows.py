"""Rearranges the top rows of every part, each row cut into equal cells."""

from collections.abc import Iterator

import numpy as np

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._methods.method import Kind, Method
from sharpbounds._methods.search import Settings

from .mixture import Mixture, runs

IN_PARTS = Method(Kind.REARRANGEMENT, "rearrangement of {size} rows within the free parts")
# The best couplings give rows simple fractions of their mass.
_CUTS = (1, 2, 6, 12, 24, 60, 120, 360, 840)
FINE = 24  # a cut past which a linear programme gains more
_FIRST_CELLS = 1 << 13
_BLOCKS = 48
_SHARE = 128  # of the budget, that the rows of one matrix may number


def cuts(mixture: Mixture, rows: float, settings: Settings) -> Iterator[int]:
    """Ever more cells a row, for windows of this many rows in all."""
    cells, last = max(_FIRST_CELLS, 16 * mixture.sizes.size), 0
    while True:
        if (cut := min(finest_cut(mixture, rows, cells, settings), 60)) > last:
            yield (last := cut)
        if cut >= FINE or cut == finest_cut(mixture, rows, np.inf, settings):
            return
        cells *= 4


def finest_cut(mixture: Mixture, rows: float, cells: float, settings: Settings) -> int:
    """Of these rows into at most this many cells, and no more than the budget has room for."""
    cells = min(cells, settings.max_cells // max(len(mixture.groups), _SHARE))
    return max(cut for cut in _CUTS if cut == 1 or cut * rows <= cells)


def arranged(
    mixture: Mixture, rows: Floats, cut: int, target: float, enough: float, rng: np.random.Generator
) -> tuple[Ints, Floats, Floats]:
    """A pairing in which up to this many top rows of each part reach a target, and how many do.

    Under them the groups rise together. An infinite target asks for the least variance instead.
    """
    from sharpbounds._engines.parts.arranging import arrange, first_rows, some_blocks

    wanted, ends = np.floor(rows * cut + 1e-6).astype(np.int64), mixture.starts[1:]
    starts, (parts, ranks) = np.append(0, np.cumsum(wanted)), runs(wanted)
    places = ends[parts] - 1 - ranks // cut
    cells = mixture.values.take(places, axis=1)
    order = first_rows(cells, starts, rng)
    blocks = some_blocks(len(cells), _BLOCKS * (cut > 1), rng)
    steps = np.minimum(wanted, cut * mixture.sizes - wanted) / 2000
    kept = arrange(cells, order, starts, steps, target, enough, blocks)

    left = mixture.sizes - kept // cut
    owners, lowest = runs(left)
    used = ranks < kept[parts]
    firsts, places = (np.cumsum(kept) - kept)[parts[used]], places[used]
    entries = np.empty((len(cells), places.size + owners.size), np.int32)
    entries[:, places.size :] = mixture.starts[owners] + lowest
    for line, own in zip(entries, order, strict=True):
        line[firsts + own[used]] = places
    rest = np.where(lowest == left[owners] - 1, cut - (kept % cut)[owners], cut)
    return entries, np.append(np.ones(places.size), rest) / cut, kept / cut

"""Rearrangement of the cells' means, for a sum that varies as little as it can be made to."""

from typing import TYPE_CHECKING

import numpy as np

from sharpbounds._methods.rearrangement.refinement import aligned_rows
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.shuffle import Shuffle

if TYPE_CHECKING:
    from sharpbounds._engines.rearrangement.arrangement import Arrangement

_ENTRIES = 1 << 18


def arranged(pool: Pool, rows: int, seed: int, exhaustive: bool = False) -> "Arrangement":
    """With `exhaustive`, block moves go on until no split of the risks can move."""
    from sharpbounds._engines.rearrangement.arrangement import coarse_to_fine

    rng, cells = np.random.default_rng(seed), np.arange(rows)
    means = pool.stack.mean(cells / rows, 1 / rows, cells[::-1] / rows).value
    arrangement = coarse_to_fine(np.maximum.accumulate(means, axis=1)[pool.members], rng)
    for _ in zip(range(30), arrangement.sweeps(), strict=False):
        pass
    for _ in range(10_000 if exhaustive else 2):
        if not arrangement.block_sweep(rng, exhaustive=exhaustive):
            break
    return arrangement


def least_variance_plan(pool: Pool, seed: int) -> Shuffle:
    rows = max(_ENTRIES // pool.size, 64)
    return Shuffle.of_orders(arranged(pool, aligned_rows(pool, rows, 2 * rows), seed).rows)

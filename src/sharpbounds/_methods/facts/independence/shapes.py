"""Attained ends: in each group, the total is made flat above a level and left to rise below it."""

from collections.abc import Callable, Sequence
from functools import cache
from math import inf
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from sharpbounds._base.arrays import Floats
from sharpbounds._methods.rearrangement.refinement import aligned_rows
from sharpbounds._methods.search import Search
from sharpbounds._model.facts.independence.plan import Groups
from sharpbounds._model.facts.independence.totals import Part
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.shuffle import Shuffle

_OFFSETS = (-inf, -3, -1.5, -0.6, -0.2, -1e-7, 0.5, 2, inf)
_STEPS = (0.3, 0.1, 0.03, 0.01)
APART_UP_TO = 6  # groups, beyond which they all take one shape
_SWEEPS = 12
ROUGH = 1 << 12


class Shape(NamedTuple):
    """Of the total times the sense."""

    odds: float  # the log-odds of the level above which it is flat
    steady: bool = False  # whether it is flat below that too, to spare variance


def shaped(pool: Pool, shape: Shape, sense: float, rows: int, seed: int) -> Shuffle:
    signed = pool if sense > 0 else pool.negated()
    below, above = float(expit(shape.odds)), float(expit(-shape.odds))
    windows = [(0.0, below, above, shape.steady), (below, above, 0.0, True)]
    plans = [
        (mass, _flat(signed.window(under, mass, over), rows * flat, seed))
        for under, mass, over, flat in windows
        if mass
    ]
    ranks = np.hstack([plan.ranks for _, plan in plans])
    ranks[:, plans[0][1].masses.size :] += plans[0][1].masses.size
    stacked = Shuffle(np.concatenate([mass * plan.masses for mass, plan in plans]), ranks)
    return stacked if sense > 0 else stacked.negated()


def _flat(pool: Pool, rows: int, seed: int) -> Shuffle:
    """A rearrangement of the cells' means."""
    if pool.size == 1 or not rows:
        return Shuffle.comonotonic(pool.size)
    rows = aligned_rows(pool, rows, 3 * rows)
    cells = np.arange(rows)
    means = pool.stack.mean(cells / rows, 1 / rows, cells[::-1] / rows).value[pool.members]
    return flattened(np.maximum.accumulate(means, axis=1), seed)


def flattened(ordered: Floats, seed: int) -> Shuffle:
    """Pairs ascending lines so that their sums vary little."""
    from sharpbounds._engines.rearrangement.arrangement import coarse_to_fine

    matrix = coarse_to_fine(np.ascontiguousarray(ordered), np.random.default_rng(seed))
    for _ in zip(range(_SWEEPS), matrix.sweeps(), strict=False):
        pass
    return Shuffle.of_orders(matrix.rows)


def best_shapes(
    groups: Groups,
    worth: Callable[[Sequence[Part]], float],
    odds: float,
    steady: Sequence[bool],
    search: Search,
) -> list[Shape]:
    """Coordinate ascent on rough laws, around the log-odds of the level that is asked about."""
    free = [number for number, places in enumerate(groups.places) if places.size > 1]

    @cache
    def part(pool: Pool, shape: Shape) -> Part:
        plan = shaped(pool, shape, search.sense, 256, search.settings.seed)
        return Part.of(pool, plan, ROUGH // 4)

    @cache
    def value(shapes: tuple[Shape, ...]) -> float:
        search.report(0.5, "shaping the totals of independent groups")
        return worth([part(*pair) for pair in zip(groups.pools, shapes, strict=True)])

    def best(shapes: tuple[Shape, ...], moved: list[int], tried: list[Shape]) -> tuple[Shape, ...]:
        others = (
            tuple(new if number in moved else old for number, old in enumerate(shapes))
            for new in tried
        )
        return max(shapes, *others, key=value)

    grid = [Shape(odds + offset, flat) for offset in _OFFSETS for flat in steady]
    flat = (Shape(-inf),) * len(groups.pools)
    blocks = [[number] for number in free] if len(free) <= APART_UP_TO else [free, free[:1]]
    found = []
    for shapes in dict.fromkeys([flat, best(flat, free, grid)]):
        for block in blocks * 2:
            shapes = best(shapes, block, grid)
        found.append(shapes)
    shapes = max(found, key=value)
    for step in _STEPS:
        for block in blocks * 2:
            now = shapes[block[0]]
            shapes = best(shapes, block, [now._replace(odds=now.odds + s) for s in (-step, step)])
    return list(shapes)

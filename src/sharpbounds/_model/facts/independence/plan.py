"""Independent groups, each with a dependence of its own."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import inf, isfinite
from typing import TypeVar, cast

import numpy as np

from sharpbounds._base.arrays import Bools, Floats, Ints
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.measures.convex import Entropic, Mean, Variance
from sharpbounds._model.measures.measure import Measure
from sharpbounds._model.shuffle import Shuffle
from sharpbounds._model.totals.evaluate import evaluate, standard_form

from .totals import Part, Sum

Found = TypeVar("Found")
ADDITIVE = (Mean, Variance, Entropic)  # over independent totals
_ALONE = Shuffle.comonotonic(1)
_CLOSE_ENTRIES = _MOST_CELLS = 1 << 21


def sizes(sums: int) -> list[int]:
    """How fine to keep a convolution, ever finer; less so where there are many to be made."""
    finest = min(max((1 << 22) // sums, 1 << 14), 1 << 20)
    return [finest // 64, finest // 4, finest]


class Groups:
    """A pool cut into groups. Groups of the same laws share one pool."""

    def __init__(self, pool: Pool, places: Sequence[Ints]) -> None:
        self.pool, self.places = pool, places
        keys = [tuple(pool.members[group].tolist()) for group in places]
        distinct = {key: Pool.of([pool.laws[line] for line in key]) for key in set(keys)}
        self.pools = [distinct[key] for key in keys]

    def each(self, find: Callable[[Pool], Found]) -> list[Found]:
        found = {pool: find(pool) for pool in dict.fromkeys(self.pools)}
        return [found[pool] for pool in self.pools]


@dataclass(frozen=True, eq=False)
class Product:
    """The groups part the risks. Each is ascending, and has a shuffle of its own risks."""

    groups: Sequence[Ints]
    plans: Sequence[Shuffle]

    def draw(self, size: int, rng: np.random.Generator) -> Iterator[tuple[Floats, Floats]]:
        return self._in_order([plan.draw(size, rng) for plan in self.plans])

    def _in_order(
        self, lines: Sequence[Iterator[tuple[Floats, Floats]]]
    ) -> Iterator[tuple[Floats, Floats]]:
        owners = np.repeat(np.arange(len(lines)), [len(group) for group in self.groups])
        return (next(lines[owner]) for owner in owners[np.argsort(np.concatenate(self.groups))])

    def shuffle(self) -> Shuffle:
        """Equally likely rows with the ranks of a fixed sample."""
        size = max(256, _CLOSE_ENTRIES // sum(map(len, self.groups)))
        levels = self.draw(size, np.random.default_rng(0))
        return Shuffle.of_orders(np.array([np.argsort(below) for below, _ in levels]))

    def negated(self, risks: Bools | None = None) -> "Product":
        pairs = zip(self.groups, self.plans, strict=True)
        plans = [plan.negated(None if risks is None else risks[group]) for group, plan in pairs]
        return Product(self.groups, plans)

    def builder(self) -> Callable[[], Shuffle]:
        """As a search keeps a plan. Its ways back need no more of a shuffle than `negated`."""
        return cast(Callable[[], Shuffle], partial(replace, self))

    def enclose(
        self, pool: Pool, measure: Measure, allowed: Callable[[float], float]
    ) -> tuple[float, float]:
        """Brackets the measure of the sum, to the width `allowed(value)` if it can."""
        measure, sign = standard_form(measure)
        pools = Groups(pool, self.groups).pools
        # A risk alone has one law, whatever its plan.
        pairs = [
            (own, _ALONE if own.size == 1 else plan)
            for own, plan in zip(pools, self.plans, strict=True)
        ]
        if isinstance(measure, Entropic) and pool.top.heavy():
            lower, upper = -inf if pool.bottom.heavy() else inf, inf
        elif isinstance(measure, ADDITIVE):
            ends = {
                pair: evaluate(*pair, measure, "sum", lambda x: allowed(x) / 4)
                for pair in set(pairs)
            }
            lower, upper = np.sum([ends[pair] for pair in pairs], axis=0).tolist()
        else:
            total, lower, upper = Sum(pool, measure), -inf, inf
            for size in sizes(len(set(pairs))):
                cells = size // 16 if measure._convex else size // 4
                parts = {
                    pair: Part.of(*pair, min(cells, _MOST_CELLS // pair[0].size))
                    for pair in set(pairs)
                }
                lower, upper = (
                    total.end([parts[p] for p in pairs], side, size) for side in (-1, 1)
                )
                if not upper - lower > allowed(lower if isfinite(lower) else 0.0):
                    break
            lower, upper = min(lower, upper), max(lower, upper)
        return (lower, upper) if sign > 0 else (-upper, -lower)

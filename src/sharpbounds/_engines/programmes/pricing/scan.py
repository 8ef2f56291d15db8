"""Pricing for a black-box cost: visit every cell."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._engines.programmes.budget import Budget
from sharpbounds._engines.programmes.cells import cell_sums

from .pricer import FEWEST_ROUNDS, Offer

_CHUNK = 2**16
_MOST_STORED = 2**24


class Scan:
    """Prices a black box by visiting every cell, as a table of first risks by last risks."""

    def __init__(
        self, sizes: Sequence[int], cost: Callable[[Ints], Floats], budget: Budget
    ) -> None:
        self._cost, self._budget = cost, budget
        split = min(
            range(1, len(sizes)), key=lambda j: max(math.prod(sizes[:j]), math.prod(sizes[j:]))
        )
        self._heads, self._tails = _every_cell(sizes[:split]), _every_cell(sizes[split:])
        self._height = max(_CHUNK // len(self._tails), 1)
        self._stored: dict[int, Floats] = {}

    @staticmethod
    def affordable(sizes: Sequence[int], budget: Budget) -> bool:
        count = math.prod(sizes)
        if count > 64 * budget.left:
            return False
        calls = count + max(count - _MOST_STORED, 0) * FEWEST_ROUNDS
        return calls * len(sizes) / 30 + count * FEWEST_ROUNDS / 80 <= budget.left

    def sharpen(self) -> bool:
        return False

    def offer(self, potentials: Sequence[Floats]) -> Offer:
        heads, tails = self._heads, self._tails
        split = heads.shape[1]
        head_credit = cell_sums(potentials[:split], heads)
        tail_credit = cell_sums(potentials[split:], tails)
        by_head, tail_of = np.empty(len(heads)), np.empty(len(heads), dtype=np.intp)
        by_tail, head_of = np.full(len(tails), np.inf), np.zeros(len(tails), dtype=np.intp)
        for first in range(0, len(heads), self._height):
            band = slice(first, first + self._height)
            table = self._costs(band) - head_credit[band, None]
            least = table.min(axis=0)
            better = np.flatnonzero(least < by_tail)
            by_tail[better], head_of[better] = (
                least[better],
                table[:, better].argmin(axis=0) + first,
            )
            table -= tail_credit
            tail_of[band] = table.argmin(axis=1)
            by_head[band] = table[np.arange(len(table)), tail_of[band]]
            self._budget.charge(100 + table.size / 80)
        last = np.full(len(potentials[-1]), np.inf)
        np.minimum.at(last, tails[:, -1], by_tail - cell_sums(potentials[split:-1], tails[:, :-1]))
        rows, columns = _best_by_atom(heads, by_head), _best_by_atom(tails, by_tail - tail_credit)
        cells = np.hstack(
            [heads[np.append(rows, head_of[columns])], tails[np.append(tail_of[rows], columns)]]
        )
        return Offer(cells, last)

    def _costs(self, band: slice) -> Floats:
        if band.start in self._stored:
            return self._stored[band.start]
        heads, tails = self._heads[band], self._tails
        cells = np.hstack([np.repeat(heads, len(tails), axis=0), np.tile(tails, (len(heads), 1))])
        costs = self._cost(cells).reshape(len(heads), len(tails))
        self._budget.charge(cells.size / 30)
        if band.start * len(tails) < _MOST_STORED:
            self._stored[band.start] = costs
        return costs


def _every_cell(sizes: Sequence[int]) -> Ints:
    strides = [math.prod(sizes[risk + 1 :]) for risk in range(len(sizes))]
    return np.asarray(np.arange(math.prod(sizes))[:, None] // np.array(strides) % np.array(sizes))


def _best_by_atom(cells: Ints, reduced_costs: Floats) -> Ints:
    """The positions of the cells that are the cheapest through one of their atoms."""
    order = np.argsort(reduced_costs, kind="stable")
    firsts = [np.unique(atoms[order], return_index=True)[1] for atoms in cells.T]
    best: Ints = order[np.unique(np.concatenate(firsts))]
    return best

"""Rounds of swaps, which raise the lowest rows of a matrix and bring its moments within limits."""

from collections.abc import Sequence
from math import inf

import numpy as np

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._engines.moments.swaps import State, Table, swap
from sharpbounds._model.facts.moments.band import Band
from sharpbounds._model.shuffle import Shuffle

from .steering import inside

_FOCUSES = 6
_MOST_ROUNDS = 60


class Swapping:
    """Holds a `Table` and its `State`, whose products and excess the caller must fill in."""

    def __init__(
        self,
        masses: Floats,
        classes: Ints,
        orders: Ints,
        lows: Floats,
        means: Floats,
        bands: Sequence[tuple[Band, Floats]],
        groups: Sequence[Sequence[int]],
        rng: np.random.Generator,
    ) -> None:
        self.rng, self.lines, count = rng, np.argsort(np.concatenate(groups)), masses.size
        scores = np.zeros((len(bands), self.lines.size, count))
        least = np.full((len(bands), self.lines.size, self.lines.size), -inf)
        most = -least
        for number, (band, own) in enumerate(bands):
            lines = self.lines[band.places]
            scores[number, lines] = own
            pairs = np.ix_(lines, lines)
            least[number][pairs], most[number][pairs] = inside(band, 0.1)
        ranks, firsts = Shuffle.of_orders(orders).ranks, np.cumsum([0, *map(len, groups)])
        self.table = Table(masses, classes, orders, ranks, lows, means, scores, firsts)
        self.state = State(
            *(lows.sum(axis=0), np.full(count, -inf), means.sum(axis=0), np.full(1, -1e100)),
            *(np.zeros(least.shape), least, most),
        )
        self.trials = min(max(2 * count * min(len(groups), 8), lows.size // 24, 5000), 1 << 20)

    def swap(self, focus: Ints, price: float, trials: int) -> float:
        return swap(self.table, self.state, focus, price, trials, int(self.rng.integers(1 << 31)))

    def lift(self, rows: Ints, price: float, first: int = 0) -> None:
        """Works on ever fewer of the rows furthest under their floors."""
        for number in range(first, first + _FOCUSES):
            room = self.state.lows[rows] - self.state.floors[rows]
            if room.min(initial=0.0) >= -1e-9:
                return
            count = max(rows.size >> 2 * number, 1)
            self.swap(rows[np.argpartition(room, count - 1)[:count]], price, self.trials >> number)

    def level(self, rows: Ints, goal: float) -> None:
        """Raises the least sum of these rows towards a goal, and then makes it their floor."""
        self.state.floors[rows] = goal
        for first in (1, 2, 3, 3):
            self.lift(rows, 1e4, first)
        self.state.floors[rows] = self.state.lows[rows].min() - 1e-9

    def meet(self, price: float = 1e-6) -> None:
        """Swaps until the moments are met, at first without taking any row under its floor."""
        rows, missed = np.arange(self.table.masses.size), inf
        for _ in range(_MOST_ROUNDS):
            before, missed = missed, self.swap(rows, price, self.trials)
            if missed < 1e-22 or price > 1e14:
                return
            price *= 1 if missed < 0.5 * before else 100

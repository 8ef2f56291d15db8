"""Finds the cells whose potentials most exceed their cost.

A table holds, for each amount of room under the threshold, the most that two risks can add.
Gumbel noise on each candidate turns a maximum into a draw, which spreads cells over the atoms.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._engines.compiling import kernel

from .work import Work

_NOISES = 1 << 15
_STRIDE = 7919


class Cost(NamedTuple):
    """(total − retention) · 1{total > threshold}: a stop-loss if the two are equal."""

    retention: float
    threshold: int

    def __call__(self, totals: Ints) -> Floats:
        return np.where(totals > self.threshold, totals - self.retention, 0.0)

    @property
    def jump(self) -> float:
        return float(self.threshold - self.retention)


def cell_totals(lines: Sequence[np.ndarray], cells: Ints) -> np.ndarray:
    return np.asarray(sum(line[atoms] for line, atoms in zip(lines, cells.T, strict=True)))


@kernel
def _pair_up(
    x: Ints, f: Floats, y: Ints, g: Floats, noise: Floats, gains: Floats, firsts: Ints
) -> None:
    """Write the best gain of each total, and the atom of `x` that gives it, at total + 1."""
    for i in range(len(x)):
        start = i * _STRIDE % (len(noise) - len(y))
        for j in range(len(y)):
            place, gain = np.uint64(x[i] + y[j] + 1), f[i] + g[j] + noise[np.uint64(start + j)]
            if gain > gains[place]:
                gains[place], firsts[place] = gain, i


@kernel
def _net_of_cost(gains: Floats, jump: float, net: Floats, places: Ints) -> None:
    """For each room, the best gain less cost among the totals over it and those within it."""
    best, place = -np.inf, 0
    for room in range(len(gains) - 1, -1, -1):
        net[room], places[room] = best + room - jump, place
        if gains[room] - room > best:
            best, place = gains[room] - room, room
    best = -np.inf
    for room in range(len(gains)):
        if gains[room] > best:
            best, place = gains[room], room
        if best >= net[room]:
            net[room], places[room] = best, place


@kernel
def _scan(net: Floats, rooms: Ints, x: Ints, f: Floats, noise: Floats, chosen: Ints) -> None:
    """The best atom for each room. Below the table, the cost grows with the shortfall of room."""
    for row in range(len(rooms)):
        start, best = row * _STRIDE % (len(noise) - len(x)), -np.inf
        for i in range(len(x)):
            room = rooms[row] - x[i]
            inside = 0 if room < 0 else room if room < len(net) else len(net) - 1
            gain = net[np.uint64(inside)] + f[i] + noise[np.uint64(start + i)]
            gain += room if room < 0 else 0
            if gain > best:
                best, chosen[row] = gain, i


class Pricer:
    """`values` ascend from zero. In a cell that is being built, atom 0 stands for no choice yet."""

    def __init__(self, values: Sequence[Ints], work: Work, rng: np.random.Generator) -> None:
        self.values, self.work, self.rng = values, work, rng
        self._gumbel = rng.gumbel(size=_NOISES + max(map(len, values)))
        self._ring, self._turn = np.arange(len(values)), 0

    def next_pair(self) -> tuple[list[int], list[int]]:
        """Two risks, and the others. Every risk has its turn before the pairs are drawn anew."""
        size = self._ring.size
        if self._turn % (size if size % 2 else size // 2) == 0:
            self._ring = self.rng.permutation(size)
        self._ring, self._turn = np.roll(self._ring, 2), self._turn + 1
        return self._ring[:2].tolist(), self._ring[2:].tolist()

    def improved(
        self,
        starts: Sequence[tuple[Ints, Sequence[int]]],
        pair: Sequence[int],
        potentials: Sequence[Floats],
        cost: Cost,
        temperature: float,
    ) -> Ints:
        """Redraws some risks of each group of cells in turn, and then the pair."""
        noise = temperature * np.roll(self._gumbel, self.rng.integers(_NOISES))
        table = _Table(self, pair, potentials, cost, noise)
        for cells, free in starts:
            cells[:, pair] = 0
            for risk in free:
                self._choose(cells, risk, table.net, cost.threshold + 1, potentials, noise)
        cells = table.completed(np.vstack([cells for cells, _ in starts]))
        # Where there is room to spare, the table gives many cells the same pair.
        pairs = cells[:, pair[0]] * self.values[pair[1]].size + cells[:, pair[1]]
        repeats = np.delete(np.arange(len(cells)), np.unique(pairs, return_index=True)[1])
        redrawn, alone = cells[repeats], np.array([-1 - cost.jump, 0])
        for risk in pair:
            self._choose(redrawn, risk, alone, table.origin, potentials, noise)
        cells[repeats] = redrawn
        return cells

    def exact(self, potentials: Sequence[Floats], cost: Cost) -> tuple[Ints, int]:
        """The very best cell for each atom of one risk, by dynamic programming; and that risk."""
        first, second, *middle, last = np.argsort([-x[-1] for x in self.values]).tolist()
        silence = np.zeros(self._gumbel.size)
        table = _Table(self, [first, second], potentials, cost, silence)
        levels = [(table.net, cost.threshold + 1)]
        if len(middle) > 1:
            reach = sum(int(self.values[risk][-1]) for risk in (*middle, last))
            rooms = np.arange(-reach, 1) + cost.threshold + 1
            net = table.net.take(rooms, mode="clip") + np.minimum(rooms, 0)
            for risk in middle[:-1]:
                net = self._joined(net, self.values[risk], potentials[risk])
                levels.append((net, net.size - 1))
        cells = np.zeros((self.values[last].size, len(self.values)), np.int64)
        cells[:, last] = np.arange(len(cells))
        for risk, (net, origin) in zip(middle[::-1], levels[::-1], strict=False):
            self._choose(cells, risk, net, origin, potentials, silence)
        return table.completed(cells), last

    def _joined(self, net: Floats, x: Ints, f: Floats) -> Floats:
        """The table with one more risk in it, for the rooms that the remaining ones can leave."""
        joined = np.full(net.size - x[-1], -np.inf)
        self.work.charge(0.5 * joined.size * x.size)
        for start in range(0, joined.size, 1 << 14):
            part = joined[start : start + (1 << 14)]
            for shift, potential in zip((start + x[-1] - x).tolist(), f.tolist(), strict=True):
                np.maximum(part, net[shift : shift + part.size] + potential, out=part)
        return joined

    def _choose(
        self,
        cells: Ints,
        risk: int,
        net: Floats,
        origin: int,
        potentials: Sequence[Floats],
        noise: Floats,
    ) -> None:
        x, chosen = self.values[risk], np.zeros(len(cells), np.int64)
        self.work.charge(3e4 + 2 * len(cells) * x.size)
        cells[:, risk] = 0
        _scan(net, origin - cell_totals(self.values, cells), x, potentials[risk], noise, chosen)
        cells[:, risk] = chosen


class _Table:
    def __init__(
        self,
        pricer: Pricer,
        pair: Sequence[int],
        potentials: Sequence[Floats],
        cost: Cost,
        noise: Floats,
    ) -> None:
        self.values, self.pair, self.origin = pricer.values, pair, cost.threshold + 1
        (x, f), (y, g) = ((self.values[risk], potentials[risk]) for risk in pair)
        size = x[-1] + y[-1] + 2
        pricer.work.charge(1e5 + 3 * x.size * y.size + 6 * size)
        gains, self.net = np.full(size, -np.inf), np.empty(size)
        self.firsts, self.places = np.empty(size, np.int32), np.empty(size, np.int32)
        _pair_up(x, f, y, g, noise, gains, self.firsts)
        _net_of_cost(gains, cost.jump, self.net, self.places)

    def completed(self, cells: Ints) -> Ints:
        x, y = (self.values[risk] for risk in self.pair)
        places = self.places.take(self.origin - cell_totals(self.values, cells), mode="clip")
        cells[:, self.pair[0]] = firsts = self.firsts[places]
        cells[:, self.pair[1]] = np.searchsorted(y, places - 1 - x[firsts])
        return cells

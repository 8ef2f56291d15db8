"""Pricing on a lattice, for prices that are linear between knots: min-plus convolutions.

A table holds, for each total 0, 1, ..., the least price at which some risks reach it. Prices
start at zero and never fall. In a table, one stands for every price from one up.
"""

from collections.abc import Sequence

import numpy as np

from sharpbounds._base.arrays import Bools, Floats, Ints
from sharpbounds._engines.compiling import kernel

# Prices this close to a line count as on it, so a table may be too high by this for each risk.
_SAME = 1e-11


class LatticePrices:
    """The prices of every risk. Only `filled` segments offer the points between their knots."""

    def __init__(
        self, knots: Sequence[Ints], filled: Sequence[Bools], prices: Sequence[Floats], total: int
    ) -> None:
        # Each risk gives its free part in any case, so the tables begin at the sum of those.
        firsts = [np.count_nonzero(price == 0) - 1 for price in prices]
        self._free = np.array([each[first] for each, first in zip(knots, firsts, strict=True)])
        parts = [
            (k[first:] - k[first], np.append(f, False)[first:], p[first:])
            for k, f, p, first in zip(knots, filled, prices, firsts, strict=True)
        ]
        self._knots, self._filled, self._prices = map(np.concatenate, zip(*parts, strict=True))
        self._edges = np.cumsum([0, *(len(part[0]) for part in parts)])
        self._total, self._risks = max(total - int(self._free.sum()), 0), np.arange(len(knots))
        self._forward = self._tables(self._risks)
        self.cheapest: Floats = np.minimum.accumulate(self._forward[-1, ::-1])[::-1]
        self.work = self._total * (self._knots.size + 8 * int(self._filled.sum()))

    def _tables(self, risks: Ints) -> Floats:
        tables = np.ones((risks.size + 1, self._total + 1))
        tables[:, 0] = 0.0
        scratch, queue = np.empty(self._total + 1), np.empty(self._total + 1, np.intp)
        for before, after, risk in zip(tables, tables[1:], risks, strict=False):
            own = slice(*self._edges[risk : risk + 2])
            knots, prices, filled = self._knots[own], self._prices[own], self._filled[own]
            reach = int(np.argmax(before == 1.0)) or before.size
            _convolve(before[:reach], after, knots, prices, filled, scratch, queue)
        return tables

    def cheapest_cells(self) -> Ints:
        """For each knot, the cheapest cell through it that reaches the total for less than one."""
        backward = self._tables(self._risks[:0:-1])
        cells = np.full((self._knots.size + 1, self._risks.size), -1)
        _trace(self._forward, backward, self._edges, self._knots, self._prices, self._filled, cells)
        return np.asarray(cells[cells[:, 0] >= 0] + self._free)


@kernel
def _convolve(
    before: Floats,
    after: Floats,
    knots: Ints,
    prices: Floats,
    filled: Bools,
    tilted: Floats,
    queue: Ints,
) -> None:
    start = end = 0
    for i in range(len(knots)):
        price, last = prices[i], i + 1 == len(knots)
        if i < end:
            continue
        if price >= 1.0:
            break
        if not last and prices[i + 1] == price:
            continue
        head = after[start : knots[i]]
        for s in range(len(head)):
            head[s] = price if price < head[s] else head[s]
        start, rest = knots[i], after[knots[i] : knots[i] + len(before)]
        for s in range(len(rest)):
            cost = price + before[s]
            rest[s] = cost if cost < rest[s] else rest[s]
        if not filled[i]:
            continue
        # Along a segment, the best share of the others is the minimum of a sliding window.
        slope, end = (prices[i + 1] - price) / (knots[i + 1] - start), i + 1
        while (
            filled[end] and abs(price + slope * (knots[end + 1] - start) - prices[end + 1]) < _SAME
        ):
            end += 1
        slope, length = slope if slope < 1.0 else 1.0, knots[end] - start
        rest = after[start : start + len(before) + length]
        first = stop = 0
        for s in range(len(rest)):
            if s < len(before):
                value = before[s] - slope * s
                while stop > first and tilted[np.uint64(stop - 1)] >= value:
                    stop -= 1
                tilted[np.uint64(stop)], queue[np.uint64(stop)] = value, s
                stop += 1
            if queue[np.uint64(first)] < s - length:
                first += 1
            cost = price + slope * s + tilted[np.uint64(first)]
            rest[s] = cost if cost < rest[s] else rest[s]


@kernel
def _best_point(
    before: Floats, least: float, total: int, knots: Ints, prices: Floats, filled: Bools
) -> int:
    """The point of one risk with which the risks before it reach the total most cheaply."""
    best, point = np.inf, 0
    for i in range(len(knots)):
        cost = prices[i] + before[total - knots[i] if knots[i] < total else 0]
        if cost < best:
            best, point = cost, knots[i]
    for i in range(len(knots)):
        if best <= least + 10 * _SAME:
            break
        if filled[i]:
            slope = (prices[i + 1] - prices[i]) / (knots[i + 1] - knots[i])
            for x in range(knots[i], knots[i + 1] if knots[i + 1] <= total else total + 1):
                cost = prices[i] + slope * (x - knots[i]) + before[np.uint64(total - x)]
                if cost < best:
                    best, point = cost, x
    return point


@kernel
def _trace(
    forward: Floats,
    backward: Floats,
    edges: Ints,
    knots: Ints,
    prices: Floats,
    filled: Bools,
    cells: Ints,
) -> None:
    """Fills a cell for each knot that has a cheap one, and the last with the cheapest of all."""
    risks, total = len(edges) - 1, forward.shape[1] - 1
    risk = 0
    for i in range(len(cells)):
        risk += i == edges[risk + 1]
        left, right = total, 0
        if risk < risks:
            if i + 1 < edges[risk + 1] and prices[i + 1] == prices[i]:
                continue
            before, after = forward[risk], backward[risks - 1 - risk]
            rest, best = total - knots[i] if knots[i] < total else 0, 1.0 - 1e-10 - prices[i]
            left = -1
            for s in range(rest + 1):
                cost = before[np.uint64(s)] + after[np.uint64(rest - s)]
                if cost < best:
                    best, left, right = cost, s, rest - s
            if left < 0:
                continue
            cells[i, risk] = knots[i]
        for side in range(2):
            tables, wanted = (backward, right) if side else (forward, left)
            for count in range(risks - 1 - risk if side else risk, 0, -1):
                other = risks - count if side else count - 1
                a, b = edges[other], edges[other + 1]
                least = tables[count, wanted]
                point = _best_point(
                    tables[count - 1], least, wanted, knots[a:b], prices[a:b], filled[a:b]
                )
                cells[i, other], wanted = point, wanted - point if point < wanted else 0

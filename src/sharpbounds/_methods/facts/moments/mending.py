"""The last steps of an arrangement: swaps that see each cell's true edge and true moments."""

from collections.abc import Iterator
from math import inf

import numpy as np

from sharpbounds._base.arrays import Bools, Floats, Ints
from sharpbounds._engines.moments.swaps import State, Table, swap
from sharpbounds._model.marginals.marginal import LEFT, RIGHT
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.shuffle import Shuffle

from .steering import Steering, inside

_FAR = 1e6
_ROUNDS = 10


class Mending:
    """Sums of `lows` are signed totals, centred and in the steering's unit."""

    def __init__(
        self, steering: Steering, pool: Pool, sense: float, masses: Floats, edged: Bools | None
    ) -> None:
        """The rows in `edged` count at their least; without any, every row counts at its mean."""
        self.steering, self.rng, self.masses = steering, steering.rng, masses
        orders, count = steering.orders.copy(), masses.size
        lows = sense * steering.values
        if edged is not None:
            _shelter(orders, pool, masses, edged, sense)
            lows = _edges(Shuffle.of_orders(orders, masses), pool, sense, steering.centres)
            lows = np.clip(lows / steering.unit, -_FAR, _FAR)
            steering.orders = orders
            steering.weigh(steering.masses)
        bands, risks = len(steering.matrices), pool.size
        scores = np.zeros((bands, risks, count))
        products, least = np.zeros((bands, risks, risks)), np.full((bands, risks, risks), -inf)
        most = -least
        for number, matrix in enumerate(steering.matrices):
            scores[number, matrix.band.places] = matrix.scores
            pairs = number, *np.ix_(matrix.band.places, matrix.band.places)
            least[pairs], most[pairs] = inside(matrix.band, 0.1)
        # The cap is met in its own unit, so that its miss weighs as a correlation's does.
        self.scale = (steering.cap + 1e-3) ** -0.5
        means, ranks = self.scale * steering.means, Shuffle.of_orders(orders).ranks
        # Masses that differ by an allowance for rounding count as equal.
        alike = np.float32(steering.masses).astype(float)
        self.table = Table(alike, orders, ranks, lows, means, scores)
        self.state = State(
            *(lows.sum(axis=0), np.full(count, -inf), means.sum(axis=0), np.full(1, -1e100)),
            *(products, least, most),
        )
        self.trials = min(max(6 * count * min(risks, 8), lows.size // 8), 1 << 23)

    @property
    def plan(self) -> Shuffle:
        return Shuffle(self.masses, self.table.ranks.copy())

    def measure(self) -> bool:
        """Takes the true moments, tells the steering what it missed, and says if they are met."""
        steering, plan, state, met = self.steering, self.plan, self.state, True
        moments = steering.moments
        for number, matrix in enumerate(steering.matrices):
            band, scores = matrix.band, self.table.scores[number, matrix.band.places]
            room = np.clip(band.high - band.low, 2e-9, 2e-3) / 20
            low, high = _narrowed(band.under(plan), np.where(band.known, room, inf))
            state.products[number, *np.ix_(band.places, band.places)] = (low + high) / 2
            matrix.bias = band.known * ((low + high) / 2 - (scores * self.masses) @ scores.T)
            met &= bool(((band.low <= low) & (high <= band.high)).all())
        if moments.capped:
            high = _narrowed(moments.variance_under(plan), np.array(2e-5 * moments.cap))[1][0]
            factor = (moments.unit / steering.unit) ** 2
            seen = steering.variance_of(self.table.means / self.scale)
            steering.hidden += high * factor - seen
            state.excess[0] = (high - moments.cap * (1 - 1e-6)) * factor * self.scale**2
            met &= bool(high <= moments.cap)
        return met

    def _swap(self, focus: Ints, price: float, trials: int) -> float:
        return swap(self.table, self.state, focus, price, trials, int(self.rng.integers(1 << 31)))

    def level(self, rows: Ints, goal: float) -> None:
        """Raises the least sum of these rows towards a goal, and then makes it their floor."""
        sums, floors = self.state[:2]
        floors[rows] = goal
        for number in range(3 * _ROUNDS):
            count = max(rows.size >> 2 * (number % 6), 1)
            focus = rows[np.argpartition(sums[rows], count - 1)[:count]]
            if sums[focus].min() >= goal - 1e-9:
                break
            self._swap(focus, 1e4, self.trials // 3 >> number % 6)
        floors[rows] = sums[rows].min() - 1e-9

    def meet(self) -> None:
        """Swaps until the moments are met, at first without taking any row under its floor."""
        rows, price, missed = np.arange(self.masses.size), 1e-6, inf
        for _ in range(6 * _ROUNDS):
            before, missed = missed, self._swap(rows, price, self.trials // 4)
            if missed < 1e-22 or price > 1e12:
                return
            price *= 1 if missed < 0.5 * before else 100


def _narrowed(ends: Iterator[tuple[Floats, Floats]], width: Floats) -> tuple[Floats, Floats]:
    for low, high in ends:
        if (high - low <= width).all():
            break
    return low, high


def _shelter(orders: Ints, pool: Pool, masses: Floats, edged: Bools, sense: float) -> None:
    """Gives rows that do not count the edges of each atom, and each risk's unbounded end."""
    unbounded = np.isinf(pool.supports[0 if sense > 0 else 1])[pool.members]
    for risk, order in enumerate(orders):
        if unbounded[risk]:
            inwards = order[:: int(sense)]
            first = int(np.argmin(edged[inwards]))
            inwards[: first + 1] = np.roll(inwards[: first + 1], 1)
        if pool[risk].continuous:
            continue
        middles = np.cumsum(masses[order]) - masses[order] / 2
        values = pool[risk].at(middles, 1 - middles)
        spare = np.flatnonzero(~edged[order])
        turns = np.zeros(order.size)
        turns[spare] = np.where(np.arange(spare.size) % 2, 1, -1)
        order[:] = order[np.lexsort((turns, values))]


def _edges(plan: Shuffle, pool: Pool, sense: float, centres: Floats) -> Floats:
    edges, rows = np.empty(plan.ranks.shape), np.arange(plan.masses.size)
    for risk, line in enumerate(edges):
        below, above = plan.intervals(risk, rows)
        if sense > 0:
            line[:] = pool[risk].at(below, above + plan.masses, RIGHT) - centres[risk]
        else:
            line[:] = centres[risk] - pool[risk].at(below + plan.masses, above, LEFT)
    return edges

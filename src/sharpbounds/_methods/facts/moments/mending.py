"""The last steps of an arrangement: swaps that see each cell's true edge and true moments."""

import numpy as np

from sharpbounds._base.arrays import Bools, Floats, Ints
from sharpbounds._model.facts.moments.products import narrowed
from sharpbounds._model.marginals.marginal import LEFT, RIGHT
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.shuffle import Shuffle

from .steering import Steering
from .swapping import Swapping

_FAR = 1e6


class Mending(Swapping):
    """Sums of `lows` are signed totals, centred and in the steering's unit."""

    def __init__(
        self, steering: Steering, pool: Pool, sense: float, masses: Floats, edged: Bools | None
    ) -> None:
        """The rows in `edged` count at their least; without any, every row counts at its mean."""
        self.steering, self.masses = steering, masses
        orders, lows = steering.orders.copy(), sense * steering.values
        if edged is not None:
            _shelter(orders, pool, masses, edged, sense)
            lows = _edges(Shuffle.of_orders(orders, masses), pool, sense, steering.centres)
            lows = np.clip(lows / steering.unit, -_FAR, _FAR)
            steering.orders = orders
            steering.weigh(steering.masses)
        # The cap is met in its own unit, so that its miss weighs as a correlation's does.
        self.scale = (steering.cap + 1e-3) ** -0.5
        # Masses that differ by rounding alone count as equal.
        classes = np.unique(steering.masses.astype(np.float32), return_inverse=True)[1]
        super().__init__(
            *(steering.masses, classes, orders, lows, self.scale * steering.means),
            [(matrix.band, matrix.scores) for matrix in steering.matrices],
            np.arange(pool.size)[:, None].tolist(),
            steering.rng,
        )

    @property
    def plan(self) -> Shuffle:
        return Shuffle(self.masses, self.table.ranks.copy())

    def measure(self) -> bool:
        """Takes the true moments, tells the steering what it missed, and says if they are met."""
        steering, plan, state, met = self.steering, self.plan, self.state, True
        moments = steering.moments
        for number, matrix in enumerate(steering.matrices):
            band, scores = matrix.band, self.table.scores[number, matrix.band.places]
            low, high = narrowed(band.under(plan), band.precision)
            state.products[number][np.ix_(band.places, band.places)] = (low + high) / 2
            matrix.bias = band.known * ((low + high) / 2 - (scores * self.masses) @ scores.T)
            met &= bool(((band.low <= low) & (high <= band.high)).all())
        if moments.capped:
            high = narrowed(moments.variance_under(plan), np.array(2e-5 * moments.cap))[1][0]
            factor = (moments.unit / steering.unit) ** 2
            seen = steering.variance_of(self.table.means / self.scale)
            steering.hidden += high * factor - seen
            state.excess[0] = (high - moments.cap * (1 - 1e-6)) * factor * self.scale**2
            met &= bool(high <= moments.cap)
        return met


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

"""A coupling cut into pieces on which every risk is constant, or nearly so."""

from functools import cached_property

import numpy as np

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._model.aggregates import as_weights, combine, weighted
from sharpbounds._model.marginals.marginal import RIGHT
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.shuffle import Shuffle

from .coupling import Coupling

_ENTRIES = 1 << 21


class Pieces:
    """Parts of the rows of its shuffle. Values are those of the weighted risks."""

    def __init__(self, coupling: Coupling) -> None:
        self.coupling, weights = coupling, as_weights(coupling._weights, coupling.names)
        self.pool = weighted(coupling._risks, weights)
        self.plan = coupling._plan.shuffle().negated(weights < 0)
        rows, cuts = _cuts(self.pool, self.plan)
        order = np.lexsort((cuts, rows))
        rows, cuts = rows[order], cuts[order]
        ends = np.where(np.append(rows[1:] == rows[:-1], False), np.roll(cuts, -1), 1.0)
        kept = ends > cuts
        self.rows, self.before, self.after = rows[kept], cuts[kept], 1 - ends[kept]
        self.parts = (ends - cuts)[kept]
        self.masses = self.plan.masses[self.rows] * self.parts

    def _window(self, risk: int, which: Ints | slice) -> tuple[Floats, Floats, Floats]:
        below, above = self.plan.levels(
            risk, self.rows[which], self.before[which], self.after[which]
        )
        return below, self.masses[which], above

    def middles(self, risk: int, which: Ints | slice = slice(None)) -> Floats:
        below, mass, above = self._window(risk, which)
        return self.pool[risk].at(below + mass / 2, above + mass / 2, RIGHT)

    def means(self, risk: int, which: Ints) -> Floats:
        return self.pool[risk].mean(*self._window(risk, which)).value

    @cached_property
    def totals(self) -> Floats:
        totals = self.middles(0)
        for risk in range(1, self.pool.size):
            totals = combine(np.array([totals, self.middles(risk)]).T, self.coupling._aggregate)
        return totals

    def reaching(self, value: float, band: float) -> Ints:
        """Those within `band` of the least total that reaches a value, or else of the highest."""
        over = self.totals >= value - 1e-12 * (abs(value) + self.pool.spread)
        least = self.totals[over].min() if over.any() else np.nanmax(self.totals)
        return np.flatnonzero((self.totals >= least) & (self.totals <= least + band))

    def scenario(self, piece: int) -> Floats:
        """The risks in the middle of a piece, before any weight."""
        weights, values = as_weights(self.coupling._weights, self.coupling.names), []
        for risk, law in enumerate(self.coupling._risks.laws):
            below, mass, above = self._window(risk, slice(piece, piece + 1))
            below, above = (above, below) if weights[risk] < 0 else (below, above)
            values.append(law.at(below + mass / 2, above + mass / 2, RIGHT)[0])
        return np.array(values)


def _cuts(pool: Pool, plan: Shuffle) -> tuple[Ints, Floats]:
    """Rows and fractions of them: an even grid, and every edge of an atom if they are few."""
    count, room = plan.masses.size, max(_ENTRIES // pool.size, 1)
    each = int(np.clip(room // count, 1, 1 << 12))
    rows, cuts = [np.repeat(np.arange(count), each)], [np.tile(np.arange(each) / each, count)]
    atoms = [law.atoms() for law in pool.laws]
    if sum(n * len(found[0]) for n, found in zip(pool.counts, atoms, strict=True) if found) <= room:
        for risk, line in enumerate(pool.members):
            if found := atoms[line]:
                order, edges = np.argsort(plan.ranks[risk]), np.cumsum(found[1])[:-1]
                starts = plan.intervals(risk, order)[0]
                places = np.searchsorted(starts, edges, "right") - 1
                into = np.clip((edges - starts[places]) / plan.masses[order[places]], 0, 1)
                flip = False if plan.flipped is None else plan.flipped[risk, order[places]]
                rows.append(order[places])
                cuts.append(np.where(flip, 1 - into, into))
    return np.concatenate(rows), np.concatenate(cuts)

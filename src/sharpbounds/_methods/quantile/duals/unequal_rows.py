"""Rearrangement of rows of unequal mass, which can start from a programme's solution.

Each risk stacks the rows in its own order, and gives each the least value of its interval. Rows
that fall short are halved, and cut where a quantile function jumps.
"""

import numpy as np
from scipy.special import expit

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._methods.method import Kind, Method
from sharpbounds._methods.search import Search
from sharpbounds._model.marginals.marginal import RIGHT, Marginal
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.shuffle import Shuffle

_UNEQUAL = Method(Kind.REARRANGEMENT, "rearrangement of {size} rows of unequal mass")
# Masses are whole numbers of units, so that their sums are exact.
_UNITS = 2.0**40
_NODES = np.unique(np.rint(_UNITS * expit(np.sinh(np.linspace(-4.1, 4.1, 257)))))[:-1]
_MOST_NODES = 1 << 15
_FIRST_ROWS = 1000
_SWEEPS = 3


class _Table:
    """A quick quantile function of units, capped. The result rests on the law itself."""

    def __init__(self, law: Marginal, cap: float, error: float) -> None:
        atoms = law.atoms()
        self.discrete = atoms is not None
        if atoms is not None:
            # Up to a unit late, so that no rounding of the masses can matter.
            edges = np.append(0.0, np.ceil(np.cumsum(atoms[1][:-1]) * _UNITS + 0.5))
            self.edges, firsts = np.unique(edges[edges < _UNITS], return_index=True)
            self.values, self.jumps = np.minimum(atoms[0][firsts], cap), self.edges
            return

        def quantiles(units: Floats) -> Floats:
            return np.fmin(law.at(units / _UNITS, 1 - units / _UNITS, RIGHT), cap)

        self.edges, self.values, rough = _NODES, quantiles(_NODES), np.arange(_NODES.size - 1)
        while rough.size and self.edges.size < _MOST_NODES:
            middles = np.floor((self.edges[rough] + self.edges[rough + 1]) / 2)
            values = quantiles(middles)
            off = (np.abs(values - self.at(middles)) > error) & (middles > self.edges[rough])
            self.edges = np.insert(self.edges, rough[off] + 1, middles[off])
            self.values = np.insert(self.values, rough[off] + 1, values[off])
            rough = np.add.outer(rough[off] + np.arange(off.sum()), [0, 1]).ravel()
        self.jumps = self.edges[1:][(np.diff(self.edges) == 1) & (np.diff(self.values) > error)]

    def at(self, below: Floats) -> Floats:
        """For ascending units."""
        if not self.discrete:
            return np.asarray(np.interp(below, self.edges, self.values))
        counts = np.diff(np.searchsorted(below, self.edges), append=below.size)
        return np.repeat(self.values, counts)


class Quantiles:
    """Tables of the risks, good for floors up to `ceiling` and a bracket this wide."""

    def __init__(self, pool: Pool, ceiling: float, width: float) -> None:
        caps = pool.supports[0] + 2 * (ceiling - pool.reach[0])
        tables = [_Table(law, cap, width / 30) for law, cap in zip(pool.laws, caps, strict=True)]
        self.pool, self.tables = pool, [tables[line] for line in pool.members]


class _Rows:
    def __init__(self, tables: list[_Table], rows: Floats, weights: Floats, seed: int) -> None:
        self.tables, shares = tables, weights / weights.sum()
        parts = np.ceil(shares * _FIRST_ROWS + 3).astype(np.intp)
        ends = np.minimum(np.rint(np.cumsum(np.repeat(shares / parts, parts)) * _UNITS), _UNITS)
        masses = np.diff(ends[:-1], prepend=0.0, append=_UNITS)
        self.masses = masses[masses > 0]
        self.values = np.repeat(rows.T, parts, axis=1).compress(masses > 0, axis=1)
        ties = np.random.default_rng(seed).random(self.values.shape)
        self.orders = np.lexsort((ties, self.values))
        self.sums = self.values.sum(axis=0)

    def sweep(self, target: float, reorder: bool = True) -> None:
        self.sums = self.values.sum(axis=0)
        for risk, table in enumerate(self.tables):
            order = self.orders[risk]
            if reorder:
                order[:] = order[np.argsort((self.values[risk] - self.sums)[order], kind="stable")]
            masses = self.masses[order]
            below = np.cumsum(masses) - masses
            self._fill(risk, below)
            if table.jumps.size:
                self._cut(risk, below, target)

    def _fill(self, risk: int, below: Floats) -> None:
        values = np.empty(below.size)
        values[self.orders[risk]] = self.tables[risk].at(below)
        self.sums += values - self.values[risk]
        self.values[risk] = values

    def _cut(self, risk: int, below: Floats, target: float) -> None:
        edges = self.tables[risk].jumps
        places = np.searchsorted(below, edges, "right") - 1
        rows = self.orders[risk][places]
        cut = (below[places] < edges) & (self.sums[rows] < target)
        if cut.any():
            below = np.insert(below, places[cut] + 1, edges[cut])
            self._copy(rows[cut])
            self.masses[self.orders[risk]] = np.diff(below, append=_UNITS)
            self._fill(risk, below)

    def halve(self, rows: Ints) -> None:
        halves = np.floor(self.masses[rows] / 2)
        self.masses[rows] -= halves
        self._copy(rows)
        self.masses[-rows.size :] = halves

    def _copy(self, parents: Ints) -> None:
        """Adds a row just above each of these, in every risk's order. Masses are left to be set."""
        sources = np.append(np.arange(self.masses.size), parents)
        counts, families = np.bincount(sources), np.argsort(sources, kind="stable")
        repeats = counts[self.orders].ravel()
        shifts = np.cumsum(counts)[self.orders].ravel() - np.cumsum(repeats)
        places = np.repeat(shifts, repeats)
        self.orders = families[places + np.arange(places.size)].reshape(len(self.orders), -1)
        self.values = self.values.take(sources, axis=1)
        self.sums, self.masses = self.sums[sources], self.masses[sources]


def raised_floor(
    quantiles: Quantiles, rows: Floats, weights: Floats, needed: float, hope: float, search: Search
) -> int:
    """Starts from weighted rows near the laws, and refines those under the floor hoped for.

    It ends at the floor that is `needed`, or when finer rows will not get there. It returns
    the number of entries that it came to.
    """
    state = _Rows(quantiles.tables, rows, weights, search.settings.seed)
    state.sweep(hope, reorder=False)
    floor = -np.inf
    while True:
        for _ in range(_SWEEPS):
            state.sweep(hope)
        last, floor = floor, float(state.sums.min())
        weak = np.flatnonzero((state.sums < hope) & (state.masses > 1))
        room = weak.size and state.values.size < search.settings.max_cells // 32
        if not (room and 0 < needed - floor < 6 * (floor - last)):
            break
        state.halve(weak)
    if floor > search.attained:
        plan = Shuffle.of_orders(state.orders, state.masses / _UNITS)
        search.attain(
            floor_of(quantiles.pool, plan), _UNEQUAL.sized(plan.masses.size), plan.shuffle
        )
    return state.values.size


def floor_of(pool: Pool, plan: Shuffle) -> float:
    """No sum in this coupling is less."""
    rows, sums = np.arange(plan.masses.size), np.zeros(plan.masses.size)
    for risk in range(pool.size):
        below, above = plan.intervals(risk, rows)
        with np.errstate(invalid="ignore"):
            sums += pool[risk].at(below, above + plan.masses, RIGHT)
    return float(np.fmax(sums.min(), -np.inf))

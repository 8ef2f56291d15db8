"""The packing programme with prices that are linear between a few knots on a lattice.

Its size does not depend on the laws: each enters only through the mean of a ramp from each knot
to the next. Restricting the dual relaxes the primal, so the prices bound the true laws, while the
cells match them only in those means.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sharpbounds._base.arrays import Bools, Floats, Ints

from .budget import Budget
from .master import Master
from .pricing.lattice import LatticePrices

_NOISE = 1e-9
# The master's duals swing wildly, so pricing stays this near the best so far (Wentges, 1997).
_STEADINESS = 0.7


class Ramps(NamedTuple):
    """One risk, which never lies below the first of its knots, 0."""

    knots: Ints
    means: Floats  # of the ramp that climbs from 0 to 1 between each knot and the next
    filled: Bools  # whether the ramp spans its segment; else it climbs in the first step

    def rounded_up(self, places: Ints) -> Ints:
        """To a knot or a point of a filled segment, but not past the last knot."""
        places = np.clip(places, 0, self.knots[-1])
        after = np.searchsorted(self.knots, places)
        return np.where(self.filled[after - 1], places, self.knots[after])


class Relaxed(NamedTuple):
    """Weighted cells of lattice points that reach the total, and the best prices so far."""

    cells: Ints
    weights: Floats
    prices: list[Floats]  # at the knots
    mean: float  # of the sum of the prices
    cheapest: Floats  # for each of the last totals, the least price of a cell that reaches it

    @property
    def most(self) -> float:
        """No coupling reaches the total with more mass."""
        return self.mean / self.cheapest[-1] if self.cheapest[-1] > 0 else np.inf


class _KnotMaster(Master):
    """A point between two knots draws on both, in the shares that keep its mean."""

    def __init__(self, risks: Sequence[Ramps], budget: Budget) -> None:
        super().__init__([risk.knots.size for risk in risks], budget, stand_ins=True)
        self._knots = [risk.knots for risk in risks]
        offered = [np.append(np.inf, -np.diff(risk.means, append=0.0)) for risk in risks]
        self.set_masses(np.full(self._rows, -np.inf), np.concatenate(offered))

    def _entries(self, cells: Ints) -> tuple[Ints, Floats]:
        pairs = zip(self._knots, cells.T, strict=True)
        places = np.column_stack([np.interp(x, knots, range(knots.size)) for knots, x in pairs])
        lower = np.minimum(places.astype(np.intp), np.diff(self._edges) - 2)
        rows, shares = lower + self._edges[:-1], places - lower
        return np.hstack([rows, rows + 1]), np.hstack([1 - shares, shares])


def relaxed_packing(
    risks: Sequence[Ramps], total: int, seeds: Ints, guess: list[Floats], budget: Budget
) -> Iterator[Relaxed]:
    """Ever better solutions, from rows near good cells and a guess at the prices."""
    knots, filled = [risk.knots for risk in risks], [risk.filled for risk in risks]
    master, rng = _KnotMaster(risks, budget), np.random.default_rng(0)

    def priced(prices: list[Floats]) -> tuple[LatticePrices, tuple[list[Floats], float, Floats]]:
        tables = LatticePrices(knots, filled, prices, total)
        mean = sum(float(np.diff(p) @ risk.means) for p, risk in zip(prices, risks, strict=True))
        budget.charge(1000 * len(risks) + tables.work / 500)
        return tables, (prices, mean, tables.cheapest)

    def add(cells: Ints, duals: list[Floats] | None = None) -> int:
        cells = _fitted(risks, cells, total, rng)
        useful = cells.sum(axis=1) >= total
        if duals is not None:
            useful &= sum(map(np.interp, cells.T, knots, duals)) < 1 - _NOISE
        return master.add(cells[useful], np.full(useful.sum(), -1.0))

    add(np.array([[each[-1] for each in knots]]))
    add(seeds)
    best = Relaxed(master.cells[:0], np.empty(0), *priced([_valid(p) for p in guess])[1])
    while not budget.spent and (solution := master.solve()) is not None:
        used = solution.weights > 0
        best = best._replace(cells=master.cells[used], weights=solution.weights[used])
        duals = [_valid(-dual) for dual in solution.duals]
        master.prune()
        added = 0
        for share in (_STEADINESS, 0.0) if best.cheapest[-1] > 1e-3 else (0.0,):
            scale = share and share / best.cheapest[-1]
            pairs = zip(best.prices, duals, strict=True)
            tables, dual = priced([_valid(scale * old + (1 - share) * new) for old, new in pairs])
            if (trial := Relaxed(best.cells, best.weights, *dual)).most < best.most:
                best = trial
            if added := add(tables.cheapest_cells(), duals):
                break
        yield best
        if not added:
            return


def _fitted(risks: Sequence[Ramps], cells: Ints, total: int, rng: np.random.Generator) -> Ints:
    """Moves points until each cell only just reaches the total. Each begins with another risk."""
    cells = np.column_stack([risk.rounded_up(x) for risk, x in zip(risks, cells.T, strict=True)])
    excess, firsts = cells.sum(axis=1) - total, rng.integers(len(risks), size=len(cells))
    for visit, risk in enumerate(np.tile(rng.permutation(len(risks)), 2)):
        if (moving := np.flatnonzero((firsts <= visit) & (excess != 0))).size:
            moved = risks[risk].rounded_up(cells[moving, risk] - excess[moving])
            excess[moving] += moved - cells[moving, risk]
            cells[moving, risk] = moved
    return cells


def _valid(prices: Floats) -> Floats:
    """Prices that start at zero and never fall. Any such prices give a bound."""
    prices = np.where(prices > _NOISE, np.minimum(prices, 1e6), 0.0)
    prices[0] = 0.0
    return np.maximum.accumulate(prices)

"""The packing programme: as much mass as possible on cells whose sum reaches a threshold.

Its dual prices the atoms so that each such cell costs at least one. Any prices at all give a
bound, once divided by the price of the cheapest such cell.
"""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sharpbounds._base.arrays import Floats, Ints

from .budget import DEFAULT_BUDGET, Budget
from .cells import EPSILON, Finite, Step, cell_sums, commonest, dual_value
from .master import Master
from .pricing.pareto_fronts import Front, Fronts
from .pricing.tail_cells import cheapest_cells, comonotonic_top, fitted, on_true_atoms

if TYPE_CHECKING:
    from .central_master import CentralMaster

_CLOSED = 1e-10
_NOISE = 1e-12


class Quote(NamedTuple):
    """Prices of the atoms, their mean, and the front of the cells that cost at most one."""

    prices: list[Floats]
    total: float
    front: Front

    def cheapest(self, threshold: float) -> float:
        """No cell that reaches the threshold costs less than this."""
        return float(self.front.prices[self.front.sums >= threshold].min(initial=1.0))

    def most_mass(self, threshold: float) -> float:
        """No coupling reaches the threshold with more mass than this."""
        cheapest = self.cheapest(threshold)
        return self.total / cheapest if cheapest > 0 else np.inf


def _master(sizes: list[int], budget: Budget, central: bool) -> "Master | CentralMaster":
    if not central:
        return Master(sizes, budget, stand_ins=True)
    from .central_master import CentralMaster

    return CentralMaster(sizes, budget)


class Packing:
    """The master programme and its pricing. The pool of cells outlives a change of threshold."""

    def __init__(
        self,
        values: Sequence[Floats],
        masses: Sequence[Floats],
        budget: Budget,
        central: bool = False,
    ) -> None:
        self._values, self._masses, self._budget = values, masses, budget
        self._master = _master([len(mass) for mass in masses], budget, central)
        self._fronts = Fronts(budget)
        self._threshold = -np.inf
        self._unit = 1.0
        self._turn = 0
        self._weights = np.empty(0)
        self._support = self._master.cells
        self._duals = [np.zeros(len(mass)) for mass in masses]

    def focus(self, unit: float) -> None:
        """Measure mass in `unit`s and offer two of them, so that tiny answers keep their digits."""
        offered = []
        for mass in self._masses:
            above = np.append(np.cumsum(mass[:0:-1])[::-1], 0.0)
            offered.append(np.clip(2 * unit - above, 0, mass) / unit)
        upper = np.concatenate(offered)
        self._master.set_masses(np.full(len(upper), -np.inf), upper)
        self._unit = unit

    def aim(self, threshold: float, seeds: Ints | None) -> None:
        """Change the threshold, and adapt the cells last in use and the `seeds` to it."""
        self._threshold = threshold
        reaching = cell_sums(self._values, self._master.cells) >= threshold
        self._master.set_costs(np.where(reaching, -1.0, 0.0))
        top = np.array([[len(value) - 1 for value in self._values]])
        self._add(np.vstack([top, self._support[self._weights > 0]]))
        if seeds is not None:
            self._add(commonest(seeds, self._master.capacity))

    def solve(self) -> float | None:
        """The mass that the known cells can carry, or None if the solver has failed."""
        solution = self._master.solve()
        if solution is None:
            return None
        self._support = self._master.cells
        reaching = cell_sums(self._values, self._support) >= self._threshold
        self._weights = np.where(reaching, solution.weights * self._unit, 0.0)
        self._duals = [
            np.maximum.accumulate(np.where(-dual > _NOISE, np.minimum(-dual, 1), 0.0))
            for dual in solution.duals
        ]
        self._master.prune()
        return float(self._weights.sum())

    def coupling(self) -> tuple[Ints, Floats]:
        """The last solution on true atoms, without what fails to reach the threshold."""
        cells, weights = on_true_atoms(self._masses, self._support, self._weights)
        self._budget.charge(200 * len(self._masses) + cells.size * len(self._masses) / 100)
        reaching = cell_sums(self._values, cells) >= self._threshold
        return cells[reaching], weights[reaching]

    def price(self, centre: Quote | None, lowest: float) -> tuple[list[Quote], bool]:
        """Look for cells that improve the last solution, and say whether to solve again.

        The master's duals swing wildly, so a second search is made between them and `centre`, the
        best prices so far (Wentges, 1997). The quotes cover every sum from `lowest` up.
        """
        trials = [self._duals]
        if centre is not None and (cheapest := centre.cheapest(self._threshold)) > _NOISE:
            pairs = zip(centre.prices, self._duals, strict=True)
            trials.append([0.8 * old / cheapest + 0.2 * new for old, new in pairs])
        quotes = []
        added = 0
        for prices in trials:
            quote, forward = self._quote(prices, lowest)
            quotes.append(quote)
            added += self._add(self._cheapest_cells(prices, forward), below=1 - _NOISE)
        return quotes, added > 0 or self._fronts.widen()

    def ramp(self, threshold: float, lowest: float) -> Quote:
        """Prices that rise linearly over the atoms on offer: Markov's inequality, as a start."""
        bases = []
        for value, mass in zip(self._values, self._masses, strict=True):
            top = value[::-1][: np.searchsorted(np.cumsum(mass[::-1]), self._unit) + 1]
            bases.append(float(top[-1]))
        rise = threshold - sum(bases)
        rise = rise if rise > 0 else 1.0
        prices = [
            np.clip(value - base, 0, rise) / rise
            for value, base in zip(self._values, bases, strict=True)
        ]
        return self._quote(prices, lowest)[0]

    def _quote(self, prices: list[Floats], lowest: float) -> tuple[Quote, list[Front]]:
        # A front would drop the cells of an undefined price, and so seem to prove something.
        prices = [np.nan_to_num(price, nan=1.0, posinf=1.0, neginf=0.0) for price in prices]
        forward = self._fronts.build(self._values, prices, lowest=lowest, dearest=1.0)
        return Quote(prices, dual_value(prices, self._masses), forward[-1]), forward

    def _cheapest_cells(self, prices: list[Floats], forward: list[Front]) -> Ints:
        values, threshold = self._values, self._threshold
        backward = self._fronts.build(
            values[::-1], prices[::-1], count=len(values) - 1, lowest=threshold, dearest=1.0
        )
        return cheapest_cells(values, prices, forward, backward, threshold, self._budget)

    def _add(self, cells: Ints, below: float = np.inf) -> int:
        self._turn += 1
        self._budget.charge(150 * len(self._values) + cells.size / 3)
        moved = fitted(self._values, cells, self._threshold, self._turn)
        # Rounding can leave a moved cell just short.
        short = cell_sums(self._values, moved) < self._threshold
        moved[short] = cells[short]
        useful = cell_sums(self._values, moved) >= self._threshold
        useful &= cell_sums(self._duals, moved) < below
        return self._master.add(moved[useful], np.full(useful.sum(), -1.0))


def largest_mass(
    values: Sequence[Floats],
    masses: Sequence[Floats],
    threshold: float,
    strict: bool,
    *,
    start: Ints | None = None,
    budget: int = DEFAULT_BUDGET,
    near: float | None = None,
) -> Iterator[Step]:
    """Bracket the largest P(S >= threshold), or P(S > threshold) if `strict`.

    The masses may be only the top of each law. The cells of a step all reach the threshold and
    use at most each atom's mass. Its potentials are non-negative, add up to at least one on every
    cell that reaches the threshold, and have the mean `outer`. Given a mass `near` the answer and
    not under it, an interior-point method is used, which does not close the bracket.
    """
    work, finite = Budget(budget), Finite(values)
    if not (work.admits(masses) and finite.usable):
        return
    threshold = min(max(threshold, finite.lowest), finite.highest)
    # Each atom moves by its own few ulps, so that a huge atom does not blur ties among small ones.
    nudge = (len(values) + 2) * EPSILON * (-1 if strict else 1)
    values = [value * (1 + nudge * np.sign(value)) for value in finite.values]
    if strict:
        threshold = float(np.nextafter(threshold, np.inf))

    cells, weights = comonotonic_top(masses)
    reaching = cell_sums(values, cells) >= threshold
    scarcest = int(np.argmin([mass.sum() for mass in masses]))
    possible = sum(float(value[-1]) for value in values) >= threshold
    prices = [np.full(len(m), float(possible and j == scarcest)) for j, m in enumerate(masses)]
    attained, outer = float(weights[reaching].sum()), dual_value(prices, masses)
    best = Step(attained, outer, cells[reaching], weights[reaching], prices)
    yield best

    packing = Packing(values, masses, work, central=near is not None)
    packing.aim(threshold, start)
    unit, centre, improving = np.inf, None, True
    closed = _CLOSED if near is None else 1e-7
    while best.outer - best.attained > closed * best.outer and not work.spent:
        if best.outer < unit / 16:
            unit = best.outer
            packing.focus(unit)
        elif not improving:
            return
        if near is not None:
            packing.focus(min(best.outer, near))
        if (carried := packing.solve()) is None:
            return
        last = best
        if carried > best.attained:
            cells, weights = packing.coupling()
            if weights.sum() > best.attained:
                best = best._replace(attained=float(weights.sum()), cells=cells, masses=weights)
        quotes, improving = packing.price(centre, threshold)
        for quote in quotes:
            if (outer := quote.most_mass(threshold)) < best.outer:
                centre = quote
                prices = [price / quote.cheapest(threshold) for price in quote.prices]
                best = best._replace(outer=outer, potentials=prices)
        if best is not last:
            yield best

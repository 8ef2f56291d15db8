"""The multi-marginal transport programme: the coupling of least mean cost.

Its dual gives each atom a potential, such that no cell costs less than its potentials' sum. Any
potentials give a bound, once the last risk's are replaced by the largest that are feasible.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from .._arrays import Floats, Ints
from .budget import Budget
from .cells import EPSILON, Step, cell_sums, completed, dual_value
from .master import Master, T
from .pricing import Pricing

_CLOSED = 1e-10
_NOISE = 1e-12
# Costs beyond this many units, infinite ones too, are capped in the master and nowhere else.
_LARGEST_COST = 1e9


class Transport:
    """The master programme. Its pool of cells and its basis outlive a change of cost."""

    def __init__(self, masses: Sequence[Floats], start: Ints | None, budget: Budget) -> None:
        self._masses, self._budget = masses, budget
        self._master = Master([len(mass) for mass in masses], budget)
        self._unit = 1.0
        self._coupling = completed(masses, self._master.cells, np.empty(0))
        for cells in (self._coupling[0], start):
            if cells is not None:
                self._master.add(cells, np.zeros(len(cells)))
        self._demand(masses)

    def minimise(self, cost: Callable[[Ints], Floats], pricing: Pricing) -> Iterator[Step]:
        """Yield ever narrower brackets of the least mean of `cost`, a function of cells."""
        master = self._master
        cells, weights = self._coupling
        zeros = [np.zeros(len(mass)) for mass in self._masses]
        best = Step(_mean(cost(cells), weights), -np.inf, cells, weights, zeros)
        best, cells = self._priced(best, zeros, pricing)
        if best.outer == -np.inf:
            yield self._unbounded(best, cost, cells)
            return
        yield best
        master.add(cells, np.zeros(len(cells)))
        self._unit = np.inf
        improving = True
        while not _closed(best) and not self._budget.spent:
            if not (self._rescaled(best, cost) or improving or pricing.sharpen()):
                return
            if (solution := master.solve()) is None:
                return
            last = best
            cells, weights = completed(self._masses, master.cells, solution.weights)
            self._budget.charge(150 * len(zeros) + master.cells.size / 20)
            if (attained := _mean(cost(cells), weights)) < best.attained:
                best = best._replace(attained=attained, cells=cells, masses=weights)
                self._coupling = cells, weights
            master.prune()
            duals = [dual * self._unit for dual in solution.duals]
            # The duals swing wildly, so look first between them and the best (Wentges, 1997).
            for share in T.get("tshares", (0.8, 0.0)):
                pairs = zip(best.potentials, duals, strict=True)
                trial = [share * old + (1 - share) * new for old, new in pairs]
                best, cells = self._priced(best, trial, pricing)
                costs = self._in_units(cost(cells))
                useful = costs - cell_sums(solution.duals, cells) < -_NOISE
                if improving := master.add(cells[useful], costs[useful]) > 0:
                    break
            if best is not last:
                yield best

    def _priced(self, best: Step, trial: list[Floats], pricing: Pricing) -> tuple[Step, Ints]:
        """Correct the trial potentials, and keep them if they raise the outer end."""
        # Giving up a few ulps of each potential covers the rounding of the subtractions.
        shave = 2 * len(trial) * EPSILON
        trial = [u - shave * np.abs(u) for u in trial]
        cells, last = pricing.offer(trial)
        outer = dual_value([*trial[:-1], last], self._masses)
        if outer > best.outer:
            best = best._replace(outer=outer, potentials=[*trial[:-1], last])
        return best, cells

    def _unbounded(self, best: Step, cost: Callable[[Ints], Floats], cells: Ints) -> Step:
        """A cell of cost minus infinity settles the matter: any cell can be given some mass."""
        cell = cells[[cost(cells).argmin()]]
        cells, weights = completed(self._masses, cell, np.ones(1))
        return best._replace(attained=_mean(cost(cells), weights), cells=cells, masses=weights)

    def _demand(self, masses: Sequence[Floats]) -> None:
        # All risks have the same total, so one equation of each but the first is redundant.
        # Freeing it keeps the rounding of the totals from making the programme infeasible.
        lower, upper = np.concatenate(masses), np.concatenate(masses)
        edges = np.cumsum([len(mass) for mass in masses])
        free = edges[:-1] + [mass.argmax() for mass in self._masses[1:]]
        lower[free], upper[free] = -np.inf, np.inf
        self._master.set_masses(lower, upper)

    def _rescaled(self, best: Step, cost: Callable[[Ints], Floats]) -> bool:
        """Keep the unit of cost near the mean size of the best coupling's costs."""
        sizes = np.abs(cost(best.cells))
        finite = np.isfinite(sizes)
        unit = _mean(sizes[finite], best.masses[finite]) or abs(best.outer) or 1.0
        if unit >= self._unit / 16:
            return False
        self._unit = unit
        self._master.set_costs(self._in_units(cost(self._master.cells)))
        return True

    def _in_units(self, costs: Floats) -> Floats:
        largest = _LARGEST_COST * self._unit
        return np.clip(costs, -largest, largest) / self._unit


def _mean(costs: Floats, weights: Floats) -> float:
    return np.inf if (costs == np.inf).any() else float(np.sum(costs * weights))


def _closed(step: Step) -> bool:
    size = min(abs(step.attained), abs(step.outer))
    return step.outer >= step.attained or step.attained - step.outer <= _CLOSED * size

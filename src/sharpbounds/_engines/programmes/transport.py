"""The multi-marginal transport programme: the coupling of least mean cost.

Its dual gives each atom a potential, such that no cell costs less than its potentials' sum. Any
potentials give a bound, once the last risk's are replaced by the largest that are feasible.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from sharpbounds._base.arrays import Floats, Ints

from .budget import Budget
from .cells import EPSILON, Step, cell_sums, commonest, completed, dual_value, unused
from .master import Master, Solution
from .pricing.pricer import Pricing

CellCost = Callable[[Ints], Floats]

_CLOSED = 1e-10
_NOISE = 1e-12
# Costs beyond a cap, infinite ones too, are cut off in the master and nowhere else. A low cap
# keeps the duals small and so accurate; it is raised only while capped cells are in use.
_FIRST_CAP, _LAST_CAP = 1e5, 1e14


class Transport:
    """The master programme. Its pool of cells and its basis outlive a change of cost."""

    def __init__(self, masses: Sequence[Floats], start: Ints | None, budget: Budget) -> None:
        self._masses, self._budget = masses, budget
        self._master = Master([len(mass) for mass in masses], budget)
        self._unit, self._cap = 1.0, _FIRST_CAP
        self._origin = [np.zeros(len(mass)) for mass in masses]
        self._coupling = completed(masses, self._master.cells, np.empty(0))
        self._add_unpriced(self._coupling[0])
        if start is not None:
            self._add_unpriced(commonest(start, self._master.capacity))
        self._master.set_masses(*self._equations(masses))

    def minimise(
        self, cost: CellCost, pricing: Pricing, guesses: Sequence[list[Floats]] = ()
    ) -> Iterator[Step]:
        """Yield ever narrower brackets of the least mean cost. `guesses` are at the potentials."""
        master = self._master
        cells, weights = self._coupling
        zeros = [np.zeros(len(mass)) for mass in self._masses]
        best = Step(_mean(cost(cells), weights), -np.inf, cells, weights, zeros)
        for guess in (zeros, *guesses):
            best, cells = self._priced(best, guess, pricing)
        if best.outer == -np.inf:
            yield self._unbounded(best, cost, cells)
            return
        yield best
        self._add_unpriced(cells)
        self._origin, last_gap = zeros, np.inf
        self._rescale(cost, _unit(best, cost), _FIRST_CAP)
        while not _closed(best) and not self._budget.spent:
            if (solution := self._solve()) is None:
                return
            last = best
            cells, weights = completed(self._masses, master.cells, solution.weights)
            self._budget.charge(2000 + 200 * len(zeros) + master.cells.size / 20)
            if (attained := _mean(cost(cells), weights)) < best.attained:
                best = best._replace(attained=attained, cells=cells, masses=weights)
                self._coupling = cells, weights
            master.prune()
            best, improving = self._generate(best, solution.duals, cost, pricing)
            if best is not last:
                yield best
            if self._origin is zeros and not 1 / 16 < _unit(best, cost) / self._unit < 16:
                self._rescale(cost, _unit(best, cost), self._cap)
            elif improving or pricing.sharpen():
                continue
            elif self._cap < _LAST_CAP and abs(self._in_units(cost, cells)).max() == self._cap:
                self._rescale(cost, self._unit, self._cap * 1000)
            elif 0 < (gap := best.attained - best.outer) < last_gap / 4:
                # What is left lies below the solver's tolerance. Taking the potentials off the
                # costs changes no optimum, and lets the gap itself be the unit.
                self._origin, last_gap = best.potentials, gap
                self._rescale(cost, gap, _FIRST_CAP)
            else:
                return

    def _solve(self) -> Solution | None:
        """Solve the master, and zoom in on its errors if they are large for some light atom."""
        master = self._master
        if (solution := master.solve()) is None:
            return None
        weights = np.maximum(solution.weights, 0)
        rests = unused(self._masses, master.cells, weights)
        errors = np.abs(np.concatenate(rests))
        if self._budget.spent or (errors <= 1e-10 * np.concatenate(self._masses)).all():
            return solution
        zoom = 1e-3 / errors.max()
        master.set_masses(*self._equations([rest * zoom for rest in rests]))
        change = master.solve_change(room=np.minimum(weights * zoom, 1))
        master.set_masses(*self._equations(self._masses))
        return Solution(weights + change.weights / zoom, change.duals) if change else solution

    def _generate(
        self, best: Step, duals: list[Floats], cost: CellCost, pricing: Pricing
    ) -> tuple[Step, bool]:
        """Add cells that improve the master, and say whether there were any.

        The duals swing wildly, so the search starts between them and the best (Wentges, 1997).
        """
        for share in (0.6, 0.0):
            trial = [
                share * old + (1 - share) * (origin + self._unit * dual)
                for old, origin, dual in zip(best.potentials, self._origin, duals, strict=True)
            ]
            best, cells = self._priced(best, trial, pricing)
            costs = self._in_units(cost, cells)
            useful = costs - cell_sums(duals, cells) < -_NOISE
            if _closed(best) or self._master.add(cells[useful], costs[useful]):
                return best, True
        return best, False

    def _priced(self, best: Step, trial: list[Floats], pricing: Pricing) -> tuple[Step, Ints]:
        """Correct the trial potentials, and keep them if they raise the outer end."""
        # Giving up a few ulps of each potential covers the rounding of the subtractions.
        shave = 2 * len(trial) * EPSILON
        # Pricing would pass over the cells of an undefined potential.
        trial = [np.where(np.isfinite(u), u, 0.0) for u in trial]
        trial = [u - shave * np.abs(u) for u in trial]
        cells, last = pricing.offer(trial)
        outer = -np.inf if last.min() == -np.inf else dual_value([*trial[:-1], last], self._masses)
        if outer > best.outer:
            best = best._replace(outer=outer, potentials=[*trial[:-1], last])
        return best, cells

    def _unbounded(self, best: Step, cost: CellCost, cells: Ints) -> Step:
        """A cell of cost minus infinity settles the matter: any cell can be given some mass."""
        cell = cells[[cost(cells).argmin()]]
        cells, weights = completed(self._masses, cell, np.ones(1))
        return best._replace(attained=_mean(cost(cells), weights), cells=cells, masses=weights)

    def _equations(self, masses: Sequence[Floats]) -> tuple[Floats, Floats]:
        # All risks have the same total, so one equation of each but the first is redundant.
        # Freeing it keeps the rounding of the totals from making the programme infeasible.
        lower, upper = np.concatenate(masses), np.concatenate(masses)
        edges = np.cumsum([len(mass) for mass in masses])
        free = edges[:-1] + [mass.argmax() for mass in self._masses[1:]]
        free = np.asarray(free, np.intp)
        lower[free], upper[free] = -np.inf, np.inf
        return lower, upper

    def _add_unpriced(self, cells: Ints) -> None:
        self._master.add(cells, np.zeros(len(cells)))

    def _rescale(self, cost: CellCost, unit: float, cap: float) -> None:
        self._unit, self._cap = unit, cap
        self._master.set_costs(self._in_units(cost, self._master.cells))

    def _in_units(self, cost: CellCost, cells: Ints) -> Floats:
        """The costs as the master sees them."""
        with np.errstate(over="ignore"):
            costs = (cost(cells) - cell_sums(self._origin, cells)) / self._unit
        return np.clip(costs, -self._cap, self._cap)


def _unit(best: Step, cost: CellCost) -> float:
    """The mean size of a coupling's costs, or more if that mean comes from rare, large ones."""
    sizes = np.abs(cost(best.cells))
    sizes[np.isinf(sizes)] = 0
    shares = sizes * best.masses
    if (mean := float(shares.sum())) == 0:
        return abs(best.outer) if best.attained == 0 and best.outer else 1.0
    return max(mean, _mean(sizes, shares / mean) / 1000)


def _mean(costs: Floats, weights: Floats) -> float:
    return np.inf if (costs == np.inf).any() else float(np.sum(costs * weights))


def _closed(step: Step) -> bool:
    size = min(abs(step.attained), abs(step.outer))
    return step.outer >= step.attained or step.attained - step.outer <= _CLOSED * size

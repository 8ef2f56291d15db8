"""Searches over π(k), the least E(S − k)⁺ that a coupling can have.

Best VaR is the least k at which π vanishes for the risks under the level, and best ES is the least
of k + π(k) / (1 − level). A search finds that k, and a coupling there gives the attained end.
Duals then rule out every other k. Totals are counted in steps of a lattice.

Importing this module imports Numba.
"""

import heapq
from bisect import bisect_left
from collections.abc import Callable
from itertools import pairwise
from math import ceil, floor, inf, sqrt

from sharpbounds._engines.stop_loss.pricing import Cost
from sharpbounds._engines.stop_loss.programme import Programme
from sharpbounds._engines.stop_loss.work import Work
from sharpbounds._methods.method import Kind, Method
from sharpbounds._model.shuffle import Shuffle

from .lattice import Lattice

Curve = Callable[[float], float]

_HOW = Method(Kind.PROGRAMME, "linear programming by an interior-point method")
_WORK_A_CELL = 220
_NONE = 5e-5  # a mean excess that counts as none
_MARGIN = 1e-12  # of mass, by which a coupling for VaR keeps clear of the atoms' edges
_RAISES = (0, 0, 0, 0, 1, 4, 20)  # of the threshold, after each failure to find a coupling


class Thresholds:
    def __init__(self, lattice: Lattice) -> None:
        self.lattice, self.search, self.width = lattice, lattice.search, lattice.width
        self.budget = _WORK_A_CELL * self.search.settings.max_cells
        work, seed = Work(self.budget), self.search.settings.seed
        self.programme = Programme(lattice.values, lattice.masses, work, seed)
        self.promised, self.best = inf, 0  # the least value that the programme saw, and where

    def settle_stop_loss(self, retention: float) -> None:
        lattice, cost = self.lattice, Cost(retention, floor(retention))
        for _ in range(3):
            value = self._solve(cost, inf, max(0.3 * self.width, _NONE), central=True)
            self.search.bound(lattice.step * self.programme.bound()[0] - lattice.rounding, _HOW)
            if self.search.done or self._couple(False, lattice.place(lattice.step * value)):
                return

    def attain(self, tail: float, excess: Curve, left: int, start: int) -> None:
        """Finds the best threshold above `left`, and a coupling there. π is at least `excess`."""
        none = _NONE if self.lattice.mass < 1 else min(_NONE, 0.05 * tail * self.width)
        least = max(none, 0.2 * tail * self.width)
        for raised in _RAISES:
            self._search(tail, excess, left, start, none)
            if self.promised >= self.lattice.attained - 0.3 * self.width:
                return
            start, value, free = self.best, self.programme.value, self.promised <= self.best
            cost = Cost(start + raised, start + raised)
            if cost != self.programme.cost or not (free and self.programme.central):
                value = self._solve(cost, 0.0 if free else inf, none if free else least, True)
            if free and value > none:
                left, start = start, start + 1
            elif self._couple(free, cost.threshold + (0 if free else value / tail)):
                return
            elif free:
                left = start - 1

    def rule_out_quantiles(self) -> None:
        """Backs off from the attained end until a dual shows that some total must be higher."""
        lattice = self.lattice
        threshold, back = ceil(min(lattice.attained, self.promised) - 1e-6) - 1, 1
        while threshold + 1 > lattice.outer + 1e-6 and not self.search.done:
            for _ in range(3):
                if self._solve(Cost(threshold, threshold), 0.0, _NONE / 10) <= _NONE / 10:
                    break
                value, potentials = self.programme.bound()
                if value > 1e-9:
                    lattice.note_quantile(potentials)
                    lattice.bound(threshold + 1, _HOW)
                    return
            threshold, back = threshold - back, 3 * back

    def rule_out_retentions(self, tail: float, known: Curve, lowest: int) -> None:
        """Branch and bound over the total's VaR. `known` bounds its ES, and is least at `lowest`.

        If the VaR is in [low, stop), ES is at least low + E[(S − low) · 1{S ≥ stop}] / tail.
        """
        lattice = self.lattice
        goal = min(lattice.attained - 0.9 * self.width, self.promised - 0.3 * self.width)
        low, stop = range_under(known, lowest, goal)
        settled, waiting = min(known(low), known(stop)), list[tuple[float, int, int]]()

        def wait(bound: float, *edges: int) -> None:
            for start, end in pairwise(edges):
                if start < end:
                    least = known(min(max(lowest, start), end))
                    heapq.heappush(waiting, (max(bound, least), start, end))

        wait(-inf, low, min(max(self.best, low), stop), stop)
        while True:
            weakest = waiting[0][0] if waiting else inf
            lattice.bound(min(settled, weakest), _HOW)
            if weakest >= goal or self.search.done:
                return
            bound, low, stop = heapq.heappop(waiting)
            doubt = lattice.doubt(low, stop)
            needed = tail * (goal - low) + doubt
            for _ in range(3):
                value = self._solve(Cost(low, stop - 1), needed, 0.05 * tail * self.width)
                proved, potentials = self.programme.bound()
                if not proved < needed < value:
                    break
            if low + (proved - doubt) / tail > bound:
                lattice.note_retentions(low, stop, potentials)
                bound = low + (proved - doubt) / tail
            if bound < goal and stop - low > 1:
                wait(bound, low, _cut(low, stop, self.best), stop)
            else:
                settled = min(settled, bound)
                goal = min(goal, settled)

    def _solve(self, cost: Cost, target: float, least: float, central: bool = False) -> float:
        self.search.report(1 - self.programme.work.left / self.budget, "solving a linear programme")
        self.programme.solve(cost, target, max(least, 1e-8), central)
        return self.programme.value

    def _couple(self, free: bool, promised: float) -> bool:
        """Says whether a coupling was found that keeps the programme's promise."""
        lattice = self.lattice
        for found in self.programme.couplings(free, _MARGIN * (lattice.mass < 1)):
            lattice.attain(Shuffle.of_cells(*found), _HOW)
            if lattice.attained <= promised + 0.4 * self.width + lattice.lost + 1e-6:
                return True
        return False

    def _search(self, tail: float, excess: Curve, left: int, trial: int, none: float) -> None:
        """Kelley's cutting planes, since π is nearly convex. It only steers, and proves nothing."""
        right, tangents, overshot = ceil(self.lattice.attained - 1e-6), [(0.0, 0.0, 0.0)], 0
        lowest = outer = self.lattice.outer - self.lattice.lost / 2
        self.promised, self.best = inf, trial

        def model(k: float) -> float:
            lines = (height - slope * (k - at) for at, height, slope in tangents)
            return k + max(excess(k), *lines) / tail

        while left < trial < right:
            target = max(tail * (lowest - trial), 0.0)
            least = max(none, 0.2 * tail * self.width * (target > 0))
            last = trial == left + 1 or trial - outer <= 0.6 * self.width
            value = self._solve(Cost(trial, trial), target, least, last)
            value, slope = (value, self.programme.slope()) if value > none else (0.0, 0.0)
            self.promised, self.best = min(
                (self.promised, self.best), (trial + value / tail, trial)
            )
            tangents.append((trial, value - 0.1 * abs(value - target), slope))
            overshot = 0 if slope > tail else overshot + 1
            left, right = (trial, right) if slope > tail else (left, trial)
            trial = lowest_point(model, left + 1, right - 1)
            lowest = max(lowest, min(model(trial), model(left), model(right)))
            doubt = self.promised - lowest if self.promised > self.best else right - left
            if doubt <= 0.3 * self.width or self.promised - outer <= 0.6 * self.width:
                return
            trial = (left + right) // 2 if overshot > 1 else trial


def lowest_point(convex: Curve, first: int, last: int) -> int:
    return first + bisect_left(range(first, last), True, key=lambda k: convex(k + 1) >= convex(k))


def range_under(convex: Curve, lowest: int, height: float) -> tuple[int, int]:
    """The nearest points on either side of its lowest at which a function is this high."""

    def distance(side: int) -> int:
        return bisect_left(range(1 << 40), True, key=lambda n: convex(lowest + side * n) >= height)

    return lowest - distance(-1), lowest + distance(1)


def _cut(low: int, stop: int, best: int) -> int:
    """Intervals can be the wider, the further they are from the best retention."""
    near, far = sorted((abs(low - best), abs(stop - best)))
    distance = round(sqrt(max(near, 1) * far))
    return min(max(best + (distance if low >= best else -distance), low + 1), stop - 1)

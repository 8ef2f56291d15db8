"""The least Expected Shortfall, by branch and bound over the retention.

With Y = link(S), ES is the least over k of h(k) = k + E(Y - k)+ / (1 - level). Minimised over
couplings, h is not convex. But for k in [a, b], (Y - k)+ is at least (Y - k) 1{Y >= b}, which is
linear in k. Its least mean is therefore concave in k, and smallest at an end. At b that is h(b),
which belongs to the next interval. So one programme, at a, bounds an interval, and it is exact
as soon as its optimal coupling has no outcome strictly inside.
"""

import heapq
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from sharpbounds._base.arrays import Floats, Function, Ints
from sharpbounds._base.errors import InputError

from .budget import DEFAULT_BUDGET, Budget
from .cells import Step, cell_sums, completed
from .pricing.partial_sums import sum_pricings
from .transport import Transport

_CLOSED = 5e-10


def least_shortfall(
    values: Sequence[Floats],
    masses: Sequence[Floats],
    level: float,
    link: Function | None = None,
    *,
    start: Ints | None = None,
    budget: int = DEFAULT_BUDGET,
    known: tuple[float, float] = (-np.inf, np.inf),
    duals: dict[tuple[float, float], list[Floats]] | None = None,
) -> Iterator[Step]:
    """Bracket the least ES at `level` of link(S), for an increasing `link`.

    The outer end rests on one dual solution for each interval of retentions and on no single one,
    so the steps carry no potentials. They are put in `duals`, under the ends of each interval.
    It gives up if a third of the budget has improved on neither of the ends that are `known`.
    """
    work = Budget(budget)
    if not work.admits(masses) or (pricing := sum_pricings(values, True, work)) is None:
        return
    outcome: Function = link or np.asarray
    tail = 1 - level
    lowest = _lowest_quantile(values, masses, level)
    highest = sum(float(value[-1]) for value in values)
    if _at(outcome, lowest) == -np.inf:
        raise InputError("Expected Shortfall needs a finite total. Remove the infinite values.")
    cells, weights = completed(masses, np.empty((0, len(values)), np.intp), np.empty(0))
    attained, quantile = _shortfall(cell_sums(values, cells), weights, tail, outcome)
    best = Step(attained, min(_at(outcome, lowest), attained), cells, weights, [])
    yield best

    transport = Transport(masses, start, work)
    # Each interval of sums waits with a bound for it. The weakest is always the next to be solved.
    waiting = [(best.outer, lowest, highest)]
    settled = np.inf
    guesses: list[list[Floats]] = []
    while waiting and waiting[0][0] < _good_enough(best) and not work.spent:
        bound, low, high = heapq.heappop(waiting)
        others = min(settled, waiting[0][0]) if waiting else settled
        retention = _at(outcome, low)
        excess = _excess(outcome, retention, high)
        for step in transport.minimise(_on_cells(excess, values), pricing(excess), guesses):
            last = best
            sums = cell_sums(values, step.cells)
            attained, at = _shortfall(sums, step.masses, tail, outcome)
            if attained < best.attained:
                best = best._replace(attained=attained, cells=step.cells, masses=step.masses)
                quantile = at
            if duals is not None and retention + step.outer / tail > bound:
                duals[low, high] = step.potentials
            bound = max(bound, retention + step.outer / tail)
            if (outer := min(bound, others, best.attained)) > best.outer:
                best = best._replace(outer=outer)
            if best is not last:
                yield best
            if work.left < budget * 2 / 3 and best.outer <= known[0] and best.attained >= known[1]:
                return
            # Stop once the interval is ruled out, or is sure to need splitting and fairly bounded.
            reached = retention + step.attained / tail
            if bound >= _good_enough(best) or reached - bound < best.attained - reached:
                break
        guesses = [step.potentials]
        inside = sums[(low < sums) & (sums < high)]
        if bound < _good_enough(best) and len(inside):
            cut = _cut(low, high, inside, quantile)
            heapq.heappush(waiting, (bound, low, cut))
            heapq.heappush(waiting, (max(bound, _at(outcome, cut)), cut, high))
        else:
            settled = min(settled, bound)


def _good_enough(best: Step) -> float:
    """A bound from which on an interval cannot improve on the best coupling."""
    return best.attained * (1 - math.copysign(_CLOSED, best.attained))


def _at(outcome: Function, total: float) -> float:
    return float(outcome(np.array([total]))[0])


def _excess(outcome: Function, retention: float, high: float) -> Function:
    return lambda sums: np.where(sums >= high, outcome(sums) - retention, 0.0)


def _on_cells(f: Function, values: Sequence[Floats]) -> Callable[[Ints], Floats]:
    return lambda cells: f(cell_sums(values, cells))


def _cut(low: float, high: float, inside: Floats, quantile: float) -> float:
    """Where to split: at the best coupling's quantile, else at a sum in use near the middle."""
    if low < quantile < high:
        return quantile
    if low == -np.inf:
        return float(inside.min())
    middle = low + (high - low) / 2
    nearest = float(inside[np.abs(inside - middle).argmin()])
    return nearest if abs(nearest - middle) <= (high - low) / 4 else middle


def _lowest_quantile(values: Sequence[Floats], masses: Sequence[Floats], level: float) -> float:
    """A floor under the quantile of S: one risk at its quantile, the rest at their least."""
    atoms = [np.searchsorted(np.cumsum(mass[:-1]), level - 1e-9) for mass in masses]
    return float(cell_sums(values, np.diag(atoms)).max())


def _shortfall(
    sums: Floats, weights: Floats, tail: float, outcome: Function
) -> tuple[float, float]:
    """The ES of a coupling, and the sum at its quantile."""
    order = np.argsort(-sums, kind="stable")
    quantile = float(sums[order[np.searchsorted(np.cumsum(weights[order[:-1]]), tail)]])
    retention = _at(outcome, quantile)
    excess = _excess(outcome, retention, quantile)(sums)
    return retention + float(np.sum(excess * weights)) / tail, quantile

"""The highest floor under a given mass of the sum: a search over packing programmes."""

from collections.abc import Iterator, Sequence

import numpy as np

from sharpbounds._base.arrays import Floats, Ints

from .budget import DEFAULT_BUDGET, Budget
from .cells import EPSILON, Finite, Step, cell_rows, cell_sums
from .pricing.tail_cells import comonotonic_top
from .tail_probability import Packing, Quote

_SAME_MASS = 1e-9
_UNDECIDED = 1e-7


def largest_floor(
    values: Sequence[Floats],
    masses: Sequence[Floats],
    mass: float,
    strict: bool,
    *,
    known: tuple[float, float] = (-np.inf, np.inf),
    start: Ints | None = None,
    budget: int = DEFAULT_BUDGET,
    width: float = 0.0,
) -> Iterator[Step]:
    """Bracket the largest t with P(S >= t) >= `mass` in some coupling, or > `mass` if `strict`.

    The cells of a step carry that much mass, and the smallest of their sums is `attained`. Its
    potentials are non-negative and add up to at least one on every cell whose sum is above
    `outer`, while their mean falls short of the mass needed.

    `known` only steers the search: each step rests on its own evidence, and so may be wider than
    `known`. The part inside `known` is settled first. Given a `width` that will do, an
    interior-point method aims for that, and gives up where only a vertex could decide.
    """
    work, finite = Budget(budget), Finite(values)
    if not (work.admits(masses) and finite.usable):
        return
    needed = mass * (1 + _SAME_MASS if strict else 1 - _SAME_MASS)
    for step in _steps(finite.values, masses, needed, known, start, work, width):
        attained, outer = finite.back(step.attained), finite.back(step.outer)
        yield step._replace(attained=attained, outer=outer)
        if attained == outer:
            return


def _steps(
    values: Sequence[Floats],
    masses: Sequence[Floats],
    needed: float,
    known: tuple[float, float],
    start: Ints | None,
    work: Budget,
    width: float,
) -> Iterator[Step]:
    highest = sum(float(value[-1]) for value in values)
    nothing = Step(
        -np.inf, highest, np.empty((0, 0), np.intp), np.empty(0), [0 * each for each in masses]
    )
    best = _raised(nothing, values, *comonotonic_top(masses), needed)
    if best is nothing:
        return
    yield best

    packing = Packing(values, masses, work, central=width > 0)
    packing.focus(needed)
    centre = None
    missed = False
    # Low thresholds are quickly shown to be within reach and fill the pool, which matters where the
    # budget allows only a few. So the search begins timidly and then turns into bisection.
    # Where a start has filled the pool, the outer end is the better guess.
    boldness = 1 / 16 if start is None else 0.9
    while best.attained < best.outer and not work.spent:
        threshold = _next_threshold(values, best, known, boldness, missed)
        if width:
            threshold = _within(threshold, best, known, width)
        quote = packing.ramp(threshold, best.attained)
        if centre is None or quote.most_mass(threshold) < centre.most_mass(threshold):
            centre = quote
        if (lowered := _lowered(best, quote, needed)) is not best:
            yield (best := _closed_if_tied(lowered, values))
            if best.outer < threshold:
                continue
        packing.aim(threshold, start)
        start = None
        improving = True
        while best.attained < threshold <= best.outer:
            if work.spent or not improving or (carried := packing.solve()) is None:
                return
            last = best
            if carried >= needed:
                best = _raised(best, values, *packing.coupling(), needed)
            if best.attained < threshold:
                quotes, improving = packing.price(centre, best.attained)
                for quote in quotes:
                    best = _lowered(best, quote, needed)
                    if centre is None or quote.most_mass(threshold) < centre.most_mass(threshold):
                        centre = quote
            if best is not last:
                best = _closed_if_tied(best, values)
                yield best
            if width and best.attained < threshold <= best.outer:
                improving &= centre.most_mass(threshold) - carried > _UNDECIDED * needed
        missed, boldness = best.outer < threshold, min(2 * boldness, 0.5)


def _raised(
    best: Step, values: Sequence[Floats], cells: Ints, weights: Floats, needed: float
) -> Step:
    """Take the largest of these cells, if they carry the mass needed above the best floor yet."""
    sums = cell_sums(values, cells)
    order = np.argsort(-sums, kind="stable")
    last = int(np.searchsorted(np.cumsum(weights[order]), needed))
    if last == len(order):
        return best
    floor = float(sums[order[last]])
    if floor <= best.attained and len(best.cells):
        return best
    kept = sums >= floor
    return best._replace(attained=floor, cells=cells[kept], masses=weights[kept])


def _lowered(best: Step, quote: Quote, needed: float) -> Step:
    """Jump to the largest sum that these prices leave possible.

    The mass needed cannot lie wholly on cells that each cost more than total / needed.
    """
    affordable = quote.total / needed
    if affordable >= 1.0:
        return best
    sums, prices = quote.front.sums, quote.front.prices
    outer = float(sums[prices <= affordable].max(initial=best.attained))
    if outer >= best.outer:
        return best
    cheapest = prices[sums > outer].min(initial=1.0)
    return best._replace(outer=outer, potentials=[price / cheapest for price in quote.prices])


def _closed_if_tied(best: Step, values: Sequence[Floats]) -> Step:
    """Sums that differ only by the rounding of their terms are one sum."""
    lowest = best.cells[[cell_sums(values, best.cells).argmin()]]
    rounding = len(values) * EPSILON * np.abs(cell_rows(values, lowest)).sum()
    if best.outer - best.attained <= rounding:
        return best._replace(outer=best.attained)
    return best


def _within(threshold: float, best: Step, known: tuple[float, float], width: float) -> float:
    """Nearer to either end than the width asks for, a threshold is only harder to decide."""
    low, high = max(best.attained, known[0]), min(best.outer, known[1])
    easier = min(max(threshold, low + 0.9 * width), high - 0.5 * width)
    return easier if easier > low else threshold


def _next_threshold(
    values: Sequence[Floats], best: Step, known: tuple[float, float], boldness: float, missed: bool
) -> float:
    """A threshold above the attained end and not above the outer one."""
    low = float(np.clip(known[0], best.attained, best.outer))
    high = float(np.clip(known[1], low, best.outer))
    rounding = len(values) * EPSILON * abs(low)
    if high - low > 2 * rounding:
        threshold = low + (high - low) * boldness
    elif best.attained < low - rounding and best.outer >= known[0]:
        # What is known has closed; only its evidence is missing.
        threshold = low - rounding
    elif best.attained <= known[1] + rounding and best.outer >= known[0] and not missed:
        threshold = low + rounding
    else:
        threshold = best.attained + (best.outer - best.attained) / 2
    return float(np.clip(threshold, np.nextafter(best.attained, np.inf), best.outer))

"""RVaR of a mixture, from the layer of the total between its two quantiles.

Let the range have the masses `most` and `least` above its two ends, and let u be VaR at the upper
end. For any t under u, RVaR ≤ t + (u − t) (C − least) / (most − least), where C is the mean of the
ramp from t to u. Ramps add over the parts and fall as u rises, so each interval of u has a bound.
"""

from heapq import heappop, heappush

import numpy as np

from sharpbounds._methods.search import Search
from sharpbounds._model.measures.quantiles import ES, RVaR

from .convex import COMONOTONIC
from .mixture import Mixture
from .ramps import DUAL, Ramps
from .windows import IN_PARTS, arranged, cuts

_MOST_WORK = 100_000  # searches for ramps, times their feet


def range_value_at_risk(mixture: Mixture, measure: RVaR, search: Search) -> None:
    """The search must hold an attained end already. For the best case, totals are negated."""
    sense, mixture = search.sense, mixture.oriented(search.sense)
    most, least = (1 - measure.low, 1 - measure.high) if sense > 0 else (measure.high, measure.low)
    pairing = mixture.comonotonic()
    totals, masses = mixture.law(*pairing)
    search.bound(sense * ES(1 - most)._on(sense * totals, masses), COMONOTONIC)
    mixture.offer(*pairing, measure, COMONOTONIC, search)
    if search.done:
        return
    ramps = Ramps(mixture, search.allowed(search.attained) / 10)
    top, depth = _bound(ramps, most, least, search)

    rng, enough = np.random.default_rng(search.settings.seed), ramps.finest
    cut = next(cuts(mixture, ramps.rows(top - depth).sum(), search.settings))
    floor, step, tried = top, min(depth, top - sense * search.attained + enough) / 2, set()
    for turn in range(7):
        for target in sorted({floor, floor - step, floor + step} - tried, reverse=True):
            if search.done:
                return
            search.report(0.5 + turn / 14, "rearranging within the free parts")
            before, rows = search.attained, ramps.rows(target)
            entries, counts, _ = arranged(mixture, rows, cut, target, enough, rng)
            mixture.offer(entries, counts, measure, IN_PARTS.sized(counts.size), search)
            floor = floor if search.attained == before else target
            tried.add(target)
        step /= 2


def _bound(ramps: Ramps, most: float, least: float, search: Search) -> tuple[float, float]:
    """Halves the interval of u with the highest bound. Gives its lower end, and u − t there."""
    mixture, sense = ramps.mixture, search.sense
    # A coupling with a lower u than this has a lower RVaR than one that is known.
    start = sense * search.attained
    stop = max(float(mixture.values.max(axis=1).sum()), mixture.fixed.max(initial=-np.inf))

    def ceiling(low: float, high: float, depth: float, share: float) -> float:
        excess = max(share + 1e-15 - least, 0.0) / (most - least)
        return min(low - depth + (high - low + depth) * excess, high)

    def interval(low: float, high: float, depth: float) -> tuple[float, ...]:
        found = []
        for trial in depth * np.array([1, 0.3, 0.85, 1.15, 3]):
            share = ramps.mass(low, trial)
            found.append((-ceiling(low, high, trial, share), low, high, trial, share))
        return min(found)

    heap = [interval(start, max(stop, start), mixture.spread / 4)]
    for _ in range(int(np.clip(_MOST_WORK // (5 * ramps.feet.size), 12, 150))):
        search.report(0.2, "bounding the layers of each free part")
        _, low, high, depth, share = heap[0]
        if high - low <= ramps.finest:
            break
        heappop(heap)
        middle = low + min((high - low) / 2, mixture.spread / 4 + low - start)
        heappush(heap, (-ceiling(low, middle, depth, share), low, middle, depth, share))
        heappush(heap, interval(middle, high, max(depth, ramps.finest)))
    search.bound(sense * max(-heap[0][0], start), DUAL)
    return heap[0][1], heap[0][3]

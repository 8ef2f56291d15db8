"""RVaR of a mixture, from the layer of the total between its two quantiles.

Let the range have the masses `most` and `least` above its two ends, and let u be VaR at the upper
end. For any t under u, RVaR ≤ t + (u − t) (C − least) / (most − least), where C is the mean of the
ramp from t to u. Ramps add over the parts and fall as u rises, so each interval of u has a bound.
"""

from collections.abc import Sequence
from heapq import heappop, heappush

import numpy as np

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._methods.search import Search
from sharpbounds._model.measures.quantiles import ES, RVaR

from .convex import COMONOTONIC
from .mixture import Mixture
from .ramps import DUAL, Ramps
from .windows import IN_PARTS, arranged, cuts

_MOST_WORK = 100_000  # searches for ramps, times their feet
_DEPTHS, _NEARBY = 4.0 ** np.arange(-2, 2), np.array([0.6, 0.9, 1.1, 1.6])
_BELOW = np.array([0, 0.01, 0.03, 0.1, 0.3, 0.6, 1])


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
    _attain(ramps, measure, top, depth, search)


def _attain(ramps: Ramps, measure: RVaR, top: float, depth: float, search: Search) -> None:
    """Flattens the parts at heights within the layer, and keeps the best of each."""
    mixture, rng = ramps.mixture, np.random.default_rng(search.settings.seed)
    cut, pairings = (
        next(cuts(mixture, ramps.rows(top).sum(), search.settings)),
        [mixture.comonotonic()],
    )
    reached = search.sense * search.attained
    heights = np.append(top - depth * _BELOW, top - (top - reached) * _BELOW[3:])
    for turn, target in enumerate([np.inf, *heights]):
        if search.done:
            return
        search.report(0.5 + turn / 30, "rearranging within the free parts")
        rows, finest = (ramps.rows(target), cut) if turn else (mixture.sizes.astype(float), 1)
        pairings.append(arranged(mixture, rows, finest, target, ramps.finest, rng)[:2])
        for pairing in pairings[-1], _best_of_each(mixture, pairings, top - depth, top):
            mixture.offer(*pairing, measure, IN_PARTS.sized(pairing[1].size), search)
        pairings = [pairing]


def _best_of_each(
    mixture: Mixture, pairings: Sequence[tuple[Ints, Floats]], low: float, high: float
) -> tuple[Ints, Floats]:
    layers = [
        np.bincount(mixture.parts_of(rows), counts * (mixture.totals(rows).clip(low, high) - low))
        for rows, counts in pairings
    ]
    return mixture.merged(pairings, np.argmax(layers, axis=0))


def _bound(ramps: Ramps, most: float, least: float, search: Search) -> tuple[float, float]:
    """Halves the interval of u with the highest bound. Gives its lower end, and u − t there."""
    mixture, sense = ramps.mixture, search.sense
    # A coupling with a lower u than this has a lower RVaR than one that is known.
    start = sense * search.attained
    stop = max(float(mixture.values.max(axis=1).sum()), mixture.fixed.max(initial=-np.inf))

    def interval(low: float, high: float, depth: float) -> tuple[float, ...]:
        """Its bound, negated, and the best u − t among the last one's neighbours and a grid."""
        found = []
        for trial in np.append(mixture.spread * _DEPTHS, depth * _NEARBY):
            excess = max(ramps.mass(low, trial) + 1e-15 - least, 0.0) / (most - least)
            found.append((low - trial + (high - low + trial) * excess, trial))
        ceiling, depth = min(found)
        return -min(ceiling, high), low, high, depth

    heap = [interval(start, max(stop, start), mixture.spread)]
    for _ in range(int(np.clip(_MOST_WORK // (16 * ramps.feet.size), 8, 60))):
        search.report(0.2, "bounding the layers of each free part")
        _, low, high, depth = heap[0]
        if high - low <= 3 * ramps.finest:
            break
        heappop(heap)
        middle = low + min((high - low) / 2, mixture.spread / 4 + low - start)
        for ends in (low, middle), (middle, high):
            heappush(heap, interval(*ends, max(depth, ramps.finest)))
    search.bound(sense * max(-heap[0][0], start), DUAL)
    return heap[0][1], heap[0][3]

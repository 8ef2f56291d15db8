"""Convex order passes from the parts of a mixture to the whole, for every convex measure."""

import numpy as np

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._methods.method import Kind, Method
from sharpbounds._methods.search import Search
from sharpbounds._model.marginals.spacing import Spacing
from sharpbounds._model.measures.convex import Mean
from sharpbounds._model.measures.measure import Measure

from .mixture import Mixture, runs
from .windows import IN_PARTS, arranged, cuts

COMONOTONIC = Method(Kind.CLOSED_FORM, "comonotonic risks within each free part")
_OPPOSITE = Method(Kind.CLOSED_FORM, "two countermonotonic risks within each free part")
_LOWER_LAW = Method(Kind.CONVOLUTION, "the convolution bound in convex order, in each free part")
_MOST_KNOTS = 1 << 18  # times groups
_LONG = 20_000


def convex_measure(
    mixture: Mixture, measure: Measure, lattice: Spacing | None, search: Search
) -> None:
    """It also takes RVaR from the level 0, which falls as the total spreads."""
    entries, counts = mixture.comonotonic()
    spread = (search.sense > 0) == measure._convex or isinstance(measure, Mean)
    if spread or len(entries) == 2:
        how = COMONOTONIC if spread else _OPPOSITE
        if not spread:
            parts, ranks = runs(mixture.sizes)
            entries = np.array([entries[0], mixture.starts[parts + 1] - 1 - ranks])
        search.bound(measure._on(*mixture.law(entries, counts)), how)
        return mixture.offer(entries, counts, measure, how, search)
    search.report(0.0, "bounding each free part in convex order")
    totals, masses = mixture.with_fixed(*lower_law(mixture))
    if lattice:
        # Rounding would leave dust on the lattice's next point, which a distortion magnifies.
        points = lattice.below(totals)
        dust = lattice.rounding + 1e-15 * mixture.sums.max(axis=1).sum()
        totals = np.where(
            totals - points <= dust * measure._increasing * measure._convex, points, totals
        )
        totals, masses = lattice.spread(totals, masses)
    # A user's function need not be defined beyond the totals that can occur.
    totals, masses = np.clip(totals[masses > 0], *mixture.model.reach), masses[masses > 0]
    if np.isfinite(outer := measure._on(totals, masses)):
        search.bound(outer + search.sense * 1e-13 * abs(outer), _LOWER_LAW)
    rng, rows = np.random.default_rng(search.settings.seed), mixture.sizes.astype(float)
    enough = 0.2 * search.settings.rtol * float(np.std(mixture.model.totals))
    # For long parts, a start that was arranged on fewer rows is often good enough.
    attempts = [(1, np.inf)] * int(rows.max() > _LONG)
    for cut, gain in attempts + [
        (cut, enough) for cut in cuts(mixture, rows.sum(), search.settings)
    ]:
        if search.done:
            return
        search.report(0.5, "rearranging within the free parts")
        entries, counts, _ = arranged(mixture, rows, cut, np.inf, gain, rng)
        mixture.offer(entries, counts, measure, IN_PARTS.sized(counts.size), search)


def lower_law(mixture: Mixture) -> tuple[Floats, Floats]:
    """Totals and their counts of rows, below those of every pairing in convex order."""
    from sharpbounds._engines.parts.lower_laws import majorant_slopes, top_floors

    knots, starts = _knots(mixture)
    parts, mirror = runs(np.diff(starts))[0], mixture.negated()
    sums, firsts, sizes = mixture.sums, mixture.starts[:-1], mixture.sizes
    places, middles = firsts + np.arange(sizes.size), firsts + sizes // 2
    wholes = (sums[:, places + sizes] - sums[:, places]).sum(axis=0)
    # The largest totals are all but the smallest, whose negatives are the largest of the mirror.
    # Its knots are the same in reverse, and its sums start from the other median.
    rests = sizes[parts] - knots
    opposite = top_floors(mirror.sums, mirror.starts, rests[::-1].copy(), starts[-1] - starts[::-1])
    shifts = (mixture.values[:, middles] - mixture.values[:, firsts + (sizes - 1) // 2]).sum(axis=0)
    from_below = wholes[parts] + opposite[::-1] + rests * shifts[parts]
    floors = np.maximum(top_floors(sums, mixture.starts, knots, starts), from_below)
    floors[starts[:-1]], floors[starts[1:] - 1] = 0.0, wholes
    totals = majorant_slopes(knots, floors, starts) + mixture.values[:, middles].sum(axis=0)[parts]
    return totals[knots > 0], np.diff(knots, prepend=0)[knots > 0].astype(float)


def _knots(mixture: Mixture) -> tuple[Ints, Ints]:
    """Counts from none to all of each part's rows, closest at both ends, and each part's first."""
    points = int(np.clip(_MOST_KNOTS // (mixture.sizes.size * len(mixture.groups)) // 2, 8, 400))
    by_size = {}
    for size in np.unique(mixture.sizes).tolist():
        half = np.rint(np.geomspace(1, size / 2, points) if size > 2 * points else range(size))
        by_size[size] = np.unique(np.concatenate([[0, size], half, size - half])).astype(np.int64)
    knots = [by_size[size] for size in mixture.sizes.tolist()]
    return np.concatenate(knots), np.append(0, np.cumsum([len(each) for each in knots]))

"""Outer ends: each group's total has laws above and below it, and independent sums keep an order.

Puccetti, Rüschendorf, Small and Vanduffel (2017) give the bounds in convex order.
"""

from math import inf

import numpy as np
from scipy.special import expit

from sharpbounds._base.arrays import Floats
from sharpbounds._methods.convex.convex_order import LowerCurve
from sharpbounds._methods.facts.moments.layout import window
from sharpbounds._methods.facts.moments.outer import as_mass, nearest_counted
from sharpbounds._model.facts.independence.plan import Groups
from sharpbounds._model.facts.independence.sums import Law
from sharpbounds._model.facts.independence.totals import Part, convex_sum
from sharpbounds._model.marginals.log_odds import between
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.marginals.spacing import spacing
from sharpbounds._model.measures.measure import Measure
from sharpbounds._model.measures.quantiles import TailProbability
from sharpbounds._model.shuffle import Shuffle
from sharpbounds._model.totals.cells import Cells

_CUTS = np.array([0, 0.02, 0.1, 0.25, 0.45, 0.65, 0.85, 0.99])
_ROUNDS = 3
_ROUNDING = 1e-11


def comonotonic(pool: Pool, size: int) -> Part:
    return Part.of(pool, Shuffle.comonotonic(pool.size), size)


def by_convex_order(groups: Groups, measure: Measure, sense: float, size: int) -> float:
    """A layer of the total is one stop-loss less another, and each has a bound in convex order.

    With no top to the layer this is Markov's inequality, or the ES of comonotonic groups.
    """
    signed = groups if sense > 0 else Groups(groups.pool.negated(), groups.places)
    cells = min(size, 1 << 14)
    widest = convex_sum(signed.each(lambda pool: comonotonic(pool, cells)), True, True, size)
    narrowest = convex_sum(signed.each(lambda pool: least(pool, cells)), False, False, size)
    if not np.isfinite(widest.values).any() or widest.values[-1] == inf:
        return sense * inf
    (lows, most), (highs, fewest) = premiums(widest), premiums(narrowest)
    most, fewest = most * (1 + _ROUNDING), fewest * (1 - _ROUNDING)
    if isinstance(measure, TailProbability):
        edge = sense * nearest_counted(measure, sense, spacing(groups.pool))
        under, beyond = lows < edge, np.interp(edge, highs, fewest)
        # A layer this thin would be all rounding.
        under &= edge - lows > 1e-9 * abs(edge)
        slop = 1e-14 * abs(edge) / (edge - lows[under])
        mass = ((most[under] - beyond) / (edge - lows[under]) + slop).min(initial=1.0)
        return as_mass(float(mass), sense)
    stretches = window(measure, sense)
    assert stretches is not None
    top = stretches[1:].sum()
    roof = (top * lows + most).min()
    # A mean of quantiles rises with its upper level, so any mass may be left above the layer.
    masses = stretches[2] * np.append(
        expit(np.linspace(-12, 6, 200)), [0, 1][: 1 + bool(stretches[1])]
    )
    floors = np.array([(mass * highs + fewest).min() for mass in masses])
    floors[masses >= narrowest.masses[np.isfinite(narrowest.values)].sum()] = -inf
    floors[masses == 0] = 0.0
    rounding = 1e-14 * (abs(roof) + np.abs(floors))
    return sense * float(((roof - floors + rounding) / (top - masses)).min())


def premiums(law: Law) -> tuple[Floats, Floats]:
    """Its finite values, and the stop-loss of those at each."""
    finite = np.isfinite(law.values)
    values, masses = (law.values[finite], law.masses[finite]) if finite.any() else np.zeros((2, 1))
    areas = np.cumsum(masses[::-1])[-2::-1] * np.diff(values)
    return values, np.append(np.cumsum(areas[::-1])[::-1], 0.0)


def envelope(pool: Pool, sense: float, size: int) -> Part:
    """A law that is beyond every total of the group at every level: the convolution bound's."""
    if pool.size == 1:
        return comonotonic(pool, size)
    signed, count = pool if sense > 0 else pool.negated(), min(size, 1 << 13)
    odds = 4 * np.sinh(np.linspace(-2.6, 2.6, max(count // len(pool.laws), 256)))
    masses, roofs = between(np.pad(odds, 1, constant_values=(-inf, inf))), np.full(odds.size, inf)
    for cut in _CUTS:
        top = cut * expit(-odds) / pool.size
        width = (1 - cut) * expit(-odds)
        below = expit(odds) + top * (pool.size - 1)
        roofs = np.fmin(roofs, signed.total(signed.stack.mean(below, width, top).high))
    values = sense * np.minimum.accumulate(np.append(roofs, signed.reach[1])[::-1])[::-1]
    return Part.exactly(values, masses)


def least(pool: Pool, size: int) -> Part:
    """A law under every total of the group in convex order."""
    if pool.size <= 2:
        plan = Shuffle.countermonotonic() if pool.size == 2 else Shuffle.comonotonic(1)
        return Part.of(pool, plan, size)
    low, mean, high = (float(pool.total(part)[0]) for part in pool.stack.mean(0.0, 1.0, 0.0))
    if not np.isfinite(high - low):
        return Part(Cells(*np.array([[-inf], [low], [high], [inf]])), np.ones(1))
    curve, spread = LowerCurve(pool), pool.spread or 1.0
    for _ in range(_ROUNDS):
        if not curve.refine(lambda totals: np.hypot((totals - mean) / spread, 0.3), 1e-6):
            break
    values, masses = curve.law()[:2]
    # The mean's doubt is all in the least value.
    raised = values + np.pad([(high - low) / masses[0]], (0, values.size - 1))
    return Part(Cells(values, values, raised, raised), masses)

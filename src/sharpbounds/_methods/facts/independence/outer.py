"""Outer ends: each group's total has laws above and below it, and independent sums keep an order.

Puccetti, Rüschendorf, Small and Vanduffel (2017) give the bounds in convex order.
"""

from math import inf

import numpy as np
from scipy.special import expit

from sharpbounds._methods.convex.convex_order import LowerCurve
from sharpbounds._methods.facts.moments.layout import window
from sharpbounds._methods.facts.moments.outer import nearest_counted
from sharpbounds._methods.facts.moments.total_laws import between
from sharpbounds._model.facts.independence.plan import Groups
from sharpbounds._model.facts.independence.totals import Part, Sum, convex_sum
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.marginals.spacing import spacing
from sharpbounds._model.measures.measure import Measure
from sharpbounds._model.measures.quantiles import ES, TailProbability
from sharpbounds._model.shuffle import Shuffle
from sharpbounds._model.totals.cells import Cells

_CUTS = np.array([0, 0.02, 0.1, 0.25, 0.45, 0.65, 0.85, 0.99])
_ROUNDS = 3


def comonotonic(pool: Pool, size: int) -> Part:
    return Part.of(pool, Shuffle.comonotonic(pool.size), size)


def by_shortfall(groups: Groups, measure: Measure, sense: float, size: int) -> float:
    """A quantile is at most the ES at its level, which comonotonic groups make greatest."""
    signed = groups if sense > 0 else Groups(groups.pool.negated(), groups.places)
    parts = signed.each(lambda pool: comonotonic(pool, min(size, 1 << 14)))
    if not isinstance(measure, TailProbability):
        stretches = window(measure, sense)
        assert stretches is not None
        return sense * Sum(signed.pool, ES(stretches[0])).end(parts, 1, size)
    # Markov's inequality, for the excess over each retention.
    edge = sense * nearest_counted(measure, sense, spacing(groups.pool))
    values, masses = convex_sum(parts, True, True, size)
    under = np.isfinite(values) & (values < edge)
    if values[-1] == inf or not under.any():
        return sense * inf
    above = np.cumsum(masses[::-1])[::-1][1:]
    gaps = np.nan_to_num(np.diff(values), posinf=0.0)
    premiums = np.append(np.cumsum((above * gaps)[::-1])[::-1], 0.0)
    mass = float((premiums[under] / (edge - values[under])).min()) * (1 + 1e-10)
    return mass if sense > 0 else 1 - mass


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

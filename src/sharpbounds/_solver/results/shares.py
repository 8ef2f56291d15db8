"""Each risk's part in a worst case."""

from typing import Any

import numpy as np

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._base.errors import InputError
from sharpbounds._model.aggregates import as_weights, weighted
from sharpbounds._model.measures.quantiles import ES, RVaR, TailProbability, VaR

from .coupling import Coupling
from .pieces import Pieces

_BAND = 0.02


def tail_level(coupling: Coupling, measure: Any, case: str) -> float:
    """The level above which a worst case arranges the risks; 0 if it needs all of them."""
    if case == "best" or coupling._aggregate == "max":
        return 0.0
    if isinstance(measure, TailProbability):
        level = min(1 - (coupling.value or 0.0), 1 - 1e-12)
    else:
        level = float(getattr(measure, "level", getattr(measure, "low", 0.0)))
    # Under a fact about the dependence, the risks need not all be in their tails at once.
    plan = coupling._plan.shuffle().negated(as_weights(coupling._weights, coupling.names) < 0)
    starts, stops = plan.part_above(level)
    return level if plan.masses @ np.maximum(stops - starts, 0) > 0.99 * (1 - level) else 0.0


def shares(coupling: Coupling, measure: Any, case: str, attained: float | None = None) -> Floats:
    """Each weighted risk's mean in the scenarios that the measure is read from (Euler's rule)."""
    kinds = VaR | ES | RVaR | TailProbability
    if case != "worst" or coupling._aggregate != "sum" or not isinstance(measure, kinds):
        raise InputError("shares are for the worst VaR, ES, RVaR or tail probability of a sum")
    reached = coupling.value or 0.0
    attained = reached if attained is None else attained
    if isinstance(measure, ES | RVaR):
        ends = (measure.level, 1.0) if isinstance(measure, ES) else (measure.low, measure.high)
        return _adding_up(_between(coupling, *ends), attained)
    if isinstance(measure, VaR):
        return _adding_up(_near(Pieces(coupling), reached), attained)
    amounts = _near(Pieces(coupling), measure.threshold)
    size = float(np.abs(amounts).sum())
    # Where the amounts cancel, as at a threshold of zero, their sizes stand in for them.
    parts = amounts if abs(amounts.sum()) > 1e-3 * size else np.abs(amounts) + (size == 0)
    return np.asarray(attained * parts / parts.sum())


def _near(pieces: Pieces, total: float) -> Floats:
    which = pieces.reaching(total, _BAND * abs(total))
    return _mean(pieces, pieces.middles, which, pieces.masses[which])


def _between(coupling: Coupling, low: float, high: float) -> Floats:
    weights = as_weights(coupling._weights, coupling.names)
    plan = coupling._plan.shuffle().negated(weights < 0)
    if plan.masses.size == 1 and (plan.flipped is None or np.ptp(1 * plan.flipped) == 0):
        pool = weighted(coupling._risks, weights)
        return np.asarray(pool.stack.mean(low, high - low, 1 - high).value[pool.members, 0])
    pieces = Pieces(coupling)
    totals, group = np.unique(-pieces.totals, return_inverse=True)
    # Pieces of one total count alike, also where the level falls among them.
    masses = np.bincount(group, pieces.masses, totals.size)
    inside = np.diff(np.clip(np.cumsum(masses), 1 - high, 1 - low), prepend=1 - high)
    weights = np.asarray(inside / masses, float)[group] * pieces.masses
    which = np.flatnonzero(weights > 1e-13 * (high - low))
    return _mean(pieces, pieces.means if high == 1 else pieces.middles, which, weights[which])


def _mean(pieces: Pieces, values: Any, which: Ints, weights: Floats) -> Floats:
    weights = weights / weights.sum()
    return np.array([values(risk, which) @ weights for risk in range(pieces.pool.size)])


def _adding_up(amounts: Floats, total: float) -> Floats:
    """What the pieces and the band leave over goes to each risk by its size."""
    if not np.isfinite([*amounts, total]).all():
        return amounts
    sizes = np.abs(amounts) + (not amounts.any())
    return np.asarray(amounts + (total - amounts.sum()) * sizes / sizes.sum())

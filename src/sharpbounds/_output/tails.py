"""The scenarios that make a worst case what it is, and each risk's part in them."""

from typing import NamedTuple

import numpy as np

from .._aggregates import as_weights, weighted
from .._arrays import Floats
from .._bound import Bound
from .._couplings.coupling import Coupling
from .._errors import InputError
from .._marginals.marginal import RIGHT
from .._measures.quantiles import ES, RVaR, TailProbability, VaR


class Scenarios(NamedTuple):
    """Of the weighted risks, with a column for each."""

    levels: Floats
    values: Floats


def tail_level(bound: Bound) -> float:
    """The level above which a worst case arranges the risks; 0 if it needs all of them."""
    measure, coupling = bound.measure, bound.coupling
    if bound.case == "best" or coupling._aggregate == "max":
        return 0.0
    if isinstance(measure, TailProbability):
        return min(1 - (coupling.value or 0.0), 1 - 1e-12)
    return float(getattr(measure, "level", getattr(measure, "low", 0.0)))


def scenarios(coupling: Coupling, level: float, size: int) -> Scenarios:
    """Draws in which every weighted risk is above a level."""
    weights = as_weights(coupling._weights, coupling.names)
    pool, plan = weighted(coupling._risks, weights), coupling._plan.shuffle().negated(weights < 0)
    drawn = list(plan.draw(size, np.random.default_rng(0), level))
    values = [pool[risk].at(below, above, RIGHT) for risk, (below, above) in enumerate(drawn)]
    return Scenarios(np.array([below for below, _ in drawn]).T, np.array(values).T)


def shares(bound: Bound) -> Floats:
    """Each weighted risk's mean in the scenarios that the measure is read from."""
    measure, coupling = bound.measure, bound.coupling
    kinds = VaR | ES | RVaR | TailProbability
    if bound.case != "worst" or coupling._aggregate != "sum" or not isinstance(measure, kinds):
        raise InputError("shares are for the worst VaR, ES, RVaR or tail probability of a sum")
    level = tail_level(bound)
    if isinstance(measure, ES) or (isinstance(measure, RVaR) and measure.high == 1):
        pool = weighted(coupling._risks, as_weights(coupling._weights, coupling.names))
        return np.asarray(pool.stack.mean(level, 1 - level, 0.0).value[pool.members, 0])
    size = int(np.clip((1 << 23) // len(coupling.names), 2000, 200_000))
    values = scenarios(coupling, level, size).values
    totals = values.sum(axis=1)
    if isinstance(measure, RVaR):
        cut = np.quantile(totals, (measure.high - measure.low) / (1 - measure.low))
    else:
        cut = max(np.quantile(totals, 0.02), totals.min() + 0.02 * abs(totals.min()))
    return np.asarray(values[totals <= cut].mean(axis=0))

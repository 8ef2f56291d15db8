"""The scenarios that make a worst case what it is, and each risk's part in them."""

from typing import Any

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._base.errors import InputError
from sharpbounds._model.aggregates import as_weights, weighted
from sharpbounds._model.measures.quantiles import ES, RVaR, TailProbability, VaR

from .coupling import Coupling


def tail_level(coupling: Coupling, measure: Any, case: str) -> float:
    """The level above which a worst case arranges the risks; 0 if it needs all of them."""
    if case == "best" or coupling._aggregate == "max":
        return 0.0
    if isinstance(measure, TailProbability):
        return min(1 - (coupling.value or 0.0), 1 - 1e-12)
    return float(getattr(measure, "level", getattr(measure, "low", 0.0)))


def shares(coupling: Coupling, measure: Any, case: str) -> Floats:
    """Each weighted risk's mean in the scenarios that the measure is read from."""
    kinds = VaR | ES | RVaR | TailProbability
    if case != "worst" or coupling._aggregate != "sum" or not isinstance(measure, kinds):
        raise InputError("shares are for the worst VaR, ES, RVaR or tail probability of a sum")
    level = tail_level(coupling, measure, case)
    if isinstance(measure, ES) or (isinstance(measure, RVaR) and measure.high == 1):
        pool = weighted(coupling._risks, as_weights(coupling._weights, coupling.names))
        return np.asarray(pool.stack.mean(level, 1 - level, 0.0).value[pool.members, 0])
    size = int(np.clip((1 << 23) // len(coupling.names), 2000, 200_000))
    values = coupling._scenarios(level, size)[1]
    totals = values.sum(axis=1)
    if isinstance(measure, RVaR):
        cut = np.quantile(totals, (measure.high - measure.low) / (1 - measure.low))
    else:
        cut = max(np.quantile(totals, 0.02), totals.min() + 0.02 * abs(totals.min()))
    return np.asarray(values[totals <= cut].mean(axis=0))

"""Any measure of any aggregate under a given shuffle."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sharpbounds._base.arrays import Function
from sharpbounds._model.aggregates import combine, logarithms
from sharpbounds._model.marginals.marginal import Marginal
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.measures.convex import Expectation, JointExpectation, Mean, apply
from sharpbounds._model.measures.measure import Measure
from sharpbounds._model.measures.quantiles import ES, RVaR
from sharpbounds._model.shuffle import Shuffle

from . import sources
from .cells import exponential, identity
from .enclose import enclose


def standard_form(measure: Measure) -> tuple[Measure, float]:
    """The measure as a sign times one whose shape the methods know."""
    if isinstance(measure, RVaR) and measure.high == 1:
        measure = ES(measure.low)
    if isinstance(measure, ES) and measure.level == 0:
        return Mean(), 1.0
    if isinstance(measure, Expectation) and measure.shape == "concave":
        concave = measure.f
        return Expectation(lambda total: -np.asarray(concave(total))), -1.0
    return measure, 1.0


def measure_of_law(
    law: Marginal, measure: Measure, link: Function, allowed: Callable[[float], float]
) -> tuple[float, float]:
    """Brackets the measure of link(X)."""
    if link is identity and isinstance(measure, ES | Mean):
        level = measure.level if isinstance(measure, ES) else 0.0
        low, _, high = law.mean(level, 1 - level, 0.0)
        return float(low), float(high)
    return enclose(sources.of_law(law, link), measure, allowed)


def whatever_the_unknown(
    pool: Pool, ends: Callable[[Pool], tuple[float, float]]
) -> tuple[float, float]:
    """A bracket, which stands only if it is the same when the unknown parts are far away."""
    lower, upper = ends(pool)
    if pool.bottom.unknown or pool.top.unknown:
        other = ends(pool.with_unknown_moved())
        if other[1] < lower - 1e-7 * abs(lower) or other[0] > upper + 1e-7 * abs(upper):
            pool.require()
    return lower, upper


def evaluate(
    pool: Pool, plan: Shuffle, measure: Measure, aggregate: Any, allowed: Callable[[float], float]
) -> tuple[float, float]:
    """Brackets the measure of the aggregate, to the width `allowed(value)` if it can."""
    measure, sign = standard_form(measure)
    if isinstance(measure, JointExpectation):
        cost, measure = measure.cost, Expectation(lambda total: total)
        total = sources.of_function(pool, plan, lambda rows: apply(cost, rows, "the cost"))
    elif aggregate == "sum":
        total = sources.of_sum(pool, plan)
    elif aggregate in ("min", "max"):
        total = sources.of_extreme(pool, plan, 1.0 if aggregate == "max" else -1.0)
    elif aggregate == "product" and measure._increasing and (logs := logarithms(pool)):
        total = sources.of_sum(logs, plan, exponential)
    else:
        total = sources.of_function(pool, plan, lambda rows: combine(rows, aggregate))
    lower, upper = enclose(total, measure, allowed, max(4096, (1 << 21) // pool.size))
    return (lower, upper) if sign > 0 else (-upper, -lower)

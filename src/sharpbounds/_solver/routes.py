"""Which method answers which measure of which aggregate."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sharpbounds._base.errors import InputError
from sharpbounds._methods import joint_functions
from sharpbounds._methods.convex.convex_measures import (
    convex_measure,
    lacks_exponential_moment,
    range_value_at_risk,
)
from sharpbounds._methods.discrete import exact
from sharpbounds._methods.extremes import extreme_measure
from sharpbounds._methods.method import Kind, Method
from sharpbounds._methods.quantile.tail_probability import tail_probability
from sharpbounds._methods.quantile.value_at_risk import value_at_risk
from sharpbounds._methods.reductions import Logarithms, Opposite
from sharpbounds._methods.search import Search
from sharpbounds._model.aggregates import combine
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.measures.convex import (
    Distortion,
    Entropic,
    Expectation,
    JointExpectation,
    Mean,
    RisingExpectation,
)
from sharpbounds._model.measures.measure import Measure
from sharpbounds._model.measures.quantiles import RVaR, TailProbability, VaR
from sharpbounds._model.shuffle import Shuffle
from sharpbounds._model.totals.cells import exponential, identity
from sharpbounds._model.totals.evaluate import measure_of_law, standard_form

from . import promises


class _NoRule(Exception):
    """No theorem covers this pair of measure and aggregate."""


def route(pool: Pool, given: Measure, aggregate: Any, search: Search) -> None:
    """Runs the methods that apply, or refuses with the reason."""
    if isinstance(given, JointExpectation):
        promises.check_cost(given, pool)
        joint_functions.joint_expectation(pool, given, search)
        return
    if not isinstance(aggregate, str):
        promises.check_decomposition(aggregate, pool)
    measure, direction, search = oriented(pool, given, aggregate, search)
    if aggregate == "sum":
        _keep_far_tails(pool, measure)
    try:
        if lacks_exponential_moment(pool, measure) and _is_infinite(pool, aggregate, search):
            how = Method(Kind.CLOSED_FORM, "a heavy tail, which has no exponential moment")
            search.settle((np.inf, np.inf), how, partial(Shuffle.comonotonic, pool.size))
        else:
            _ROUTES.get(aggregate if isinstance(aggregate, str) else "", _own)(
                pool, measure, direction, aggregate, search
            )
    except _NoRule as reason:
        f = measure._integrand()
        if pool.discrete and f is not None:
            pool.require()
            exact.of_rows(pool, lambda each: f(combine(each, aggregate)), search)
        if not search.attained_by:
            total = f"the {aggregate}" if isinstance(aggregate, str) else "your own aggregate"
            raise InputError(f"{given} of {total} cannot be bounded: {reason}") from None


def oriented(
    pool: Pool, given: Measure, aggregate: Any, search: Search
) -> tuple[Measure, float, Search]:
    """The measure in standard form, whether it rises (1) or falls (−1), and the search for it."""
    measure, sign = standard_form(given)
    direction = float(measure._increasing)
    if isinstance(measure, Expectation):
        direction = promises.direction(
            measure, pool, aggregate, "convex" if sign > 0 else "concave"
        )
        measure = RisingExpectation(measure.f) if direction > 0 else measure
    return measure, direction, search if sign > 0 else search.through(Opposite())


def _keep_far_tails(pool: Pool, measure: Measure) -> None:
    """A list of atoms leaves out a negligible mass, which can still make a measure diverge."""
    if isinstance(measure, Entropic | Distortion):
        for law, end in zip(pool.laws, pool.supports[1] - pool.supports[0], strict=True):
            listed = np.isinf(end) and law.atoms() is not None
            if listed and measure_of_law(law, measure, identity, lambda _: np.inf)[1] == np.inf:
                pool.atom_count = np.inf


def _is_infinite(pool: Pool, aggregate: Any, search: Search) -> bool:
    if aggregate not in ("sum", "max") and pool.size > 1:
        raise _NoRule("a risk has a heavy tail, and whether that makes it infinite is not known")
    return aggregate == "max" or search.sense > 0 or pool.size == 1


def _sum(pool: Pool, measure: Measure, direction: float, aggregate: Any, search: Search) -> None:
    if isinstance(measure, VaR):
        value_at_risk(pool, measure.level, search)
    elif isinstance(measure, TailProbability):
        tail_probability(pool, measure.threshold, measure.inclusive, search)
    elif isinstance(measure, RVaR):
        range_value_at_risk(pool, measure, search)
    else:
        convex_measure(pool, measure, identity, search)


def _product(
    pool: Pool, measure: Measure, direction: float, aggregate: Any, search: Search
) -> None:
    if pool.size == 1:
        return _sum(pool, measure, direction, aggregate, search)
    signed = pool.supports[0].min() < 0
    if signed and pool.size == 2 and isinstance(measure, Mean):
        cost = JointExpectation(lambda pair: pair[:, 0] * pair[:, 1], supermodular=True)
        return joint_functions.joint_expectation(pool, cost, search)
    if signed:
        name = pool.names[int(np.argmax(pool.supports[0][pool.members] < 0))]
        raise _NoRule(f"risk {name!r} can be negative, and a product is bounded through logarithms")
    if isinstance(measure, VaR):
        logs, search = search.reduced(pool, Logarithms(of_value=True))
        value_at_risk(logs, measure.level, search)
    elif isinstance(measure, TailProbability) and measure.threshold <= 0:
        # The product is positive just when the least of the risks is.
        extreme_measure(pool, measure, -1.0, 1.0, search)
    elif isinstance(measure, TailProbability):
        threshold = float(np.log(measure.threshold))
        logs, search = search.reduced(pool, Logarithms(of_value=False))
        tail_probability(logs, threshold, measure.inclusive, search, 1.0)
    elif measure._convex and direction > 0:
        logs, search = search.reduced(pool, Logarithms(of_value=False))
        convex_measure(logs, measure, exponential, search)
    else:
        raise _NoRule("it is not an increasing convex measure, so not one of the sum of logarithms")


def _extreme(
    pool: Pool, measure: Measure, direction: float, aggregate: Any, search: Search
) -> None:
    if not direction:
        raise _NoRule("the closed forms need a measure that is monotone in the total")
    extreme_measure(pool, measure, 1.0 if aggregate == "max" else -1.0, direction, search)


def _own(pool: Pool, measure: Measure, direction: float, aggregate: Any, search: Search) -> None:
    if direction <= 0:
        raise _NoRule("rearrangement needs a measure that grows with the total")
    joint_functions.decomposed(pool, measure, aggregate, search)


_ROUTES: dict[str, Callable[[Pool, Measure, float, Any, Search], None]] = {
    "sum": _sum,
    "product": _product,
    "min": _extreme,
    "max": _extreme,
}

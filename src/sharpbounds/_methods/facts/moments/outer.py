"""Outer ends under limits on moments, for risks of any kind."""

from contextlib import suppress
from dataclasses import replace
from math import inf, log

import numpy as np

from sharpbounds._base.arrays import Function
from sharpbounds._methods.method import Kind, Method
from sharpbounds._methods.search import Search
from sharpbounds._model.facts.moments.facts import too_small
from sharpbounds._model.facts.moments.limits import Moments
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.marginals.spacing import Spacing, spacing
from sharpbounds._model.measures.convex import Distortion, Entropic, StopLoss, Variance
from sharpbounds._model.measures.measure import Measure
from sharpbounds._model.measures.quantiles import TailProbability

from . import convex_laws
from .layout import window
from .simplex import Infeasible
from .subtotals import greatest_shortfall
from .total_laws import TotalLaws, greatest_mass

BY_VARIANCE = Method(Kind.CONVOLUTION, "the total's variance and its bounds in convex order")
BY_SUBTOTAL = Method(Kind.CLOSED_FORM, "Cantelli's inequality for a subtotal")


def bound(pool: Pool, measure: Measure, moments: Moments, search: Search) -> Function | None:
    """Reports outer ends. For an expectation, gives the quantiles of a total that reaches it."""
    sense, laws = search.sense, None
    if 0 < moments.variance[1] < inf:
        laws = TotalLaws(pool, moments, sense, max(search.settings.rtol, 1e-6))
        if moments.capped and laws.least_variance > moments.cap:
            raise too_small(moments, laws.least_variance, "the marginals")
    pearson = any(band.kind == "pearson" for band in moments.bands)
    if (stretches := window(measure, sense)) is not None:
        start, lattice = stretches[0], None if stretches[1] else spacing(pool)
        if pearson and start:
            value = sense * greatest_shortfall(pool, moments, sense, start)
            tighten(search, value, BY_SUBTOTAL, lattice)
        if laws:
            stop = 1 - stretches[2] if stretches[1] else start
            value = laws.back(laws.greatest(start, stop, laws.there(search.outer) + laws.doubt))
            tighten(search, value, BY_VARIANCE, lattice)
    elif isinstance(measure, TailProbability):
        edge = nearest_counted(measure, sense, spacing(pool))
        if pearson:
            mass = greatest_mass(
                lambda level: greatest_shortfall(pool, moments, sense, level) >= sense * edge,
                as_mass(search.outer, sense),
            )
            tighten(search, as_mass(mass, sense), BY_SUBTOTAL)
        if laws:
            mass = greatest_mass(
                lambda level: laws.allows(level, level, laws.there(edge)),
                as_mass(search.outer, sense),
            )
            tighten(search, as_mass(mass, sense), BY_VARIANCE)
    elif laws:
        with suppress(Infeasible):
            value, ideal = _convex(laws, measure, search)
            tighten(search, value, BY_VARIANCE)
            return ideal
    return None


def _convex(laws: TotalLaws, measure: Measure, search: Search) -> tuple[float, Function | None]:
    sense, unit = search.sense, laws.moments.unit
    if isinstance(measure, Variance):
        return unit * unit * (laws.most if sense > 0 else laws.least), None
    if sense > 0 and isinstance(measure, Distortion):
        return laws.back(convex_laws.distortion(laws, measure)), None
    # A cap alone adds nothing to the least law, which the search without facts has used.
    if sense > 0 or laws.least > 0:
        if isinstance(measure, Entropic) and np.isfinite(centre := search.outer):
            theta = measure.theta
            with np.errstate(over="ignore"):
                mean, ideal = convex_laws.expectation(laws, lambda s: np.exp(theta * (s - centre)))
            return centre + log(sense * mean) / theta if sense * mean > 0 else sense * inf, ideal
        if (integrand := measure._integrand()) is not None:
            kink = measure.retention if isinstance(measure, StopLoss) else None
            mean, ideal = convex_laws.expectation(laws, integrand, kink)
            return sense * mean, ideal
    return sense * inf, None


def as_mass(probability: float, sense: float) -> float:
    """The best case of a tail probability is the most mass on the other side; and back."""
    return probability if sense > 0 else 1 - probability


def nearest_counted(measure: TailProbability, sense: float, lattice: Spacing | None) -> float:
    """Every total that counts towards that mass is at this one or beyond it."""
    threshold, slack = measure.threshold, 2e-14 * abs(measure.threshold)
    if lattice is None:
        return threshold - sense * slack
    around = lattice.below(threshold) + lattice.step * np.array([-1, 0, 1, 2])
    doubtful = np.abs(around - threshold) <= lattice.rounding + slack
    around[doubtful] = threshold
    counted = around[measure._f(around) == (sense > 0)]
    return float((sense * counted).min() - 2 * (lattice.rounding + slack)) * sense


def tighten(search: Search, value: float, how: Method, lattice: Spacing | None = None) -> None:
    """Reports an end, rounded to a lattice if given, unless it gains no more than rounding."""
    if lattice and np.isfinite(value):
        how = replace(how, rounded=True)
        up = lattice.next_from(value)
        value = float(lattice.below(value)) if search.sense > 0 else up
    if search.sense * value < search.sense * search.outer - 1e-12 * abs(value):
        search.bound(value, how)

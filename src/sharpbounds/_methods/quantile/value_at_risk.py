"""The highest floor that a coupling can put under the sum. Both bounds on VaR are this."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from sharpbounds._methods import mixing
from sharpbounds._methods.discrete import exact
from sharpbounds._methods.method import Kind, Method
from sharpbounds._methods.reductions import Conditioning, Negation
from sharpbounds._methods.samples import long_samples
from sharpbounds._methods.search import Builder, Search
from sharpbounds._model.marginals.marginal import LEFT
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.marginals.spacing import spacing
from sharpbounds._model.measures.measure import level_slack
from sharpbounds._model.measures.quantiles import VaR
from sharpbounds._model.shuffle import Shuffle

from .convolution_bound import convolution_floor, floor_by_gaps
from .equal_ranges import EqualRanges
from .makarov import makarov_floor
from .matrices import Matrices
from .monotone_densities import falling_floor, rising_floor
from .tabulated_windows import tabulated_floor
from .windows import Floor, Windows


def value_at_risk(pool: Pool, level: float, search: Search) -> None:
    """Worst VaR needs more than the mass 1 − level above it; best VaR, the level itself below."""
    slack, worst = level_slack(level), search.sense > 0
    mass, rest, given, asked = 1 - level, level, pool, search
    if not worst:
        pool, search = search.reduced(pool, Negation())
        mass, rest = rest, mass
        # Well within the slack that `VaR` itself grants when the coupling is evaluated.
        slack = 0.0 if pool.continuous else -0.3 * slack
    pool.require(rest)
    inner, view = search.reduced(pool, Conditioning(rest - slack, mass + slack, 0.0))
    # Without atoms the bound is continuous in the level, and the slack would only cost digits.
    whole = pool.window(rest, mass, 0.0) if pool.continuous else inner
    found = known_floor(whole, view.allowed)
    discrete = inner.discrete
    margin = 0.0 if pool.continuous or discrete else 16 * abs(slack) / min(mass, rest)
    margin *= abs(found.upper) if np.isfinite(found.upper) else 0.0
    lattice = spacing(inner) if found.lower < found.upper else None

    def rounded(value: float) -> float:
        return float(lattice.below(value)) if lattice else value

    def bound_by(floor: Floor) -> None:
        evidence = partial(floor.windows.evidence, whole)
        view.bound(floor.upper + margin, floor.how, evidence=evidence)
        if lattice:
            view.bound(rounded(floor.upper), replace(floor.how, rounded=True))

    bound_by(found)
    if found.lower > -np.inf or found.upper == -np.inf:
        view.attain(found.lower - margin, found.how, found.plan or _any_plan(pool, found))

    def by_simplex() -> None:
        exact.floor(pool, mass, worst, search, (view.attained, view.outer))
        # It reports past the view, by which the matrices steer.
        view.attained = max(view.attained, search.attained)
        view.outer = min(view.outer, search.outer)

    def by_more_windows() -> None:
        bound_by(convolution_floor(whole, view.allowed, thorough=True))

    def by_gaps() -> None:
        bound_by(floor_by_gaps(whole, view.allowed))

    if exact.is_small(inner) and view.gap > 0:
        by_simplex()
    if not search.done:
        mixing.raise_floor(inner, view)
    if search.done or (found.plan and view.attained_by):
        return
    from .duals import lattice_bound

    matrices, many = Matrices(inner, view), exact.FEW_ATOMS < inner.atom_count < np.inf
    if found.lower > -np.inf or exact.is_small(inner):
        matrices.run()
    elif exact.is_modest(inner):
        matrices.run(by_simplex)
    elif many and not worst and long_samples.applies(inner):
        matrices.run(partial(long_samples.best_value_at_risk, given, VaR(level), asked), hurry=True)
    elif exact.suits(inner):
        matrices.run(by_more_windows, by_simplex, hurry=True)
    else:
        by_knots = partial(lattice_bound.narrow_floor, inner, view, rounded)
        first = [by_gaps] * (not worst) + [by_knots] * lattice_bound.applies(inner)
        matrices.run(*first, by_more_windows, by_simplex)


def _any_plan(pool: Pool, found: Floor) -> Builder | None:
    return (lambda: Shuffle.comonotonic(pool.size)) if found.upper == -np.inf else None


def known_floor(pool: Pool, allowed: Callable[[float], float]) -> Floor:
    """The outer end, and the attained one too where a theorem gives it."""
    if pool.size == 1:
        least = float(pool.supports[0][0])
        windows = Windows(pool.members, pool.counts, np.zeros(1), 1e-30, np.ones(1))
        return Floor(
            least,
            max(least, float(pool.stack.at(0.0, 1.0, LEFT)[0, 0])),
            windows,
            Method(Kind.CLOSED_FORM, "the risk's own law"),
            lambda: Shuffle.comonotonic(1),
        )
    if pool.size == 2:
        factor = 0.0 if pool.discrete else 0.01
        found = makarov_floor(pool, lambda value: factor * allowed(value))
        if found.upper - found.lower <= allowed(found.upper) or not (pool.rising or pool.falling):
            return found
    if pool.rising:
        return rising_floor(pool)
    if pool.falling:
        found = falling_floor(EqualRanges(pool), lambda value: 1e-3 * allowed(value)).floor
        if found.upper - found.lower <= allowed(found.upper):
            return found
        general = convolution_floor(pool, allowed)
        return general._replace(lower=found.lower) if general.upper < found.upper else found
    return tabulated_floor(pool, allowed) or convolution_floor(pool, allowed)

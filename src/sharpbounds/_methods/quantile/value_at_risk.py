"""The highest floor that a coupling can put under the sum. Both bounds on VaR are this."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._methods.discrete import exact
from sharpbounds._methods.evidence import of_windows
from sharpbounds._methods.method import Kind, Method
from sharpbounds._methods.rearrangement.refinement import Verdict, rearrangements
from sharpbounds._methods.reductions import Conditioning, Negation
from sharpbounds._methods.search import Builder, Search
from sharpbounds._model.marginals.marginal import LEFT, RIGHT, Marginal
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.marginals.spacing import spacing
from sharpbounds._model.measures.measure import level_slack
from sharpbounds._model.shuffle import Shuffle

from .convolution_bound import convolution_floor, thorough_floor
from .equal_ranges import Balance
from .makarov import makarov_floor
from .monotone_densities import falling_floor, rising_floor
from .windows import Floor, Windows

MOST_RISKS = 24  # for dual functions with knots
_TELLING = 1 << 12  # entries of a matrix, from which on its progress shows a trend


def value_at_risk(pool: Pool, level: float, search: Search) -> None:
    """Worst VaR needs more than the mass 1 − level above it; best VaR, the level itself below."""
    slack, worst = level_slack(level), search.sense > 0
    mass, rest = 1 - level, level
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
        evidence = partial(of_windows, whole, *floor.windows)
        view.bound(floor.upper + margin, floor.how, evidence=evidence)
        if lattice:
            view.bound(rounded(floor.upper), replace(floor.how, rounded=True))

    bound_by(found)
    if found.lower > -np.inf or found.upper == -np.inf:
        view.attain(found.lower - margin, found.how, found.plan or _any_plan(pool, found))
    small = discrete and exact.is_small(inner)
    if small and view.gap > 0:
        exact.floor(pool, mass, worst, search, (view.attained, view.outer))
    if search.done or (found.plan and view.attained_by):
        return
    matrices = rearrangements(inner, view, FloorGoal(view))
    if stalls(matrices, inner, view) and found.lower == -np.inf:
        # A modest programme is sure to close, and soon.
        if exact.is_modest(inner) and not small:
            exact.floor(pool, mass, worst, search, (view.attained, view.outer))
        elif inner.size <= MOST_RISKS and view.gap < np.inf:
            from .lattice_bound import narrow_floor

            narrow_floor(inner, view, rounded)
        else:
            bound_by(thorough_floor(whole, view.allowed) or found)
    while not search.done and next(matrices, 0):
        pass
    if discrete and not (exact.is_modest(inner) or small or search.done):
        exact.floor(pool, mass, worst, search, (view.attained, view.outer))


def stalls(matrices: Iterator[int], pool: Pool, search: Search) -> bool:
    """Rearranges for as long as the gap falls like the error of a grid. Says if one is left."""
    last, gap = 0, np.inf
    for rows in matrices:
        before, gap = gap, search.gap
        if last and rows * pool.size > _TELLING:
            rest = (before - gap) / (rows / last - 1)
            if gap - 3 * rest > search.allowed(search.outer):
                break
        last = rows
    return not search.done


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
        found = falling_floor(Balance(pool), lambda value: 1e-3 * allowed(value)).floor
        if found.upper - found.lower <= allowed(found.upper):
            return found
        general = convolution_floor(pool, allowed)
        return general._replace(lower=found.lower) if general.upper < found.upper else found
    return convolution_floor(pool, allowed)


class FloorGoal:
    """Each cell counts as its least value, so the smallest row sum is attained."""

    tops_apart = False

    def __init__(self, search: Search) -> None:
        self.search = search

    def tables(self, law: Marginal, below: Floats, width: float, above: Floats) -> Sequence[Floats]:
        lows = law.at(below, above + width, RIGHT)
        # Computed quantiles can fall in their last digit.
        return [np.minimum.accumulate(lows[::-1])[::-1] if (lows[1:] < lows[:-1]).any() else lows]

    def estimate(self, sums: Floats, masses: Floats) -> float:
        return float(sums.min())

    def judge(self, sums: Sequence[Floats], masses: Floats, finest: int, plan: Builder) -> Verdict:
        floor, count = float(sums[0].min()), finest // 8
        order = np.argpartition(sums[0][-finest:], count)
        spared = float(min(sums[0][-finest:][order[count]], sums[0][:-finest].min(initial=np.inf)))
        helps = spared > -np.inf and spared - floor >= 0.4 * (self.search.outer - floor)
        return Verdict(floor, order[:count] if helps else None)

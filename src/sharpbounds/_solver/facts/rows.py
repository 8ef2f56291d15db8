"""Which method answers `Together`, `Factor` and `Trusted`, alone or all at once."""

from collections.abc import Callable
from functools import partial

import numpy as np

from sharpbounds._methods.facts.mixtures import convex, layers, tails
from sharpbounds._methods.facts.mixtures.few_rows import by_programme, has_few_rows
from sharpbounds._methods.facts.mixtures.mixture import Mixture
from sharpbounds._methods.method import Kind, Method
from sharpbounds._methods.reductions import Grouping
from sharpbounds._methods.search import Builder, Search
from sharpbounds._model.facts.fact import Fact
from sharpbounds._model.facts.rows import Factor, Trusted
from sharpbounds._model.facts.structure import Structure
from sharpbounds._model.marginals.spacing import Spacing, spacing, tie_margin
from sharpbounds._model.measures.measure import Measure
from sharpbounds._model.measures.quantiles import RVaR, TailProbability, VaR
from sharpbounds._solver.problem import Problem
from sharpbounds._solver.routes import oriented, route

_PINNED = Method(Kind.CLOSED_FORM, "the model's own rows, which the facts leave no way to change")
_FEWEST_VALUES = 32


def clear_of_rounding(problem: Problem) -> Problem:
    """Moves a threshold off the totals that only rounding keeps from it, to the side meant."""
    measure, pool = problem.measure, problem.pool
    if not isinstance(measure, TailProbability) or pool.continuous:
        return problem
    slop = tie_margin(pool, measure.threshold)
    threshold = measure.threshold + (-slop if measure.inclusive else slop)
    return problem.with_measure(TailProbability(threshold, measure.inclusive))


def own_value(problem: Problem) -> float:
    """The measure of the model's own rows."""
    totals = problem.model.totals
    return clear_of_rounding(problem).measure._on(totals, np.full(totals.size, 1 / totals.size))


def with_rows(problem: Problem, structure: Structure, search: Search) -> None:
    """With no facts, the model's rows are one free part."""
    if structure.facts and not structure.is_mixture:
        pool, view = search.reduced(problem.pool, Grouping(problem.model, structure.groups))
        return route(pool, problem.measure, "sum", view)
    inner = _Inside(search)
    _of_mixture(problem, structure, inner)
    if search.done:
        return
    if structure.complete:
        search.bound(inner.outer, inner.outer_by)
    elif problem.measure._increasing and (table := structure.relaxed(search.sense)) is not None:
        wider = Problem.of(table.T, problem.measure)
        facts: list[Fact] = [fact for fact in structure.facts if isinstance(fact, Factor)]
        facts += [Trusted(rows=structure.standing), Trusted(share=structure.share)]
        outer = problem.search(search.sense, search.settings)
        _of_mixture(wider, Structure(wider.model, facts), outer)
        search.bound(outer.outer, outer.outer_by)


class _Inside(Search):
    """A search among some of another's couplings, which has no use for its outer end."""

    def __init__(self, whole: Search) -> None:
        super().__init__(whole.sense, whole.settings, whole.scale, whole.least)
        self.whole = whole
        if whole.attained_by:
            self.attain(whole.attained, whole.attained_by, whole.plan)

    def attain(self, value: float, how: Method, plan: Builder | None) -> None:
        super().attain(value, how, plan)
        self.whole.attain(value, how, plan)

    @property
    def done(self) -> bool:
        return self.whole.done or super().done


def _of_mixture(problem: Problem, structure: Structure, search: Search) -> None:
    mixture = Mixture.of(problem.model, structure)
    measure, _, search = oriented(problem.pool, problem.measure, "sum", search)
    pairing = mixture.comonotonic()
    mixture.offer(*pairing, measure, convex.COMONOTONIC if mixture.sizes.size else _PINNED, search)
    if not mixture.sizes.size:
        return search.bound(search.attained, _PINNED)
    few = has_few_rows(mixture, search) and not (measure._convex and search.sense > 0)
    methods: list[Callable[[Mixture, Measure, Search], None]] = [by_programme] * few
    methods.insert(0, partial(_in_parts, lattice=spacing(problem.pool)))
    # The programme is exact, but only for the very smallest tables is it also the quickest.
    for method in methods[:: -1 if mixture.values.size <= _FEWEST_VALUES else 1]:
        method(mixture, measure, search)
        if search.done:
            return


def _in_parts(mixture: Mixture, measure: Measure, search: Search, lattice: Spacing | None) -> None:
    if isinstance(measure, VaR):
        tails.value_at_risk(mixture, measure, lattice, search)
    elif isinstance(measure, TailProbability):
        tails.tail_probability(mixture, measure, lattice, search)
    elif isinstance(measure, RVaR) and measure.low > 0:
        layers.range_value_at_risk(mixture, measure, search)
    else:
        convex.convex_measure(mixture, measure, lattice, search)

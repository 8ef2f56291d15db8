"""Couplings that meet the facts about rows, put to the other facts."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._base.errors import InputError
from sharpbounds._methods.facts.free_rows import by_variance_left
from sharpbounds._methods.facts.mixtures.few_rows import by_programme, has_few_rows
from sharpbounds._methods.facts.mixtures.mixture import Mixture
from sharpbounds._methods.facts.moments.atoms import Limits, moment_limits
from sharpbounds._methods.facts.moments.simplex import Infeasible
from sharpbounds._methods.facts.within_rows import by_swaps
from sharpbounds._methods.method import Kind, Method
from sharpbounds._methods.search import Builder, Search
from sharpbounds._model.facts.fact import Fact
from sharpbounds._model.facts.moments.facts import MomentFact, moments_of
from sharpbounds._model.facts.structure import Structure
from sharpbounds._model.measures.convex import Variance
from sharpbounds._model.shuffle import Shuffle
from sharpbounds._solver.problem import Problem
from sharpbounds._solver.routes import oriented

from .rows import with_rows

_BLEND = Method(Kind.REARRANGEMENT, "a mixture of two couplings that just meets the facts")


class Candidates:
    def __init__(self, problem: Problem, facts: Sequence[Fact], search: Search) -> None:
        self.problem, self.facts, self.search = problem, facts, search
        self._refused: list[Builder] = []

    def offer(self, value: float, how: Method, plan: Builder | None) -> None:
        search = self.search
        if (
            plan
            and plan not in self._refused
            and (search.sense * value > search.sense * search.attained or not search.plan)
        ):
            if self._meets(self._unweighted(plan)):
                search.attain(value, how, plan)
            else:
                self._refused.append(plan)

    def by_programme(self, structure: Structure) -> None:
        """For few rows, one programme takes the limits on second moments too."""
        problem, model, search = self.problem, self.problem.model, self.search
        if not (model.has_rows and has_few_rows(mixture := Mixture.of(model, structure), search)):
            return

        def limits(table: Floats, totals: Floats) -> Limits:
            signed = np.where(model.weights < 0, -1.0, 1.0)[:, None] * table
            cells = np.array([np.unique(line, return_inverse=True)[1] for line in signed])
            return moment_limits(moments_of(model, self.facts), cells.T, totals)

        found = problem.search(search.sense, search.settings)
        measure, _, view = oriented(problem.pool, problem.measure, "sum", found)
        try:
            by_programme(mixture, measure, view, limits)
        except Infeasible:
            if structure.complete:
                facts = "; ".join(map(str, [*structure.facts, *self.facts]))
                raise InputError(f"no joint law meets all of these facts: {facts}") from None
        if structure.complete:
            search.bound(found.outer, found.outer_by)
        self.offer(found.attained, found.attained_by, found.plan)

    def by_swaps(self, structure: Structure) -> None:
        problem, model = self.problem, self.problem.model
        if model.has_rows and all(isinstance(fact, MomentFact) for fact in self.facts):
            measure, _, view = oriented(problem.pool, problem.measure, "sum", self.search)
            if view is not self.search:
                view.outer, view.attained = -self.search.outer, -self.search.attained
            mixture, moments = Mixture.of(model, structure), moments_of(model, self.facts)
            if structure.complete:
                by_variance_left(mixture, measure, moments, view)
            by_swaps(mixture, measure, moments, view)

    def blend(self, structure: Structure) -> None:
        """Mixes each refused coupling with one that has room under the facts' linear limits."""
        problem, model = self.problem, self.problem.model
        if self.search.done or not model.has_rows:
            return
        anchor, room = model.plan, self._slacks(model.plan)
        if room is not None and room.min() < 0:
            steady = problem.with_measure(Variance())
            with_rows(steady, structure, found := steady.search(-1, self.search.settings))
            anchor = self._unweighted(found.plan) if found.plan else anchor
            room = self._slacks(anchor)
        if room is None or room.min() < 0:
            return
        self._mixed([anchor], [1.0])
        for plan in map(self._unweighted, self._refused):
            if isinstance(plan, Shuffle) and (slacks := self._slacks(plan)) is not None:
                short = slacks < 0
                share = (room[short] / (room[short] - slacks[short])).min(initial=1.0) * (1 - 1e-7)
                self._mixed([anchor, plan], [1 - share, share])

    def _mixed(self, plans: Sequence[Shuffle], shares: Sequence[float]) -> None:
        model = self.problem.model
        sizes = dict.fromkeys(range(len(model.names)), model.totals.size)
        tables = [plan.cut(sizes) for plan in plans]
        masses = np.concatenate(
            [own * cut.masses for own, (cut, _) in zip(shares, tables, strict=True)]
        )
        cells = np.array([np.concatenate([atoms[risk] for _, atoms in tables]) for risk in sizes])
        totals = np.zeros(masses.size)
        for weight, column, atoms in zip(
            model.weights, model.columns("a fact"), cells, strict=True
        ):
            totals += weight * np.sort(column)[atoms]
        plan = partial(_weighted, cells, masses, model.weights)
        if self._meets(self._unweighted(plan)):
            self.search.attain(self.problem.measure._on(totals, masses), _BLEND, plan)

    def _unweighted(self, plan: Builder) -> Shuffle:
        return plan().negated(self.problem.weights < 0)

    def _meets(self, plan: Shuffle) -> bool:
        return all(fact._met_by(self.problem.model, plan) for fact in self.facts)

    def _slacks(self, plan: Shuffle) -> Floats | None:
        found = [fact._slacks(self.problem.model, plan) for fact in self.facts]
        known = [slacks for slacks in found if slacks is not None]
        return np.concatenate([[np.inf], *known]) if len(known) == len(found) else None


def _weighted(cells: Ints, masses: Floats, weights: Floats) -> Shuffle:
    return Shuffle.of_cells(cells.T, masses).negated(weights < 0)

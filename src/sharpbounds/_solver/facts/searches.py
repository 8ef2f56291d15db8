"""The searches for one case of one measure: under a list of facts, and under parts of it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from sharpbounds._methods.facts.question import Question
from sharpbounds._methods.method import Kind, Method
from sharpbounds._methods.search import Builder, Search, Settings
from sharpbounds._model.facts.fact import Fact
from sharpbounds._model.facts.rows import RowFact
from sharpbounds._model.shuffle import Shuffle
from sharpbounds._model.totals.evaluate import standard_form
from sharpbounds._solver.problem import Problem
from sharpbounds._solver.routes import oriented, route

from .methods import with_facts

Facts = tuple[Fact, ...]
OWN_ROWS = Method(Kind.CLOSED_FORM, "the model's own rows")


class Searches:
    """Each search runs once, so that a ladder costs little more than its last rung."""

    def __init__(self, problem: Problem, sense: float, settings: Settings) -> None:
        self.problem, self.sense, self.settings = problem, sense, settings
        self._found: dict[tuple[int, ...], Search] = {}

    def under(self, facts: Facts) -> Search:
        key = tuple(map(id, facts))
        if key not in self._found:
            search = self.problem.search(self.sense, self.settings)
            self._run(facts, search)
            self._found[key] = search
        return self._found[key]

    def _run(self, facts: Facts, search: Search) -> None:
        problem, model = self.problem, self.problem.model
        if not facts:
            return route(problem.pool, problem.measure, problem.aggregate, search)
        if all(fact._met_by_rows(model) for fact in facts):
            masses = np.full(model.totals.size, 1 / model.totals.size)
            search.attain(
                problem.measure._on(model.totals, masses), OWN_ROWS, partial(_own, problem)
            )
        for fewer in _parts(facts):
            self._inherit(fewer, facts, search)
        if not (search.done or any(isinstance(fact, RowFact) for fact in facts)):
            measure, _, view = oriented(problem.pool, problem.measure, "sum", search)
            question = Question(model, problem.pool, measure, lambda: self._free)
            with_facts(facts, question, view)

    def _inherit(self, fewer: Facts, facts: Facts, search: Search) -> None:
        """An outer end under fewer facts holds under all, and its plan may meet the others."""
        found, model = self.under(fewer), self.problem.model
        search.bound(found.outer, found.outer_by)
        if found.plan and self.sense * found.attained > self.sense * search.attained:
            plan = found.plan().negated(model.weights < 0)
            if all(
                fact._met_by(model, plan) for fact in facts if not any(fact is own for own in fewer)
            ):
                search.attain(found.attained, found.attained_by, found.plan)

    @cached_property
    def _free(self) -> tuple[float, Builder]:
        problem, found = self.problem, self.under(())
        if found.plan is None:
            found = problem.search(self.sense, replace(self.settings, constructive=True))
            self._run((), found)
        sign = standard_form(problem.measure)[1]
        return sign * found.attained, found.plan or partial(Shuffle.comonotonic, problem.pool.size)


def _own(problem: Problem) -> Shuffle:
    return problem.model.plan.negated(problem.weights < 0)


def _parts(facts: Facts) -> Iterator[Facts]:
    for place in range(len(facts)):
        yield facts[:place] + facts[place + 1 :]

"""The searches for one case of one measure: under a list of facts, and under parts of it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from sharpbounds._methods.facts.question import Question
from sharpbounds._methods.method import Kind, Method
from sharpbounds._methods.reductions import Grouping
from sharpbounds._methods.search import Builder, Search, Settings
from sharpbounds._model.facts.fact import Fact
from sharpbounds._model.facts.rows import RowFact
from sharpbounds._model.facts.structure import Structure
from sharpbounds._model.shuffle import Shuffle
from sharpbounds._model.totals.evaluate import standard_form
from sharpbounds._solver.problem import Problem
from sharpbounds._solver.routes import oriented, route

from .candidates import Candidates
from .methods import with_facts
from .rows import clear_of_rounding, own_value, with_rows

Facts = tuple[Fact, ...]
_OWN_ROWS = Method(Kind.CLOSED_FORM, "the model's own rows")
_EVERY_PART_UP_TO = 4


class Searches:
    """Each search runs once, so that a ladder costs little more than its last rung."""

    def __init__(self, problem: Problem, sense: float, settings: Settings) -> None:
        self.problem, self.sense, self.settings = problem, sense, settings
        self._found: dict[tuple[int, ...], Search] = {}
        self._reached: dict[tuple[int, ...], float] = {}  # by searches that were cut short

    def under(self, facts: Facts) -> Search:
        if _key(facts) not in self._found:
            search = self.problem.search(self.sense, self.settings)
            self._run(facts, search)
            self._found[_key(facts)] = search
        return self._found[_key(facts)]

    @cached_property
    def _cleared(self) -> Problem:
        return clear_of_rounding(self.problem)

    def _run(self, facts: Facts, search: Search) -> None:
        if not facts:
            return route(self.problem.pool, self.problem.measure, self.problem.aggregate, search)
        problem, model = self._cleared, self.problem.model
        if all(fact._met_by_rows(model) for fact in facts):
            search.attain(own_value(self.problem), _OWN_ROWS, partial(_own_plan, problem))
        of_rows = tuple(fact for fact in facts if isinstance(fact, RowFact))
        if len(of_rows) < len(facts):
            return self._with_others(facts, of_rows, search)
        with_rows(problem, Structure(model, facts), search)
        for fewer in _parts(facts):
            self._tighten(fewer, search)

    def _tighten(self, fewer: Facts, search: Search) -> None:
        """Takes the outer end under fewer facts, unless a coupling shows that it is no better."""
        key, sense = _key(fewer), self.sense
        if search.gap <= 0 or (isinstance(search, _Rival) and search.won):
            return
        if key not in self._found and self._reached.get(key, -np.inf) < sense * search.outer:
            rival = _Rival(self.problem, search)
            if not fewer and self.problem.model.has_rows:
                # The quickest way to such a coupling.
                with_rows(self._cleared, Structure(self.problem.model, ()), rival)
                rival = rival if rival.won else _Rival(self.problem, search)
            if not rival.won:
                self._run(fewer, rival)
            if rival.won:
                self._reached[key] = sense * rival.attained
            else:
                self._found[key] = rival
        if key in self._found:
            search.bound(self._found[key].outer, self._found[key].outer_by)

    def _with_others(self, facts: Facts, of_rows: Facts, search: Search) -> None:
        problem, others = (
            self._cleared,
            tuple(fact for fact in facts if not isinstance(fact, RowFact)),
        )
        candidates, structure = (
            Candidates(problem, others, search),
            Structure(problem.model, of_rows),
        )
        for fewer in (*_parts(facts), of_rows):
            found = self.under(fewer)
            search.bound(found.outer, found.outer_by)
            if set(_key(of_rows)) <= set(_key(fewer)):
                candidates.offer(found.attained, found.attained_by, found.plan)
        if search.done:
            return
        if not of_rows:
            measure, _, view = oriented(problem.pool, self.problem.measure, "sum", search)
            question = Question(problem.model, problem.pool, measure, lambda: self._free)
            return with_facts(others, question, view)
        candidates.by_programme(structure)
        if not (search.done or structure.is_mixture):
            self._of_totals(structure, candidates)
        candidates.by_swaps(structure)
        candidates.blend(structure)

    def _of_totals(self, structure: Structure, candidates: Candidates) -> None:
        """Asks the same of the groups' totals, under what the other facts imply for those."""
        model, grouping = self.problem.model, Grouping(self.problem.model, structure.groups)
        implied = (fact._of_totals(model, structure.groups) for fact in candidates.facts)
        if facts := [fact for fact in implied if fact is not None]:
            smaller = Problem.of(grouping.totals(), self._cleared.measure, given=facts)
            found = Searches(smaller, self.sense, self.settings).under(smaller.given)
            candidates.search.bound(found.outer, found.outer_by)
            plan = found.plan and partial(_ungrouped, grouping, found.plan)
            candidates.offer(found.attained, found.attained_by, plan)

    @cached_property
    def _free(self) -> tuple[float, Builder]:
        problem, found = self.problem, self.under(())
        if found.plan is None:
            found = problem.search(self.sense, replace(self.settings, constructive=True))
            self._run((), found)
        sign = standard_form(problem.measure)[1]
        return sign * found.attained, found.plan or partial(Shuffle.comonotonic, problem.pool.size)


class _Rival(Search):
    """A search that is over as soon as it attains another's outer end."""

    def __init__(self, problem: Problem, other: Search) -> None:
        super().__init__(other.sense, other.settings, problem.scale, problem.least)
        self.bar = other.outer

    @property
    def won(self) -> bool:
        return self.sense * self.attained >= self.sense * self.bar

    @property
    def done(self) -> bool:
        return self.won or super().done


def _key(facts: Facts) -> tuple[int, ...]:
    return tuple(map(id, facts))


def _own_plan(problem: Problem) -> Shuffle:
    return problem.model.plan.negated(problem.weights < 0)


def _ungrouped(grouping: Grouping, plan: Builder) -> Shuffle:
    ungrouped: Shuffle = grouping.plan_back(plan())
    return ungrouped


def _parts(facts: Facts) -> Iterator[Facts]:
    """Shorter lists, from which each fact alone is reached; for a short list, every part of it."""
    if len(facts) <= _EVERY_PART_UP_TO:
        yield from (facts[:place] + facts[place + 1 :] for place in range(len(facts)))
        return
    yield from (facts[:-1], facts[-1:])
    for kind in dict.fromkeys(map(type, facts)):
        yield tuple(fact for fact in facts if type(fact) is not kind)

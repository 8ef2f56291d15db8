"""The ladder of assumptions: the bounds with no fact, with each alone, and with all together."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from sharpbounds._methods.search import Settings
from sharpbounds._model.facts.fact import Fact
from sharpbounds._model.measures.measure import Measure
from sharpbounds._solver.api import CASES, answer
from sharpbounds._solver.facts.searches import Searches
from sharpbounds._solver.problem import Problem
from sharpbounds._solver.results.bound import Bound, Case
from sharpbounds._solver.solve import bound_of

from .batches.batch import BatchItem, item_of
from .batches.executors import Failure, run_jobs


class Rung(NamedTuple):
    facts: tuple[Fact, ...]
    bounds: BatchItem

    @property
    def label(self) -> str:
        """What is also taken as known."""
        if len(self.facts) > 1:
            return "all of these together"
        return str(self.facts[0]) if self.facts else "nothing"


def ladders(
    problem: Problem, measures: Sequence[Measure], settings: Settings, executor: Any = None
) -> list[tuple[Rung, ...]]:
    """A ladder for each measure. Its first rung has no fact, and its last has all."""
    steps = [(), *((fact,) for fact in problem.given), *[problem.given] * (len(problem.given) > 1)]
    problems = [replace(problem, given=facts) for facts in steps]
    jobs = [partial(_climb, problems, measure, case) for measure in measures for case in CASES]
    found = [
        [each] * len(steps) if isinstance(each, Failure) else each
        for each in run_jobs(jobs, settings, executor)
    ]
    return [
        tuple(
            Rung(step.given, item_of(pair, measure, None, step.notes))
            for step, *pair in zip(problems, best, worst, strict=True)
        )
        for measure, best, worst in zip(measures, found[::2], found[1::2], strict=True)
    ]


def _climb(
    problems: Sequence[Problem], measure: Measure, case: Case, settings: Settings
) -> list[Bound | str]:
    searches = Searches(problems[-1].with_measure(measure), 1 if case == "worst" else -1, settings)

    def reused(problem: Problem, *_: object) -> Bound:
        return bound_of(problem, searches.under(problem.given))

    return [answer(problem.with_measure(measure), case, settings, reused) for problem in problems]

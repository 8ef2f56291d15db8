"""What a bound keeps of its search, so that a proof can be written later."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from sharpbounds._methods.evidence import Evidence
from sharpbounds._methods.search import Builder, Search, Settings
from sharpbounds._solver.problem import Problem

Searcher = Callable[[Problem, float, Settings], Search]


@dataclass(frozen=True, eq=False)
class Basis:
    problem: Problem
    sense: float
    settings: Settings
    plan: Builder | None
    evidence: tuple[Evidence, ...]  # the strongest first
    searcher: Searcher  # to search again, where a theorem gave the attained end

    @classmethod
    def of(cls, problem: Problem, search: Search, searcher: Searcher) -> "Basis":
        # The listener belongs to the call that is ending.
        settings = replace(search.settings, progress=None)
        return cls(problem, search.sense, settings, search.plan, search.evidence, searcher)

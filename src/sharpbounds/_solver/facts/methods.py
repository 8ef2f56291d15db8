"""Which method answers the facts that are not reductions."""

from collections.abc import Sequence

from sharpbounds._methods.facts.question import Question
from sharpbounds._methods.search import Search
from sharpbounds._model.facts.fact import Fact


def with_facts(facts: Sequence[Fact], question: Question, search: Search) -> None:
    """Reports outer ends that hold under these facts, and attained ends that meet them all."""

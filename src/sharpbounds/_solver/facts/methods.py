"""Which method answers the facts that are not reductions."""

from collections.abc import Sequence

from sharpbounds._methods.facts.moments.method import with_moments
from sharpbounds._methods.facts.question import Question
from sharpbounds._methods.search import Search
from sharpbounds._model.facts.fact import Fact
from sharpbounds._model.facts.moments import moments_of


def with_facts(facts: Sequence[Fact], question: Question, search: Search) -> None:
    """Reports outer ends that hold under these facts, and attained ends that meet them all."""
    with_moments(question, moments_of(question.model, facts), search)

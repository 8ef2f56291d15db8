"""Which method answers the facts that are not reductions."""

from collections.abc import Sequence

import numpy as np

from sharpbounds._methods.facts.independence.method import with_independence
from sharpbounds._methods.facts.moments.method import with_moments
from sharpbounds._methods.facts.question import Question
from sharpbounds._methods.search import Search
from sharpbounds._model.facts.fact import Fact
from sharpbounds._model.facts.independence.fact import Independent, partition
from sharpbounds._model.facts.moments.facts import moments_of


def with_facts(facts: Sequence[Fact], question: Question, search: Search) -> None:
    """Reports outer ends that hold under these facts, and attained ends that meet them all."""
    model = question.model
    labels = [fact._labels(model) for fact in facts if isinstance(fact, Independent)]
    # Several ways to part the risks into independent groups make their common refinement one too.
    groups = partition(np.array(labels)) if labels else []
    if len(groups) > 1:
        with_independence(question, groups, moments_of(model, facts), search)
    elif len(labels) < len(facts):
        with_moments(question, moments_of(model, facts), search)

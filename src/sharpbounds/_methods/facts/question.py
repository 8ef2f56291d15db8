"""What the method of a fact is asked."""

from collections.abc import Callable
from dataclasses import dataclass

from sharpbounds._methods.search import Builder
from sharpbounds._model.facts.model import Model
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.measures.measure import Measure


@dataclass(frozen=True, eq=False)
class Question:
    """A measure of the sum of a pool. As in every search, plans are of the weighted risks."""

    model: Model
    pool: Pool  # of the weighted risks
    measure: Measure  # VaR, TailProbability, RVaR or a convex one, in standard form
    free: Callable[[], tuple[float, Builder]]  # the attained end without facts, and its plan

"""Facts about the dependence, for `given=` of `bounds`. Each one narrows the couplings allowed."""

from ._model.facts.independence.fact import Independent
from ._model.facts.moments.facts import Correlation, StandardDeviation
from ._model.facts.rows import Factor, Together, Trusted

__all__ = ["Correlation", "Factor", "Independent", "StandardDeviation", "Together", "Trusted"]

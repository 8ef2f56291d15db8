"""Facts about the dependence, for `given=` of `bounds`. Each one narrows the couplings allowed."""

from ._model.facts.rows import Factor, Together, Trusted

__all__ = ["Factor", "Together", "Trusted"]

"""Pointwise bounds on a copula, for each kind of knowledge of it."""

"""Joint laws with exactly the given marginals."""

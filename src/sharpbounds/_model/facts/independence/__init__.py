"""Independent groups: the fact, its couplings, and measures of their sums."""

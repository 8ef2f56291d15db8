"""From the files that people save to marginals, and safely back to disk."""

"""Bounds under limits on the standard deviation of the total, and on correlations."""

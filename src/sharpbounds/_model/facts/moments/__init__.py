"""Limits on second moments: the total's standard deviation, and correlations."""

"""Compiled kernels and linear programmes. They know only arrays."""

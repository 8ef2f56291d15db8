"""Bounds for groups of risks that are independent of each other."""

"""Bounds that people cite by name, each callable on its own."""

"""Pricing: the search for cells that would improve a programme."""

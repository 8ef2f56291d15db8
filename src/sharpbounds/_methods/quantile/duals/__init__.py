"""Dual functions with knots on a lattice, and couplings from their programme."""

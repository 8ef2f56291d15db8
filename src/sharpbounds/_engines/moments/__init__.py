"""A kernel that brings a matrix within limits on its moments. It imports Numba."""

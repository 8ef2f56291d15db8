"""Compiled kernels. They work on arrays and know nothing of distributions.

Every module here imports Numba, so import them where they are needed.
"""

"""Compiled kernels for many tables at once, which lie side by side in one matrix.

`values[j, starts[k]:starts[k + 1]]` is risk j in part k, ascending. Masses are counted in rows.
Every module here imports Numba, so import them where they are needed.
"""

"""The least stop-loss premium of a sum of risks with thousands of atoms, all of them integers.

A simplex method stalls on this programme, because nearly every atom can be placed at no cost. So
its dual is taken to be linear between a few knots and solved by an interior-point method, and the
coupling is the one of most entropy on cells that the dual finds cheap.

Importing a module here imports Numba.
"""

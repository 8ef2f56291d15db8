"""The ways to split the columns in two that a block sweep tries."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np


def every_split(d: int) -> Iterator[list[int]]:
    """Yield the smaller side of each split with at least two columns a side, even splits first."""
    for size in range(d // 2, 1, -1):
        for columns in combinations(range(d), size):
            if 2 * size < d or columns[0] == 0:
                yield list(columns)


def chosen_splits(d: int, rng: np.random.Generator) -> Iterator[list[int]]:
    """Yield one random block of each size 3, 6, 12, ..., and two random pairs for each column.

    From a local optimum, pairs lower the variance more than halves do, even halves of equal
    variance, and a block costs time in proportion to its size.
    """
    size = 3
    while 2 * size <= d:
        yield rng.permutation(d)[:size].tolist()
        size *= 2
    ring = rng.permutation(d).tolist()
    for j in range(d):
        yield [ring[j - 1], ring[j]]

"""A stable sort that is quick on nearly sorted keys."""

import numpy as np
from numpy.typing import NDArray

from sharpbounds._engines.compiling import kernel

Keys = NDArray[np.uint64]
Indices = NDArray[np.uint32]

MAX_BUCKETS = 1 << 16
SMALL_BUCKET = 24
SHIFTS_PER_KEY = 4

_ONE = np.uint64(1)
_SIGN = np.uint64(1 << 63)


@kernel
def encode(keys: Keys, order: Indices) -> None:
    """Turn the bits of floats into integers in the same order, and number them."""
    for i in range(len(keys)):
        # Negating, not complementing, gives -0.0 the key of 0.0.
        keys[i] = keys[i] + _SIGN if keys[i] < _SIGN else np.uint64(0) - keys[i]
        order[i] = i


@kernel
def insertion_sort(keys: Keys, order: Indices, shifts_per_key: int) -> bool:
    """Sort `keys`, and `order` along with it; give up when that takes too many shifts."""
    budget = 1024
    for i in range(1, len(keys)):
        hole = np.uint64(i)
        key = keys[hole]
        budget += shifts_per_key
        if keys[hole - _ONE] > key:
            index = order[hole]
            while hole and keys[hole - _ONE] > key:
                keys[hole] = keys[hole - _ONE]
                order[hole] = order[hole - _ONE]
                hole -= _ONE
                budget -= 1
            keys[hole] = key
            order[hole] = index
            if budget < 0:
                return False
    return True


@kernel
def radix_sort(
    keys: Keys,
    order: Indices,
    spare_keys: Keys,
    spare_order: Indices,
    counts: Indices,
    runs: Indices,
) -> None:
    """Deal `keys` and `order` into ascending buckets that are small or constant.

    The leading digit goes first, and is taken from each run's own range, so outliers cost one
    pass. `runs` is the stack of runs still to deal.
    """
    runs[0], runs[1] = 0, len(keys)
    depth = 2
    while depth:
        depth -= 2
        start, stop = np.uint64(runs[depth]), np.uint64(runs[depth + 1])
        low = high = keys[start]
        for i in range(start, stop):
            low = keys[i] if keys[i] < low else low
            high = keys[i] if keys[i] > high else high
        if low == high:
            continue
        limit = np.uint64(2) * (stop - start)
        limit = limit if limit < MAX_BUCKETS else np.uint64(MAX_BUCKETS)
        shift = np.uint64(0)
        while (high - low) >> shift >= limit:
            shift += _ONE
        buckets = ((high - low) >> shift) + _ONE
        for bucket in range(buckets):
            counts[bucket] = 0
        for i in range(start, stop):
            spare_keys[i], spare_order[i] = keys[i], order[i]
            counts[(keys[i] - low) >> shift] += 1
        position = start
        for bucket in range(buckets):
            size = np.uint64(counts[bucket])
            if size > SMALL_BUCKET:
                runs[depth], runs[depth + 1] = position, position + size
                depth += 2
            counts[bucket] = position
            position += size
        for i in range(start, stop):
            bucket = (spare_keys[i] - low) >> shift
            place = counts[bucket]
            counts[bucket] = place + 1
            keys[place], order[place] = spare_keys[i], spare_order[i]


class Sorter:
    """The buffers for sorting `n` floats again and again. Fill `keys`, then call `argsort`."""

    def __init__(self, n: int) -> None:
        self.keys = np.empty(n)
        self._order = np.empty(n, np.uint32)
        self._buffers = (
            np.empty(n, np.uint64),
            np.empty(n, np.uint32),
            np.empty(min(2 * n, MAX_BUCKETS), np.uint32),
            np.empty(2 * (n // SMALL_BUCKET + 1), np.uint32),
        )

    def argsort(self) -> Indices:
        """Return the stable ascending order, valid until the next call. This spoils `keys`."""
        keys, order = self.keys.view(np.uint64), self._order
        encode(keys, order)
        if not insertion_sort(keys, order, SHIFTS_PER_KEY):
            radix_sort(keys, order, *self._buffers)
            insertion_sort(keys, order, SMALL_BUCKET)
        return order

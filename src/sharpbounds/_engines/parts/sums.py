"""Sums over runs of a part's values, in constant time."""

import numpy as np

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._engines.compiling import kernel


@kernel
def running_sums(values: Floats, starts: Ints) -> Floats:
    """Part k takes the places from starts[k] + k to starts[k + 1] + k, one more than its rows.

    The sums are of the distances from the part's median, and run outwards from it, so that an
    offset or an outlier spoils no digits of another run.
    """
    sums = np.zeros((values.shape[0], values.shape[1] + starts.size - 1))
    for risk in range(values.shape[0]):
        for part in range(starts.size - 1):
            middle = (starts[part] + starts[part + 1]) // 2
            for way, end in ((1, starts[part + 1]), (-1, starts[part])):
                total = lost = 0.0
                for place in range(middle, end, way):
                    term = abs(values[risk, place + (way - 1) // 2] - values[risk, middle]) - lost
                    # Kahan's summation.
                    lost = (total + term) - total - term
                    total += term
                    sums[risk, part + place + way] = total
    return sums

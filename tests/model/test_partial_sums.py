"""The sums behind a sample's window means, against exact ones."""

import math

import numpy as np
import pytest

from sharpbounds._model.marginals import discrete
from sharpbounds._model.marginals.partial_sums import SparseSums, partial_sums


@pytest.mark.parametrize("size", [1, 2, 15, 16, 31, 32, 33, 64, 129, 2100])
def test_an_outlier_spoils_no_sum_but_its_own(size):
    values = np.sort(np.random.default_rng(size).normal(size=size))
    values[0], values[-1], middle = -1e200, 1e250, size // 2
    exact = [
        (math.fsum(values[middle:place]) - math.fsum(values[place:middle])) / size
        for place in range(size + 1)
    ]
    for sums in (partial_sums(values, size, middle), SparseSums(values)):
        assert sums.take(np.arange(size + 1)) == pytest.approx(exact, rel=1e-13, abs=1e-16)


def test_a_long_sample_has_the_means_of_its_windows():
    values = np.sort(np.random.default_rng(0).lognormal(size=400_000))
    law = discrete.Sample(values)
    for below, width in ((0.0, 1.0), (0.25, 0.5), (0.99, 0.01), (0.00001, 0.3)):
        found = law.mean(below, width, max(1 - below - width, 0.0))
        inside = values[round(below * values.size) : round((below + width) * values.size)]
        assert found.low <= math.fsum(inside) / inside.size <= found.high
        assert found.high - found.low < 1e-11 * found.high
    assert isinstance(law._sums, SparseSums)

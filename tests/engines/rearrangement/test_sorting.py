import numpy as np
import pytest

from sharpbounds._engines.rearrangement.sorting import Sorter

KEYS = {
    "uniform": lambda rng, n: rng.random(n),
    "both signs": lambda rng, n: rng.standard_cauchy(n),
    "ties": lambda rng, n: rng.choice([-np.inf, -1.0, -0.0, 0.0, 5e-324, 2.0, np.inf], n),
    "every scale": lambda rng, n: 10.0 ** rng.uniform(-300, 300, n),
    "last digits and an outlier": lambda rng, n: np.append(1 + rng.random(n - 1) * 1e-13, -1e300),
    "nearly sorted": lambda rng, n: np.arange(n) + 3 * rng.random(n),
    "reversed": lambda rng, n: -np.arange(n) // 3.0,
    "clusters": lambda rng, n: rng.permutation(n) // 25 + 1e-9 * rng.random(n),
}


@pytest.mark.parametrize("n", [1, 2, 100, 5000, 150_000])
@pytest.mark.parametrize("kind", KEYS)
def test_the_order_is_that_of_a_stable_sort(kind, n):
    keys = KEYS[kind](np.random.default_rng(n), n)
    sorter = Sorter(n)
    sorter.keys[:] = keys
    assert (sorter.argsort() == np.argsort(keys, kind="stable")).all()

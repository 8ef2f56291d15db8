import numpy as np
import pytest
from scipy import stats

import sharpbounds as sb
from sharpbounds._solver.problem import Problem
from sharpbounds._studies.independent import simulate

COUNT = 100_000


@pytest.mark.parametrize(
    ("risk", "aggregate", "total"),
    [
        (stats.gamma(0.01), "sum", stats.gamma(0.01 * COUNT)),
        (stats.levy(), "sum", stats.levy(scale=COUNT**2)),
        (stats.cauchy(), "sum", stats.cauchy(scale=COUNT)),
        (stats.expon(), "min", stats.expon(scale=1 / COUNT)),
        (stats.gumbel_r(), "max", stats.gumbel_r(np.log(COUNT))),
    ],
)
def test_many_independent_copies_have_the_law_that_theory_gives(risk, aggregate, total):
    pool = Problem.of([risk] * COUNT, sb.Mean()).pool
    assert stats.kstest(simulate(pool, aggregate, 0), total.cdf).pvalue > 1e-3

"""A rounded law is under the true one, but for what it owns up to in its two tails."""

import numpy as np
import pytest
from scipy import stats

import sharpbounds as sb
from sharpbounds._methods.method import TOGETHER
from sharpbounds._methods.samples.lattice import Lattice
from sharpbounds._methods.samples.rounding import rounded_down
from sharpbounds._methods.search import Search, Settings
from sharpbounds._solver.problem import Problem

NORMAL, PARETO = stats.norm(0, 20), stats.genpareto(0.6, scale=10)
POOL = Problem.of([NORMAL, PARETO, np.array([0.0, 130])], sb.ES(0.99)).pool
CEILING = 400.0
ROUNDED = rounded_down(POOL, CEILING, 1e-4)


@pytest.mark.parametrize(("law", "rounded"), [(NORMAL, ROUNDED[0]), (PARETO, ROUNDED[1])])
def test_each_cell_counts_as_its_least_value(law, rounded):
    above = np.cumsum(rounded.masses[::-1])[::-1]
    assert above[0] == pytest.approx(1, abs=1e-12)
    assert law.sf(rounded.values[1:]) == pytest.approx(above[1:], rel=1e-9, abs=0)


def test_the_tails_are_those_of_the_closed_forms():
    normal, pareto, _ = ROUNDED
    z = normal.values[0] / 20
    assert normal.under == pytest.approx(stats.norm.cdf(z), rel=1e-9, abs=0)
    shortfall = 20 * (stats.norm.pdf(z) + z * stats.norm.cdf(z))
    assert normal.deficit == pytest.approx(shortfall, rel=1e-6, abs=0)
    # The normal risk never reaches the ceiling alone, so its excess may not be counted.
    assert normal.lift == 0 and pareto.values[-1] + normal.values[0] >= CEILING
    assert pareto.lift == pytest.approx((10 + 0.6 * pareto.values[-1]) / 0.4, rel=1e-9)


def test_a_dual_pays_for_the_lower_tails_and_counts_only_where_the_top_is_linear():
    search = Search(-1, Settings())
    search.bound(300.0, TOGETHER)
    lattice = Lattice(POOL, sb.ES(0.99), search, cells=ROUNDED)
    low, stop = (round(lattice.place(total)) for total in (300, CEILING))
    owed = sum(each.deficit + each.under * 100 for each in ROUNDED)
    assert lattice.step * lattice.doubt(low, stop) == pytest.approx(owed, rel=1e-3, abs=0)
    assert lattice.doubt(low, round(lattice.place(2 * CEILING))) == np.inf

"""The variance that trusted rows leave, against the exact programme for a few rows."""

import numpy as np
import pytest
from moment_checks import checked_law, deviation

import sharpbounds as sb
from sharpbounds._methods.facts import free_rows
from sharpbounds._methods.facts.mixtures.mixture import Mixture
from sharpbounds._methods.search import Search, Settings
from sharpbounds._model.facts.moments.facts import moments_of
from sharpbounds._model.facts.structure import Structure
from sharpbounds._solver.problem import Problem
from sharpbounds.given import Correlation, StandardDeviation, Trusted

pytestmark = pytest.mark.filterwarnings("ignore::sharpbounds.ConvergenceWarning")


@pytest.mark.parametrize("seed", range(4))
def test_the_variance_left_gives_ends_that_hold(seed):
    rng = np.random.default_rng(seed)
    table, weights = rng.lognormal(size=(6, 3)), rng.choice([1, 1, 2, -1], 3)
    totals, level = table @ weights, rng.choice([0.5, 0.7, 0.85])
    trusted = Trusted(share=0.6) if seed % 3 == 0 else Trusted(rows=np.arange(6) < 2)
    facts = [trusted, Correlation(within=0.01) if seed % 2 else StandardDeviation(totals.std())]
    measures = [sb.VaR(level), sb.ES(level), sb.RVaR(0.4, 0.9), sb.TailProbability(totals[0])]
    gains = 0
    for measure in measures:
        problem = Problem.of(table, measure, weights=weights, given=facts)
        mixture = Mixture.of(problem.model, Structure(problem.model, facts[:1]))
        exact = sb.bounds(table, measure, weights=weights, given=facts, threads=1)
        for sense, bound in ((1, exact.worst), (-1, exact.best)):
            search = Search(sense, Settings())
            search.outer = sense * 100.0
            free_rows.by_variance_left(mixture, measure, moments_of(problem.model, facts), search)
            _, masses, found = checked_law(bound, table.T, weights)
            assert seed % 2 or deviation(found, masses) <= totals.std() * (1 + 1e-8)
            assert sense * search.outer >= min(sense * bound.lower, sense * bound.upper) - 1e-9
            gains += sense * search.outer < 100
    assert gains >= 6


def test_a_cap_that_the_trusted_rows_break_is_refused():
    table = np.random.default_rng(0).normal(size=(300, 1)) * [1, 2, 3]
    facts = [Trusted(rows=np.arange(300) > 30), StandardDeviation(3)]
    with pytest.raises(sb.InputError, match=r"at most 3: the trusted rows .* at least 5\.\d"):
        sb.worst_case(table, sb.ES(0.9), given=facts, max_cells=3000)

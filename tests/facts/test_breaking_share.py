import numpy as np
import pandas as pd
import pytest
from hunt.facts import random_table
from joint_laws import JointLaws
from scipy import stats

import sharpbounds as sb
from sharpbounds._methods.search import Settings
from sharpbounds._solver.problem import Problem
from sharpbounds._studies.ladder import ladders
from sharpbounds.given import Factor, Together, Trusted

ONES = np.ones(3)
TABLE = np.array([[1, 5, 2], [2, 3, 7], [4, 4, 1], [6, 1, 3], [3, 8, 0], [9, 0, 4.0]])


@pytest.mark.parametrize(
    "measure",
    [sb.VaR(0.7), sb.ES(0.7), sb.TailProbability(12), sb.StopLoss(12), sb.Variance()],
    ids=str,
)
@pytest.mark.parametrize("table", [TABLE, random_table(np.random.default_rng(5), 6, 3) + 3])
def test_a_dense_programme_crosses_the_capital_within_the_bracket(table, measure):
    def worst(wrong):
        return JointLaws(table, [Trusted(share=1 - wrong)], ONES).sharp(measure, 1)

    capital = 0.6 * worst(0) + 0.4 * worst(1)
    share = sb.breaking_share(table, measure, capital)
    assert share.converged and 0 < share.lower <= share.value <= share.upper < 1
    assert worst(share.lower - 1e-6) <= capital < worst(share.upper + 1e-6)


@pytest.mark.parametrize("measure", [sb.RVaR(0.5, 0.9), sb.Entropic(0.3)], ids=str)
def test_so_does_the_worst_case_of_other_measures(measure):
    share = sb.breaking_share(TABLE, measure, 14)
    under, over = (
        sb.worst_case(TABLE, measure, given=Trusted(share=1 - wrong))
        for wrong in (share.lower - 1e-3, share.upper + 1e-3)
    )
    assert share.converged and under.upper < 14 < over.lower


@pytest.mark.parametrize("measure", [sb.VaR(0.7), sb.ES(0.7)], ids=str)
def test_it_is_zero_if_the_model_exceeds_the_capital_and_infinite_if_nothing_can(measure):
    assert sb.breaking_share(TABLE, measure, 11).upper == 0
    assert sb.breaking_share(TABLE, measure, 24).lower == np.inf


def test_the_reference_model(shared):
    frame = pd.read_csv(shared / "data" / "model-output.csv").drop(columns="economy")
    share = sb.breaking_share(frame, sb.VaR(0.995), 2800)
    assert share.converged and share.lower <= 0.095592 and share.upper >= 0.095584


@pytest.mark.parametrize(
    ("rows", "measure", "capital", "reason"),
    [
        ([stats.expon()] * 2, sb.VaR(0.9), 5, "needs joint rows"),
        (TABLE, sb.TailProbability(12), 5, "is a probability"),
        (TABLE, sb.VaR(0.9), np.nan, "the capital"),
    ],
)
def test_refusals(rows, measure, capital, reason):
    with pytest.raises(sb.InputError, match=reason):
        sb.breaking_share(rows, measure, capital)


def test_a_ladder_has_no_fact_then_each_alone_then_all():
    facts, measure = (Together([0, 1]), Factor([0, 0, 0, 1, 1, 1])), sb.ES(0.7)
    (rungs,) = ladders(Problem.of(TABLE, measure, given=facts), [measure], Settings())
    assert [rung.facts for rung in rungs] == [(), facts[:1], facts[1:], facts]
    for rung in rungs:
        laws = JointLaws(TABLE, rung.facts, ONES)
        assert rung.bounds.best.value == pytest.approx(laws.sharp(measure, -1))
        assert rung.bounds.worst.value == pytest.approx(laws.sharp(measure, 1))

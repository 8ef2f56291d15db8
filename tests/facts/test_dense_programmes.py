"""Facts on small tables, against a programme over every joint law. Each coupling is checked too."""

from itertools import combinations

import numpy as np
import pytest
from hunt.facts import KINDS, ROW_KINDS, check, random_fact, random_table
from joint_laws import JointLaws

import sharpbounds as sb
from sharpbounds._model.facts.structure import Structure
from sharpbounds._solver.problem import Problem
from sharpbounds.given import Factor, Together, Trusted

pytestmark = pytest.mark.filterwarnings("ignore::sharpbounds.ConvergenceWarning")
ONES = np.ones(3)


def measures(rng, totals):
    level = rng.choice([0.5, 2 / 3, 0.8])
    return [sb.VaR(level), sb.ES(level), sb.TailProbability(round(np.sort(totals)[-3], 9))]


@pytest.mark.parametrize("kind", ROW_KINDS)
def test_one_fact_gives_the_programme_s_value(kind):
    rng = np.random.default_rng(KINDS.index(kind))
    weights = np.array([2, -1, 0.5]) if kind in ("together", "below") else ONES
    table = random_table(rng, 6, 3)
    facts = [random_fact(rng, kind, table, weights)]
    for measure in measures(rng, table @ weights):
        assert check(table, facts, measure, weights, exact=True) is None


@pytest.mark.parametrize("kind", ["factor", "share"])
def test_the_methods_for_large_tables_hold_it(kind):
    rng = np.random.default_rng([KINDS.index(kind), 3])
    table = random_table(rng, 7, 3)
    facts, totals = [random_fact(rng, kind, table, ONES)], table @ ONES
    for measure in [*measures(rng, totals), sb.RVaR(0.4, 0.8), sb.StopLoss(totals.mean())]:
        assert check(table, facts, measure, ONES, max_cells=40) is None


PAIRS = [pair for pair in combinations(KINDS, 2) if pair[0] in ROW_KINDS and "rows" not in pair]
PAIRS += [("rows", "share"), ("rows", "factor")]


@pytest.mark.parametrize("pair", PAIRS, ids=" and ".join)
def test_a_pair_of_facts_holds_it(pair):
    rng = np.random.default_rng(number := PAIRS.index(pair))
    table = random_table(rng, 6, 3)
    facts = [random_fact(rng, kind, table, ONES) for kind in pair]
    check(table, facts, measures(rng, table @ ONES)[number % 3], ONES)


@pytest.mark.parametrize("seed", range(3))
def test_without_ties_the_facts_about_rows_compose_exactly(seed):
    rng = np.random.default_rng(seed)
    table = rng.lognormal(size=(7, 3)).round(5)
    facts = [Together([0, 2]), Factor(np.arange(7) % 2), Trusted(share=0.3)]
    assert check(table, facts, measures(rng, table @ ONES)[seed], ONES, exact=True) is None


def test_ties_let_a_group_s_pairs_change_their_state():
    # Both states have the same laws of the first two risks, so either may hold the pair (1, 1).
    table = np.array([[0, 0, 0], [1, 1, 0], [0, 1, 5], [1, 0, 5.0]])
    facts = [Together([0, 1]), Factor([0, 0, 1, 1])]
    assert JointLaws(table, facts, ONES).sharp(sb.VaR(0.9), 1) == 7
    assert sb.worst_case(table, sb.VaR(0.9), given=facts).upper == 7


def test_what_ties_could_change_is_never_understated():
    rng, outcomes = np.random.default_rng(0), set()
    for turn in range(20):
        table = rng.integers(0, rng.integers(2, 7), (rng.integers(6, 14), 3)) * 1.0
        kinds = [["together"], ["rows"], ["together", "rows"], ["share"], ["factor"]][turn % 5]
        facts = [random_fact(rng, kind, table, ONES) for kind in ["factor", *kinds]]
        structure = Structure(Problem.of(table, sb.Mean()).model, facts)
        measure = sb.StopLoss(table.sum(axis=1).mean() + rng.normal())
        wider = table if structure.complete else structure.relaxed(1)
        outcomes.add((structure.complete, wider is None))
        if wider is not None:
            worst = sb.worst_case(table, measure, given=facts)
            sharp = JointLaws(table, facts, ONES).sharp(measure, 1)
            assert sharp <= worst.upper + 1e-9
            assert not structure.complete or sharp == pytest.approx(worst.lower)
    assert len(outcomes) == 3

"""Facts on tables too large for a dense programme."""

import json
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from moment_checks import checked_law, value_of

import sharpbounds as sb
from sharpbounds.given import Factor, Together, Trusted

pytestmark = pytest.mark.filterwarnings("ignore::sharpbounds.ConvergenceWarning")


def model(rows, risks, seed=0):
    rng = np.random.default_rng(seed)
    economy = rng.normal(size=rows)
    scores = 0.6 * economy[:, None] + 0.8 * rng.normal(size=(rows, risks))
    return 100 * np.exp(np.linspace(0.3, 0.9, risks) * scores), np.digitize(economy, [-1, 0, 1])


@pytest.mark.parametrize("number", range(14))
def test_the_reference_cases_hold_and_are_tight(shared, number):
    cases = json.loads((shared / "reference" / "given.json").read_text())
    case = [each for each in cases if each["given"][0][0] in ("Factor", "Trusted", "Together")]
    case, frame = case[number], pd.read_csv(shared / "data" / "model-output.csv")
    economy = frame.pop("economy")
    facts = [
        Factor(economy) if name == "Factor" else getattr(sb.given, name)(**arguments)
        for name, arguments in case["given"]
    ]
    measure, (low, high) = getattr(sb, case["measure"][0])(case["measure"][1]), case["sharp"]
    found = getattr(sb, f"{case['case']}_case")(frame, measure, given=facts, rtol=case["width"])
    assert found.lower <= high * (1 + 1e-8) and found.upper >= low * (1 - 1e-8)
    assert found.upper - found.lower <= case["width"] * found.value


@pytest.mark.parametrize("measure", [sb.VaR(0.98), sb.ES(0.95)], ids=str)
def test_each_fact_narrows_the_range_around_the_model_s_own_value(measure):
    table, states = model(600, 5)
    facts = [Together([0, 3]), Factor(states), Trusted(below=0.97)]
    own, found = value_of(measure, table.sum(axis=1), np.full(600, 1 / 600)), {}
    for chosen in [each for size in range(4) for each in combinations(range(3), size)]:
        given = [facts[place] for place in chosen]
        result = found[chosen] = sb.bounds(table, measure, given=given, rtol=1e-2, threads=1)
        assert result.best.converged and result.worst.converged
        assert result.best.lower <= own <= result.worst.upper
        for fewer in combinations(chosen, len(chosen) - 1) if chosen else ():
            assert found[fewer].best.lower <= result.best.lower
            assert found[fewer].worst.upper >= result.worst.upper

    standing = table[(table <= np.sort(table, axis=0)[581]).all(axis=1)]
    for bound in result.best, result.worst:
        rows, masses, _ = checked_law(bound, table.T)
        rows, masses = rows[masses > 1e-12], masses[masses > 1e-12]
        # No two values are equal, so each tells the row that it came from.
        sources = (rows[:, None] == table).argmax(axis=1)
        assert (sources[:, 0] == sources[:, 3]).all()
        assert (states[sources] == states[sources[:, :1]]).all()
        assert masses @ (rows[:, None] == standing).all(axis=2) == pytest.approx(1 / 600)


def test_rounded_values_do_not_keep_three_facts_from_a_tight_bracket():
    table, states = model(3000, 5)
    facts = [Together([0, 1, 2]), Factor(states), Trusted(below=0.99)]
    for given in facts, facts[:2]:
        result = sb.bounds(table.round(1), sb.VaR(0.99), given=given, rtol=2e-3, threads=1)
        assert result.best.converged and result.worst.converged


def test_worst_shortfall_is_comonotonic_within_a_thousand_states():
    table, _ = model(5000, 4)
    worst = sb.worst_case(table, sb.ES(0.99), given=Factor(np.arange(5000) // 5))
    totals = np.sort(table.reshape(1000, 5, 4), axis=1).sum(axis=2)
    expected = np.sort(totals.ravel())[-50:].mean()
    assert (worst.lower, worst.upper) == pytest.approx((expected, expected))


def test_a_state_for_nearly_every_row_pins_the_answer_and_says_so():
    table, _ = model(200, 3)
    result = sb.bounds(table, sb.VaR(0.9), given=Factor(np.arange(200), name="year"))
    assert result.best.lower == result.worst.upper == np.sort(table.sum(axis=1))[179]
    assert "year has 200 states for 200 rows" in result.notes[0] and "pins" in result.notes[0]


def test_long_work_tells_of_its_progress():
    (table, states), heard = model(600, 4), []
    sb.worst_case(
        table, sb.VaR(0.95), given=Factor(states), rtol=1e-2, progress=lambda *x: heard.append(x)
    )
    assert any("free part" in message for _, message in heard)
    assert all(0 <= fraction <= 1 for fraction, _ in heard)


@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_the_scale_does_not_matter(scale):
    table, states = model(200, 4)
    for measure in sb.VaR(0.9), sb.ES(0.9):
        options = {"given": [Factor(states), Trusted(share=0.5)], "rtol": 1e-2}
        plain, scaled = (sb.bounds(each, measure, **options) for each in (table, scale * table))
        for one, other in (plain.best, scaled.best), (plain.worst, scaled.worst):
            assert other.value / scale == pytest.approx(one.value, rel=1e-2)


def test_a_group_may_stand_beside_fitted_laws():
    from scipy import stats

    table, _ = model(300, 2)
    risks = {"fire": table[:, 0], "flood": table[:, 1], "theft": stats.expon(scale=50)}
    grouped = sb.worst_case(risks, sb.VaR(0.95), given=Together(["fire", "flood"]))
    summed = sb.worst_case([table.sum(axis=1), risks["theft"]], sb.VaR(0.95))
    assert grouped.value == pytest.approx(summed.value, rel=2e-4)
    drawn = grouped.coupling.sample(500, 0)
    assert (drawn[:, None, :2] == table).all(axis=2).any(axis=1).all()


def test_a_batch_gives_what_single_calls_do():
    table, states = model(60, 2)
    measures, facts = [sb.VaR(0.9), sb.ES(0.9)], [Factor(states), Trusted(share=0.5)]
    for item, measure in zip(sb.batch(table, measures, given=facts), measures, strict=True):
        alone = sb.bounds(table, measure, given=facts)
        assert (item.best.lower, item.worst.upper) == (alone.best.lower, alone.worst.upper)
    fits, short = sb.batch(portfolios=[table, table[:50]], measures=measures[1], given=facts)
    assert fits.error is None and "60 labels for 50 rows" in short.error


@pytest.mark.parametrize("fact", [Factor(np.arange(40) // 20), Trusted(rows=np.arange(40) < 20)])
def test_a_bootstrap_draws_labels_and_masks_with_their_rows(fact):
    # Every row has the total 1, and only a label that strayed from its row could change that.
    first = np.arange(40) // 20 * 1.0
    found = sb.bootstrap([first, 1 - first], sb.ES(0.9), 10, given=fact)
    assert found.best == found.worst == pytest.approx((1, 1))
    with pytest.raises(sb.InputError, match="needs whole rows"):
        sb.bootstrap([first, 1 - first], sb.ES(0.9), 10, given=fact, joint=False)


def test_a_bootstrap_keeps_a_group_s_rows_whole():
    first = np.arange(40.0)
    found = sb.bootstrap([first, -first, [3.0] * 7], sb.ES(0.9), 10, given=Together([0, 1]))
    assert found.best == found.worst == pytest.approx((3, 3))

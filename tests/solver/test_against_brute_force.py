import numpy as np
import pytest
from brute_force import AGGREGATES, as_risks, holds, on_equal_rows, portfolios, sharp, totals_of
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import sharpbounds as sb
from sharpbounds._methods.discrete import exact

pytestmark = pytest.mark.filterwarnings("ignore::sharpbounds.ConvergenceWarning")
cases = st.sampled_from(["best", "worst"])
seeds = st.integers(0, 2**32)
KINDS = [
    *("var", "es", "rvar", "over", "from", "mean", "stop-loss"),
    *("variance", "entropic", "distortion", "convex", "concave"),
]


def measure_of(kind, totals, rng):
    """Levels fall on the edges of atoms, and thresholds on possible totals."""
    level = float(rng.choice([0.1, 0.3, 0.42, 0.5, 0.7, 0.8, 0.9]))
    point, size = float(rng.choice(totals)), 1 + np.abs(totals).max()
    return {
        "var": sb.VaR(level),
        "es": sb.ES(level),
        "rvar": sb.RVaR(level - 0.1, min(level + float(rng.choice([0, 0.1, 0.25])), 0.95)),
        "over": sb.TailProbability(point),
        "from": sb.TailProbability(point, inclusive=True),
        "mean": sb.Mean(),
        "stop-loss": sb.StopLoss(point),
        "variance": sb.Variance(),
        "entropic": sb.Entropic(3 / size),
        "distortion": sb.Distortion(np.sqrt),
        "convex": sb.Expectation(lambda total: np.abs(total - point)),
        "concave": sb.Expectation(lambda total: np.minimum(total, point), "concave"),
    }[kind]


def bound_of(risks, measure, case, **options):
    return getattr(sb, f"{case}_case")(risks, measure, max_cells=2**17, **options)


@pytest.mark.parametrize("kind", sorted(set(KINDS) - {"rvar", "distortion"}))
@given(portfolios(), cases, seeds)
def test_small_sums_close_on_the_value_of_the_dense_programme(kind, portfolio, case, seed):
    values, masses = portfolio
    totals = totals_of(values)
    measure = measure_of(kind, totals, np.random.default_rng(seed))
    truth = sharp(totals, masses, measure, case)
    assume(truth is not None)
    bound = getattr(sb, f"{case}_case")(as_risks(values, masses), measure)
    assert holds(bound, truth)
    assert bound.upper - bound.lower <= 1e-7 * (1 + abs(truth))


@pytest.mark.parametrize("kind", ["var", "es", "over", "from", "stop-loss", "variance"])
@given(portfolios(), cases, seeds)
def test_brackets_hold_without_the_help_of_a_programme(kind, portfolio, case, seed):
    values, masses = portfolio
    totals = totals_of(values)
    measure = measure_of(kind, totals, np.random.default_rng(seed))
    truth = sharp(totals, masses, measure, case)
    assume(truth is not None)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(exact, "_MOST_ATOMS", 0)
        assert holds(bound_of(as_risks(values, masses), measure, case), truth)


@pytest.mark.parametrize("aggregate", AGGREGATES)
@pytest.mark.parametrize("kind", KINDS)
def test_every_accepted_pair_holds_and_is_reached_by_its_coupling(kind, aggregate):
    accepted = []

    @settings(max_examples=20)
    @given(portfolios(lowest=0), cases, seeds)
    def check(portfolio, case, seed):
        (values, masses), rng = portfolio, np.random.default_rng(seed)
        weights = rng.choice([1, 1, 1, 1, 1, 0.5, 2, -1, 0], len(values))
        totals = totals_of(values, aggregate, weights)
        measure = measure_of(kind, totals, rng)
        try:
            bound = bound_of(
                as_risks(*portfolio), measure, case, aggregate=aggregate, weights=weights
            )
        except sb.InputError as refusal:
            assert aggregate != "sum" and "cannot be bounded" in str(refusal)
            return
        accepted.append(bound)
        slack = 1e-7 * (1 + abs(bound.value))
        truth = sharp(totals, masses, measure, case)
        assert truth is None or holds(bound, truth)
        columns = [
            np.repeat(v, np.rint(10 * m).astype(int)) for v, m in zip(*portfolio, strict=True)
        ]
        sense = 1 if case == "worst" else -1
        for _ in range(20):
            rows = rng.permuted(np.array(columns).T, axis=0) * weights
            value = on_equal_rows(AGGREGATES[aggregate](rows, axis=1), measure)
            assert sense * (value - bound.outer) <= slack
        if kind not in ("over", "from") and (aggregate != "product" or weights.min() >= 0):
            reached = bound.coupling.evaluate(measure)
            assert sense * (reached - bound.coupling.value) >= -100 * slack

    check()
    assert accepted or kind in ("variance", "rvar")

"""Each sharpness theorem against rearrangement, and against closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import sharpbounds as sb
from sharpbounds._methods.quantile import value_at_risk as floor
from sharpbounds._methods.rearrangement import refinement

pytestmark = pytest.mark.filterwarnings("ignore::sharpbounds.ConvergenceWarning")
seeds = st.integers(0, 2**32)


def falling(rng):
    scale = 10 ** rng.uniform(-0.5, 0.5)
    return [
        stats.lomax(rng.uniform(2.5, 5), scale=scale),
        stats.expon(rng.uniform(), scale),
        stats.uniform(0, 3 * scale),
        stats.genpareto(rng.uniform(-0.9, 0.3), scale=scale),
        stats.weibull_min(rng.uniform(0.6, 1), scale=scale),
    ][rng.integers(5)]


def symmetric(rng, count):
    family = [stats.norm, stats.logistic, stats.laplace][rng.integers(3)]
    return [family(rng.normal(), 10 ** rng.uniform(-0.5, 0.5)) for _ in range(count)]


MEASURES = {
    "var": lambda level, mean: sb.VaR(level),
    "es": lambda level, mean: sb.ES(level),
    "rvar": lambda level, mean: sb.RVaR(level - 0.2, level),
    "tail": lambda level, mean: sb.TailProbability(mean / (1.2 - level)),
    "stop-loss": lambda level, mean: sb.StopLoss(1.5 * level * mean),
    "variance": lambda level, mean: sb.Variance(),
}


def assert_rearrangement_comes_close(risks, measure, case, scale, **options):
    """The classical algorithm knows no theorem, and shares only the kernel with the solver."""
    bound = getattr(sb, f"{case}_case")(risks, measure, max_cells=2**16, **options)
    assert bound.converged and "rearrangement" not in bound.method
    low, high = sb.rearrangement_range(
        risks, measure, case, 2000 if scale == 1 else 20_000, **options
    )
    slack = 3e-3 * (abs(bound.value) + scale)
    assert low - slack <= bound.upper and bound.lower <= high + slack
    # A coupling built from cells never gets past the theorem, and comes close to it.
    shortfall = (bound.outer - bound.coupling.value) * (1 if case == "worst" else -1)
    assert -1e-9 * scale <= shortfall <= 5 * slack


@pytest.mark.parametrize("case", ["best", "worst"])
@pytest.mark.parametrize("kind", MEASURES)
@settings(max_examples=6)
@given(seeds, st.sampled_from([0.3, 0.6, 0.9]), st.sampled_from([1, -1]))
def test_monotone_densities_attain_the_convolution_bound(kind, case, seed, level, sign):
    rng = np.random.default_rng(seed)
    risks = [falling(rng) for _ in range(rng.integers(2, 6))]
    mean = sum(risk.mean() for risk in risks)
    measure = MEASURES[kind](level, mean if sign > 0 else -mean / 2)
    scale = {"tail": 1, "variance": 10 * sum(risk.var() for risk in risks)}.get(kind, mean)
    assert_rearrangement_comes_close(risks, measure, case, scale, weights=[sign] * len(risks))


@settings(max_examples=10)
@given(seeds, st.sampled_from(["es", "stop-loss"]))
def test_symmetric_risks_of_one_family_have_the_least_total_claimed(seed, kind):
    rng = np.random.default_rng(seed)
    risks = symmetric(rng, rng.integers(2, 5))
    scale = sum(risk.std() for risk in risks)
    bound = sb.best_case(risks, MEASURES[kind](0.8, 0.3), max_cells=2**17)
    assert "symmetric" in bound.method
    assert -1e-9 <= bound.coupling.value - bound.lower <= 2e-3 * scale


@settings(max_examples=15)
@given(seeds, st.sampled_from([0.2, 0.9, 0.99]))
def test_makarov_bounds_are_the_extremes_of_sums_of_quantiles(seed, level):
    rng = np.random.default_rng(seed)
    x, y = stats.lognorm(rng.uniform(0.3, 1.5)), stats.beta(*rng.uniform(0.5, 4, 2), scale=5)
    result = sb.makarov_bounds(x, y, sb.VaR(level))
    ends = np.geomspace(1e-13, 0.5, 20_000)
    parts = np.concatenate([[0], ends, 1 - ends, [1]])
    worst = np.min(x.isf((1 - level) * parts) + y.isf((1 - level) * (1 - parts)))
    best = np.max(x.ppf(level * parts) + y.ppf(level * (1 - parts)))
    assert (result.best.value, result.worst.value) == pytest.approx((best, worst), rel=1e-6)


def test_three_paretos_need_no_matrix_for_eight_digits(monkeypatch):
    monkeypatch.setattr(refinement, "_Run", None)
    worst = sb.worst_case([stats.lomax(2)] * 3, sb.VaR(0.99), rtol=1e-8)
    assert worst.lower <= np.sqrt(2400) - 3 <= worst.upper
    assert worst.upper - worst.lower <= 1e-8 * worst.value


@pytest.mark.parametrize("count", [3, 30, 1000])
@pytest.mark.parametrize("level", [0.5, 0.999999])
def test_pareto_2_has_a_closed_form_in_any_number(count, level):
    truth = 2 * np.sqrt(count * (count - 1) / (1 - level)) - count
    worst = sb.worst_case([stats.lomax(2)] * count, sb.VaR(level), rtol=1e-9)
    assert worst.converged and worst.value == pytest.approx(truth, rel=1e-9)


@pytest.mark.parametrize("risk", [stats.lognorm(0.7), stats.gamma(3), stats.lomax(0.8)])
def test_the_dual_bound_is_the_least_of_its_integrals(risk):
    count, threshold = 4, 4 * risk.ppf(0.97)
    integrals = [
        count * integrate.quad(risk.sf, r, threshold - (count - 1) * r)[0] / (threshold - count * r)
        for r in np.linspace(0, threshold / count, 150, endpoint=False)
    ]
    bound = sb.dual_bound(risk, count, sb.TailProbability(threshold))
    assert bound <= min(integrals) * (1 + 1e-9) and bound == pytest.approx(min(integrals), rel=1e-3)
    assert sb.dual_bound(risk, count, sb.VaR(1 - bound)) == pytest.approx(threshold)


def test_the_maximum_and_minimum_have_the_bounds_of_lai_and_robbins():
    risks, threshold = [stats.expon(), stats.lomax(3), stats.norm(), stats.poisson(1)], 1.5
    above = np.array([risk.sf(threshold) for risk in risks])
    largest = sb.bounds(risks, sb.TailProbability(threshold), aggregate="max")
    assert (largest.best.value, largest.worst.value) == pytest.approx(
        (above.max(), above.sum()), rel=1e-4
    )
    least = sb.bounds(risks, sb.TailProbability(-0.5), aggregate="min")
    assert (least.best.value, least.worst.value) == pytest.approx(
        [stats.norm.sf(-0.5)] * 2, rel=1e-4
    )


def test_products_of_lognormal_risks_have_closed_forms():
    mean = sb.bounds([stats.lognorm(s) for s in (1.5, 0.3, 0.2)], sb.Mean(), aggregate="product")
    assert (mean.best.value, mean.worst.value) == pytest.approx(np.exp([0.5, 2.0]), rel=1e-5)


def test_a_coupling_past_an_outer_end_raises(monkeypatch):
    honest = floor.convolution_floor

    def too_low(pool, allowed):
        return honest(pool, allowed)._replace(upper=1.0)

    monkeypatch.setattr(floor, "convolution_floor", too_low)
    with pytest.raises(RuntimeError, match="past the outer end"):
        sb.worst_case([stats.lognorm(1), stats.gamma(5), np.arange(99.0)], sb.VaR(0.9))


def test_the_outer_end_is_as_low_as_on_a_fine_grid_of_windows():
    rng = np.random.default_rng(5)
    samples = np.sort(rng.lognormal(0, [[0.4], [0.9], [1.3]], (3, 400)))
    # Windows on the atoms' edges: `width` atoms each, with `tops` atoms above them.
    sums, mass, least = np.cumsum(np.pad(samples[:, ::-1], ((0, 0), (1, 0))), axis=1), 120, np.inf
    for width in range(1, mass):
        means = (sums[:, width:] - sums[:, :-width]) / width
        first, second = np.indices((mass - width + 1,) * 2).reshape(2, -1)
        third = np.maximum(mass - width - first - second, -1)
        least = min(least, (means[0, first] + means[1, second] + means[2, third])[third >= 0].min())
    # As functions they have no atoms to list, so that no linear programme helps.
    functions = [
        lambda u, s=s: s[np.clip(np.ceil(400 * u) - 1, 0, 399).astype(int)] for s in samples
    ]
    assert sb.worst_case(functions, sb.VaR(0.7), max_cells=2**14).upper <= least * (1 + 1e-4)

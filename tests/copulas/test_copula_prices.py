import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.optimize import linprog

from sharpbounds import ConvergenceWarning, Empirical, InputError
from sharpbounds._model.measures.convex import JointExpectation
from sharpbounds.copulas import (
    Between,
    Gaussian,
    Outside,
    Rectangle,
    cheapest_payoff,
    improved_bounds,
    price_bounds,
)

ASSET = stats.lognorm(0.3)
NORMAL = stats.norm()
PAYOFFS = [
    np.multiply,
    np.minimum,
    np.maximum,
    lambda x, y: np.maximum(x + y - 2, 0),
    lambda x, y: np.maximum(x - y, 0),
    lambda x, y: (x > 1) & (y > 0.9),
]


def assert_closes_on(bound, truth, rtol=1e-4):
    assert bound.lower <= truth <= bound.upper
    assert bound.converged
    assert bound.upper - bound.lower <= 1.01 * rtol * abs(truth) + 1e-7


def quietly(*args, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        return price_bounds(*args, **options)


def programme(costs, i, j, values):
    """The least and greatest mean cost of a square table with C(i / n, j / n) = values."""
    n = len(costs)
    cell_i, cell_j = np.indices((n, n)).reshape(2, -1)
    strips = np.arange(n)[:, None]
    rows = np.vstack(
        [cell_i == strips, cell_j == strips, (cell_i < i[:, None]) & (cell_j < j[:, None])]
    )
    totals = np.concatenate([np.full(2 * n, 1 / n), values])
    return [sign * linprog(sign * costs.ravel(), A_eq=rows, b_eq=totals).fun for sign in (1, -1)]


@pytest.mark.parametrize(
    ("risks", "payoff", "best", "worst"),
    [
        ([ASSET, ASSET], np.multiply, 1, np.exp(0.18)),
        ([NORMAL, stats.norm(0, 3)], PAYOFFS[4], 2 / np.sqrt(2 * np.pi), 4 / np.sqrt(2 * np.pi)),
        ([NORMAL, NORMAL], lambda x, y: np.maximum(x + y, 0), 0, 2 / np.sqrt(2 * np.pi)),
        ([stats.pareto(4), lambda u: u], np.multiply, 4 / 7, 16 / 21),
        ([stats.Uniform(a=0, b=1), stats.bernoulli(0.3)], np.multiply, 0.045, 0.255),
        ([lambda u: np.floor(64 * u)] * 2, np.multiply, 651, 1333.5),
        ([Empirical([0, 5], [0.5, 0.5]), [1, 2]], lambda x, y: max(x, y), 3, 3.5),
        ([[2], stats.poisson(4)], np.multiply, 8, 8),
    ],
)
def test_prices_without_information_match_closed_forms(risks, payoff, best, worst):
    prices = price_bounds(risks, payoff, max_cells=500_000)
    assert_closes_on(prices.best, best)
    assert_closes_on(prices.worst, worst)


def test_a_copula_known_everywhere_gives_margrabes_price():
    known = improved_bounds(Gaussian(0.4), Rectangle())
    prices = price_bounds([ASSET, ASSET], PAYOFFS[4], known)
    margrabe = ASSET.mean() * (2 * NORMAL.cdf(0.3 * np.sqrt(1.2) / 2) - 1)
    assert_closes_on(prices.best, margrabe)
    assert_closes_on(prices.worst, margrabe)


@given(st.integers(0, 2**32 - 1), st.sampled_from(["points", "on", "outside"]))
@settings(max_examples=36)
def test_prices_agree_with_a_linear_programme_and_lie_inside_the_frechet_ones(seed, kind):
    rng = np.random.default_rng(seed)
    n, copula = 8, Gaussian(rng.uniform(-0.8, 0.8))
    payoff = PAYOFFS[rng.integers(len(PAYOFFS))]
    x, y = np.sort(rng.lognormal(0, 0.5, (2, n)))
    i, j = np.indices((n + 1, n + 1)).reshape(2, -1)
    (left, right), (bottom, top) = ends = np.sort(rng.integers(0, n + 1, (2, 2)))
    if kind == "points":
        chosen = rng.choice(len(i), 7)
        known = improved_bounds(
            points=np.column_stack([i, j, n * copula(i / n, j / n)])[chosen] / n
        )
    elif kind == "on":
        chosen = (left <= i) & (i <= right) & (bottom <= j) & (j <= top)
        known = improved_bounds(copula, Rectangle(*ends / n))
    else:
        chosen = ~((left < i) & (i < right) & (bottom < j) & (j < top))
        known = improved_bounds(copula, Outside(Rectangle(*ends / n)))
    i, j = i[chosen], j[chosen]
    truths = programme(1.0 * payoff(x[:, None], y), i, j, copula(i / n, j / n))

    prices, free = quietly([x, y], payoff, known), price_bounds([x, y], payoff)
    for bound, truth in zip((prices.best, prices.worst), truths, strict=True):
        assert bound.lower - 1e-7 <= truth <= bound.upper + 1e-7
        assert bound.attained == pytest.approx(truth, rel=1e-4, abs=1e-7)
        assert free.best.lower - 1e-9 <= bound.value <= free.worst.upper + 1e-9
        assert bound.converged or not (known.lower_is_copula and known.upper_is_copula)


def test_continuous_prices_agree_with_a_linear_programme_on_a_fine_grid():
    n, uniform = 40, stats.uniform(0.5, 1)
    i, j, values = np.array([10, 20, 30]), np.array([12, 20, 32]), np.array([0.1, 0.3, 0.62])
    known = improved_bounds(points=np.column_stack([i / n, j / n, values]))
    middles = uniform.ppf((np.arange(n) + 0.5) / n)
    best, worst = programme(middles[:, None] * middles, i, j, values)
    with pytest.warns(ConvergenceWarning, match="not known to be a copula"):
        prices = price_bounds([uniform, uniform], np.multiply, known)
    assert prices.best.converged and not prices.worst.converged
    assert prices.best.value == pytest.approx(best, abs=2e-4)
    assert prices.worst.attained == pytest.approx(worst, abs=2e-4)
    assert prices.worst.outer > worst + 1e-3


def test_the_coupling_of_a_bound_that_is_no_copula_fits_the_band_and_attains_its_price():
    band = Between(lambda u: u - 0.05, lambda u: u + 0.05, direction="increasing")
    known = improved_bounds("independence", band)
    worst = quietly([ASSET, ASSET], PAYOFFS[3], known, rtol=1e-3).worst
    x, y = worst.coupling.sample(40_000, seed=0).T
    assert PAYOFFS[3](x, y).mean() == pytest.approx(worst.attained, abs=0.006)
    for level in (0.2, 0.5, 0.9):
        both_below = np.maximum(x, y) <= ASSET.ppf(level)
        assert both_below.mean() == pytest.approx(level**2, abs=0.008)


def test_heavy_tails_without_information_give_a_finite_best_and_an_infinite_worst_price():
    prices = price_bounds([stats.pareto(2)] * 2, np.multiply)
    assert_closes_on(prices.best, np.pi)
    assert prices.worst.lower == prices.worst.value == np.inf


def test_a_divergent_price_has_an_infinite_upper_end():
    known = improved_bounds("independence", Rectangle((0.5, 0.5), (0.5, 0.5)))
    with pytest.warns(ConvergenceWarning):
        worst = price_bounds([stats.pareto(2)] * 2, np.multiply, known).worst
    assert worst.upper == np.inf and worst.lower > stats.pareto(2).mean() ** 2


def test_heavy_tails_with_a_known_point_keep_their_digits():
    # The lower bound lies on the lines u + v = 1, 3/4 and 5/4.
    truth = sum(
        times * integrate.quad(lambda s, c=both: (s * (c - s)) ** (-2 / 3), start, start + 0.25)[0]
        for times, start, both in ((2, 0, 1), (1, 0.5, 1.25), (1, 0.25, 0.75))
    )
    risks, point = [stats.pareto(1.5)] * 2, improved_bounds(points=[(0.5, 0.5, 0.25)])
    prices = price_bounds(risks, np.multiply, point)
    assert_closes_on(prices.best, truth)
    assert prices.worst.lower == np.inf
    known = improved_bounds("independence", Rectangle((0.5, 0.5), (0.5, 0.5)))
    with pytest.warns(ConvergenceWarning):
        best = price_bounds(risks, np.multiply, known, max_cells=50_000).best
    assert best.lower <= truth <= best.upper and best.value == pytest.approx(truth, rel=1e-3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("strike", [6, 15])
def test_a_spread_far_out_of_the_money_has_its_price(strike):
    def payoff(z):
        return (np.exp(0.3 * z) - np.exp(-0.3 * z) - strike) * NORMAL.pdf(z)

    start = np.arcsinh(strike / 2) / 0.3
    truth = integrate.quad(payoff, start, start + 9, epsabs=0)[0]
    prices = price_bounds([ASSET] * 2, lambda x, y: np.maximum(x - y - strike, 0), max_cells=20_000)
    assert prices.worst.value == pytest.approx(truth, rel=1e-4, abs=0)
    assert prices.worst.lower <= truth <= prices.worst.upper
    assert prices.best.lower <= 0 <= prices.best.upper < 1e-6 * truth


def test_a_spent_budget_widens_the_bracket_and_warns():
    known = improved_bounds(np.minimum, Rectangle((0.5, 0.5), (0.5, 0.5)))
    with pytest.warns(ConvergenceWarning, match="max_cells"):
        worst = price_bounds([ASSET, ASSET], np.multiply, known, max_cells=10).worst
    assert not worst.converged and worst.lower <= np.exp(0.18) <= worst.upper


@pytest.mark.filterwarnings("ignore::sharpbounds.ConvergenceWarning")
def test_prices_on_a_union_lie_inside_those_of_its_parts_and_are_attained():
    parts = [Rectangle((0, 0.3), (0, 0.4)), Rectangle((0.6, 1), (0.5, 0.9))]
    union = price_bounds([ASSET] * 2, np.multiply, improved_bounds(Gaussian(0.4), parts), rtol=1e-3)
    for part in parts:
        alone = price_bounds(
            [ASSET] * 2, np.multiply, improved_bounds(Gaussian(0.4), part), rtol=1e-3
        )
        assert alone.best.upper < union.best.lower and union.worst.lower < alone.worst.upper
    assert union.best.upper < np.exp(0.09 * 1.4) < union.worst.lower
    points = np.array([[0.1, 0.33], [0.3, 0.4], [0.77, 0.61], [0.95, 0.5]])
    for bound in (union.best, union.worst):
        assert bound.coupling._plan.copula(*points.T) == pytest.approx(Gaussian(0.4)(*points.T))


@given(st.integers(0, 2**32 - 1))
@settings(max_examples=25)
def test_brackets_hold_when_jumps_are_hidden_in_quantile_functions_and_payoffs(seed):
    rng = np.random.default_rng(seed)
    x, y = (np.sort(rng.lognormal(0, 0.5, n)) for n in rng.choice([2, 7, 40, 200], 2))
    payoff = [*PAYOFFS, lambda x, y: np.floor(3 * x) * y + np.sin(5 * x)][rng.integers(7)]
    hidden = (lambda u: x[np.maximum(np.ceil(u * len(x)).astype(int), 1) - 1]) if seed % 2 else x
    known = improved_bounds(Gaussian(0.3), Outside(Rectangle(*np.sort(rng.random((2, 2))))))
    grid = np.linspace(0, 1, len(x) + 1)[:, None], np.linspace(0, 1, len(y) + 1)
    truths = sorted(
        np.sum(np.diff(np.diff(bound(*grid), axis=0), axis=1) * payoff(x[:, None], y))
        for bound in (known.lower, known.upper)
    )
    prices = quietly([hidden, y], payoff, known, rtol=3e-3, max_cells=20_000)
    for bound, truth in zip((prices.best, prices.worst), truths, strict=True):
        assert bound.lower - 1e-12 <= truth <= bound.upper + 1e-12


def test_a_coupling_evaluates_to_about_its_price():
    known = improved_bounds("independence", Rectangle(u=(0.56, 1)))
    best = price_bounds([ASSET, ASSET], np.multiply, known).best
    product = JointExpectation(lambda rows: rows.prod(axis=1))
    assert best.coupling.evaluate(product) == pytest.approx(best.value, rel=1e-4)


def test_prices_survive_pickling():
    worst = price_bounds([[1, 2], [3, 5]], lambda x, y: x * y).worst
    copy = pickle.loads(pickle.dumps(worst))
    assert copy.value == worst.value
    assert {tuple(row) for row in copy.coupling.sample(50, seed=0)} == {(1, 3), (2, 5)}


def test_example_3_3_the_cheapest_payoff_is_independent_in_bad_states_and_has_the_given_law():
    start, wealth = 0.56, stats.lognorm(0.2, scale=100)
    known = improved_bounds("independence", Rectangle(u=(start, 1)))
    cheapest = cheapest_payoff(wealth, ASSET, known)
    good = integrate.quad(lambda u: ASSET.ppf(u) * wealth.isf(u / start), 0, start)[0]
    bad = ASSET.mean() * NORMAL.sf(NORMAL.ppf(start) - 0.3) * wealth.mean()
    assert_closes_on(cheapest.cost, good + bad)

    states = ASSET.rvs(5000, random_state=1)
    paid, u = cheapest.payoff(states, seed=2), ASSET.cdf(states)
    assert paid[u < start] == pytest.approx(wealth.isf(u[u < start] / start), rel=1e-3)
    assert abs(stats.spearmanr(states[u > start], paid[u > start]).statistic) < 0.06
    assert stats.kstest(paid, wealth.cdf).pvalue > 0.01


def test_the_cheapest_payoff_keeps_its_law_when_the_state_price_has_atoms():
    cheapest = cheapest_payoff(stats.uniform(), [0.5, 1.5])
    assert_closes_on(cheapest.cost, (0.5 * 0.75 + 1.5 * 0.25) / 2)
    paid = cheapest.payoff(np.tile([0.5, 1.5], 1000), seed=0)
    assert paid[::2].min() >= 0.5 >= paid[1::2].max()
    assert stats.kstest(paid, "uniform").pvalue > 0.01


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: price_bounds([ASSET] * 3, np.multiply), "two"),
        (lambda: price_bounds([ASSET] * 2, 3), "function of"),
        (lambda: price_bounds([ASSET] * 2, lambda x: x), "calling it failed"),
        (lambda: price_bounds([ASSET] * 2, lambda x, y: np.log(x - y)), "must be finite"),
        (lambda: price_bounds([ASSET] * 2, lambda x, y: x + y > 2), "neither 2-increasing"),
        (lambda: price_bounds([ASSET] * 2, lambda x, y: np.clip(x + y, 2, 5)), "neither"),
        (lambda: price_bounds([ASSET] * 2, np.multiply, Gaussian(0.2)), "improved_bounds"),
        (lambda: price_bounds([ASSET] * 2, np.multiply, rtol=-1), "rtol"),
        (lambda: price_bounds([ASSET, Empirical([1, 2], tail=0.1)], np.multiply), "only its tail"),
        (lambda: cheapest_payoff([1, 2], NORMAL), "negative"),
        (lambda: cheapest_payoff([1, 2], [1, 2]).payoff(np.nan), "state_price"),
    ],
)
def test_bad_pricing_input_is_refused_with_its_cause(call, message):
    with pytest.raises(InputError, match=message):
        call()

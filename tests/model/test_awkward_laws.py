"""Laws whose own functions fail somewhere, spread too far to list, or are slow."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import sharpbounds as sb
from sharpbounds._model.marginals.convert import as_marginal
from sharpbounds._model.marginals.marginal import LEFT, RIGHT

pytestmark = pytest.mark.filterwarnings("ignore::sharpbounds.ConvergenceWarning")


def counts(pmf, **support):
    return type("Counts", (stats.rv_discrete,), {"_pmf": lambda _, k: pmf(k)})(**support)()


def continuous(support, **methods):
    def method(function):
        return lambda _, points: function(points)

    bound = {f"_{name}": method(function) for name, function in methods.items()}
    return type("Law", (stats.rv_continuous,), bound)(a=support[0], b=support[1])()


def holds(bound, truth, slack=1e-9):
    return bound.lower - slack * abs(truth) <= truth <= bound.upper + slack * abs(truth)


def zeta_quantile(power, mass):
    low, high = 1, 2**62
    while high - low > 1:
        middle = (low + high) // 2
        over = special.zeta(power, middle + 1.0) / special.zeta(power) > mass
        low, high = (middle, high) if over else (low, middle)
    return high


ZERO_INFLATED = counts(lambda k: 0.3 * (k == 0) + 0.7 * stats.poisson.pmf(k, 1000))
RARE_CLAIM = counts(lambda k: 0.95 * (k == 0) + 0.05 * (k == 1000))
ANSWERS = {
    "invgauss": ([stats.invgauss(0.3)], sb.VaR(0.99), stats.invgauss(0.3).ppf(0.99)),
    "two invgauss": ([stats.invgauss(0.3)] * 2, sb.VaR(0.99), 2 * stats.invgauss(0.3).isf(0.005)),
    "betaprime": ([stats.betaprime(2, 0.5)] * 2, sb.VaR(0.999), 17_999_996.67),
    "geom": ([stats.geom(3e-6)], sb.VaR(0.9999), 3_070_109),
    "geom, mean": ([stats.geom(1e-9)] * 2, sb.Mean(), 2e9),
    "zipf": ([stats.zipf(1.5)], sb.VaR(0.9999), zeta_quantile(1.5, 1e-4)),
    "zipf, mean": ([stats.zipf(2.1)], sb.Mean(), special.zeta(1.1) / special.zeta(2.1)),
    "geom, a remote rest": ([stats.geom(1.67e-4)], sb.Mean(), 1 / 1.67e-4),
    "betanbinom, a remote rest": ([stats.betanbinom(155, 30, 35)], sb.Mean(), 155 * 35 / 29),
    "far from central": ([stats.ncx2(3, 1e6)], sb.Variance(), 6 + 4e6),
    "far from the middle of its support": (
        [continuous((0, 1), pdf=lambda x: 3000 * (1 - x) ** 2999)],
        sb.Variance(),
        stats.beta.var(1, 3000),
    ),
    "zero-inflated": ([ZERO_INFLATED] * 2, sb.Mean(), 1400),
    "rare claim": ([RARE_CLAIM] * 2, sb.ES(0.975), 2000),
    "own heavy tail": ([counts(lambda k: 4 / (k * (k + 1) * (k + 2)), a=1)], sb.Mean(), 2),
    "hypergeom": ([stats.hypergeom(3000, 1500, 1200)] * 2, sb.Mean(), 1200),
    "betabinom": ([stats.betabinom(100_000, 60, 40)] * 2, sb.Mean(), 120_000),
    "shifted binom": ([stats.binom(4, 0.5, loc=0.1)] * 2, sb.Mean(), 4.2),
    "poisson_binom": ([stats.poisson_binom([0.1, 0.6, 0.7, 0.8])] * 2, sb.Mean(), 4.4),
    "huge poisson": ([stats.poisson(1e11)] * 2, sb.Variance(), 4e11),
    "huge randint": ([stats.randint(0, 10**9)], sb.VaR(0.25), 249_999_999),
    "wrapped t": ([lambda u: 100 + 10 * stats.t.ppf(u, 3)] * 3, sb.Mean(), 300),
    "wrapped beta": ([lambda u: stats.beta.ppf(u, 2, 5)] * 3, sb.Mean(), 6 / 7),
    "wrapped skewnorm": (
        [lambda u: stats.skewnorm.ppf(u, 4)] * 3,
        sb.Mean(),
        3 * stats.skewnorm.mean(4),
    ),
    "wrapped invgauss": ([lambda u: stats.invgauss.ppf(u, 0.3)] * 3, sb.Mean(), 0.9),
    "wrapped isf": (
        [sb.Quantile(stats.invgauss(0.234).ppf, stats.invgauss(0.234).isf)],
        sb.Mean(),
        0.234,
    ),
    "wrapped isf, silently wrong": (
        [sb.Quantile(stats.invgauss(0.0259).ppf, stats.invgauss(0.0259).isf)],
        sb.Mean(),
        0.0259,
    ),
    "only a ppf": ([continuous((0, 1), ppf=np.sqrt)], sb.Mean(), 2 / 3),
    "only a density": ([continuous((1, np.inf), pdf=lambda x: 1.5 * x**-2.5)], sb.ES(0.999), 300),
    "only a cdf": ([continuous((0, np.inf), cdf=lambda x: -np.expm1(-x))], sb.Mean(), 1),
    "singular density": (
        [continuous((0, 1), pdf=lambda x: 0.2 * (1 - x) ** -0.8)],
        sb.Mean(),
        5 / 6,
    ),
    "mixture with a far part": (
        [stats.Mixture([stats.Normal(), stats.Normal(mu=1e4)], weights=[1 - 1e-6, 1e-6])],
        sb.Mean(),
        0.01,
    ),
}


@pytest.mark.parametrize("name", ANSWERS)
def test_the_answer_is_right_and_tight(name):
    risks, measure, truth = ANSWERS[name]
    with warnings.catch_warnings(action="error"):
        bound = sb.worst_case(risks, measure)
    assert holds(bound, truth) and bound.converged


def test_mass_that_was_not_found_is_unknown():
    remote = counts(lambda k: 0.95 * (k == 0) + 0.05 * (k == 10**7))
    assert holds(sb.worst_case([remote] * 2, sb.ES(0.975)), 2e7)
    assert sb.worst_case([remote] * 2, sb.VaR(0.8)).upper == 0
    narrow = stats.norm(1e6, 1).pdf
    hidden = continuous(
        (-np.inf, np.inf), pdf=lambda x: 0.999 * stats.norm.pdf(x) + 1e-3 * narrow(x)
    )
    assert holds(sb.worst_case([hidden], sb.ES(0.99)), 1e5, 1e-4)


def test_masses_that_cannot_sum_to_one_are_refused():
    with pytest.raises(sb.InputError, match=r"masses sum to 0\.8"):
        sb.worst_case([counts(lambda k: 0.2 + 0 * k, a=0, b=3)], sb.Mean())


@pytest.mark.parametrize("fault", ["nan", "raise", "warn", "garbage"])
@pytest.mark.parametrize("mass", [2.0**-12, 2.0**-42])
def test_one_bad_quantile_costs_one_point(fault, mass):
    def isf(masses):
        bad = masses == mass
        if bad.any() and fault == "raise":
            raise OverflowError
        if bad.any() and fault == "warn":
            warnings.warn("no convergence", RuntimeWarning, stacklevel=1)
        return np.where(bad, {"nan": np.nan, "garbage": 1.5}.get(fault, mass**-0.5), masses**-0.5)

    law = continuous(
        (1, np.inf),
        pdf=lambda x: 2 * x**-3.0,
        sf=lambda x: x**-2.0,
        cdf=lambda x: 1 - x**-2.0,
        ppf=lambda u: (1 - u) ** -0.5,
        isf=isf,
    )
    for measure, truth in ((sb.VaR(0.9999), 100), (sb.ES(0.9999), 200)):
        bound = sb.worst_case([law], measure)
        assert holds(bound, truth) and bound.converged


@pytest.mark.parametrize(
    "law",
    [stats.geninvgauss(2.3, 1.5), stats.gausshyper(13.8, 3.1, 2.5, 5.2), stats.kstwo(10)],
    ids=lambda law: law.dist.name,
)
def test_a_table_stands_in_for_a_slow_quantile_function(law):
    quantile = law.ppf(0.99)
    excess = integrate.quad(law.sf, quantile, min(law.support()[1], 60))[0]
    for measure, truth in ((sb.VaR(0.99), quantile), (sb.ES(0.99), quantile + excess / 0.01)):
        bound = sb.worst_case([law], measure)
        assert holds(bound, truth, 1e-7) and bound.upper - bound.lower < 1e-5 * truth


def test_columns_keep_their_place_whatever_their_names():
    table = pd.DataFrame(
        [[1, 10, 5, 0], [2, 20, 5, 1]], columns=["a", "a", "a (2)", "descriptions"]
    )
    worst = sb.worst_case(table, sb.ES(0.5))
    assert worst.value == pytest.approx(28)
    assert worst.coupling.names == ("a", "a (3)", "a (2)", "descriptions")


def test_a_promise_that_the_density_falls_brings_the_theorem():
    law = stats.lognorm(1)
    promised = sb.Quantile(lambda levels: law.ppf(levels), falling_above=0.99)
    found, known = (sb.worst_case([risk] * 8, sb.VaR(0.99), rtol=1e-7) for risk in (promised, law))
    assert "falling densities" in found.method and found.converged
    assert found.value == pytest.approx(known.value, rel=2e-7)
    assert "densities" not in sb.worst_case([promised] * 3, sb.VaR(0.9)).method
    everywhere = sb.Quantile(lambda levels: (1 - levels) ** -0.5 - 1, falling_above=0)
    assert sb.best_case([everywhere] * 3, sb.ES(0.99)).value == pytest.approx(33.6444, rel=1e-4)


def test_a_promise_does_not_reach_across_a_gap_at_its_level():
    def spliced(levels):
        return np.where(levels <= 0.9, levels, 100 - np.log((1 - levels) / 0.1))

    # The left quantile needs more than the top tenth, so some risk is in its body.
    promised, plain = (
        sb.worst_case([sb.Quantile(spliced, falling_above=level)] * 3, sb.VaR(0.9), rtol=1e-2)
        for level in (0.9, None)
    )
    assert promised.lower <= plain.upper and plain.lower <= promised.upper


@pytest.mark.parametrize(
    ("ppf", "level", "message"),
    [
        (special.ndtri, 0.3, "density rises near level 0.[34]"),
        (lambda levels: np.minimum(-np.log1p(-levels), 9), 0.9, "density rises near level 0.999"),
        (lambda levels: np.floor(-np.log1p(-levels)), 0.5, "density rises"),
        (special.ndtri, 99, "give a level"),
        (special.ndtri, True, "give a level"),
    ],
)
def test_a_false_promise_is_refused(ppf, level, message):
    with pytest.raises(sb.InputError, match=message):
        sb.worst_case([sb.Quantile(ppf, falling_above=level)] * 3, sb.VaR(0.99))


def test_a_function_that_turns_next_to_an_end_of_the_total_is_not_taken_for_monotone():
    risks, distance = [[0, 10], [0, 10]], sb.Expectation(lambda total: abs(total - 0.4))
    result = sb.bounds(risks, distance, aggregate="min")
    assert (result.best.value, result.worst.value) == pytest.approx((0.4, 5))
    with pytest.raises(sb.InputError, match="monotone"):
        sb.bounds(
            [stats.uniform(), stats.expon()],
            sb.Expectation(lambda total: abs(total - 0.9999999)),
            aggregate="min",
        )


def test_a_chord_allows_for_the_doubt_in_its_mean():
    risks = [sb.Empirical([1, 3], [0.393, 0.607]), sb.Empirical([0, 12], [0.626, 0.374])]
    capped = sb.Expectation(lambda total: np.minimum(total, 1), "concave")
    bound = sb.worst_case([*risks, [2, 17, 19]], capped, aggregate="min")
    assert holds(bound, 0.374) and bound.converged


def test_a_table_holds_the_quantile_of_a_cdf_that_is_only_near_its_density():
    law = stats.vonmises_line(195)
    assert holds(sb.worst_case([law], sb.VaR(0.99)), law.ppf(0.99))


def test_a_narrow_window_past_the_resolution_keeps_its_digits():
    skewed = stats.make_distribution(stats.pearson3)(skew=6.49)
    bound = sb.worst_case([stats.Mixture([skewed] * 2)], sb.RVaR(0.001, 0.001 + 1e-15))
    assert holds(bound, -2 / 6.49)


def test_a_jump_at_the_median_is_no_bad_point():
    law = as_marginal(lambda levels: np.floor(64 * levels))
    assert (law.left(0.5), law.right(0.5)) == (31, 32)


def test_a_stable_law_with_index_one_half_is_levys():
    bound = sb.worst_case([stats.levy_stable(0.5, 1)], sb.VaR(0.9999))
    assert holds(bound, stats.levy.isf(1e-4)) and bound.converged


def test_missing_mass_is_noticed_down_to_the_rounding_of_the_rest():
    remote = counts(lambda k: (1 - 1e-11) * (k == 3) + 1e-11 * (k == 10**9))
    assert holds(sb.worst_case([remote], sb.Mean()), 3.01)


def test_a_mass_function_that_takes_no_arrays_is_refused_in_words():
    with pytest.raises(sb.InputError, match=r"risk 'X1': its mass function .* vectorised"):
        sb.worst_case([counts(lambda k: 0.25 if k == 0 else 0.75, b=1)], sb.Mean())


def test_a_newer_object_gets_the_theorems_of_its_family():
    newer = 2 * stats.exp(stats.Normal(mu=1, sigma=1)) + 1
    found, known = (
        sb.worst_case([risk] * 8, sb.VaR(0.99), rtol=1e-8)
        for risk in (newer, stats.lognorm(1, 1, 2 * np.e))
    )
    assert found.method == known.method and found.value == pytest.approx(known.value, rel=1e-8)


def test_a_mirrored_newer_object_is_not_taken_for_its_family():
    bound = sb.worst_case([1 - 2 * stats.exp(stats.Normal())], sb.VaR(0.9))
    assert holds(bound, 1 - 2 * stats.lognorm.ppf(0.1, 1)) and bound.converged


def test_a_mixture_whose_quantiles_scipy_cannot_find_is_tabulated():
    part = 1e12 * stats.make_distribution(stats.alpha)(a=0.367) + 1e16
    bound = sb.worst_case([stats.Mixture([part] * 2)], sb.VaR(0.995))
    assert holds(bound, stats.alpha.ppf(0.995, 0.367, 1e16, 1e12)) and bound.converged


@pytest.mark.parametrize("mass", [1e-20, 1e-158])
def test_a_wobble_far_out_ends_a_functions_reach_and_is_no_bad_input(mass):
    law = stats.beta(3.1, 1.7)
    wobbly = sb.Quantile(
        lambda levels: np.where(levels < mass, 1e-5, law.ppf(levels)), lambda s: law.isf(s)
    )
    bound = sb.worst_case([wobbly] * 2, sb.Variance())
    assert holds(bound, 4 * law.var()) and bound.converged


@pytest.mark.parametrize("chance", [1e-9, 1e-17])
def test_a_rare_atom_keeps_its_mass(chance):
    risks = [stats.bernoulli(chance)] * 2
    truths = (sb.Variance(), 4 * chance * (1 - chance)), (sb.StopLoss(1), chance)
    for measure, truth in (*truths, (sb.ES(0.5), 4 * chance)):
        bound = sb.worst_case(risks, measure)
        assert holds(bound, truth, 1e-12) and bound.converged


def test_a_table_keeps_the_digits_that_one_minus_a_quadrature_loses():
    law = stats.gausshyper(3.99, 28.3, 1.0, 0.5)
    bound = sb.worst_case([law], sb.VaR(0.999999))
    over, under = (
        integrate.quad(law.pdf, end, 1, epsabs=0, epsrel=1e-12)[0]
        for end in (bound.lower, bound.upper)
    )
    assert under <= 1 - 0.999999 <= over and bound.converged


@pytest.mark.parametrize(
    ("law", "survival"),
    [
        (stats.beta(4, 28.3), stats.beta(4, 28.3).sf),
        (stats.laplace(-0.3), stats.laplace(-0.3).sf),
        (stats.triang(0.2), lambda x: (1 - x) ** 2 / 0.8),
    ],
)
def test_a_table_encloses_every_quantile_between_its_points(law, survival):
    table = as_marginal(continuous(law.support(), pdf=law.pdf))
    masses = np.geomspace(1e-10, 0.49, 3000)
    assert (survival(table.at(1 - masses, masses, RIGHT)) >= masses).all()
    assert (survival(table.at(1 - masses, masses, LEFT)) <= masses).all()

import numpy as np
import pytest
from brute_force import as_risks, extreme_mean, portfolios, totals_of
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import sharpbounds as sb


def is_mixable(values, masses, aggregate):
    totals = totals_of(values, aggregate)
    return any(
        extreme_mean(masses, totals == centre, "worst") > 1 - 1e-9 for centre in np.unique(totals)
    )


@st.composite
def nearly_mixed(draw):
    """The columns of a matrix with constant row sums, in half of which two entries then move."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    matrix = rng.integers(0, 5, (rng.choice([2, 5, 10]), rng.integers(2, 4))).astype(float)
    matrix = np.column_stack([matrix, 9 - matrix.sum(axis=1)])
    matrix[:2, 0] += rng.integers(0, 2) * np.array([1, -1])
    counted = [np.unique(column / 10, return_counts=True) for column in matrix.T]
    return [pair[0] for pair in counted], [pair[1] / len(matrix) for pair in counted]


@settings(max_examples=50)
@given(st.one_of(portfolios(lowest=0), nearly_mixed()), st.sampled_from(["sum", "sum", "product"]))
def test_verdicts_on_small_discrete_risks_are_those_of_brute_force(portfolio, aggregate):
    values, masses = portfolio
    values = [value - value.min() for value in values] if aggregate == "product" else values
    found = sb.mixability(as_risks(values, masses), aggregate=aggregate)
    assert found.verdict == ("mixable" if is_mixable(values, masses, aggregate) else "not mixable")
    if found.verdict == "mixable":
        sample = found.witness.sample(500, seed=0)
        totals = sample.sum(axis=1) if aggregate == "sum" else sample.prod(axis=1)
        assert totals == pytest.approx(found.centre, abs=1e-9)
    else:
        assert found.witness is None


@pytest.mark.parametrize(
    ("risks", "verdict", "reason"),
    [
        ([stats.beta(1, 3)] * 4, "mixable", "densities fall"),
        ([stats.beta(1, 3)] * 3, "not mixable", "mean inequality"),
        ([stats.beta(1, 3.000001)] * 4, "not mixable", "mean inequality"),
        ([stats.beta(3, 1)] * 4, "mixable", "densities rise"),
        ([stats.bernoulli(p) for p in (0.2, 0.5, 0.6, 0.7)], "mixable", "systematic"),
        ([stats.bernoulli(p) for p in (0.2, 0.5, 0.6, 0.700001)], "not mixable", "not a value"),
        ([stats.expon()] * 50, "not mixable", "mean inequality"),
        ([stats.lomax(0.5), stats.uniform(), stats.uniform()], "not mixable", "mean inequality"),
        ([stats.norm(0, s) for s in (0.3, 0.1, 0.2)], "mixable", "scales"),
        ([stats.norm(0, s) for s in (0.31, 0.1, 0.2)], "not mixable", "scales"),
        ([stats.cauchy()] * 3, "mixable", "scales"),
        ([stats.cauchy(0, s) for s in (3, 1, 1)], "not mixable", "scales"),
        ([stats.logistic()] * 2 + [stats.laplace()] * 3, "mixable", "groups"),
        ([stats.norm(0, 9), stats.logistic(), stats.laplace()], "not mixable", "norm inequality"),
        ([stats.t(1.5), stats.norm(0, 9), stats.norm(0, 9)], "not mixable", "norm inequality"),
        ([stats.triang(0.2)] * 3, "mixable", "concave"),
        ([stats.arcsine()] * 5, "mixable", "nowhere under"),
        ([stats.binom(5, 2 / 7)] * 7, "mixable", ""),
        ([[0, np.pi, 10]] * 3, "mixable", "rotation"),
        ([stats.beta(2, 5), stats.beta(2, 5.1)], "not mixable", ""),
        ([[4], [5]], "mixable", "constant"),
        ([stats.beta(3, 4)] * 3, "undecided", "are mixable"),
        ([stats.norm(), stats.logistic(0, 0.6), stats.logistic(0, 0.5)], "not mixable", "tails"),
        ([stats.norm(), stats.logistic(0, 0.6), stats.logistic(3, 0.6)], "mixable", "uniform laws"),
        ([stats.norm(), stats.t(3), stats.t(3, 0, 1.1), stats.t(3, 0, 0.5)], "mixable", "uniform"),
        (
            [stats.uniform(0, w) for w in (1, 0.8, 0.3)] + [stats.triang(0.5)],
            "mixable",
            "uniform laws",
        ),
        # Near the peak the normal law is the wider, however wide the others are.
        (
            [stats.norm(), stats.laplace(0, 999), stats.laplace(0, 999.1), stats.laplace()],
            "undecided",
            "",
        ),
        ([stats.t(0.5, 0, s) for s in (1, 1, 2.1)], "undecided", ""),
        ([stats.t(0.5, 0, s) for s in (1, 1, 4.1)], "not mixable", "to the power 0.5"),
        ([stats.t(0.5, 0, s) for s in (1, 1.1)], "not mixable", "to the power 0.5"),
        ([stats.cauchy(), stats.t(1.5), stats.t(1.5)], "not mixable", "tails"),
        ([stats.beta(2, 5), stats.beta(5, 2)], "mixable", "mirror"),
        ([stats.gumbel_r(1, 2), stats.gumbel_l(), stats.gumbel_l(5)], "mixable", "mirror"),
        ([lambda u: u**3, lambda u: -((1 - u) ** 3)], "mixable", "mirror"),
        ([stats.beta(2, 5), stats.beta(5, 2)] + [stats.norm()] * 3, "mixable", "groups"),
    ],
)
def test_each_condition_gives_its_verdict(risks, verdict, reason):
    found = sb.mixability(risks)
    assert found.verdict == verdict and reason in found.reason
    assert bool(found.variances) == (verdict == "undecided")


def test_witnesses_of_continuous_risks_are_nearly_constant():
    for risks, options in (
        ([stats.beta(1, 3)] * 4, {}),
        ([stats.norm(1, 2), stats.norm(0, 1), stats.norm(2, 3)], {"weights": [1, -2, 1]}),
        ([stats.expon()] * 3, {"weights": [1, -2, 1]}),
        ([stats.beta(2, 5), stats.beta(5, 2)], {}),
        ([stats.t(4, 1, scale) for scale in (1, 2, 2, 0.5)], {}),
    ):
        found = sb.mixability(risks, **options)
        sample = found.witness.sample(5000, seed=1)
        assert all(
            stats.kstest(x, r.cdf).pvalue > 1e-4 for x, r in zip(sample.T, risks, strict=True)
        )
        assert np.std(sample @ options.get("weights", np.ones(len(risks))) - found.centre) < 1e-3


def test_half_widths_are_those_of_the_papers_definition():
    from sharpbounds._studies.dependence import symmetric_densities

    levels = special.expit(symmetric_densities._ODDS[500:1500]) / 2
    for family in (("norm",), ("t", 0.7), ("gennorm", 0.6), ("beta", 3, 3), ("triang", 0.5)):
        law = getattr(stats, family[0])(*family[1:])
        x = symmetric_densities._half_widths(family)[500:1500]
        found = law.cdf(law.median() + x) - x * law.pdf(law.median() + x) - 0.5
        assert found == pytest.approx(levels, rel=2e-4)


def test_products_mix_as_their_logarithms_do():
    found = sb.mixability([stats.lognorm(1, scale=2)] * 3, aggregate="product")
    assert found.centre == pytest.approx(8)
    assert found.witness.sample(9, seed=0).prod(axis=1) == pytest.approx(8)
    assert sb.mixability([stats.uniform()] * 3, aggregate="product").verdict == "not mixable"

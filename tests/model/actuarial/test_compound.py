import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

import sharpbounds as sb
from sharpbounds._model.marginals.actuarial import compound, lattice
from sharpbounds._model.marginals.actuarial.inputs import event_table
from sharpbounds._model.marginals.convert import as_marginal
from sharpbounds._model.marginals.marginal import RIGHT

MASSES = np.concatenate([np.linspace(0.97, 0.03, 15), 10.0 ** -np.array([2, 3, 4, 6, 9, 14, 30])])


@pytest.fixture
def coarse(monkeypatch):
    """Grids of few steps, which are quick and have large errors to enclose."""
    monkeypatch.setattr(compound, "_WIDTH", 3e-3)
    monkeypatch.setattr(compound, "_COARSE_STEPS", (1 << 11, 1 << 12))


def panjer(a, b, start, claim, size):
    """The total's masses at 0, 1, ... when P(N = n) = (a + b / n) P(N = n − 1)."""
    total, steps = np.zeros(size), np.arange(claim.size)
    total[0] = start
    for place in range(1, size):
        used = steps[1 : place + 1]
        total[place] = ((a + b * used / place) * claim[used]) @ total[place - used]
        total[place] /= 1 - a * claim[0]
    return total


def mixed_over(count, given_number, numbers):
    """P(total > x) for x ≥ 0, from that of a fixed number of claims."""
    return lambda x: count.pmf(numbers) @ given_number(np.atleast_1d(x), numbers[:, None])


def gamma_tail(count, shape, numbers):
    return mixed_over(count, lambda x, n: special.gammaincc(shape * n, x), numbers)


def assert_encloses(law, tail, masses=MASSES):
    lower, upper = law.at(1 - masses, masses, RIGHT), law.at(1 - masses, masses)
    assert (tail(upper) <= masses * (1 + 1e-8)).all()
    assert (tail(lower - 1e-12 * np.abs(lower)) >= masses * (1 - 1e-8))[lower > 0].all()


@pytest.mark.parametrize(
    ("count", "a", "b", "start"),
    [
        (stats.poisson(4), 0, 4, np.exp(-4 * 0.9)),
        (stats.nbinom(2.5, 0.4), 0.6, 0.6 * 1.5, (0.4 / (1 - 0.06)) ** 2.5),
        (stats.geom(0.5, loc=-1), 0.5, 0, 0.5 / (1 - 0.05)),
    ],
)
def test_claims_on_a_lattice_have_the_atoms_of_panjers_recursion(count, a, b, start):
    claim = np.array([0.1, 0.4, 0.3, 0, 0, 0.2])
    values, masses = as_marginal(sb.Compound(count, sb.Empirical(np.arange(6) / 10, claim))).atoms()
    assert (values[:200] == np.arange(200) / 10).all()
    assert masses[:200] == pytest.approx(panjer(a, b, start, claim, 200), rel=1e-10, abs=0)


def test_a_lattice_too_long_to_convolve_keeps_exact_quantiles():
    claim = np.random.default_rng(0).dirichlet(np.ones(400))
    law = as_marginal(sb.Compound(6, sb.Empirical(np.arange(400) * 25, claim)))
    total = panjer(0, 6, np.exp(6 * (claim[0] - 1)), claim, 12_000)
    levels = np.array([0.001, 0.3, 0.9, 0.995, 0.9999])
    right = 25 * np.searchsorted(np.cumsum(total), levels)
    assert (law.left(levels) == right).all() and (law.right(levels) == right).all()


def test_poisson_exponential_bounds_are_tight_around_the_closed_form():
    risk = as_marginal(sb.Compound(3, stats.expon()))
    tail = gamma_tail(stats.poisson(3), 1, np.arange(1, 200))
    assert_encloses(risk, tail)
    var = sb.worst_case([risk], sb.VaR(0.995))
    assert tail(var.upper) <= 0.005 <= tail(var.lower)
    point = (var.lower + var.upper) / 2
    es = point + integrate.quad(lambda x: tail(x)[0], point, np.inf)[0] / 0.005
    worst = sb.worst_case([risk] * 3, sb.ES(0.995))
    assert worst.lower <= 3 * es <= worst.upper
    assert sb.worst_case([risk] * 2, sb.Mean()).value == pytest.approx(6, rel=1e-12)
    assert sb.worst_case([risk], sb.VaR(0.04)).upper == 0
    # Two equal risks with falling tails are worst when each is at the middle of its tail.
    pair = sb.worst_case([risk] * 2, sb.VaR(0.99))
    assert pair.lower <= 2 * var.upper and 2 * var.lower <= pair.upper
    assert var.converged and worst.converged and pair.converged


@pytest.mark.parametrize(
    ("count", "shape", "numbers"),
    [
        (stats.poisson(0.002), 0.8, np.arange(1, 40)),
        (stats.poisson(40_000), 2, np.arange(36_000, 44_000)),
        (stats.nbinom(0.7, 0.02), 5, np.arange(1, 5000)),
        (stats.binom(30, 1.0), 1, np.arange(30, 31)),
        (stats.randint(900, 1000), 1, np.arange(900, 1000)),
        (stats.logser(0.9), 1, np.arange(1, 2000)),
    ],
)
def test_gamma_claims_are_enclosed_for_any_count(coarse, count, shape, numbers):
    law = as_marginal(sb.Compound(count, stats.gamma(shape)))
    assert_encloses(law, gamma_tail(count, shape, numbers))
    assert law.left(0.999) / law.right(0.999) < 1.03
    point = float(law.right(0.999))
    given_number = lambda x, n: (  # noqa: E731
        shape * n * special.gammaincc(shape * n + 1, x) - x * special.gammaincc(shape * n, x)
    )
    most = point + mixed_over(count, given_number, numbers)(point)[0] / 0.001
    low, _, high = law.mean(0.999, 0.001, 0.0)
    assert low <= most and most * (1 - 1e-4) <= high <= 1.03 * low


def test_an_excess_layer_of_exponential_claims_only_thins_their_count(coarse):
    law = as_marginal(sb.Compound(10, sb.Layer(stats.expon(), deductible=1)))
    assert_encloses(law, gamma_tail(stats.poisson(10 / np.e), 1, np.arange(1, 200)))


def test_a_count_at_the_least_mean_keeps_its_mean_and_a_rarer_one_is_refused(coarse):
    low, _, high = as_marginal(sb.Compound(1e-50, stats.gamma(0.3))).mean(0.99, 0.01, 0.0)
    assert low <= 3e-49 <= high <= 1.001 * low
    with pytest.raises(sb.InputError, match="give 0, or 1e-50 or more"):
        as_marginal(sb.Compound(1e-300, stats.expon()))


def test_claims_may_be_negative(coarse):
    count, numbers = stats.poisson(5), np.arange(1, 120)
    law = as_marginal(sb.Compound(count, stats.norm(1, 2)))
    claims = mixed_over(count, lambda x, n: special.ndtr((n - x) / (2 * np.sqrt(n))), numbers)
    assert_encloses(law, lambda x: claims(x) + count.pmf(0) * (x < 0))
    assert law.right(0.01) < law.left(0.01) < 0.95 * law.right(0.01)
    assert law.mean(0.0, 1.0, 0.0).high == pytest.approx(5)


def test_a_tail_with_no_mean_is_enclosed_and_has_infinite_shortfall(coarse):
    count = stats.poisson(2)
    law = as_marginal(sb.Compound(count, stats.levy()))
    tail = mixed_over(
        count, lambda x, n: special.erf(n / np.sqrt(2 * x + 1e-300)), np.arange(1, 99)
    )
    assert_encloses(law, tail)
    assert sb.worst_case([law] * 2, sb.ES(0.99)).lower == np.inf


def test_shortfall_holds_the_whole_of_a_tail_at_the_edge_of_a_finite_mean(coarse):
    claim = stats.lomax(1.02)
    once = as_marginal(sb.Compound(stats.bernoulli(0.5), claim))
    low, _, high = once.mean(0.99, 0.01, 0.0)
    assert low <= 51 * 0.02 ** (-1 / 1.02) - 1 <= high < low * (1 + 1e-4)
    assert sb.worst_case([once], sb.Entropic(0.01)).lower == np.inf
    assert sb.worst_case([once], sb.VaR(0.5)).upper == 0


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    st.lists(st.integers(0, 4), min_size=1, max_size=4),
    st.lists(st.sampled_from([-2.5, 0, 0.1, 1, np.pi, 40]), min_size=1, max_size=3),
    st.sampled_from([1e-9, 1, 1e12]),
)
def test_few_claims_agree_with_listing_every_case(counts, claims, scale):
    claims, totals = scale * np.array(claims), []
    for number in counts:
        sums = np.zeros(1)
        for _ in range(number):
            sums = np.add.outer(sums, claims).ravel()
        totals += [np.repeat(sums, claims.size ** (4 - number))]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compound, "_WIDTH", 3e-3)
        law, listed = as_marginal(sb.Compound(counts, claims)), as_marginal(np.concatenate(totals))
    slack = 1e-10 * scale
    assert (law.at(1 - MASSES, MASSES) >= listed.at(1 - MASSES, MASSES) - slack).all()
    assert (law.at(1 - MASSES, MASSES, RIGHT) <= listed.at(1 - MASSES, MASSES, RIGHT) + slack).all()
    ours, right = law.mean(1 - MASSES, MASSES, 0.0), listed.mean(1 - MASSES, MASSES, 0.0).value
    assert (ours.low <= right + slack).all() and (right <= ours.high + slack).all()


def test_the_transform_encloses_the_exact_atoms_of_a_layered_severity(coarse, monkeypatch):
    risk = sb.Compound(2, sb.Layer(stats.poisson(3), 1, 4))
    exact = as_marginal(risk)
    monkeypatch.setattr(lattice, "spacing", lambda pool: None)
    values, masses = exact.atoms()
    assert_encloses(as_marginal(risk), lambda x: (values > x[:, None]) @ masses)


def test_events_with_fixed_losses_give_exact_bounds():
    wind, flood = event_table([0.06, 0.002], [10, 100]), event_table([0.07], [30])
    result = sb.bounds([wind, flood], sb.VaR(0.95))
    assert [result.best.lower, result.best.upper] == [30, 30]
    assert [result.worst.lower, result.worst.upper] == [40, 40]


def test_the_betas_of_events_are_mixed_within_their_stated_doubt():
    from sharpbounds._model.marginals.actuarial.events import event_severity

    rng = np.random.default_rng(1)
    a, b = np.append(10 ** rng.uniform(-1.5, 3, (2, 60)), [[1e9, 0.5], [1e11, 0.5]], axis=1)
    ends, rates = 10 ** rng.uniform(2, 6, a.size), rng.uniform(0, 1, a.size)
    betas = stats.beta(a, b, scale=ends)
    atoms, doubt = event_severity(event_table(rates, betas.mean(), betas.std(), ends).severity)
    points = np.append(np.geomspace(1e-3, 1e6, 200), betas.mean())[:, None]
    right = betas.sf(points) @ rates / rates.sum()
    moved = points[:, 0] * doubt.relative + doubt.absolute

    def tail(law, x):
        return law.above[np.searchsorted(law.values, x, "right")]

    assert doubt.chance < 1e-9 and doubt.relative < 1e-5
    assert (tail(atoms, points[:, 0] + moved) <= right + doubt.chance).all()
    assert (tail(atoms, points[:, 0] - moved) >= right - doubt.chance).all()
    assert (tail(doubt.above, points[:, 0]) >= right * (1 - 1e-6) - 1e-60).all()


def test_an_event_with_a_distant_exposure_has_the_total_of_gamma_claims(coarse):
    law = as_marginal(event_table([1.5, 0.5, 0], [2, 2, 7], [2**0.5, 2**0.5, 1], [1e11, 1e12, 9]))
    assert_encloses(law, gamma_tail(stats.poisson(2), 2, np.arange(1, 99)))
    assert law.left(0.995) / law.right(0.995) < 1.01
    assert law.left(0.13) == 0 and law.mean(0.0, 1.0, 0.0).low == pytest.approx(4, rel=1e-13)


def test_an_event_too_variable_for_a_beta_is_all_or_nothing():
    values, masses = as_marginal(event_table([2], [10], [99], [40])).atoms()
    assert values[:3].tolist() == [0, 40, 80]
    assert masses[:3] == pytest.approx(stats.poisson(0.5).pmf([0, 1, 2]))


@pytest.mark.parametrize(
    ("risk", "words"),
    [
        (sb.Compound(-1, [1]), "mean number of claims is -1"),
        (sb.Compound(1e12, [1]), "from 0 to 10,000,000"),
        (sb.Compound(stats.expon(), [1]), "whole numbers"),
        (sb.Compound([0.5, 1], [1]), "whole numbers"),
        (sb.Compound([-1, 1], [1]), "whole numbers"),
        (sb.Compound(np.arange(10**5), [1]), "more than 6,000 values"),
        (sb.Compound(1, "large"), "its severity"),
        (sb.Compound(1, sb.Empirical([1, 2], tail=0.1)), "whole law"),
    ],
)
def test_bad_compounds_are_refused_with_the_cause(risk, words):
    with pytest.raises(sb.InputError, match=f"risk 'fire'.*{words}"):
        sb.bounds({"fire": risk}, sb.VaR(0.9))


def test_a_bad_event_is_named():
    with pytest.raises(sb.InputError, match="event 2 of 2 has a mean loss above its exposure"):
        event_table([1, 1], [1, 9], [1, 1], [5, 5])

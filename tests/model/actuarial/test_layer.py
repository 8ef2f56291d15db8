from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, stats

import sharpbounds as sb
from sharpbounds._model.marginals.convert import as_marginal


@pytest.mark.parametrize("retained", [False, True])
@pytest.mark.parametrize(("deductible", "limit"), [(0, 2), (1, np.inf), (0.5, 3), (30, 500)])
@pytest.mark.parametrize("law", [stats.lomax(2.5), stats.norm(1, 2), stats.invgauss(2)])
def test_window_means_agree_with_quadrature(law, deductible, limit, retained):
    def net(x):
        paid = min(max(x - deductible, 0), limit)
        return x - paid if retained else paid

    layer = as_marginal(sb.Layer(law, deductible, limit, retained))
    for below, above in [(0.0, 0.0), (0.3, 0.01), (0.99, 0.0), (0.1, 0.85)]:
        start, stop = law.ppf(below), law.isf(above)
        cuts = np.unique(np.clip([start, deductible, deductible + limit, stop], start, stop))
        parts = [
            integrate.quad(lambda x: net(x) * law.pdf(x), *ends, epsabs=0, epsrel=1e-10)[0]
            for ends in pairwise(cuts)
        ]
        low, _, high = layer.mean(below, 1 - below - above, above)
        assert [low, high] == pytest.approx([sum(parts) / (1 - below - above)] * 2, 1e-7, 1e-12)


def test_the_atoms_at_nothing_and_at_the_limit_are_exact():
    cover = sb.Layer(stats.lomax(0.5), deductible=0.1, limit=0.2)
    result = sb.bounds([cover] * 2, sb.VaR(0.99))
    assert [result.worst.lower, result.worst.upper] == pytest.approx([0.4, 0.4], rel=1e-10)
    assert as_marginal(cover).left([0.04, 0.5]).tolist() == [0, 0.2]
    paid = sb.worst_case([cover], sb.TailProbability(0.2, inclusive=True))
    assert paid.value == pytest.approx(1.3**-0.5)


def test_a_layer_of_a_discrete_law_is_discrete():
    values, masses = as_marginal(sb.Layer(stats.poisson(3), 2, 2)).atoms()
    count = stats.poisson(3)
    assert values.tolist() == [0, 1, 2]
    assert masses == pytest.approx([count.cdf(2), count.pmf(3), count.sf(3)])
    kept = as_marginal(sb.Layer(sb.Empirical([1, 5, 6, 9], [0.4, 0.3, 0.2, 0.1]), 4, 3, True))
    assert [part.tolist() for part in kept.atoms()] == [[1, 4, 6], [0.4, 0.5, 0.1]]


def test_a_limit_takes_away_a_heavy_tail_and_the_retention_keeps_it():
    claim = stats.lomax(0.8)
    assert sb.worst_case([sb.Layer(claim, 0, 5)] * 2, sb.Entropic(1)).upper < 10
    assert sb.worst_case([sb.Layer(claim, 0, 5, retained=True)], sb.ES(0.9)).lower == np.inf


def test_an_unknown_body_under_the_deductible_does_not_matter():
    tail = sb.Empirical([10, 20, 30, 40], tail=0.1)
    assert sb.worst_case([sb.Layer(tail, 20)], sb.Mean()).value == pytest.approx(0.75)
    with pytest.raises(sb.InputError, match="known only in its top"):
        sb.worst_case([sb.Layer(tail, 5)], sb.Mean())


@pytest.mark.parametrize("terms", [(-1, 1), (np.inf, 1), (0, np.nan), (0, "5"), (0, 1, "yes")])
def test_bad_terms_are_refused(terms):
    with pytest.raises(sb.InputError, match=r"deductible|limit|retained"):
        sb.bounds([sb.Layer([1, 2], *terms)], sb.Mean())

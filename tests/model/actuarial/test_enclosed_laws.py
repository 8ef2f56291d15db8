"""Brackets hold for a law that is known only between two others, as a compound law is."""

import numpy as np
import pytest
from scipy import stats

import sharpbounds as sb
from sharpbounds._model.marginals.convert import as_marginal
from sharpbounds._model.marginals.marginal import LEFT, Enclosure, Marginal

pytestmark = pytest.mark.filterwarnings("ignore::sharpbounds.ConvergenceWarning")
RISKS = [stats.lomax(6, 1), stats.lognorm(0.4), stats.expon(0.5)]
PRODUCT = sb.JointExpectation(lambda rows: rows.prod(axis=1), supermodular=True)


class Blurred(Marginal):
    """A positive law, known only to lie between two multiples of itself."""

    def __init__(self, risk, low, high):
        self.law, self.low, self.high = as_marginal(risk), low, high
        self.bottom, self.top = self.law.bottom, self.law.top

    def at(self, below, above, side=LEFT):
        return self.law.at(below, above, side) * (self.high if side == LEFT else self.low)

    def integral(self, below, width, above):
        factors = self.low, (self.low + self.high) / 2, self.high
        means = self.law.mean(below, width, above)
        return Enclosure(*(width * mean * f for mean, f in zip(means, factors, strict=True)))


def blurs(risks):
    return [[Blurred(risk, *ends) for risk in risks] for ends in ((1, 1.04), (0.96, 1))]


@pytest.mark.parametrize(
    ("count", "aggregate", "measure"),
    [
        (1, "sum", sb.VaR(0.9)),
        (1, "sum", sb.TailProbability(1.5)),
        (2, "sum", PRODUCT),
        (2, "sum", sb.Variance()),
        (3, "product", sb.VaR(0.9)),
        (2, "max", sb.VaR(0.9)),
        (3, "sum", sb.VaR(0.9)),
        (3, "sum", sb.ES(0.9)),
    ],
    ids=str,
)
def test_the_bracket_holds_the_bound_of_either_law(count, aggregate, measure):
    options = {"aggregate": aggregate, "threads": 1, "max_cells": 4096}
    right = sb.bounds(RISKS[:count], measure, rtol=3e-3, **options)
    for risks in blurs(RISKS[:count]):
        found = sb.bounds(risks, measure, rtol=0.05, **options)
        for ours, theirs in ((found.best, right.best), (found.worst, right.worst)):
            assert ours.lower <= theirs.upper * (1 + 1e-9)
            assert theirs.lower <= ours.upper * (1 + 1e-9)


def test_a_price_and_a_verdict_allow_for_it_too():
    asset = stats.lognorm(0.3)
    for risks in blurs([asset, asset]):
        best = sb.copulas.price_bounds(risks, np.multiply, rtol=0.2).best
        assert best.lower <= 1 <= best.upper
        assert sb.mixability(risks, weights=[1, -1]).verdict != "not mixable"

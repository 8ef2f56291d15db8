"""Each part of the checker against a direct calculation."""

import itertools
import sys
from fractions import Fraction

import numpy as np
import pytest
from proof_files import STORED, stored
from scipy import integrate, stats

import sharpbounds as sb
from sharpbounds._checker.archive import Arrays
from sharpbounds._checker.duals import Slopes, Steps
from sharpbounds._checker.families import Family
from sharpbounds._checker.tables import Table

FAMILIES = {
    "norm": [], "lognorm": [0.8], "t": [2.5], "cauchy": [], "gamma": [0.7], "chi2": [5],
    "weibull_min": [1.7], "expon": [], "uniform": [], "lomax": [1], "pareto": [2.5],
    "genpareto": [-0.3], "fisk": [3], "beta": [2, 5],
}  # fmt: skip


@pytest.fixture
def without_flint(monkeypatch):
    monkeypatch.setitem(sys.modules, "flint", None)


def holding(**arrays):
    found = Arrays()
    found.held.update({name: np.array(each) for name, each in arrays.items()})
    return found


@pytest.mark.parametrize("factor", [2, -1])
@pytest.mark.parametrize("name", FAMILIES)
def test_a_familys_bounds_are_close_and_on_the_safe_side(name, factor):
    entry = {"distribution": name, "shapes": FAMILIES[name], "loc": 1, "scale": 3}
    family, law = (
        Family(entry, Fraction(factor), Arrays()),
        getattr(stats, name)(*FAMILIES[name], 1, 3),
    )

    def quantile(levels):
        return factor * (law.ppf if factor > 0 else law.isf)(levels)

    def above(x):
        return (law.sf if factor > 0 else law.cdf)(x / factor)

    start, stop = quantile(0.2), quantile(0.9)
    area = integrate.fixed_quad(above, start, stop, n=200)[0]
    window = integrate.fixed_quad(quantile, 0.2, 0.9, n=200)[0]
    for excess in (
        family.above(Fraction(stop)) - 0.1,
        family.area(Fraction(start), Fraction(stop)) - area,
        window - family.window(Fraction(1, 5), Fraction(9, 10)),
    ):
        assert -1e-12 <= excess <= 1e-8
    levels = np.linspace(0.01, 0.99, 2001)
    for knots, closeness in ((quantile(levels[::500]), np.inf), (quantile(levels[::4]), 0.05)):
        places, heights, _ = family.envelope(knots, Fraction(1), 1 << 50)
        lift = np.interp(levels, places / 2**50, heights) - quantile(levels)
        assert lift.min() >= -1e-12 and np.median(lift) < closeness


@pytest.mark.parametrize("seed", range(30))
def test_the_dynamic_programmes_find_the_least_price_of_every_total(seed):
    rng, names = np.random.default_rng(seed), [*"abc"]
    laws = [Table({"values": "x"}, Fraction(1), holding(x=[0, 1]))] * 3
    firsts = rng.integers(1, rng.choice([4, 4, 10**6]), (3, 4))
    seconds = rng.integers(0, 9, (3, 4))
    grid = {"step": 1, "origins": [0] * 3}

    tops, prices = firsts.cumsum(axis=1), seconds.cumsum(axis=1)
    arrays = holding(**dict(zip("abcABC", [*tops, *prices], strict=True)))
    dual = Steps.of(laws, grid | {"tops": names, "prices": [*"ABC"]}, arrays)
    totals, costs = (np.sum(list(itertools.product(*each)), axis=1) for each in (tops, prices))
    for total in totals:
        assert dual.prices[dual.totals >= total].min() == costs[totals >= total].min()

    lengths = firsts % 5 + 1
    arrays = holding(**dict(zip("abcABC", [*lengths, *seconds], strict=True)))
    dual = Slopes.of(laws, grid | {"points": 25, "lengths": names, "slopes": [*"ABC"]}, arrays)
    a, b, c = (
        np.cumsum([0, *np.repeat(slopes, each), *[0] * 25])[:25]
        for slopes, each in zip(seconds, lengths, strict=True)
    )
    costs, totals = a[:, None, None] + b[:, None] + c, np.indices((25,) * 3).sum(axis=0)
    assert dual.prices.tolist() == [costs[totals == total].min() for total in range(25)]


def test_ball_arithmetic_assumes_nothing():
    pytest.importorskip("flint")
    assert sb.verify(STORED / "pareto.proof").assumptions == ()


@pytest.mark.parametrize("name", ["pareto", "normal"])
def test_without_flint_the_verdict_says_that_it_trusts_scipy(name, without_flint, tmp_path):
    verdict = sb.verify(STORED / f"{name}.proof")
    assert verdict.holds and "Assumed: SciPy's floating-point values" in str(verdict)
    proof = stored(name).only("ES", "worst")
    proof.claim["upper"] *= 1 - 1e-6
    assert not proof.verdict(tmp_path).holds


def test_a_proof_written_without_flint_passes_with_it(monkeypatch, tmp_path):
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "flint", None)
        risks = [stats.lognorm(1), stats.gamma(3), stats.t(4)]
        sb.bounds(risks, sb.VaR(0.95), rtol=1e-3).save_proof(tmp_path / "p")
        assert sb.verify(tmp_path / "p").assumptions
    assert sb.verify(tmp_path / "p").holds


def test_tables_need_no_flint(without_flint):
    verdict = sb.verify(STORED / "tables.proof")
    assert verdict.holds and not verdict.assumptions
    assert verdict.risks[0].endswith("a table of 4 values from 0 to 9 with the mean 2.9")

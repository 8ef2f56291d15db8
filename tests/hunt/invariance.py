"""Laws that hold whatever the method, on portfolios with continuous risks."""

import numpy as np
from brute_force import on_equal_rows
from scipy import stats

import sharpbounds as sb

from . import proving

_ROWS = 2000


def law_of(rng):
    """A family, and its shapes."""
    shape = rng.uniform
    return [
        (stats.lognorm, [shape(0.1, 2)]),
        (stats.norm, []),
        (stats.lomax, [rng.choice([1.05, 1.5, 2.05, 3, 8])]),
        (stats.genpareto, [shape(-0.8, 0.8)]),
        (stats.gamma, [10 ** shape(-1, 2)]),
        (stats.t, [shape(1.2, 9)]),
        (stats.weibull_min, [shape(0.4, 5)]),
        (stats.beta, [shape(0.3, 5), shape(0.3, 5)]),
        (stats.uniform, []),
        (stats.expon, []),
        (stats.gumbel_l, []),
        (stats.fisk, [shape(1.3, 6)]),
        (stats.triang, [shape(0, 1)]),
    ][rng.integers(13)]


class Risk:
    """One law, which can be moved and given in several ways."""

    def __init__(self, rng, continuous):
        self.family, self.shapes = law_of(rng)
        self.loc, self.scale = rng.choice([0, 0, -2, 5]), 10 ** rng.uniform(-1, 1)
        self.sample = None
        if not continuous:
            size = rng.choice([4, 10, 50, 400])
            draws = self.family(*self.shapes).rvs(size, random_state=rng).round(rng.choice([1, 6]))
            self.sample = np.sort(draws * (rng.random(size) < rng.choice([1, 1, 0.3])))

    def given(self, shift=0.0, factor=1.0, otherwise=False):
        loc, scale = shift + factor * self.loc, factor * self.scale
        if self.sample is not None:
            values, counts = np.unique(loc + scale * self.sample, return_counts=True)
            weighted = sb.Empirical(values, counts / counts.sum())
            return weighted if otherwise else np.repeat(values, counts)
        law = self.family(*self.shapes, loc=loc, scale=scale)
        return sb.Quantile(lambda u: law.ppf(u), lambda u: law.isf(u)) if otherwise else law

    def edges(self):
        """The least and the greatest value in each of the equal cells."""
        if self.sample is not None:
            return [np.repeat(self.given(), _ROWS // self.sample.size)] * 2
        edges = self.given().ppf(np.linspace(0, 1, _ROWS + 1))
        return edges[:-1], edges[1:]


def measure_of(rng, middle, shift=0.0, factor=1.0):
    """The measure for the moved total, and the way back for its values."""
    level = float(rng.choice([0.05, 0.5, 0.9, 0.95, 0.99]))
    point, kind = shift + factor * middle(level), rng.integers(9)
    if kind == 0:
        return sb.TailProbability(point), lambda value: value
    if kind == 1:
        return sb.StopLoss(point), lambda value: value / factor
    measures = [sb.RVaR(level - 0.04, level + 0.005), sb.ES(level), sb.ES(level), sb.VaR(level)]
    return measures[min(kind - 2, 3)], lambda value: (value - shift) / factor


def problem(seed):
    rng = np.random.default_rng([2, seed])
    count = int(rng.choice([2, 3, 3, 3, 4, 6]))
    risks = [Risk(rng, place == 0 or rng.random() < 0.7) for place in range(count)]
    lows, highs = np.array([risk.edges() for risk in risks]).transpose(1, 2, 0)
    scale, sense = float(sum(risk.scale for risk in risks)), int(rng.choice([-1, 1]))
    solve = sb.worst_case if sense > 0 else sb.best_case
    options = {"rtol": 1e-3, "max_cells": 2**14, "threads": 1}

    def asked(shift=0.0, factor=1.0):
        def middle(level):
            return float(lows[int(level * _ROWS)].sum() + 0.0123 * scale)

        return measure_of(np.random.default_rng([3, seed]), middle, shift, factor)

    measure, plain = asked()[0], [risk.given() for risk in risks]
    first = solve(plain, measure, **options)
    size = 1e-3 if isinstance(measure, sb.TailProbability) else scale
    story = f"{first}, {first.method}; {[vars(risk) for risk in risks]}"
    slack = 1e-8 * (size + abs(first.value))

    # A coupling of the cells, each counted at its mildest, is at least that extreme.
    for rows in _couplings(lows if sense > 0 else highs, measure, rng):
        with np.errstate(invalid="ignore"):
            value = on_equal_rows(rows.sum(axis=1), measure)
        assert not sense * (value - first.outer) > slack, f"a coupling has {value!r}, past {story}"

    factor, shift = float(rng.choice([1e-8, 0.3, 1e9])), float(rng.choice([-40.0, 7.0, 1e3]))
    change = ["scaling", "shifting", "permuting", "a constant", "another form", "weights"][seed % 6]
    other, back = asked()
    match change:
        case "scaling":
            changed, (other, back) = [risk.given(0, factor) for risk in risks], asked(0, factor)
        case "shifting":
            changed, (other, back) = [risks[0].given(shift), *plain[1:]], asked(shift)
        case "permuting":
            changed, options["seed"] = plain[1:] + plain[:1], 1
        case "a constant":
            changed, (other, back) = [*plain, [shift]], asked(shift)
        case "another form":
            changed = [risk.given(otherwise=True) for risk in risks]
        case "weights":
            changed, options["weights"] = [r.given(0, factor) for r in risks], [1 / factor] * count
    second = solve(changed, other, **options)
    meet = back(second.lower) <= first.upper + slack and first.lower <= back(second.upper) + slack
    assert meet, f"after {change}, {second}, {second.method}, misses {story}"
    proving.check(first, size)


def _couplings(table, measure, rng):
    yield table
    yield rng.permuted(table, axis=0)
    level = getattr(measure, "level", getattr(measure, "low", 0.5))
    finite = np.nan_to_num(table, posinf=1e6, neginf=-1e6)
    for cut in (0, round(level * _ROWS) - 1, round(level * _ROWS)):
        rows = table.copy()
        for part in (slice(0, cut), slice(cut, None)):
            ranks = rng.permuted(np.indices(table[part].shape)[0], axis=0)
            for column in [*range(table.shape[1])] * 6:
                values = np.take_along_axis(finite[part], ranks, 0)
                others = values.sum(axis=1) - values[:, column]
                ranks[np.argsort(-others), column] = np.arange(len(ranks))
            rows[part] = np.take_along_axis(table[part], ranks, 0)
        yield rows

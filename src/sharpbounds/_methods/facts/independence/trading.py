"""Attained ends: each group in turn trades values between its rows, against the others' sum.

A mean of quantiles gains as the mean of the total does, once that is clipped to the window's ends.
With the others' law fixed, this is a sum over the group's own rows. The window starts too wide, so
that the sum is smooth, and closes in. Totals here are times the sense, and only rough.
"""

from collections.abc import Sequence
from math import ceil, inf, lcm

import numpy as np
from scipy.special import expit, logit

from sharpbounds._base.arrays import Floats
from sharpbounds._methods.facts.moments.layout import window
from sharpbounds._methods.search import Search
from sharpbounds._model.facts.independence.plan import Groups
from sharpbounds._model.facts.independence.sums import Law, rounded_down
from sharpbounds._model.facts.independence.totals import Part
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.measures.measure import Measure
from sharpbounds._model.measures.quantiles import TailProbability
from sharpbounds._model.shuffle import Shuffle

from .shapes import ROUGH, Shape, flattened

_WIDENINGS = np.geomspace(0.5, 0.002, 14)  # in log-odds
_PASSES = 120
_ROWS = 1 << 13
_KNOTS = 512


class _Group:
    """Equally likely rows for the top levels. Below them the risks rise together."""

    def __init__(self, pool: Pool, flat: float, tail: float, rows: int, seed: int) -> None:
        self.mass = min(16 * max(flat, tail), 1.0)
        size = lcm(*(law.sample_size() or rows + 1 for law in pool.laws))
        if (atoms := ceil(self.mass * size)) <= rows and all(x.sample_size() for x in pool.laws):
            self.mass, rows = atoms / size, atoms * min(rows // atoms, 32)
        above = self.mass * (np.arange(rows, 0, -1) - 0.5) / rows
        ordered = pool.stack.at(1 - above, above)[pool.members]
        self.ranks = np.tile(np.arange(rows), (pool.size, 1))
        if count := round(rows * flat / self.mass):
            self.ranks[:, -count:] = rows - count + flattened(ordered[:, -count:], seed).ranks
        self.values = np.take_along_axis(ordered, self.ranks, axis=1)
        self.body = Law(np.empty(0), np.empty(0))
        if self.mass < 1:
            body = _comonotonic(pool.window(0.0, 1 - self.mass, self.mass))
            self.body = Law(body.values, body.masses * (1 - self.mass))

    def law(self) -> Law:
        sums = self.values.sum(axis=0)
        masses = np.append(self.body.masses, np.full(sums.size, self.mass / sums.size))
        return Law.of(np.append(self.body.values, sums), masses)

    def plan(self) -> Shuffle:
        rows = self.ranks.shape[1]
        top = Shuffle(np.full(rows, 1 / rows), self.ranks.astype(np.int32))
        return top.within(1 - self.mass, self.mass, 0.0)

    def trade(self, knots: Floats, gains: Floats, rng: np.random.Generator) -> None:
        """Raises the sum of a broken line over the rows, by swaps in many pairs of rows at once."""
        (risks, rows), sums = self.values.shape, self.values.sum(axis=0)
        worth = np.interp(sums, knots, gains)
        for number in range(_PASSES):
            values, ranks = self.values[number % risks], self.ranks[number % risks]
            order, places = np.empty(rows, np.intp), np.arange(rows)
            order[ranks] = places
            # Every scale of distance in rank is as likely as any other.
            step = int(rows ** rng.random())
            firsts = np.flatnonzero((places[:-step] + rng.integers(2 * step)) // step % 2)
            pairs = order[np.array([firsts, firsts + step])]
            moved = sums[pairs] + (values[pairs[::-1]] - values[pairs])
            new = np.interp(moved, knots, gains)
            better = (new - worth[pairs]).sum(axis=0) > 1e-13 * gains[-1]
            pairs = pairs[:, better]
            sums[pairs], worth[pairs] = moved[:, better], new[:, better]
            values[pairs], ranks[pairs] = values[pairs[::-1]], ranks[pairs[::-1]]


def _comonotonic(pool: Pool) -> Law:
    cells, masses = Part.of(pool, Shuffle.comonotonic(pool.size), ROUGH // 4)
    return Law.of(np.clip(cells.mean_low, -1e300, 1e300), masses)


def _gains(rest: Law, low: float, high: float) -> tuple[Floats, Floats]:
    """Knots x, and the mean of x + rest clipped to these ends, less the lower end."""
    values, masses = (line[np.isfinite(rest.values)] for line in rest)
    some = np.append(values[:: values.size // _KNOTS + 1], values[-1])
    knots = np.union1d(low - some, high - some)
    areas = np.cumsum(masses[::-1])[-2::-1] * np.diff(values)
    # Summed outwards from the median, so that a heavy tail costs the others no digits.
    half = int(np.searchsorted(np.cumsum(masses[:-1]), 0.5))
    sums = np.concatenate([-np.cumsum(areas[:half][::-1])[::-1], [0.0], np.cumsum(areas[half:])])
    upper, lower = (
        np.interp(end - knots, values, sums) + np.minimum(end - knots - values[0], 0.0)
        for end in (high, low)
    )
    return knots, upper - lower


def traded(
    groups: Groups, shapes: Sequence[Shape], level: float, measure: Measure, search: Search
) -> list[Shuffle]:
    """The best plans seen, from these shapes around this level."""
    sense, seed = search.sense, search.settings.seed
    signed = groups if sense > 0 else Groups(groups.pool.negated(), groups.places)
    rows = max(min(_ROWS, search.settings.max_cells // groups.pool.size), 8)
    free = {
        number: _Group(pool, float(expit(-shape.odds)), 1 - level, rows, seed)
        for number, (pool, shape) in enumerate(zip(signed.pools, shapes, strict=True))
        if pool.size > 1
    }
    alone = [law for n, law in enumerate(signed.each(_comonotonic)) if n not in free]
    laws = [group.law() for group in free.values()]
    laws += [rounded_down(alone, 4 * ROUGH, 0.0)] if alone else []
    rng, stretches, best = np.random.default_rng(seed), window(measure, sense), -inf
    plans = groups.each(lambda pool: Shuffle.comonotonic(pool.size))
    total = rounded_down(laws, 16 * ROUGH, 0.0)
    for widening in _WIDENINGS:
        search.report(0.7, "trading values within independent groups")
        for line, group in enumerate(free.values()):
            if isinstance(measure, TailProbability):
                level = total.masses[total.values <= sense * measure.threshold].sum()
            ends = (level, level) if stretches is None else (stretches[0], 1 - stretches[2])
            levels = expit(logit(np.clip(ends, 1e-9, 1 - 1e-9)) + np.array([-widening, widening]))
            low, high = total.ends(levels)[0]
            high = max(high, low + 1e-9 * (abs(low) + groups.pool.spread))
            rest = rounded_down(laws[:line] + laws[line + 1 :], 4 * ROUGH, 0.0)
            group.trade(*_gains(rest, low, high), rng)
            laws[line] = group.law()
            total = rounded_down(laws, 16 * ROUGH, 0.0)
            finite = np.maximum(total.values, total.ends(np.zeros(1))[0])
            if (value := sense * measure._on(sense * finite, total.masses)) >= best:
                best = value
                for number, each in free.items():
                    plans[number] = each.plan() if sense > 0 else each.plan().negated()
    return plans

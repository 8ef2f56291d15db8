"""Swaps of two entries of a column that bring the rows and their moments nearer to limits."""

from typing import NamedTuple

import numpy as np

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._engines.compiling import kernel


class Table(NamedTuple):
    """A matrix with a line for each group of risks that move as one."""

    masses: Floats  # (rows,)
    classes: Ints  # (rows,): only rows of one class, which have one mass, trade entries
    orders: Ints  # (groups, rows): the row at each rank
    ranks: Ints  # the inverse of that
    lows: Floats  # (groups, rows): entries whose sums have floors
    means: Floats  # (groups, rows): entries whose sums have a variance
    scores: Floats  # (bands, risks, rows): entries whose products are correlations
    firsts: Ints  # (groups + 1,): where each group's risks begin among those


class State(NamedTuple):
    """Running sums beside their limits."""

    lows: Floats  # (rows,)
    floors: Floats
    totals: Floats  # (rows,), of the means
    excess: Floats  # (1,): the variance less its cap
    products: Floats  # (bands, risks, risks)
    least: Floats
    most: Floats


@kernel
def _miss(value: float, least: float, most: float) -> float:
    return max(least - value, value - most, 0.0) ** 2


@kernel
def swap(table: Table, state: State, focus: Ints, price: float, trials: int, seed: int) -> float:
    """Tries swaps for rows in `focus`, and gives the squared misses of the moments that are left.

    A swap stands if it lowers the rows' squared shortfalls plus `price` times those misses.
    """
    masses, classes, orders, ranks, lows, means, scores, firsts = table
    sums, floors, totals, excess, products, least, most = state
    (bands, risks, _), (groups, rows) = scores.shape, lows.shape
    missed = _miss(excess[0], -np.inf, 0.0)
    for band in range(bands):
        for j in range(risks):
            for k in range(j):
                missed += _miss(products[band, j, k], least[band, j, k], most[band, j, k])
    np.random.seed(seed)  # noqa: NPY002 (Numba's own generator, one a thread)
    for _ in range(trials):
        draws = np.random.random(), np.random.random(), np.random.random()  # noqa: NPY002
        a, j = focus[int(draws[0] * focus.size)], int(draws[1] * groups)
        # Every scale of distance in rank is as likely as any other.
        reach = int(rows ** abs(2 * draws[2] - 1))
        rank = ranks[j, a] + (reach if draws[2] > 0.5 else -reach)
        if not 0 <= rank < rows or classes[orders[j, rank]] != classes[a]:
            continue
        b, mass = orders[j, rank], masses[a]
        low, mean = lows[j, b] - lows[j, a], means[j, b] - means[j, a]
        cost = _miss(sums[a] + low, floors[a], np.inf) + _miss(sums[b] - low, floors[b], np.inf)
        cost -= _miss(sums[a], floors[a], np.inf) + _miss(sums[b], floors[b], np.inf)
        if cost >= price * missed:
            continue
        variance = 2 * mass * mean * (totals[a] - totals[b] + mean)
        change = _miss(excess[0] + variance, -np.inf, 0.0) - _miss(excess[0], -np.inf, 0.0)
        first, stop = firsts[j], firsts[j + 1]
        for band in range(bands):
            for i in range(first, stop):
                step = mass * (scores[band, i, b] - scores[band, i, a])
                for k in range(risks):
                    if not first <= k < stop:
                        now, ends = products[band, i, k], (least[band, i, k], most[band, i, k])
                        moved = now + step * (scores[band, k, a] - scores[band, k, b])
                        change += _miss(moved, *ends) - _miss(now, *ends)
        if not cost + price * change < 0:
            continue
        for band in range(bands):
            for i in range(first, stop):
                step = mass * (scores[band, i, b] - scores[band, i, a])
                for k in range(risks):
                    if not first <= k < stop:
                        products[band, i, k] += step * (scores[band, k, a] - scores[band, k, b])
                        products[band, k, i] = products[band, i, k]
                scores[band, i, a], scores[band, i, b] = scores[band, i, b], scores[band, i, a]
        sums[a], sums[b], missed = sums[a] + low, sums[b] - low, max(missed + change, 0.0)
        totals[a], totals[b], excess[0] = totals[a] + mean, totals[b] - mean, excess[0] + variance
        lows[j, a], lows[j, b] = lows[j, b], lows[j, a]
        means[j, a], means[j, b] = means[j, b], means[j, a]
        orders[j, ranks[j, a]], orders[j, rank] = b, a
        ranks[j, b], ranks[j, a] = ranks[j, a], rank
    return missed

"""Correlations and the total's variance under a shuffle, between ends that close in.

Rows are cut into pieces. Between pieces the means tell all. Within a piece two risks rise together
or apart, so their covariance lies between zero and the product of their deviations.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

import numpy as np

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._model.shuffle import Shuffle

from .scores import Scores

_PARTS = 8
_ROUNDS = 120
_BLOCK = 1 << 14  # entries that risks of one law have worked out at once
_MOST_ENTRIES = 1 << 21

# From parts of rows (rows, before, width, after), a table whose first line is each part's slack.
Describe = Callable[[Ints, Floats, Floats, Floats], Floats]


def refinements(
    plan: Shuffle, describe: Describe, resolution: float, most: int
) -> Iterator[tuple[Floats, Floats]]:
    """Tables of ever finer pieces with their masses, up to `most` more pieces than rows."""
    rows = np.flatnonzero(plan.masses)
    parts = np.array([[0.0], [1.0], [0.0]]).repeat(rows.size, axis=1)
    table, most = describe(rows, *parts), most + rows.size
    for _ in range(_ROUNDS):
        masses = plan.masses[rows] * parts[1]
        yield table[1:], masses
        coarse = (masses > _PARTS * resolution) & (parts[1] > 1e-13 * parts[::2].min(axis=0))
        slack = np.nan_to_num(masses * table[0], nan=1e200, posinf=1e200) * coarse
        order = np.flatnonzero(slack > 0)
        order = order[np.argsort(-slack[order])]
        running, room = np.cumsum(slack[order]), (most - rows.size) // (_PARTS - 1)
        if not (order.size and room > 0):
            return
        chosen = order[: min(int(np.searchsorted(running, 0.95 * running[-1])) + 1, room)]
        before, width, after = parts[:, chosen, None]
        steps = np.arange(_PARTS) * width / _PARTS
        finer = np.broadcast_arrays(before + steps, width / _PARTS, after + steps[:, ::-1])
        new, cut = np.reshape(finer, (3, -1)), np.repeat(rows[chosen], _PARTS)
        table = np.hstack([np.delete(table, chosen, axis=1), describe(cut, *new)])
        parts = np.hstack([np.delete(parts, chosen, axis=1), new])
        rows = np.append(np.delete(rows, chosen), cut)


def _pieces(
    scores: Sequence[Scores], plan: Shuffle, reduce: Callable[[Iterator[Floats]], Floats]
) -> Iterator[tuple[Floats, Floats]]:
    """`reduce` gets means, their errors, and deviations rising and falling, for runs of risks."""

    def lines(rows: Ints, before: Floats, width: Floats, after: Floats) -> Iterator[Floats]:
        blocks = groupby(range(len(scores)), lambda j: (scores[j], j * rows.size // _BLOCK))
        for (score, _), block in blocks:
            risks = list(block)
            below, above = np.hstack([plan.levels(j, rows, before, after) for j in risks])
            masses = np.tile(width * plan.masses[rows], len(risks))
            mean, error, spread = score.cells(below, masses, above).reshape(3, len(risks), -1)
            falling = spread * (plan.flipped is not None and plan.flipped[risks][:, rows])
            yield np.array([mean, error, spread - falling, falling])

    resolution = max(end.resolution for each in scores for end in (each.law.bottom, each.law.top))
    most = _MOST_ENTRIES // len(scores)
    return refinements(plan, lambda *parts: reduce(lines(*parts)), max(resolution, 1e-200), most)


def correlations(scores: Sequence[Scores], plan: Shuffle) -> Iterator[tuple[Floats, Floats]]:
    """Ever closer ends of the matrix. Its diagonal means nothing."""

    def reduce(lines: Iterator[Floats]) -> Floats:
        table = np.concatenate(list(lines), axis=1)
        spreads, sizes = table[2] + table[3], np.abs(table[0]).max(axis=0)
        slack = (spreads.sum(axis=0) - spreads.max(axis=0)) * spreads.max(axis=0)
        return np.vstack([slack + sizes * table[1].sum(axis=0), *table])

    doubts = np.array([score.doubt for score in scores])
    for table, masses in _pieces(scores, plan, reduce):
        mean, error, rising, falling = np.split(table * np.sqrt(masses), 4)
        between, apart = mean @ mean.T, rising @ falling.T
        unsure = error @ (np.abs(mean) + error / 2).T + doubts * (1 + 2 * doubts.max()) + 1e-13
        low = between - apart - apart.T - unsure - unsure.T
        high = between + rising @ rising.T + falling @ falling.T + unsure + unsure.T
        yield np.fmax(low, -1.0), np.fmin(high, 1.0)


def variances(
    scores: Sequence[Scores], weights: Floats, plan: Shuffle
) -> Iterator[tuple[Floats, Floats]]:
    """Ever closer ends of the variance of Σ weight × score, for weights that are not negative."""

    def reduce(lines: Iterator[Floats]) -> Floats:
        sums: Floats = np.zeros((8, 1))
        left = weights
        for block in lines:
            own, left = np.split(left, [block.shape[1]])
            parts = own @ block, own**2 @ block[[0, 2, 3]] ** 2, own @ np.abs(block[0])
            sums = sums + np.vstack(parts)
        mean, error, rising, falling, *squares, size = sums
        unsure = error * (2 * size + error) + 1e-15 * size**2
        apart = 2 * rising * falling + unsure
        together = rising**2 - squares[1] + falling**2 - squares[2] + unsure
        together += 1e-15 * (squares[1] + squares[2])
        return np.array([together + apart, mean**2 - squares[0], apart, together])

    own = float(weights @ weights)
    doubt = float(weights**2 @ [3 * score.doubt for score in scores])
    for table, masses in _pieces(scores, plan, reduce):
        between, apart, together = (table @ masses)[:, None]
        yield np.fmax(own - doubt + between - apart, 0.0), own + doubt + between + together


def narrowed(ends: Iterator[tuple[Floats, Floats]], width: Floats) -> tuple[Floats, Floats]:
    """The first ends that are this close, or else the last."""
    for low, high in ends:
        if (high - low <= width).all():
            break
    return low, high


def slacks(
    ends: Iterator[tuple[Floats, Floats]], low: Floats, high: Floats, hasty: bool = False
) -> Floats:
    """The room that a figure surely leaves above `low`, and then under `high`.

    The ends are narrowed until each room is known to a tenth, or if `hasty` until its sign is.
    """
    for least, most in ends:
        sure, likely = np.array([least - low, high - most]), np.array([most - low, high - least])
        if hasty and ((sure >= 0).all() or (likely < 0).any()):
            break
        if (most - least <= 0.1 * np.abs(sure)).all():
            break
    return sure


def of_risks(plan: Shuffle, places: Ints) -> Shuffle:
    """The dependence of some of the risks."""
    if places.size == len(plan.ranks):
        return plan
    flipped = None if plan.flipped is None else plan.flipped[places]
    return Shuffle(plan.masses, plan.ranks[places], flipped)

"""The totals that can be enclosed: of laws, and of a shuffle under each kind of aggregate."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from sharpbounds._base.arrays import Floats, Function, Ints
from sharpbounds._model.marginals.marginal import LEFT, RIGHT, Marginal, Mass
from sharpbounds._model.marginals.pool import Pool, Stack, joint
from sharpbounds._model.shuffle import Shuffle

from .cells import Cells, identity
from .pieces import Total

_BLOCK = 1 << 18  # entries evaluated at once


def of_mixture(laws: Sequence[Marginal], masses: Floats, link: Function = identity) -> Total:
    """A total that follows each law with the given probability."""

    def source(rows: Ints, before: Floats, width: Floats, after: Floats) -> Cells:
        table = np.empty((4, rows.size))
        for row in np.unique(rows):
            own = rows == row
            table[:, own] = cells_of(laws[row], before[own], width[own], after[own])
        return Cells(*table)

    ends = [max(law.bottom.resolution, law.top.resolution) for law in laws]
    tails = joint([law.bottom for law in laws]), joint([law.top for law in laws])
    return Total(source, masses, link, float(np.max(ends * masses)), tails=tails)


def of_law(law: Marginal, link: Function = identity) -> Total:
    return of_mixture([law], np.ones(1), link)


def of_sum(
    pool: Pool, plan: Shuffle, link: Function = identity, rest: tuple[Cells, Floats] | None = None
) -> Total:
    """The sum of the risks under a shuffle."""

    def source(rows: Ints, before: Floats, width: Floats, after: Floats) -> Cells:
        sums = np.zeros((4, rows.size))
        for stack, below, above in _windows(pool, plan, rows, before, after):
            with np.errstate(invalid="ignore", over="ignore"):
                sums += np.sum(cells_of(stack, below, width * plan.masses[rows], above), axis=1)
        return widened(Cells(*sums))

    return Total(source, plan.masses, link, _resolution(pool), rest, (pool.bottom, pool.top))


def of_extreme(pool: Pool, plan: Shuffle, sign: float) -> Total:
    """The maximum of the risks under a shuffle, or their minimum if `sign` is negative."""

    def source(rows: Ints, before: Floats, width: Floats, after: Floats) -> Cells:
        tables = [
            cells_of(stack, below, width * plan.masses[rows], above)
            for stack, below, above in _windows(pool, plan, rows, before, after)
        ]
        low, mean_low, mean_high, high = (sign * np.concatenate(tables, axis=1))[:: int(sign)]
        floor = low.max(axis=0)
        with np.errstate(invalid="ignore", divide="ignore"):
            # Each risk adds at most its mean excess over the floor, which its chord bounds.
            share = np.where(np.isinf(high), 1.0, (high - floor) / (high - low))
            excess = np.where(high > floor, np.nan_to_num(share, nan=1) * (mean_high - low), 0.0)
            roof = np.fmin(floor + excess.sum(axis=0), high.max(axis=0))
        table = np.array([floor, mean_low.max(axis=0), roof, high.max(axis=0)])
        return Cells(*(sign * table)[:: int(sign)])

    bottom, top = pool.bottom, pool.top
    # A maximum's bottom and a minimum's top are no heavier than the lightest risk's.
    if sign > 0:
        bottom = bottom._replace(order=max(law.bottom.order for law in pool.laws))
    else:
        top = top._replace(order=max(law.top.order for law in pool.laws))
    return Total(source, plan.masses, identity, _resolution(pool), tails=(bottom, top))


def of_function(pool: Pool, plan: Shuffle, function: Callable[[Floats], Floats]) -> Total:
    """Any function of the row under a shuffle. Its cells carry error estimates, not proofs."""

    def quantiles(rows: Ints, before: Floats, after: Floats, side: int) -> Floats:
        lines: list[Floats] = []
        for stack, below, above in _windows(pool, plan, rows, before, after):
            line = stack.at(below, above, side)
            if plan.flipped is not None:
                # A flipped risk meets the same point of the row from its other side.
                flipped = plan.flipped[sum(map(len, lines)) :][: len(line), rows]
                line = np.where(flipped, stack.at(below, above, -side), line)
            lines.append(line)
        return np.concatenate(lines).T

    def values(matrix: Floats) -> Floats:
        finite = np.isfinite(matrix).all(axis=1)
        results = np.full(len(matrix), np.nan)
        results[finite] = function(matrix[finite])
        return results

    def blur(rows: Ints, before: Floats, after: Floats) -> Floats | float:
        """How far the errors in the risks' quantiles move the function."""
        if not blurred.size:
            return 0.0
        left, right = (quantiles(rows, before, after, side) for side in (LEFT, RIGHT))
        moved = [values(np.where(np.arange(pool.size) == risk, right, left)) for risk in blurred]
        return np.asarray(np.abs(moved - values(left)).sum(axis=0))

    blurred = np.flatnonzero(np.array([law.is_blurred() for law in pool.laws])[pool.members])

    def source(rows: Ints, before: Floats, width: Floats, after: Floats) -> Cells:
        points = np.array(
            [
                values(quantiles(rows, before + part * width, after + (1 - part) * width, side))
                for part, side in ((0, RIGHT), (0.25, LEFT), (0.5, LEFT), (0.75, LEFT), (1, LEFT))
            ]
        )
        wild = ~np.isfinite(points).all(axis=0)
        with np.errstate(invalid="ignore", over="ignore"):
            mean = np.where(wild, points[2], np.array([7, 32, 12, 32, 7]) / 90 @ points)
            bends = np.abs(np.diff(points, 2, axis=0)).max(axis=0)
            off = blur(rows, before + width / 2, after + width / 2)
            error = np.where(wild, np.abs(points[3] - points[1]), bends / 2) + off
            low = np.where(wild, -np.inf, points.min(axis=0) - bends - off)
            high = np.where(wild, np.inf, points.max(axis=0) + bends + off)
            return widened(Cells(low, mean - error, mean + error, high))

    return Total(
        source, plan.masses, identity, 4 * _resolution(pool), tails=(pool.bottom, pool.top)
    )


def widened(cells: Cells) -> Cells:
    """Cells in which inf − inf, which says nothing, is replaced by no knowledge."""
    ends = (-np.inf, -np.inf, np.inf, np.inf)
    return Cells(
        *(np.where(np.isnan(part), end, part) for part, end in zip(cells, ends, strict=True))
    )


def cells_of(law: Marginal, below: Floats, width: Mass, above: Floats) -> Cells:
    first, low, _, high, last = law.summary(below, width, above)
    return Cells(first, low, high, last)


def _windows(
    pool: Pool, plan: Shuffle, rows: Ints, before: Floats, after: Floats
) -> Iterator[tuple[Marginal, Floats, Floats]]:
    """Blocks of risks, each with its masses below and above these parts of rows."""
    step = max(1, _BLOCK // max(rows.size, 1))
    for start in range(0, pool.size, step):
        risks = range(start, min(start + step, pool.size))
        levels = np.array([plan.levels(risk, rows, before, after) for risk in risks])
        yield Stack([pool[risk] for risk in risks]), levels[:, 0], levels[:, 1]


def _resolution(pool: Pool) -> float:
    return max(pool.bottom.resolution, pool.top.resolution)

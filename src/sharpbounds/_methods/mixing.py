"""A nearly constant total for hundreds of risks, where a matrix would need millions of rows.

Where densities rise and then fall, each law is cut into pieces with a monotone density, and the
pieces' means are rearranged. Within a row, falling densities can be coupled to a constant sum as
soon as the distances from their least values to their means add up to the longest range among them
(Wang and Wang, 2016). So can rising ones. A whole tail is then one piece.

Like risks of any shape can be dealt one cell of their law each.
"""

from itertools import islice

import numpy as np

from sharpbounds._base.arrays import Bools, Floats, Function, Ints
from sharpbounds._methods.method import Kind, Method
from sharpbounds._methods.search import Search
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.marginals.spacing import spacing
from sharpbounds._model.measures.convex import Mean, StopLoss
from sharpbounds._model.measures.measure import Measure
from sharpbounds._model.measures.quantiles import ES
from sharpbounds._model.totals.cells import Cells, bracket, exponential, identity
from sharpbounds._model.totals.sources import cells_of, widened

MANY = 200
_HOW = Method(Kind.MONOTONE_DENSITIES, "rearrangement of pieces whose densities are monotone")
_DEALT = Method(Kind.CLOSED_FORM, "like risks, which take the cells of their law in turn")
_COPIES = 50  # of a law, on average
_SHARES = np.array([0.5, 0.4375, 2.0**-4 - 2.0**-8, 2.0**-8 - 2.0**-16, 2.0**-16])
_ROWS = 1024
_END = 3 * _ROWS // 8  # the most rows of a piece at an end; those between take up what is left
_BLOCKS = 256  # into which like risks are gathered, beside one for each law
_CUTS = 10.0 ** -np.concatenate([np.arange(5, 16), np.arange(16, 62, 3)])


def _has_pieces(pool: Pool, search: Search) -> bool:
    """Whether there are many risks, each with a monotone density at either end."""
    if search.settings.constructive or pool.size < MANY or not np.isfinite(search.outer):
        return False
    affordable = _ROWS * (len(pool.laws) + _BLOCKS) <= search.settings.max_cells
    return affordable and pool.continuous and bool(np.all(_end_rows(pool)))


def raise_floor(pool: Pool, search: Search) -> None:
    """For the highest floor under the total. Tops that are cut off only raise it further."""
    if _are_copies(pool, search):
        floor, lattice = _dealt(pool, np.ones(1)).low[0], spacing(pool)
        # No total lies between two points of the lattice.
        search.attain(lattice.next_from(floor) if lattice else floor, _DEALT, None)
    if not search.done and _has_pieces(pool, search):
        negated = pool.negated()
        cut = _bottom_cut(negated, 0.1 * search.allowed(search.outer))
        search.attain(-_Pieces(negated, cut, 0.0).rows(search).high.max(), _HOW, None)


def lower_measure(pool: Pool, measure: Measure, link: Function, search: Search) -> None:
    """For a convex and increasing measure of link(total)."""
    _by_pieces(pool, measure, link, search)
    if _are_copies(pool, search) and not search.done:
        search.attain(bracket(_dealt(pool, _SHARES), _SHARES, measure, link)[1], _DEALT, None)


def _are_copies(pool: Pool, search: Search) -> bool:
    return not search.settings.constructive and pool.size >= max(MANY, _COPIES * len(pool.laws))


def _dealt(pool: Pool, shares: Floats) -> Cells:
    """The total when n like risks have one each of their law's n cells, dealt at random.

    It varies by no more than the range of one risk of each law. All move through their cells
    together, and the result has a row for each of these shares of the way.
    """
    total, sizes = np.zeros((2, 4, shares.size))
    before, after = np.cumsum(np.append(0, shares[:-1])), np.cumsum(np.append(0, shares[:0:-1]))
    for law, count in zip(pool.laws, pool.counts, strict=True):
        ranks = np.arange(count)
        for row, share in enumerate(shares):
            below, above = ranks + before[row], ranks[::-1] + after[-1 - row]
            cells = np.array(cells_of(law, below / count, share / count, above / count))
            with np.errstate(invalid="ignore", over="ignore"):
                total[:, row] += cells.sum(axis=1)
                sizes[:, row] += np.abs(cells).sum(axis=1)
    with np.errstate(invalid="ignore"):
        return widened(Cells(*(total + 1e-14 * sizes * [[-1], [-1], [1], [1]])))


def _by_pieces(pool: Pool, measure: Measure, link: Function, search: Search) -> None:
    """For a measure that grows by at most a multiple of the mean of what is added to the total."""
    laws = pool if link is identity else pool.exponentials
    if not (isinstance(measure, ES | StopLoss | Mean) and laws and _has_pieces(pool, search)):
        return
    slope = 1 / (1 - measure.level) if isinstance(measure, ES) else 1.0
    spare = 0.1 * search.allowed(search.outer)
    spare = spare if link is identity else spare / max(search.outer, spare)
    # A top that is cut off comes back, independently of all else, in place of the last piece.
    share = _end_rows(pool)[1] / _ROWS
    start, tops = laws.stack.at(1 - share, share), laws.stack.mean(1 - _CUTS, _CUTS, 0.0).high
    with np.errstate(all="ignore"):
        added = pool.total(_CUTS * (tops - start if link is identity else tops / start / share))
    cuts, added = np.append(0.0, _CUTS), np.append(0.0, added)
    fit = np.append(np.isfinite(pool.reach[1]), slope * added[1:] <= spare)
    if not fit.any():
        return
    place = int(fit.argmax())
    rows = _Pieces(pool, _bottom_cut(pool, spare), cuts[place]).rows(search)
    extra = added[place]
    extra = extra if link is identity else np.expm1(extra) * exponential(rows.high.max())
    reached = bracket(rows, np.full(_ROWS, 1 / _ROWS), measure, link)[1]
    search.attain(reached + slope * extra + 1e-13 * abs(reached), _HOW, None)


def _bottom_cut(pool: Pool, spare: float) -> float:
    """A mass to leave out at the bottom of every risk, which raises the total by about `spare`."""
    if np.isfinite(pool.reach[0]):
        return 0.0
    values = pool.stack.at(np.append(0.5, _CUTS), np.append(0.5, 1 - _CUTS))
    raised = 4 * _CUTS * pool.total(values[:, :1] - values[:, 1:])
    return float(_CUTS[np.argmax(raised <= spare)])


def _stretches(pool: Pool) -> tuple[Floats, Floats]:
    """The levels between which each density falls, and those between which it rises."""
    table = np.array([(law.convex or (1, 0), law.concave or (1, 0)) for law in pool.laws], float)
    return table[:, 0], table[:, 1]


def _end_rows(pool: Pool) -> tuple[Floats, Floats]:
    """How many rows each law's first piece has, and its last."""
    starts, stops = np.stack(_stretches(pool), axis=-1).transpose(1, 0, 2)
    reach = np.array([stops * (starts == 0), (1 - starts) * (stops == 1)]).max(2, keepdims=True)
    # A peak within one row of an end leaves a piece that is not monotone, but short.
    first, last = np.clip(np.floor(_ROWS * (reach - 1e-8)), 1, _END) * (reach > 0)
    return first, last


class _Pieces:
    """For each law and each of its ranks among the rows, the piece that the rank is in."""

    def __init__(self, pool: Pool, bottom: float, top: float) -> None:
        self.pool, ranks, (first, last) = pool, np.arange(_ROWS), _end_rows(pool)
        in_first, in_last = ranks < first, ranks >= _ROWS - last
        below = np.where(in_first, bottom, np.minimum(ranks, _ROWS - last) / _ROWS)
        above = np.where(in_last, top, (_ROWS - np.maximum(ranks + 1, first)) / _ROWS)
        self.laws = pool.stack.summary(below, 1 - below - above, above)
        self.falls, self.rises = (
            within(each.T[:, :, None], below, above) for each in _stretches(pool)
        )

    def rows(self, search: Search) -> Cells:
        """Rows whose total is at least that of the pieces, coupled as well as the theorem can."""
        from sharpbounds._engines.rearrangement.arrangement import Arrangement

        lines, sizes = _blocks(self.pool)
        first, low, _, high, last = (part[lines] for part in self.laws)
        means = sizes * np.maximum.accumulate(high, axis=1)
        if not (np.isfinite(first).all() and np.isfinite(last).all()):
            return Cells(*np.full((4, _ROWS), np.inf))
        arrangement = Arrangement.shuffled(means, np.random.default_rng(search.settings.seed))
        for _ in islice(arrangement.sweeps(), 4):
            pass
        order = np.argsort(arrangement.rows, axis=1)

        def by_row(table: Floats | Bools) -> Floats:
            return np.take_along_axis(table, order, axis=1).astype(float)

        falls = self.falls[lines]
        loose, ranges = np.ones(means.shape), by_row(last - first)
        for group, room in ((falls, low - first), (self.rises[lines] & ~falls, last - high)):
            inside = by_row(group)
            mixable = (inside * sizes * by_row(room)).sum(axis=0) >= 1.001 * (inside * ranges).max(
                axis=0
            )
            loose -= inside * mixable
        total = by_row(means).sum(axis=0) + 1e-14 * np.abs(means).max(axis=1).sum()
        under, over = (
            (loose * sizes * by_row(part)).sum(axis=0) for part in (high - first, last - low)
        )
        return Cells(total - under, total, total, total + over)


def within(stretch: Floats | tuple[float, float] | None, below: Floats, above: Floats) -> Bools:
    """Which windows lie between two levels, by a margin unless the level is an end."""
    start, stop = (1.0, 0.0) if stretch is None else stretch
    return np.asarray(
        (below >= start + 1e-9 * (start > 0)) & (above >= 1 - stop + 1e-9 * (stop < 1))
    )


def _blocks(pool: Pool) -> tuple[Ints, Floats]:
    """The law and the size of blocks of like risks, which are always in the same piece."""
    numbers = np.minimum(pool.counts, np.ceil(_BLOCKS * pool.counts / pool.size)).astype(int)
    pairs = zip(pool.counts, numbers, strict=True)
    sizes = np.concatenate([np.diff(np.linspace(0, n, parts + 1).round()) for n, parts in pairs])
    return np.repeat(np.arange(numbers.size), numbers), sizes[:, None]

"""Pareto fronts of (sum, price) over partial cells: pricing for any rule monotone in the sum."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._engines.programmes.budget import Budget
from sharpbounds._engines.programmes.cells import EPSILON


class Front(NamedTuple):
    """Partial cells, by ascending sum and price, such that none is both larger and cheaper.

    Each is an entry of the front before it, its parent, with one more atom.
    """

    sums: Floats
    prices: Floats
    parents: Ints
    atoms: Ints


class Fronts:
    """Builds fronts risk by risk, thinning those that outgrow the present width.

    A thinned front understates prices, so bounds drawn from it hold but need not close.
    """

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._width = 512
        self._can_widen = False

    def widen(self) -> bool:
        """Allow wider fronts from now on, if the width has been in the way."""
        widened, self._can_widen = self._can_widen, False
        if widened:
            self._width *= 4
        return widened

    def build(
        self,
        values: Sequence[Floats],
        prices: Sequence[Floats],
        *,
        count: int | None = None,
        lowest: float = -np.inf,
        dearest: float = np.inf,
    ) -> list[Front]:
        """The fronts of the first 0, 1, ..., `count` risks.

        Partial cells that cost more than `dearest`, or cannot grow to `lowest`, are left out.
        """
        tops = np.array([value[-1] for value in values])
        sizes = np.abs(tops[np.isfinite(tops)]).sum() + (abs(lowest) if lowest > -np.inf else 0)
        margin = 4 * len(values) * EPSILON * sizes
        # One build must fit in memory, and in a fraction of the work that is left.
        most = np.clip(self._budget.left / (2 * len(values)), 2**14, 2**21)
        root = np.zeros(1, dtype=np.intp)
        fronts = [Front(np.zeros(1), np.zeros(1), root, root)]
        for risk, (value, price) in enumerate(zip(values[:count], prices[:count], strict=True)):
            rest = tops[risk + 1 :].sum()
            needed = lowest - margin - rest if lowest > -np.inf else lowest
            front = self._extended(fronts[-1], value, price, needed, dearest)
            if risk + 1 < len(values):
                front = self._thinned(front, int(most / len(values[risk + 1])) + 2)
            fronts.append(front)
        return fronts

    def _extended(
        self, front: Front, value: Floats, price: Floats, needed: float, dearest: float
    ) -> Front:
        atoms = undominated(price)
        sums = np.add.outer(value[atoms], front.sums).ravel()
        prices = np.add.outer(price[atoms], front.prices).ravel()
        kept = np.flatnonzero((sums >= needed) & (prices <= dearest))
        self._budget.charge(250 + len(sums) / 30 + len(kept) / 6)
        kept = kept[np.argsort(sums[kept], kind="stable")]
        kept = kept[undominated(prices[kept])]
        distinct = np.ones(len(kept), dtype=bool)
        distinct[1:] = sums[kept[1:]] > sums[kept[:-1]]
        kept = kept[distinct]
        atom, parents = np.divmod(kept, max(len(front.sums), 1))
        return Front(sums[kept], prices[kept], parents, atoms[atom])

    def _thinned(self, front: Front, most: int) -> Front:
        """Let the largest entry of each narrow band of prices stand for it, at its lowest price."""
        width = min(self._width, most)
        if len(front.sums) <= width:
            return front
        self._can_widen |= width < most
        spread = front.prices - front.prices[0]
        bands = np.floor(spread / spread[-1] * (width - 1))
        firsts = np.flatnonzero(np.diff(bands, prepend=-1))
        lasts = np.append(firsts[1:], len(bands)) - 1
        return Front(
            front.sums[lasts], front.prices[firsts], front.parents[lasts], front.atoms[lasts]
        )


def undominated(prices: Floats) -> Ints:
    """The positions that are cheaper than every later one."""
    cheaper = np.ones(len(prices), dtype=bool)
    cheaper[:-1] = prices[:-1] < np.minimum.accumulate(prices[::-1])[::-1][1:]
    return np.flatnonzero(cheaper)


def traced(fronts: Sequence[Front], entries: Ints) -> Ints:
    """The partial cells behind some entries of the last front."""
    cells = np.empty((len(entries), len(fronts) - 1), dtype=np.intp)
    for risk in reversed(range(len(fronts) - 1)):
        cells[:, risk] = fronts[risk + 1].atoms[entries]
        entries = fronts[risk + 1].parents[entries]
    return cells

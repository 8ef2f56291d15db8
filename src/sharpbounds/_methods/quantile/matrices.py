"""Rearrangement for the highest floor, which lets other methods in when it stops gaining."""

from collections.abc import Callable, Sequence

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._methods.rearrangement.refinement import Verdict, rearrangements
from sharpbounds._methods.search import Builder, Search
from sharpbounds._model.marginals.marginal import RIGHT, Marginal
from sharpbounds._model.marginals.pool import Pool

_TELLING = 1 << 12  # entries of a matrix, from which on its progress shows a trend
QUICK = 1 << 19  # entries of a matrix that takes about a tenth of a second
_MANY_RISKS = 32
_RUN = 1 << 14


class Matrices:
    """Ever larger matrices of the risks' cells."""

    def __init__(self, pool: Pool, search: Search) -> None:
        self._search = search
        self._sizes = rearrangements(pool, search, _FloorGoal(pool, search))
        # Until every value of a sample has a row, the matrix may be what holds the floor down.
        longest = max(law.sample_size() or 0 for law in pool.laws)
        self._telling = max(_TELLING // pool.size + 1, longest * (longest * pool.size <= QUICK))
        self._turns = self._rows = 0
        self._hope = np.inf  # a generous guess at the floor of much larger matrices

    def run(self, *others: Callable[[], object], hurry: bool = False) -> None:
        """Tries the other methods in turn, and more rows wherever they seem the cure."""
        search = self._search
        for other in others:
            if not self.stalls(hurry):
                return
            other()
        # Finer rows do not catch up with a coupling that is better than was hoped of them.
        overtaken = search.attained > self._hope
        while not (search.done or overtaken) and self._grow():
            pass

    def stalls(self, hurry: bool = False) -> bool:
        """Goes on for as long as the gap falls like the error of a grid. Says if one is left.

        In a `hurry`, three sizes are the most.
        """
        search = self._search
        while not (search.done or (hurry and self._turns > 2)):
            if search.outer - self._hope > search.allowed(search.outer) or not self._grow():
                break
        return not search.done

    def _grow(self) -> bool:
        last, before = self._rows, self._search.attained
        self._rows, self._turns = next(self._sizes, 0), self._turns + 1
        if last and self._rows >= max(self._telling, last + 1) and before > -np.inf:
            floor = self._search.attained
            self._hope = floor + 3 * (floor - before) / (self._rows / last - 1)
        return self._rows > 0


class _FloorGoal:
    """Each cell counts as its least value, so the smallest row sum is attained.

    Among many risks, a few top cells hold much of that loss. They are arranged at the values that
    they will have once their rows are cut finer, and those rows owe the difference until then.
    """

    tops_apart = False

    def __init__(self, pool: Pool, search: Search) -> None:
        self._search = search
        self._steep = 0.1 / pool.size if pool.size >= _MANY_RISKS and not pool.has_atoms else 0.0

    def tables(self, law: Marginal, below: Floats, width: float, above: Floats) -> Sequence[Floats]:
        # In runs, so that a function's temporaries stay in the cache and are not fetched anew.
        runs = (np.array_split(each, 1 + each.size // _RUN) for each in (below, above + width))
        lows = np.concatenate([law.at(low, top, RIGHT) for low, top in zip(*runs, strict=True)])
        # Computed quantiles can fall in their last digit.
        lows = np.minimum.accumulate(lows[::-1])[::-1] if (lows[1:] < lows[:-1]).any() else lows
        if not self._steep:
            return [lows]
        owed, count = np.zeros(lows.size), int(self._steep * lows.size)
        if count > 1 and lows.size * width > 0.99 and np.isfinite(lows[-count:]).all():
            owed[-count:-1] = 0.4 * np.diff(lows[-count:])
        return [lows + owed, owed, np.zeros(lows.size)]

    def estimate(self, sums: Floats, masses: Floats) -> float:
        return float(sums.min())

    def judge(self, sums: Sequence[Floats], masses: Floats, finest: int, plan: Builder) -> Verdict:
        lows = sums[0] - sums[1] if self._steep else sums[0]
        floor, count = float(lows.min()), finest // 8
        order = np.argpartition(lows[-finest:], count)
        spared = float(min(lows[-finest:][order[count]], lows[:-finest].min(initial=np.inf)))
        helps = spared > -np.inf and spared - floor >= 0.4 * (self._search.outer - floor)
        return Verdict(floor, order[:count] if helps else None)

"""Discrete risks as whole numbers of steps, and the way back for what is found on them."""

from collections.abc import Sequence
from functools import partial
from math import ceil

import numpy as np

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._methods.evidence import Evidence, Piece, Prices, Retentions
from sharpbounds._methods.method import Method
from sharpbounds._methods.search import Search
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.marginals.spacing import spacing
from sharpbounds._model.measures.measure import Measure
from sharpbounds._model.measures.quantiles import VaR
from sharpbounds._model.shuffle import Shuffle
from sharpbounds._model.totals import sources
from sharpbounds._model.totals.enclose import enclose

from .rounding import RoundedLaw

_MOST_POINTS = 1 << 20  # for the two widest risks together
_ON_THE_EDGE = 5e-14  # a level this close to an atom's edge is on it


class Lattice:
    """Atoms that are not on the lattice are rounded down, so an outer end holds for the true ones.

    For VaR, only the part of each risk under the level counts. For ES, `cells` can stand for risks
    that are not discrete.
    """

    def __init__(
        self,
        pool: Pool,
        measure: Measure,
        search: Search,
        known: Evidence = list,
        cells: Sequence[RoundedLaw] = (),
    ) -> None:
        self.pool, self.measure, self.search = pool, measure, search
        self.mass = measure.level if isinstance(measure, VaR) else 1.0
        window = pool.window(0.0, self.mass, 1 - self.mass) if self.mass < 1 else pool
        self._cells = cells or list(map(RoundedLaw, *window.atoms() or ([], [])))
        values = [np.append(each.values[:-1], each.values[-1] + each.lift) for each in self._cells]
        allowed, own = search.allowed(search.outer), None if cells else spacing(window)
        finest = sum(sorted(each[-1] - each[0] for each in values)[-2:]) / _MOST_POINTS
        self.step, nudge = max(finest, allowed / (2 * pool.size), 1e-300), 0.0
        self.rounding = 1e-15 * pool.size * sum(np.abs(each).max() for each in values)
        if own and own.step >= max(finest, self.step / 2):
            self.step, nudge, self.rounding = own.step, 0.5, self.rounding + own.rounding
        self.lost = 0 if nudge else pool.size  # the most steps that rounding takes from a total
        self.lost += ceil(sum(each.width for each in cells) / self.step)  # about; it only steers
        self.origin, self.width = sum(each[0] for each in values), allowed / self.step
        self.values: list[Ints] = []
        self.masses: list[Floats] = []
        self._bottoms: list[Floats] = []
        for atoms, each in zip(values, self._cells, strict=True):
            steps = ((atoms - atoms[0]) / self.step + nudge).astype(np.int64)
            steps, firsts = np.unique(steps, return_index=True)
            self.values.append(steps)
            self.masses.append(np.add.reduceat(each.masses, firsts))
            self._bottoms.append(atoms[0] + self.step * steps)
        self._pieces: list[Piece] = []
        self._evidence: Evidence = partial(_joined, known, self._pieces)

    def place(self, total: float) -> float:
        return float((total - self.origin) / self.step)

    @property
    def attained(self) -> float:
        return self.place(self.search.attained)

    @property
    def outer(self) -> float:
        return self.place(self.search.outer)

    def attain(self, plan: Shuffle, how: Method) -> None:
        """Measures a coupling afresh on the true risks, so a poor one can only cost width."""
        if self.mass < 1:
            rows = np.arange(plan.masses.size)
            plan = plan.within(0.0, self.mass, 1 - self.mass)
            trim = np.minimum(_ON_THE_EDGE / plan.masses[rows], 0.25)
            parts = sources.of_sum(self.pool, plan).source(rows, trim, 1 - 2 * trim, trim)
            reached = float(parts.high.max())
        else:
            total, width = sources.of_sum(self.pool, plan), 0.1 * self.step * self.width
            reached = enclose(total, self.measure, lambda _: width, 1 << 15)[1]
        self.search.attain(reached, how, plan.shuffle)

    def note_quantile(self, potentials: list[Floats]) -> None:
        """Keeps the dual that rules out a VaR, as evidence about the negated risks."""
        tops, prices = [-x[::-1] for x in self._bottoms], [f[-1] - f[::-1] for f in potentials]
        self._pieces.append(Prices(tops, prices, self.step))

    def note_retentions(self, low: int, stop: int, potentials: list[Floats]) -> None:
        """Keeps the dual that bounds ES where the VaR is in [low, stop)."""
        first, last = (self.origin + self.step * end for end in (low, stop))
        bottoms, scaled = [x.copy() for x in self._bottoms], [self.step * f for f in potentials]
        for x, f, each in zip(bottoms, scaled, self._cells, strict=True):
            # A last cell that counts as its mean is a line of slope one from its least value.
            drop = self.step * max(ceil((x[-1] - each.values[-1]) / self.step), 0) * (each.lift > 0)
            x[-1], f[-1] = x[-1] - drop, f[-1] - drop
        self._pieces.append(Retentions(first, last, bottoms, scaled, self.step))

    def doubt(self, low: int, stop: int) -> float:
        """How far the true mean of (total − low) · 1{total ≥ stop} can be under the atoms' one.

        What lies under a first cell lowers the cost by its deficit and at most one jump.
        """
        for each in self._cells:
            if each.lift and each.values[-1] - each.values[0] < self.step * (stop + 1):
                return np.inf
        return sum(each.deficit / self.step + each.under * (stop - low) for each in self._cells)

    def bound(self, place: float, how: Method) -> None:
        value = self.origin + self.step * place - self.rounding
        self.search.bound(value, how, evidence=self._evidence)


def _joined(known: Evidence, pieces: list[Piece]) -> list[Piece]:
    return [*known(), *pieces]

"""Dependence without marginals: how the levels of the risks are drawn together."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np

from sharpbounds._base.arrays import Bools, Floats, Ints
from sharpbounds._base.errors import InputError

_SAME_CUT = 2e-16  # levels this close differ by the rounding of masses alone


def open_uniforms(size: int, rng: np.random.Generator) -> Floats:
    """Never 0 or 1, where an unbounded risk is infinite."""
    return (rng.integers(0, 2**52, size) + 0.5) / 2**52


class Plan(Protocol):
    """A copula that can be sampled."""

    def draw(self, size: int, rng: np.random.Generator) -> Iterator[tuple[Floats, Floats]]:
        """For each risk in turn, the masses below and above its level in each scenario."""

    def shuffle(self) -> "Shuffle":
        """The same copula as a shuffle, or a close one if it is not a shuffle."""


@dataclass(frozen=True, eq=False)
class Shuffle:
    """A shuffle of Min: rows with masses, which each risk stacks in an order of its own.

    Stacking gives a row an interval of each risk's levels, so the margins are uniform whatever
    the masses and ranks. Within a row all risks rise together, but for those that are flipped.
    """

    masses: Floats  # (rows,), summing to one
    ranks: Ints  # (risks, rows): each line is a permutation, 0 for the lowest interval
    flipped: Bools | None = None  # (risks, rows)

    @classmethod
    def comonotonic(cls, risks: int) -> "Shuffle":
        return cls(np.ones(1), np.zeros((risks, 1), np.int32))

    @classmethod
    def countermonotonic(cls) -> "Shuffle":
        return cls(np.ones(1), np.zeros((2, 1), np.int32), np.array([[False], [True]]))

    @classmethod
    def of_orders(cls, orders: Ints, masses: Floats | None = None) -> "Shuffle":
        """From each risk's list of rows, lowest first. The masses are equal unless given."""
        count = orders.shape[1]
        ranks, places = np.empty(orders.shape, np.int32), np.arange(count, dtype=np.int32)
        for line, order in zip(ranks, orders, strict=True):
            line[order] = places
        return cls(np.full(count, 1 / count) if masses is None else masses, ranks)

    @classmethod
    def of_cells(cls, cells: Ints, masses: Floats) -> "Shuffle":
        """From weighted rows of atoms: `cells[row, risk]` numbers the atom, lowest first."""
        keep = masses > 0
        orders = np.argsort(cells[keep].T, axis=1, kind="stable")
        return cls.of_orders(orders, masses[keep] / masses[keep].sum())

    def shuffle(self) -> "Shuffle":
        return self

    def negated(self, risks: Bools | None = None) -> "Shuffle":
        """The same dependence after negating all the risks, or the chosen ones."""
        if risks is None:
            return Shuffle(self.masses, self.masses.size - 1 - self.ranks, self.flipped)
        if not risks.any():
            return self
        chosen = np.broadcast_to(risks[:, None], self.ranks.shape)
        ranks = np.where(chosen, self.masses.size - 1 - self.ranks, self.ranks)
        return Shuffle(
            self.masses, ranks, chosen if self.flipped is None else chosen ^ self.flipped
        )

    def within(self, below: float, mass: float, above: float) -> "Shuffle":
        """This dependence on a window of levels, with the risks comonotonic outside it."""
        risks, count = self.ranks.shape
        if not mass * self.masses.min() > 0:
            return Shuffle.comonotonic(risks)
        outside = [(rest, rank) for rest, rank in ((below, -1), (above, count)) if rest > 0]
        extra = np.array([[rank for _, rank in outside]] * risks, np.int32).reshape(risks, -1)
        ranks = np.concatenate([self.ranks, extra], axis=1)
        ranks += below > 0
        flipped = None if self.flipped is None else np.hstack([self.flipped, extra < -1])
        return Shuffle(np.append(mass * self.masses, [rest for rest, _ in outside]), ranks, flipped)

    def intervals(self, risk: int, rows: Ints) -> tuple[Floats, Floats]:
        """The masses below and above the interval that each of these rows has of a risk."""
        count, ranks = self.masses.size, self.ranks[risk, rows]
        if self._equal:
            return ranks / count, (count - 1 - ranks) / count
        stacked = np.zeros(count + 2)
        stacked[1 + self.ranks[risk]] = self.masses
        below = np.cumsum(stacked, dtype=np.longdouble)[ranks]
        above = np.cumsum(stacked[::-1], dtype=np.longdouble)[count - 1 - ranks]
        return below.astype(float), above.astype(float)

    def cut(self, sizes: Mapping[int, int]) -> tuple["Shuffle", dict[int, Ints]]:
        """The same dependence, in rows that each lie within one value of some samples.

        `sizes` has the length of each such risk. The rank of its value in each row comes back too.
        """
        count, masses = self.masses.size, self.masses.astype(np.longdouble)
        flipped = np.zeros(self.ranks.shape, bool) if self.flipped is None else self.flipped
        rows, offsets, belows = [np.arange(count)], [np.zeros(count, np.longdouble)], {}
        for risk, size in sizes.items():
            order = np.argsort(self.ranks[risk])
            edges = np.append(0, np.cumsum(masses[order]))
            belows[risk] = edges[self.ranks[risk]]
            levels = np.arange(1, size) * (edges[-1] / size)
            own = order[np.searchsorted(edges, levels, "right") - 1]
            into = levels - belows[risk][own]
            inside = np.minimum(into, masses[own] - into) > _SAME_CUT
            rows.append(own[inside])
            offsets.append(np.where(flipped[risk, own], masses[own] - into, into)[inside])
        row, start = np.concatenate(rows), np.concatenate(offsets)
        order = np.lexsort((start.astype(float), row))
        row, start = row[order], start[order]
        apart = np.append(True, (np.diff(row) > 0) | (np.diff(start) > _SAME_CUT))
        row, start = row[apart], start[apart]
        stop = np.where(np.append(np.diff(row) > 0, True), masses[row], np.roll(start, -1))
        flipped, middle, places = flipped[:, row], (start + stop) / 2, np.arange(row.size)
        orders = np.lexsort((np.where(flipped, -places, places), self.ranks[:, row]))
        finer = Shuffle.of_orders(orders, (stop - start).astype(float))
        atoms: dict[int, Ints] = {}
        for risk, size in sizes.items():
            level = belows[risk][row] + np.where(flipped[risk], masses[row] - middle, middle)
            atoms[risk] = np.minimum((level * size / masses.sum()).astype(np.intp), size - 1)
        return Shuffle(finer.masses, finer.ranks, flipped if flipped.any() else None), atoms

    def excerpt(self, rows: Ints) -> "Shuffle":
        """These rows alone, for evaluation only. Each keeps its intervals."""
        ends = np.array([self.intervals(risk, rows) for risk in range(len(self.ranks))])
        flipped = None if self.flipped is None else self.flipped[:, rows]
        return _Excerpt(self.masses[rows], self.ranks[:, rows], flipped, ends)

    @cached_property
    def _equal(self) -> bool:
        return bool((self.masses == self.masses[0]).all())

    def levels(self, risk: int, rows: Ints, before: Floats, after: Floats) -> tuple[Floats, Floats]:
        """The masses below and above a part of each row, given as fractions of the row."""
        below, above = self.intervals(risk, rows)
        if self.flipped is not None:
            flip = self.flipped[risk, rows]
            before, after = np.where(flip, after, before), np.where(flip, before, after)
        return below + self.masses[rows] * before, above + self.masses[rows] * after

    def part_above(self, level: float) -> tuple[Floats, Floats]:
        """The fractions of each row between which every risk is above a level."""
        rows = np.arange(self.masses.size)
        starts, stops = np.zeros(rows.size), np.ones(rows.size)
        for risk in range(len(self.ranks) if level else 0):
            under = (level - self.intervals(risk, rows)[0]) / self.masses
            flip = np.zeros(rows.size, bool) if self.flipped is None else self.flipped[risk]
            starts = np.where(flip, starts, np.maximum(starts, under))
            stops = np.where(flip, np.minimum(stops, 1 - under), stops)
        return starts, stops

    def draw(
        self, size: int, rng: np.random.Generator, level: float = 0.0, outside: bool = False
    ) -> Iterator[tuple[Floats, Floats]]:
        """Scenarios from the part in which every risk is above `level`, or from `outside` it."""
        starts, stops = self.part_above(level)
        lengths = np.maximum(stops - starts, 0.0)
        if outside:
            # The rest of a row runs from the part's end round to its start.
            starts, lengths = np.where(lengths > 0, stops, 0.0), 1 - lengths
        weights = self.masses * lengths
        if not weights.sum() > 1e-13:
            raise InputError(f"this coupling never has all the risks above the level {level:g}")
        rows = rng.choice(weights.size, size, p=weights / weights.sum())
        before = starts[rows] + lengths[rows] * open_uniforms(size, rng)
        before = np.where(before > 1, before - 1, before)
        return (self.levels(risk, rows, before, 1 - before) for risk in range(len(self.ranks)))


@dataclass(frozen=True, eq=False)
class _Excerpt(Shuffle):
    ends: Floats = field(default_factory=lambda: np.empty(0))

    def intervals(self, risk: int, rows: Ints) -> tuple[Floats, Floats]:
        return self.ends[risk, 0, rows], self.ends[risk, 1, rows]

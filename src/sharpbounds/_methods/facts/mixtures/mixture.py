"""What `Factor` and `Trusted` leave of a model: rows that stand, and parts to be paired anew."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._methods.method import Method
from sharpbounds._methods.search import Search
from sharpbounds._model.facts.model import Model
from sharpbounds._model.facts.structure import Structure
from sharpbounds._model.measures.measure import Measure
from sharpbounds._model.shuffle import Shuffle


@dataclass(frozen=True, eq=False)
class Mixture:
    """The free parts lie side by side, each with a line for every group, and each line ascends.

    A pairing of them is `entries` and `counts`: a column of places in `values` for each of its
    rows, and how many of the model's rows that row weighs.
    """

    model: Model
    groups: Sequence[Sequence[int]]
    values: Floats  # the groups' weighted totals, times `sign`
    sources: Ints  # the model's row behind each value
    starts: Ints
    unit: float  # the mass of a free row
    fixed_rows: Ints
    fixed_masses: Floats
    sign: float = 1.0

    @classmethod
    def of(cls, model: Model, structure: Structure) -> "Mixture":
        groups, states, share = structure.groups, structure.states, structure.share
        # With nothing to be paired with, a row stands.
        free = ~structure.standing & (len(groups) > 1 and share < 1)
        free &= np.bincount(states, free)[states] > 1
        rows, masses = np.flatnonzero(free), np.where(free, share, 1.0) / free.size
        sizes = np.bincount(states[rows])
        starts = np.append(0, np.cumsum(sizes[sizes > 0]))
        labels = states.astype(np.min_scalar_type(states.max()))
        values, sources = (
            np.empty((len(groups), rows.size)),
            np.empty((len(groups), rows.size), int),
        )
        for line, order, group in zip(values, sources, groups, strict=True):
            totals = model.total_of(group)
            order[:] = rows[np.argsort(totals[rows])]
            if starts.size > 2:
                order[:] = order[np.argsort(labels[order], kind="stable")]
            line[:] = totals[order]
        fixed = np.flatnonzero(masses)
        return cls(
            model, groups, values, sources, starts, (1 - share) / free.size, fixed, masses[fixed]
        )

    def oriented(self, sense: float) -> "Mixture":
        """The mixture whose high totals a search in this sense seeks."""
        return self if sense > 0 else self.negated()

    def negated(self) -> "Mixture":
        return replace(
            self,
            values=np.ascontiguousarray(-self.values[:, ::-1]),
            sources=self.sources[:, ::-1],
            starts=self.starts[-1] - self.starts[::-1],
            sign=-self.sign,
        )

    @cached_property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    @cached_property
    def spread(self) -> float:
        """The scale of the free totals."""
        some = self.values[:, :: 1 + self.values.shape[1] // 2000]
        ranges = np.ptp(np.percentile(some, [5, 95], axis=1), axis=0)
        return float(ranges.sum() or np.ptp(self.values, axis=1).sum()) or 1.0

    @cached_property
    def fixed(self) -> Floats:
        """The totals of the rows that stand, times `sign`."""
        return self.sign * self.model.totals[self.fixed_rows]

    @cached_property
    def sums(self) -> Floats:
        from sharpbounds._engines.parts.sums import running_sums

        return running_sums(self.values, self.starts)

    def with_fixed(self, totals: Floats, counts: Floats) -> tuple[Floats, Floats]:
        """The law of the model's total, from that of the free parts."""
        masses = np.append(self.unit * counts, self.fixed_masses)
        return self.sign * np.append(totals, self.fixed), masses

    def comonotonic(self) -> tuple[Ints, Floats]:
        """The pairing in which the groups rise together within each part."""
        count = self.values.shape[1]
        return np.broadcast_to(np.arange(count), self.values.shape), np.ones(count)

    def with_plan(
        self, entries: Ints, counts: Floats, part: int, plan: Shuffle
    ) -> tuple[Ints, Floats]:
        """A pairing with one part's rows replaced."""
        start, size = self.starts[part], int(self.sizes[part])
        plan, ranks = plan.cut(dict.fromkeys(range(len(entries)), size))
        others = (entries[0] < start) | (entries[0] >= start + size)
        own = start + np.array(list(ranks.values()))
        return np.hstack([entries[:, others], own]), np.append(counts[others], size * plan.masses)

    def parts_of(self, entries: Ints) -> Ints:
        return np.asarray(np.searchsorted(self.starts, entries[0], "right") - 1)

    def merged(self, pairings: Sequence[tuple[Ints, Floats]], chosen: Ints) -> tuple[Ints, Floats]:
        """The pairing that takes each part from the one chosen for it."""
        kept = [chosen[self.parts_of(entries)] == n for n, (entries, _) in enumerate(pairings)]
        entries, counts = (np.hstack(arrays) for arrays in zip(*pairings, strict=True))
        return entries[:, np.concatenate(kept)], counts[np.concatenate(kept)]

    def totals(self, entries: Ints) -> Floats:
        totals = np.zeros(entries.shape[1])
        for line, places in zip(self.values, entries, strict=True):
            totals += line[places]
        return totals

    def law(self, entries: Ints, counts: Floats) -> tuple[Floats, Floats]:
        """The model's totals and their masses, under a pairing."""
        return self.with_fixed(self.totals(entries), counts)

    def offer(
        self, entries: Ints, counts: Floats, measure: Measure, how: Method, search: Search
    ) -> None:
        """Reports what a pairing attains."""
        search.attain(
            measure._on(*self.law(entries, counts)), how, partial(self.plan, entries, counts)
        )

    def table(self, entries: Ints) -> Floats:
        """Each unweighted risk's value in the rows of a pairing, and then in those that stand."""
        columns = self.model.columns("a fact")
        table = np.empty((len(columns), entries.shape[1] + self.fixed_rows.size))
        for group, sources, places in zip(self.groups, self.sources, entries, strict=True):
            rows = np.append(sources[places], self.fixed_rows)
            for risk in group:
                table[risk] = columns[risk][rows]
        return table

    def plan(self, entries: Ints, counts: Floats) -> Shuffle:
        """A pairing and the rows that stand, as a dependence of the weighted risks."""
        masses = np.append(self.unit * counts, self.fixed_masses)
        plan = Shuffle.of_orders(np.argsort(self.table(entries), axis=1), masses)
        return plan.negated(self.model.weights < 0)


def runs(sizes: Ints) -> tuple[Ints, Ints]:
    """For runs of these sizes laid end to end: each place's run, and its rank within that."""
    owners = np.repeat(np.arange(sizes.size), sizes)
    return owners, np.arange(owners.size) - (np.cumsum(sizes) - sizes)[owners]

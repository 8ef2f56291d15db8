"""Pricing for a function of the sum: dynamic programmes over partial sums."""

from collections.abc import Callable, Sequence

import numpy as np

from sharpbounds._base.arrays import Floats, Function, Ints
from sharpbounds._engines.programmes.budget import Budget

from .pareto_fronts import Fronts, traced
from .pricer import FEWEST_ROUNDS, Offer, Pricing


class PartialSums:
    """The distinct sums of the first 1, 2, ... risks, and the sum to which each atom leads."""

    def __init__(self, links: list[Ints], totals: Floats) -> None:
        self.links, self.totals = links, totals

    @classmethod
    def of(cls, values: Sequence[Floats], most: float, budget: Budget) -> "PartialSums | None":
        """None if there are more than `most` pairs of a partial sum and an atom."""
        sums = np.zeros(1)
        links: list[Ints] = []
        for risk, value in enumerate(values):
            # The sums never become fewer, so a hopeless case shows early.
            if len(sums) * sum(len(later) for later in values[risk:]) > most:
                return None
            table = np.add.outer(sums, value)
            most -= table.size
            if risk + 1 < len(values):
                sums, link = np.unique(table, return_inverse=True)
                links.append(link.reshape(table.shape))
                budget.charge(table.size / 4)
        return cls(links, table)


class Paths:
    """Prices any function of the sum, as shortest paths through the distinct partial sums."""

    def __init__(self, sums: PartialSums, f: Function, budget: Budget) -> None:
        self._links, self._budget = sums.links, budget
        self._costs = f(sums.totals.ravel()).reshape(sums.totals.shape)
        budget.charge(self._costs.size / 40)

    def sharpen(self) -> bool:
        return False

    def offer(self, potentials: Sequence[Floats]) -> Offer:
        links, risks = self._links, len(potentials)
        # Forward: the cheapest way into each partial sum, as a position in the table of links.
        so_far: list[Floats] = [np.zeros(1)]
        ways_in: list[Ints] = []
        for link, potential, after in zip(
            links, potentials, [*links[1:], self._costs], strict=False
        ):
            arrivals = (so_far[-1][:, None] - potential).ravel()
            least = np.full(len(after), np.inf)
            np.minimum.at(least, link.ravel(), arrivals)
            winners = np.flatnonzero(arrivals == least[link.ravel()])
            way_in = np.zeros(len(after), dtype=np.intp)
            way_in[link.ravel()[winners]] = winners
            so_far.append(least)
            ways_in.append(way_in)
        # Backward: the cheapest way on from each partial sum, and the best sum for each atom.
        ways_on, entries = [], []
        table = self._costs
        for risk in reversed(range(risks)):
            through = table + so_far[risk][:, None]
            entries.append(through.argmin(axis=0))
            if risk == risks - 1:
                last = through[entries[0], np.arange(through.shape[1])]
            table = np.subtract(table, potentials[risk], out=through)
            ways_on.append(table.argmin(axis=1))
            self._budget.charge(200 + table.size / (40 if risk == risks - 1 else 20))
            if risk:
                table = table[np.arange(len(table)), ways_on[-1]][links[risk - 1]]
        return Offer(self._traced(entries[::-1], ways_in, ways_on[::-1]), last)

    def _traced(self, entries: list[Ints], ways_in: list[Ints], ways_on: list[Ints]) -> Ints:
        """Complete, for each atom, the path that takes it from the partial sum in `entries`."""
        edges = np.cumsum([0, *map(len, entries)])
        cells = np.empty((edges[-1], len(entries)), dtype=np.intp)
        back = np.concatenate(entries)
        for risk in reversed(range(len(ways_in))):
            later = slice(edges[risk + 1], None)
            back[later], cells[later, risk] = np.divmod(
                ways_in[risk][back[later]], len(entries[risk])
            )
        on = np.concatenate(entries)
        for risk, entry in enumerate(entries):
            first, stop = edges[risk], edges[risk + 1]
            cells[:first, risk] = ways_on[risk][on[:first]]
            cells[first:stop, risk] = np.arange(len(entry))
            if risk < len(self._links):
                on[:stop] = self._links[risk][on[:stop], cells[:stop, risk]]
        return cells


class Increasing:
    """Prices an increasing function of the sum on fronts, when partial sums are too many."""

    def __init__(self, values: Sequence[Floats], f: Function, budget: Budget) -> None:
        # Small sums are wanted here, and fronts keep large ones.
        self._negated = [-value[::-1] for value in values]
        self._f, self._budget = f, budget
        self._fronts = Fronts(budget)
        self._turn = 0

    def sharpen(self) -> bool:
        return self._fronts.widen()

    def offer(self, potentials: Sequence[Floats]) -> Offer:
        risks = len(potentials)
        cells, last = self._ending_with_last(potentials, np.arange(risks))
        # Cells from one front share their first atoms. Another order of the risks adds variety.
        self._turn = self._turn % (risks - 1) + 1
        others, _ = self._ending_with_last(potentials, np.roll(np.arange(risks), self._turn))
        return Offer(np.vstack([cells, others]), last)

    def _ending_with_last(self, potentials: Sequence[Floats], order: Ints) -> Offer:
        values = [self._negated[risk] for risk in order]
        prices = [-potentials[risk][::-1] for risk in order]
        fronts = self._fronts.build(values, prices, count=len(order) - 1)
        sums = -np.add.outer(values[-1], fronts[-1].sums)
        table = self._f(sums.ravel()).reshape(sums.shape) + fronts[-1].prices
        self._budget.charge(500 + table.size / 15)
        cells = np.empty((len(table), len(order)), dtype=np.intp)
        mirrored = np.column_stack([traced(fronts, table.argmin(axis=1)), np.arange(len(table))])
        cells[:, order] = np.array([len(value) - 1 for value in values]) - mirrored
        return Offer(cells, table.min(axis=1)[::-1])


def sum_pricings(
    values: Sequence[Floats], increasing: bool, budget: Budget
) -> Callable[[Function], Pricing] | None:
    """The way to price functions of the sum of these risks, or None if none is affordable."""
    most = min(budget.left * 30 / FEWEST_ROUNDS, 2**23)
    sums = PartialSums.of(values, min(most, 2**20) if increasing else most, budget)
    # Fronts are the quicker unless many sums coincide.
    if sums is not None and not (increasing and sums.totals.size > 2**16):
        return lambda f: Paths(sums, f, budget)
    return (lambda f: Increasing(values, f, budget)) if increasing else None

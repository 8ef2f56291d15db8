"""Column generation for the least mean of one cost, which keeps its cells when the cost changes."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.sparse import csr_array, vstack

from sharpbounds._base.arrays import Floats, Ints

from .interior import centre
from .knots import Knots
from .pricing import Cost, Pricer, cell_totals
from .scaling import Scaling, incidence
from .work import Work

_ROUNDS = 16
_POOL = 6000
# Random cells can fit any masses once there are more than two for each atom (Wendel, 1962).
_CELLS_AN_ATOM = 4


class Programme:
    """For three or more risks, whose distinct integer values ascend from zero."""

    def __init__(
        self, values: Sequence[Ints], masses: Sequence[Floats], work: Work, seed: int
    ) -> None:
        self.values, self.masses, self.work = values, masses, work
        self.rng, self.edges = np.random.default_rng(seed), np.cumsum([0, *map(len, values)])
        self.pricer, self.knots = Pricer(values, work, self.rng), Knots(values, masses)
        self.cells: Ints = np.column_stack([self.rng.choice(m.size, 500, p=m) for m in masses])
        self.weights, self.potentials = np.ones(500), self.knots.values / 2
        self.cost, self.value, self.gap = Cost(0.0, 0), np.inf, 0.1
        self.central = False

    def solve(self, cost: Cost, target: float, least: float, central: bool = False) -> None:
        """Finds `value` well enough to compare it with `target`, or else to within `least`.

        A value of zero needs no more cells, unless the potentials are to be `central`.
        """

        def precision(value: float) -> float:
            return max(least, 0.2 * abs(value - target)) if target < np.inf else least

        self.central = central
        if self.value == np.inf:
            self.cost = cost
            self._add(self._drawn(self.potentials, 0.1, _POOL // 4))
        elif cost != self.cost:
            self.cost = cost
            self._price()
        for _ in range(_ROUNDS):
            self._centre(precision)
            if self.value + self.gap <= least and not central:
                return
            enough = 10 * self.gap if self.value <= least else precision(self.value)
            if self._price() <= enough and not self.knots.refine(self.potentials, enough / 2):
                return

    def slope(self) -> float:
        """About how fast the value falls as the threshold and the retention rise."""
        risks = np.searchsorted(self.edges, self.knots.places[self.knots.links], "right") - 1
        slopes = np.bincount(risks, self.knots.masses * self.knots.slopes(self.potentials))
        over = cell_totals(self.values, self.cells) > self.cost.threshold
        return float(max(np.median(slopes), self.weights[over].sum(), 1e-9))

    def bound(self) -> tuple[float, list[Floats]]:
        """A mean cost that no coupling undercuts, and rising potentials that show it."""
        potentials = [np.maximum.accumulate(line) for line in self._split(self.potentials)]
        cells, last = self.pricer.exact(potentials, self.cost)
        sizes = sum(np.abs(f).max() + x[-1] for f, x in zip(potentials, self.values, strict=True))
        rounding = 8 * len(potentials) * np.finfo(float).eps * (sizes + abs(self.cost.retention))
        slacks = self._slacks(cells, np.concatenate(potentials))
        potentials[last] = np.minimum.accumulate((potentials[last] + slacks)[::-1])[::-1] - rounding
        self._add(cells[slacks < 0])
        return float(np.concatenate(potentials) @ np.concatenate(self.masses)), potentials

    def couplings(self, free: bool, margin: float) -> Iterator[tuple[Ints, Floats]]:
        """Weighted cells that come ever closer to every atom's mass, at no cost if `free`.

        If they run out, the knots were too few to show what is scarce, and more are added.
        """
        temperature, cells, before = self.gap, self.cells, 0.3
        factors, count = self.potentials / temperature, _CELLS_AN_ATOM * int(self.edges[-1])
        for share in (1, 2, 2):
            drawn = self._drawn(factors * temperature, temperature, count // share)
            cells = self._distinct(np.vstack([cells, drawn]))[0]
            costs = self.cost(cell_totals(self.values, cells))
            cells, costs = (cells[costs == 0], costs[costs == 0]) if free else (cells, costs)
            if not len(cells):
                return
            scaling = Scaling(cells, self.masses, self.knots.hats, self.work)
            weights, error = scaling.fit(factors, costs / temperature)
            if error < 1e-4:
                yield cells, scaling.polished(weights, margin)
            if not error < 0.5 * before:
                break
            before = error
        self.knots.follow(factors - self.potentials / temperature)

    def _split(self, potentials: Floats) -> list[Floats]:
        return np.split(potentials, self.edges[1:-1])

    def _slacks(self, cells: Ints, potentials: Floats) -> Floats:
        costs = self.cost(cell_totals(self.values, cells))
        return np.asarray(costs - cell_totals(self._split(potentials), cells))

    def _centre(self, precision: Callable[[float], float]) -> None:
        """Solves the programme on the pool and the knots.

        Some best potentials rise, and no faster than the cost. Asking for that keeps them from
        swinging, and makes any pool feasible.
        """
        knots, count, links = self.knots, len(self.cells), self.knots.links
        places = np.column_stack([links, links + 1]).ravel()
        rises = csr_array(
            (np.tile([-1.0, 1.0], links.size), places, np.arange(0, places.size + 1, 2)),
            shape=(links.size, knots.places.size),
        )
        lines = vstack([incidence(self.cells, self.edges) @ knots.hats, -rises, rises], "csr")
        lines.sort_indices()
        costs = self.cost(cell_totals(self.values, self.cells))
        costs = np.concatenate([costs, 0 * knots.widths, knots.widths + max(self.cost.jump, 0)])
        duals = self.potentials[knots.places]
        lift = 1.2 * max(-(costs - lines @ duals)[:count].min(), 0) + max(self.gap, precision(0))
        duals = duals - lift / len(self.values)
        slacks = np.maximum(costs - lines @ duals, 0.1 * lift)
        start = 1 / slacks / (1 / slacks[:count]).sum(), duals, slacks
        masses = knots.hats.T @ np.concatenate(self.masses)
        weights, duals, self.value, self.gap = centre(
            lines, costs, masses, start, lambda value: 0.3 * precision(value), self.work
        )
        self.weights, self.potentials = weights[:count], knots.hats @ duals

    def _price(self) -> float:
        """Adds cheap cells at the knots, and returns the largest violation among them."""
        # With three risks, every atom's best cell is a mere look-up.
        places = np.arange(self.edges[-1]) if len(self.values) == 3 else self.knots.places
        rounds = max(3, min(len(self.values) // 2, 4))
        cells = np.vstack(
            [self._sample(self.potentials, 0.2 * self.gap, places, 4, 3) for _ in range(rounds)]
        )
        slacks = self._slacks(cells, self.potentials)
        cells = cells[np.argsort(slacks)[: np.count_nonzero(slacks < self.gap)]]
        if len(self.values) == 3:
            stretches = np.searchsorted(self.knots.places, cells + self.edges[:-1])
            cells = cells[np.unique(stretches, return_index=True)[1] // 3]
        self._add(cells)
        return float(-slacks.min())

    def _drawn(self, potentials: Floats, temperature: float, count: int) -> Ints:
        """About this many cells, in which every atom is likely to occur."""
        drawn: list[Ints] = []
        while sum(map(len, drawn)) < count or len(drawn) < 3:
            drawn.append(self._sample(potentials, temperature, np.arange(self.edges[-1]), 2, 2))
        return np.vstack(drawn)

    def _sample(
        self, potentials: Floats, temperature: float, places: Ints, leaders: int, redrawn: int
    ) -> Ints:
        """Starts from cells in use that hold these atoms of a few risks, or ones close to them."""
        pair, others = self.pricer.next_pair()
        starts = []
        for risk in others[:leaders]:
            atoms = places[(places >= self.edges[risk]) & (places < self.edges[risk + 1])]
            atoms, masses = atoms - self.edges[risk], self.masses[risk]
            levels = np.cumsum(masses)[atoms] - masses[atoms] * self.rng.random(atoms.size)
            order = np.argsort(self.cells[:, risk], kind="stable")
            running = np.cumsum(self.weights[order])
            cells = self.cells[order.take(running.searchsorted(levels * running[-1]), mode="clip")]
            cells[:, risk] = atoms
            free = self.rng.permutation([other for other in others if other != risk])
            starts.append((cells, free[:redrawn].tolist()))
        return self.pricer.improved(starts, pair, self._split(potentials), self.cost, temperature)

    def _add(self, cells: Ints) -> None:
        """Light cells may be all that holds the potentials in, so the newest ones are kept too."""
        kept = np.arange(len(self.cells))
        if kept.size > _POOL:
            kept = np.union1d(np.argsort(-self.weights)[: _POOL // 3], kept[-_POOL // 3 :])
        self.cells, firsts = self._distinct(np.vstack([self.cells[kept], cells]))
        self.weights = np.pad(self.weights[kept], (0, len(cells)))[firsts]

    def _distinct(self, cells: Ints) -> tuple[Ints, Ints]:
        hashes = cells @ self.rng.integers(1 << 44, size=cells.shape[1])
        firsts = np.sort(np.unique(hashes, return_index=True)[1])
        return cells[firsts], firsts

"""A tail probability is VaR inverted: the most mass whose floor can reach the threshold."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import lcm

import numpy as np
from scipy.special import expit, logit

from sharpbounds._base.arrays import Floats, Function
from sharpbounds._methods.discrete import exact
from sharpbounds._methods.method import REARRANGEMENT, TOGETHER, Kind, Method
from sharpbounds._methods.reductions import Conditioning, Negation, Opposite
from sharpbounds._methods.search import Builder, Search, Settings
from sharpbounds._methods.symmetric import SYMMETRIC, symmetric_total
from sharpbounds._model.marginals.marginal import RIGHT, Marginal
from sharpbounds._model.marginals.pool import Comonotonic, Pool
from sharpbounds._model.marginals.spacing import spacing, tie_margin
from sharpbounds._model.shuffle import Shuffle

from .convolution_bound import convolution_floor, floor_by_gaps
from .crossing import crossing
from .duals.unequal_rows import Quantiles, floor_of
from .matrices import QUICK, Matrices
from .value_at_risk import known_floor
from .windows import Floor

_Finder = Callable[[Pool, Callable[[float], float]], Floor]
_ROUNDS = 30
# Cells for a value of a sample: the best couplings give it simple fractions of its mass.
_CUTS, _ROWS = (1, 2, 6, 12, 24, 60), 12_000
_OUT_OF_REACH = Method(Kind.CLOSED_FORM, "the range of the total")
_PROBABILITY = Method(Kind.CLOSED_FORM, "the range of a probability")


def tail_probability(
    pool: Pool, threshold: float, inclusive: bool, search: Search, size: float = 0.0
) -> None:
    """`size` is a magnitude, beside the risks' own, whose rounding the threshold carries."""
    strict = not inclusive
    if search.sense < 0:
        pool, search = search.reduced(pool, Negation(), Opposite())
        threshold, strict = -threshold, not strict
    if pool.discrete or not pool.continuous:
        # A sum that rounding alone keeps off the threshold is on it.
        slop = tie_margin(pool, threshold, size)
        threshold += slop if strict else -slop
        if lattice := spacing(pool):
            point = lattice.next_from(threshold)
            threshold = max(threshold, point - max(slop, lattice.rounding))
    pool.require(1.0)
    _Inversion(pool, threshold, search).run()


class _Reach(Search):
    """A search for a floor that is over as soon as it reaches a threshold."""

    def __init__(self, threshold: float, ceiling: float, settings: Settings) -> None:
        super().__init__(1, settings)
        self.threshold, self.outer = threshold, max(ceiling, threshold)

    def _attained(self) -> None:
        pass

    def allowed(self, value: float) -> float:
        return self.outer - self.threshold if np.isfinite(self.outer) else 0.0

    @property
    def done(self) -> bool:
        return self.attained >= self.threshold


class _Inversion:
    """Masses are given by log-odds. The measure is the mass if worst, and the rest if best."""

    def __init__(self, pool: Pool, threshold: float, search: Search) -> None:
        self.pool, self.threshold, self.search = pool, threshold, search
        self.precision = min(1e-3 * search.settings.rtol, 1e-9) + 1e-15
        self.ceiling: Function = lambda odds: np.full(odds.shape, np.inf)
        self.reached, self.most = -np.inf, np.inf

    def run(self) -> None:
        pool, search = self.pool, self.search
        together = partial(Shuffle.comonotonic, pool.size)
        if pool.reach[1] < self.threshold or (pool.continuous and pool.reach[1] == self.threshold):
            return search.settle((self._value(-np.inf),) * 2, _OUT_OF_REACH, together)
        self._attain(start := self._reached_by(Comonotonic(pool)), TOGETHER, together)
        search.bound(self._value(np.inf), _PROBABILITY)
        if (least := symmetric_total(pool)) is not None:
            self._attain(self._reached_by(least), SYMMETRIC, None)
        if search.gap == 0:
            return pool.require(float(expit(-self.reached)))
        small = exact.is_small(pool) and not pool.bottom.unknown
        if small:
            self._programme()
            if search.done:
                return
        found = self._outer(float(np.clip(start, -30, 30)))
        pool.require(float(expit(-self.most)))
        if found.lower > -np.inf:
            sharp = found.upper - found.lower < 1e-4 * self._room(self._inside(1.0))
            for fraction in (1e-3, 0.8) if sharp or pool.discrete else (0.8,):
                if self._by_theorem(self._inside(fraction)):
                    break
        if search.done:
            return
        from .duals.lattice_bound import applies

        window = self._window(min(self.most, 30.0))
        loose, few = found.lower == -np.inf and not small, exact.suits(window)
        knots = loose and not few and applies(window)
        more_windows = partial(convolution_floor, thorough=True)
        steps: list[tuple[bool, Callable[[], object]]] = [
            (True, partial(self._rearrange, patient=not loose)),
            (loose and not (knots or exact.is_modest(pool)), partial(self._outer, by=more_windows)),
            (loose and not few and search.sense < 0, self._by_gaps),
            (few and not small, self._programme),
            (loose and not few, self._by_whole_cells),
            (knots, self._by_knots),
            (knots, partial(self._outer, by=more_windows)),
            (loose, self._rearrange),
            (True, self._bisect),
            (pool.discrete and not few, self._programme),
        ]
        for wanted, step in steps:
            if wanted and not search.done:
                step()

    def _value(self, odds: float) -> float:
        return float(expit(self.search.sense * odds))

    def _window(self, odds: float) -> Pool:
        return self.pool.window(float(expit(-odds)), float(expit(odds)), 0.0)

    def _crossing(self, function: Function) -> tuple[float, float]:
        return crossing(function, self.threshold, self.precision)

    def _reached_by(self, total: Marginal) -> float:
        return self._crossing(lambda odds: total.at(expit(-odds), expit(odds), RIGHT))[0]

    def _attain(self, odds: float, how: Method, plan: Builder | None) -> None:
        if plan or not self.search.settings.constructive:
            self.reached = max(self.reached, odds)
        view = self.search.through(Conditioning(float(expit(-odds)), float(expit(odds)), 0.0))
        view.attain(self._value(odds), how, plan)

    def _inside(self, fraction: float) -> float:
        """The odds that lie this fraction of the tolerance inside the outer end."""
        search = self.search
        value = search.outer - search.sense * fraction * search.allowed(search.outer)
        return min(float(search.sense * logit(np.clip(value, 0, 1))), self.most)

    def _room(self, odds: float) -> float:
        """How far the floor at these odds may be short of the outer end, and still do."""
        room = float(self.ceiling(np.array([odds]))[0]) - self.threshold
        return room if 0 < room < np.inf else 1e-2 * self.search.settings.rtol * self.pool.spread

    def _outer(self, odds: float | None = None, by: _Finder = known_floor) -> Floor:
        """Alternates between the best windows for a mass, and the least mass that they rule out."""
        odds = min(self._inside(0.3), 40.0) if odds is None else odds
        room, low, over = 1e-3 * self.pool.spread, self.reached, np.inf
        for _ in range(_ROUNDS if by is known_floor else 3):
            self.search.report(0.0, "optimising the convolution bound")
            found = by(self._window(odds), _constant(room))
            ceiling = _by_odds(found.windows.ceiling(self.pool))
            most, excess = self._crossing(ceiling)[1], found.upper - self.threshold
            if most <= self.most:
                self.ceiling, self.most = ceiling, most
                evidence = partial(found.windows.evidence, self._window(min(most, 600.0)))
                self.search.bound(self._value(most), found.how, evidence=evidence)
            if excess >= 0:
                low, over = max(low, odds), excess
            if low >= self._inside(0.4) or self.most < -600 or self.most - low < 1e-13:
                break
            # Windows that rest on the edges of atoms rule out little more than their own mass.
            share = np.clip(excess / (excess - over), 0.1, 0.7) if -np.inf < excess < 0 else 0.0
            stride = share * min(odds - low, 20)
            slow = not self.pool.continuous and stride > 0 and odds - self.most < 0.3 * stride
            odds = min(odds - stride if slow else np.inf, self._inside(0.3), 40.0)
            room = self._room(self._inside(1.0))
        return found

    def _by_gaps(self) -> None:
        most = self.most
        self._outer(by=floor_by_gaps)
        if self.most < most and not self.search.done:
            self._rearrange(patient=False)

    def _by_theorem(self, odds: float) -> bool:
        if odds <= self.reached:
            return False
        found = known_floor(self._window(odds), _constant(self._room(odds) / 2))
        if found.lower < self.threshold or (self.search.settings.constructive and not found.plan):
            return False
        self._attain(odds, found.how, found.plan)
        return True

    def _rearrange(self, odds: float | None = None, patient: bool = True) -> bool:
        """Says whether the floor reached the threshold: at these odds, or near the outer end."""
        settings = self.search.settings
        if odds is not None:
            settings = replace(settings, max_cells=min(settings.max_cells, 1 << 17))
        odds = self._inside(0.8) if odds is None else odds
        if odds <= self.reached:
            return True
        reach = _Reach(self.threshold, self.threshold + self._room(odds), settings)
        matrices = Matrices(self._window(odds), reach)
        if matrices.stalls() and patient:
            matrices.run()
        return self._take(reach, odds)

    def _by_whole_cells(self) -> None:
        """Among samples, a mass that lets every value fill whole cells loses nothing to them."""
        from sharpbounds._engines.parts.arranging import arrange, first_rows, some_blocks

        pool, search, most = self.pool, self.search, float(expit(self.most))
        size = lcm(*(law.sample_size() or 0 for law in pool.laws))
        if not 0 < size < 2**40 or most - expit(self.reached) > 0.02 * most:
            return
        cells = size * next((cut for cut in _CUTS if cut * size * most > _ROWS), _CUTS[-1])
        rows, rng = int(cells * most), np.random.default_rng(search.settings.seed)
        affordable = min(search.settings.max_cells, QUICK) >= rows * pool.size
        if not (rows and affordable and cells * search.allowed(search.outer) > 0.5):
            return
        above = (np.arange(rows) + 0.5) / cells
        values, ends = pool.stack.at(1 - above, above)[pool.members], np.array([0, rows])
        order, blocks = first_rows(values, ends, rng), some_blocks(pool.size, 48, rng)
        rows = arrange(
            values, order, ends, np.zeros(1), self.threshold, 1e-6 * pool.spread, blocks
        )[0]
        # A hair less mass keeps each cell's lower edge off the value beneath it.
        if (odds := float(logit(rows / cells * (1 - 1e-13)))) > self.reached:
            plan = Shuffle.of_orders(order[:, rows - 1 :: -1])
            if floor_of(self._window(odds), plan) >= self.threshold:
                self._attain(odds, REARRANGEMENT.sized(int(rows)), plan.shuffle)

    def _take(self, reach: _Reach, odds: float) -> bool:
        if reach.plan is None:
            return False
        if not reach.done:
            odds = self._retreat(reach.plan(), odds, reach.attained)
        elif self.most == np.inf and floor_of(self.pool, reach.plan()) >= self.threshold:
            odds = np.inf
        self._attain(odds, reach.attained_by, reach.plan)
        return reach.done

    def _by_knots(self) -> None:
        """Masses in the programme are shares of the one that is not yet ruled out."""
        from .duals.lattice_bound import Relaxation

        search, window = self.search, self._window(min(self.most, 30.0))
        if (unit := float(expit(min(self.most, 30.0)))) < 1e-200:
            return
        relaxation = Relaxation(window, search.settings)
        for turn in relaxation.rounds(search):
            allowed, gap = search.allowed(search.outer) / unit, search.gap / unit
            if not relaxation.solve(self.threshold, 0.05 * max(allowed, gap / 2)):
                return
            if (most := float(logit(min(unit * relaxation.most, 1.0)))) < self.most:
                self.most = most
                search.bound(self._value(most), relaxation.how, evidence=relaxation.evidence)
            carried, slope = float(relaxation.weights.sum()), relaxation.slope()
            room = max(0.7 * allowed, 0.2 * search.gap / unit)
            odds = float(logit(np.clip(unit * (min(carried, 1.0) - room), 0, 1)))
            if turn and odds > self.reached and not search.done:
                width = min(room / slope, 0.1 * (self.threshold - window.reach[0]))
                reach = _Reach(self.threshold, self.threshold + width, search.settings)
                tables = Quantiles(self._window(odds), reach.outer, width)
                relaxation.rearrange(tables, self.threshold, reach.outer, reach)
                self._take(reach, odds)
            relaxation.refine(carried, search.gap / unit, gap)

    def _bisect(self) -> None:
        """Where the outer end is out of reach, a plan made for less mass may do better."""
        failed = min(self.most, 25.0)
        for _ in range(5):
            reached = max(self.reached, failed - 20)
            if self.search.done or failed - reached < 30 * self.search.settings.rtol:
                return
            middle = (reached + failed) / 2
            failed = failed if self._rearrange(middle) else middle

    def _retreat(self, plan: Shuffle, odds: float, floor: float) -> float:
        """The most mass, under that of these odds, on which this plan reaches the threshold."""
        short = self.threshold - floor
        guess = crossing(self.ceiling, self.threshold + self._room(odds) + short, 1e-9)[0]
        step = max(odds - guess, self.most - odds, 1e-9) if np.isfinite(odds - guess) else 1.0
        step = step if np.isfinite(step) else 1.0
        failed, trial = odds, odds - 1.05 * step
        while floor_of(self._window(trial), plan) < self.threshold:
            failed, trial = trial, odds - 3 * (odds - trial)
            if trial <= max(self.reached, -600):
                return -np.inf
        for _ in range(4):
            middle = (failed + trial) / 2
            reaches = floor_of(self._window(middle), plan) >= self.threshold
            failed, trial = (failed, middle) if reaches else (middle, trial)
        return trial

    def _programme(self) -> None:
        exact.most_mass(self.pool, self.threshold, float(expit(self.most)), self.search)


def _constant(width: float) -> Callable[[float], float]:
    return lambda _: width


def _by_odds(function: Callable[[Floats, Floats], Floats]) -> Function:
    return lambda odds: function(expit(odds), expit(-odds))

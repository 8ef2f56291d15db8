"""A bound on P(S ≥ t) from dual functions that are linear between knots on a lattice.

Let the f_j never fall, and let V(s) be their least sum on lattice points that add up to s or more.
Any outcome can be rounded to the lattice at random so that each risk, and their total too, goes
to a neighbouring point and keeps its mean: add one uniform number to the partial sums and round
those down. That keeps the mean of each f_j. So Σ f_j(x_j) ≥ V(Σ x_j), with V linear between
lattice points, and P(S ≥ t) ≤ Σ E f_j(X_j) / V(t) in every coupling.

The convolution bound is the case of two knots a risk and one slope.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._engines.programmes.budget import Budget
from sharpbounds._engines.programmes.relaxation import Ramps, relaxed_packing
from sharpbounds._methods.evidence import Evidence, Piece, Slopes
from sharpbounds._methods.method import Kind, Method
from sharpbounds._methods.search import Search, Settings
from sharpbounds._model.marginals.pool import Pool

from .knots import Knots, first_bends, heavy_atom, origin_of
from .unequal_rows import Quantiles, raised_floor

_KNOTS = Method(Kind.PROGRAMME, "dual functions with {size} knots")
_ROUNDING = 1e-9  # of a sum of prices, which is of order one
_COARSEST, _FINEST = 1 << 10, 1 << 19  # steps of the lattice
_SPLITS = 32  # segments, after each solution
_ROUNDS = 24
_PATIENCE = 2
_COSTLY = 1 << 17  # entries of a rearrangement
_MOST_RISKS = 24


class Relaxation:
    """The programme for some risks, on knots that grow in number from one solution to the next.

    After `solve`, the weighted `rows` all reach the threshold, and match the laws between the
    knots only in the mean. No coupling reaches it with more than the mass `most`.
    """

    def __init__(self, pool: Pool, settings: Settings) -> None:
        self._laws = [pool[risk] for risk in range(pool.size)]
        self._least = np.array([origin_of(law) for law in pool.laws])[pool.members]
        anchors = np.array([heavy_atom(law) for law in pool.laws])[pool.members]
        self._anchors = np.fmax(anchors, self._least)
        self._bends = [first_bends(law) for law in self._laws]
        self._budget, self._steps = Budget(settings.max_cells), _COARSEST
        levels = np.random.default_rng(settings.seed).random((pool.size, 200))
        self.rows = np.column_stack([pool[j].at(u, 1 - u) for j, u in enumerate(levels)])
        self._duals: list[tuple[Floats, Floats]] = []
        self._estimate, self._idle, self._cost, self._resting = np.inf, 0, 0.0, False

    def rounds(self, search: Search) -> Iterator[int]:
        """Counts, until the search is done or costly refinements have changed little."""
        for turn in range(_ROUNDS):
            left = self._budget.left
            cheap = left > 0.8 * search.settings.max_cells
            if search.done or left < self._cost or (self._idle > _PATIENCE and not cheap):
                return
            search.report(1 - 0.8**turn, "solving a linear programme")
            yield turn
            self._cost = left - self._budget.left

    def solve(self, threshold: float, precision: float, versus: float | None = None) -> bool:
        """To this precision in mass, or until it is clear how the mass compares with another.

        Says whether there is anything to read.
        """
        span = threshold - sum(self._least.tolist())
        if self._budget.spent or not 1e-9 * np.abs(self._least).max() < span < np.inf:
            return False
        self.origins, step, steps = self._lattice(threshold, span)
        self._threshold, self._step = threshold, step
        parts = zip(self._laws, self._bends, self.origins, strict=True)
        self._knots = [Knots(*part, step, steps) for part in parts]
        ramps = [knots.ramps for knots in self._knots]
        guess = [each.knots / steps for each in ramps]
        for risk, dual in enumerate(self._duals):
            guess[risk] = np.interp(step * ramps[risk].knots, *dual)
        seeds = np.rint(np.clip((self.rows - self.origins) / step, 0, steps)).astype(np.intp)
        self._budget.charge(8000 * len(ramps))
        found = None
        for found in relaxed_packing(ramps, steps, seeds, guess, self._budget):
            carried = float(found.weights.sum())
            distance = 0.0 if versus is None else max(carried - versus, versus - found.most)
            if found.most - carried <= max(precision + _ROUNDING, 0.3 * distance):
                break
        if found is None or not (found.weights.size and found.cheapest[-1] > 0):
            return False
        self._found, self.rows, self.weights = (
            found,
            self.origins + step * found.cells,
            found.weights,
        )
        self._duals = [
            (np.asarray(step * r.knots), p) for r, p in zip(ramps, found.prices, strict=True)
        ]
        self.most = float((found.mean + _ROUNDING) / found.cheapest[-1])
        self.how = _KNOTS.sized(sum(each.knots.size for each in ramps))
        self.evidence: Evidence = partial(_slopes, step, steps, self.origins, ramps, found.prices)
        return True

    def rearrange(self, quantiles: Quantiles, needed: float, hope: float, search: Search) -> None:
        """Makes a coupling of the rows. After a costly one that failed, the knots get a turn."""
        if self._resting and not self.ending:
            self._resting = False
            return
        entries = raised_floor(quantiles, self.rows, self.weights, needed, hope, search)
        self._budget.charge(2 * entries)
        self._resting = entries > _COSTLY

    def _lattice(self, threshold: float, span: float) -> tuple[Floats, float, int]:
        """Origins, a step, and the steps from their sum to the threshold.

        Each risk's heavy atom gets a point of the lattice: between two, it would cost a part of a
        step. That leaves the origin up to a step under the least value.
        """
        anchors = np.where(self._anchors - self._least < span, self._anchors, self._least)
        distance = abs(sum(anchors.tolist()) - threshold)
        if (count := round(distance / span * self._steps)) < 2:
            return self._least, span / self._steps, self._steps
        step = distance / count
        origins = anchors - step * np.ceil((anchors - self._least) / step - 1e-9)
        return origins, step, round((threshold - sum(origins.tolist())) / step)

    def ceiling(self) -> float:
        """No coupling keeps the sum above this on all of the mass."""
        cheapest, mean = self._found.cheapest, self._found.mean + _ROUNDING
        if not cheapest[-1] > mean:
            return np.inf
        place = int(np.searchsorted(cheapest, mean, "right"))
        back = (cheapest[place] - mean) / (cheapest[place] - cheapest[place - 1])
        return float(self._threshold - self._step * (cheapest.size - 1 - place + back))

    @property
    def ending(self) -> bool:
        """Whether only a few more solutions will be made."""
        return self._budget.left < 4 * self._cost or self._idle >= _PATIENCE

    def slope(self) -> float:
        """About how fast the mass falls as the threshold rises."""
        slopes = map(Knots.mean_slope, self._knots, self._found.prices)
        return max(*slopes, 1e-300) / float(self._found.cheapest[-1])

    def refine(self, estimate: float, gap: float, last_gap: float, unit: float = 1.0) -> None:
        """Adds the most promising knots, and narrows the steps if they may be in the way.

        The programme's estimate of the answer and the bracket's widths count this `unit` of mass.
        """
        moved, self._estimate = abs(estimate - self._estimate), estimate
        self._idle = 0 if gap < 0.9 * last_gap or moved > 0.1 * last_gap else self._idle + 1
        found = self._found
        weights = found.weights / max(found.weights.sum(), 1.0)
        parts = zip(self._knots, found.prices, found.cells.T, strict=True)
        gains = [knots.gains(prices, points, weights) for knots, prices, points in parts]
        ranked = np.sort(np.concatenate(gains))[::-1]
        least = max(ranked[min(_SPLITS, ranked.size - 1)], ranked[0] / 100, 1e-300)
        # A segment's gain goes with about the cube of its length.
        counts = [np.ceil(np.cbrt(np.clip(gain / least, 1, 60))).astype(np.intp) for gain in gains]
        self._bends = list(map(Knots.split, self._knots, counts))
        loss = sum(map(Knots.lattice_loss, self._knots, found.prices)) / found.cheapest[-1]
        bearable = max(unit * gap / 4, 1e-300)
        stuck = moved < 0.2 * last_gap and self.slope() * self._step > bearable / 5
        factor = max(min(loss, 3 * bearable) / bearable, 1 + stuck)
        factor = min(factor, max(self._budget.left / (3 * self._cost + 1), 1))
        self._steps = min(int(self._steps * factor), _FINEST)


def _slopes(
    step: float, steps: int, origins: Floats, risks: list[Ramps], prices: list[Floats]
) -> list[Piece]:
    """The dual on the whole line: it climbs at once where the law has nothing."""
    knots, heights = [], []
    for risk, price in zip(risks, prices, strict=True):
        steep = ~risk.filled & (np.diff(risk.knots) > 1)
        beyond = [risk.knots[-1] + 1] * int(risk.knots[-1] < steps)
        knots.append(np.sort([*risk.knots, *(risk.knots[:-1][steep] + 1), *beyond]))
        heights.append(np.sort([*price, *price[1:][steep], *[max(price[-1], 1.0)] * len(beyond)]))
    return [Slopes(step, origins, knots, heights)]


def applies(pool: Pool) -> bool:
    return 3 <= pool.size <= _MOST_RISKS and pool.reach[0] > -np.inf


def narrow_floor(pool: Pool, search: Search, rounded: Callable[[float], float]) -> None:
    """Moves both ends of the highest floor, by Newton's method on the threshold."""
    if search.gap == np.inf:
        return
    relaxation = Relaxation(pool, search.settings)
    quantiles = Quantiles(pool, search.outer, search.allowed(search.outer))
    guess, slope, gap = search.attained + search.gap / 3, 0.0, search.gap
    for turn in relaxation.rounds(search):
        allowed = search.allowed(search.outer)
        threshold = min(guess + 0.2 * allowed, search.outer - 0.1 * allowed)
        threshold = max(threshold, search.attained + 0.9 * allowed)
        if not relaxation.solve(threshold, 0.04 * gap * slope, versus=1.0):
            return
        search.bound(rounded(relaxation.ceiling()), relaxation.how, evidence=relaxation.evidence)
        slope = relaxation.slope()
        excess = float(relaxation.most + relaxation.weights.sum()) / 2 - 1
        # Between few atoms the slope is none, and tells nothing of where the mass is one.
        steady = abs(excess) < slope * (search.outer - pool.reach[0])
        root = threshold + (excess / slope if steady else np.sign(excess) * search.gap)
        highest = search.outer - 0.3 * max(search.outer - threshold, 0)
        guess = min(max(root, search.attained), highest)
        near = not steady or root - search.outer < guess - search.attained
        if turn and near and not search.done and guess - search.attained > 0.3 * allowed:
            relaxation.rearrange(quantiles, search.outer - 0.98 * allowed, guess, search)
        last, gap = gap, max(root - search.attained, allowed) if steady else search.gap
        relaxation.refine(root, gap, last, slope)
        # Knots suit the threshold that they were found at, so it waits near where it will end.
        # But only one above the root gives a bound.
        if steady and not (relaxation.ending or turn > _ROUNDS - 4):
            guess = search.attained + 0.3 * (guess - search.attained)
        elif excess < 0 and not relaxation.ending:
            guess = (guess + search.attained) / 2

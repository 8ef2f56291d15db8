"""Attained ends under limits on moments together with facts about the model's rows.

From groups that rise together within each part, swaps inside the parts raise the rows that the
measure looks at, while a miss of the limits is made ever dearer.
"""

from functools import partial
from math import ceil, inf

import numpy as np

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._methods.method import Kind, Method
from sharpbounds._methods.search import Search
from sharpbounds._model.facts.moments.limits import Moments
from sharpbounds._model.measures.measure import Measure, level_slack
from sharpbounds._model.measures.quantiles import TailProbability

from .mixtures.mixture import Mixture
from .moments.atoms import scores_of
from .moments.layout import window
from .moments.outer import as_mass

_SWAPPED = Method(Kind.REARRANGEMENT, "swaps among {size} rows that keep all the facts")
_FEWEST_ROWS = 4000
_ATTEMPTS = 7
_PRICES = 10.0 ** np.arange(0, 6)


def by_swaps(mixture: Mixture, measure: Measure, moments: Moments, search: Search) -> None:
    if not mixture.values.size or search.done:
        return
    run, sense = _Run(mixture.oriented(search.sense), measure, moments, search), search.sense
    beyond = goal = sense * search.outer
    for attempt in range(_ATTEMPTS):
        search.report(attempt / _ATTEMPTS, "swapping values between rows")
        run.aim_at(goal, flat=attempt % 2 == 1)
        value = run.offer()
        beyond = beyond if value >= goal else goal
        reached = max(value, sense * search.attained)
        if search.done or beyond - reached < search.allowed(beyond):
            return
        # Aiming a little too high costs little, and the moments then decide what is reached.
        goal = (reached + beyond) / 2


class _Run:
    """Totals here are signed, and in the unit of a group's scale."""

    def __init__(
        self, mixture: Mixture, measure: Measure, moments: Moments, search: Search
    ) -> None:
        from .moments.swapping import Swapping

        self.mixture, self.measure, self.moments, self.search = mixture, measure, moments, search
        groups, count = mixture.values.shape
        self.copies = ceil(min(_FEWEST_ROWS, search.settings.max_cells // groups + 1) / count)
        places = np.arange(count * self.copies, dtype=np.int32)
        entries = np.tile(places // self.copies, (groups, 1))
        self.unit, self.mass = mixture.spread / (3 * groups), mixture.unit / self.copies
        values = np.take_along_axis(mixture.values, entries, axis=1)
        masses = np.append(np.full(places.size, self.mass), mixture.fixed_masses)
        table = np.where(mixture.model.weights < 0, -1, 1)[:, None] * mixture.table(entries)
        cells = np.array([np.unique(line, return_inverse=True)[1] for line in table]).T
        scores = [scores_of(band, cells) for band in moments.bands]
        spread = moments.unit * np.sqrt(min(moments.cap, 1.0))
        self.swaps = swaps = Swapping(
            masses[: places.size],
            np.searchsorted(mixture.starts, entries[0], "right"),
            *(np.tile(places, (groups, 1)), values / self.unit, values / spread),
            [
                (band, own[:, : places.size])
                for band, own in zip(moments.bands, scores, strict=True)
            ],
            mixture.groups,
            np.random.default_rng(search.settings.seed),
        )
        for products, band, own in zip(swaps.state.products, moments.bands, scores, strict=True):
            lines = swaps.lines[band.places]
            products[np.ix_(lines, lines)] = (own * masses) @ own.T
        if moments.capped:
            totals = mixture.law(entries, np.ones(places.size))[0]
            swaps.state.excess[0] = masses @ ((totals - moments.mean) / spread) ** 2 - (1 - 1e-4)
        self.together = swaps.state.lows.copy()

    def _floors(self, goal: float, flat: bool) -> tuple[Ints, Floats | float]:
        """The rows that count, which are the highest as they stand, and what each should reach."""
        measure, sense, mixture = self.measure, self.search.sense, self.mixture
        stretches, sums = window(measure, sense), self.swaps.state.lows
        if isinstance(measure, TailProbability):
            mass, goal = as_mass(sense * goal, sense) - 1e-12, sense * measure.threshold
            goal += 1e-9 * self.unit
        elif stretches is not None and stretches[0]:
            mass = 1 - stretches[0] + sense * level_slack(stretches[0])
        elif sense > 0:
            return np.arange(sums.size), self.together
        else:
            # A ceiling near the answer for ES, and for any other measure at the mean.
            return np.arange(sums.size), sums.mean() if stretches is None else goal / self.unit
        if stretches is not None and not stretches[2]:
            edge = -inf if sums.size * self.mass < mass else np.sort(sums)[-ceil(mass / self.mass)]
            counted = mixture.fixed > (edge + goal / self.unit) / 2 * self.unit
        else:
            counted = mixture.fixed >= goal
        count = ceil(max(mass - mixture.fixed_masses[counted].sum(), 0) / self.mass)
        rows = np.argsort(-sums)[:count]
        if stretches is not None and not (stretches[2] or flat):
            return rows, np.maximum(self.together[rows], goal / self.unit)
        return rows, goal / self.unit

    def aim_at(self, goal: float, flat: bool) -> None:
        """An ES is greatest with a steep top if the limits are lax, and else with a flat one."""
        swaps, every = self.swaps, np.arange(self.together.size)
        rows, floors = self._floors(goal, flat)
        swaps.state.floors[:] = -inf
        swaps.state.floors[rows] = floors
        for price in _PRICES / self.mass:
            swaps.swap(every, price, swaps.trials)
            swaps.lift(rows, price)
        swaps.meet(price)
        swaps.lift(rows, 1e30)

    def offer(self) -> float:
        """Gives the signed value, or −inf if the limits are not met."""
        mixture, search, entries = self.mixture, self.search, self.swaps.table.ranks // self.copies
        counts = np.full(entries.shape[1], 1 / self.copies)
        value = self.measure._on(*mixture.law(entries, counts))
        if search.sense * value > search.sense * search.attained:
            plan = partial(mixture.plan, entries, counts)
            if not self.moments.met_by(plan()):
                return -inf
            search.attain(value, _SWAPPED.sized(counts.size), plan)
        return search.sense * value

"""Attained ends under limits on moments: steer on ever finer rows, mend, and check."""

from dataclasses import replace
from math import inf, sqrt

import numpy as np
from scipy.special import expit, logit

from sharpbounds._base.arrays import Floats, Function
from sharpbounds._methods.convex.convex_measures import lacks_exponential_moment
from sharpbounds._methods.method import Kind, Method
from sharpbounds._methods.search import Search
from sharpbounds._model.facts.moments.limits import Moments
from sharpbounds._model.facts.moments.scores import Scores
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.marginals.spacing import spacing
from sharpbounds._model.measures.measure import Measure, level_slack
from sharpbounds._model.measures.quantiles import TailProbability
from sharpbounds._model.shuffle import Shuffle
from sharpbounds._model.totals.evaluate import evaluate

from .layout import Layout, window
from .outer import as_mass, nearest_counted
from .steering import Steering

STEERED = Method(Kind.REARRANGEMENT, "rearrangement of {size} rows within the limits")
_ROWS = 1 << 15
_ENTRIES = 1 << 20
_FEWEST = 1200
# By how much each stage is coarser than the last, its rounds, and its first and last step.
_STAGES = ((16, 160, 2.0, 0.5), (4, 50, 0.5, 0.3), (1, 20, 0.3, 0.2))
_WITH_BANDS = 4  # times as many rounds
_SORTS = 8000
_ATTEMPTS = 3
_MANY = 200
_NEARLY = 8


def offer(pool: Pool, measure: Measure, search: Search, plan: Shuffle, how: Method) -> None:
    """Reports the value of a plan that is known to meet the facts."""
    ends = evaluate(pool, plan, measure, "sum", lambda value: 0.05 * search.allowed(value))
    if lacks_exponential_moment(pool, measure):
        # Quadrature cannot see this. Whether other risks offset the tail is known only if none can.
        ends = (ends[0] if pool.bottom.heavy() else inf), inf
    search.attain(ends[0] if search.sense > 0 else ends[1], how, plan.shuffle)


def arrange(
    pool: Pool, measure: Measure, moments: Moments, search: Search, ideal: Function | None = None
) -> None:
    """`ideal` is the quantile function of a total to start from."""
    rows = max(min(_ROWS, _ENTRIES // pool.size), _FEWEST)
    rows = max(min(rows, search.settings.max_cells // pool.size), 8)
    stretches = window(measure, search.sense)
    if isinstance(measure, TailProbability):
        mass = float(np.clip(as_mass(search.outer, search.sense), 1e-9, 1 - 1e-9))
        layouts = [Layout.graded(np.array([1 - mass, 0, mass]), rows)]
    else:
        aligned = Layout.aligned(stretches, pool, rows)
        layouts = [*([aligned] if aligned else []), Layout.graded(stretches, rows)]
    for layout in layouts:
        _Run(pool, measure, moments, search, layout).run(ideal)
        # Another layout costs as much again, and seldom closes a gap that is this small.
        if search.done or search.gap < _NEARLY * search.allowed(search.attained):
            return


def _values(pool: Pool, moments: Moments) -> list[Scores]:
    """Each risk's scores, or for one without a variance a stand-in of about its scale."""
    wild = {each.law for each in moments.scores if each.deviation == inf}
    scales = {law: Scores(law, float(law.at(0.5, 0.5)), Pool.of([law]).spread, 0) for law in wild}
    return [scales.get(each.law, each) for each in moments.scores]


class _Run:
    def __init__(
        self, pool: Pool, measure: Measure, moments: Moments, search: Search, finest: Layout
    ) -> None:
        self.pool, self.measure, self.moments, self.search = pool, measure, moments, search
        self.finest = self.layout = finest
        rng, rows = np.random.default_rng(search.settings.seed), int(finest.counts.sum())
        self.steering = Steering(moments, _values(pool, moments), rows, rng)
        self.steering.cap *= 1 - min(0.3 * search.settings.rtol, 1e-3) - 1e-6
        self.sense, self.windowed = search.sense, finest.counts.size == 3
        self.edged = self.windowed and not finest.counts[1]
        self.threshold = self.margin = 0.0
        if isinstance(measure, TailProbability):
            self.threshold = self._signed(nearest_counted(measure, self.sense, spacing(pool)))

    def _signed(self, total: float) -> float:
        return float(self.sense * (total - self.steering.centres.sum()) / self.steering.unit)

    def run(self, ideal: Function | None) -> None:
        steering, rows = self.steering, self.finest.counts.sum()
        stages = [stage for stage in _STAGES if rows >= 500 * stage[0] or stage[0] == 1]
        for number, (factor, rounds, *pushes) in enumerate(stages):
            before = self.layout
            self.layout = replace(self.finest.coarser(factor), stretches=before.stretches)
            steering.edged = (self.layout.counts[0], self.sense) if self.edged else None
            if number:
                steering.split(self.layout.parents(before), self.layout.masses)
            else:
                self._start(ideal)
                rounds, pushes[0] = _STAGES[0][1:3]
                # Many risks can take almost any shape, so the start is often the answer.
                if self.pool.size >= _MANY and self._settle() and self.search.done:
                    return
            # The more risks there are, the nearer one sweep brings the rows to their target.
            rounds = min(rounds, max(_SORTS // self.pool.size, 3))
            rounds *= _WITH_BANDS if self.moments.bands else 1
            rounds = min(
                rounds, max(2 * self.search.settings.max_cells // steering.orders.size, 24)
            )
            self._steer(np.geomspace(pushes[0], pushes[1], rounds), number / len(stages))
            for _ in range(_ATTEMPTS if factor == 1 else 1 if number else 0):
                if self._settle() or factor > 1:
                    break
                self._steer(np.full(rounds // 2 + 1, pushes[1]), 0.9)
            if self.search.done:
                return

    def _start(self, ideal: Function | None) -> None:
        """By default from two values, which are the answer if the marginals allow them."""
        steering, layout = self.steering, self.layout
        steering.start(layout.masses)
        high = layout.labels >= (1 if self.windowed else 3)
        shape = self.sense * (high - layout.masses @ high) * (self.windowed or self.sense > 0)
        deviation = self.moments.unit / steering.unit * sqrt(min(self.moments.variance[1], 1.0))
        shape *= min(deviation, sqrt(steering.cap)) / (sqrt(layout.masses @ shape**2) + 1e-6)
        if ideal:
            totals = ideal(np.cumsum(layout.masses) - layout.masses / 2)
            shape = (totals - steering.centres.sum()) / steering.unit
        for _ in range(8 if ideal else 2):
            steering.sweep(shape)

    def _aim(self, totals: Floats, masses: Floats, push: float) -> Floats:
        if self.windowed:
            return self.sense * self.layout.raised(self.sense * totals, masses, push)
        centre, unit = self.steering.centres.sum(), self.steering.unit

        def true(values: Floats) -> Floats:
            return np.asarray(np.clip(centre + unit * values, *self.pool.reach))

        influence = self.measure._influence(true(self.steering.totals), masses)
        return self.layout.along(lambda v: influence(true(v)), totals, masses, self.sense * push)

    @property
    def _flat(self) -> float:
        """The signed total that the rows above the quantile aim at."""
        return float((self.sense * self.steering.target)[self.layout.counts[0] :].min())

    def _steer(self, pushes: Floats, done: float) -> None:
        steering, gain = self.steering, 0.05 if self.moments.bands else 0.6
        for number, push in enumerate(pushes):
            self.search.report(done, f"rearranging {steering.masses.size:,} rows within the limits")
            steering.set_push(float(push))
            steering.step(self._aim)
            if isinstance(self.measure, TailProbability) and 0.1 < number / pushes.size < 0.8:
                # By Cantelli's inequality, the quantile goes as the root of the odds against it.
                ahead = self._flat - self.threshold - self.margin
                odds = logit(self.layout.stretches[2])
                odds += np.clip(ahead / (abs(self.threshold) + 0.5), -0.5, 0.5) * gain
                odds = np.clip(odds, -25, 25)
                self.layout = replace(
                    self.layout, stretches=np.array([expit(-odds), 0, expit(odds)])
                )
                steering.weigh(self.layout.masses)

    def _settle(self) -> bool:
        """Mends the arrangement and offers it. Says whether that came out as it was meant to."""
        from .mending import Mending

        layout, steering, labels = self.layout, self.steering, self.layout.labels
        masses, flat = layout.masses, self._flat if self.edged else 0.0
        if self.edged and self.sense > 0 and not isinstance(self.measure, TailProbability):
            # A left quantile needs more than its own mass above it.
            slack = level_slack(layout.stretches[0]) * np.array([-1, 0, 1])
            masses = replace(layout, stretches=layout.stretches + slack).masses
        mending = Mending(
            steering, self.pool, self.sense, masses, labels == 2 if self.edged else None
        )
        sums, floors = mending.state[:2]
        met = mending.measure()
        if self.edged:
            mending.level(np.flatnonzero(labels == 2), flat)
        elif not self.windowed:
            floors[:] = sums
        else:
            floors[labels > 0] = np.minimum(sums[labels > 0], sums[labels == 1].max())
        for _ in range(4):
            mending.meet()
            if met := mending.measure():
                break
        if met:
            offer(self.pool, self.measure, self.search, mending.plan, STEERED.sized(masses.size))
        if isinstance(self.measure, TailProbability):
            floor = sums[labels == 2].min()
            self.margin = 1.2 * (flat - floor) + 1e-5 * abs(flat)
            return met and 0 < floor - self.threshold < self.margin
        return met

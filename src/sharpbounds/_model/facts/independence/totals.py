"""A measure of the sum of independent totals, between two ends that hold."""

from collections.abc import Callable, Sequence
from math import inf, sqrt
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from sharpbounds._base.arrays import Floats, Function, Ints
from sharpbounds._model.marginals.marginal import Marginal
from sharpbounds._model.marginals.pool import Comonotonic, Pool
from sharpbounds._model.marginals.spacing import spacing
from sharpbounds._model.measures.convex import Distortion, Expectation, apply
from sharpbounds._model.measures.measure import Measure, weighted_sum
from sharpbounds._model.measures.quantiles import ES, RVaR
from sharpbounds._model.shuffle import Shuffle
from sharpbounds._model.totals import sources
from sharpbounds._model.totals.cells import Cells, identity, two_points
from sharpbounds._model.totals.evaluate import measure_of_law

from .sums import Law, in_convex_order, rounded_down

_DEPTH = 60.0  # in log-odds
_SOME = np.array([0.01, 0.99])
_MOST_ATOMS = 1 << 21


class Part(NamedTuple):
    """One group's total, cell by cell."""

    cells: Cells
    masses: Floats

    @classmethod
    def of(cls, pool: Pool, plan: Shuffle, size: int) -> "Part":
        """In about this many cells beyond the rows, or one for each value if there are few."""
        total, atoms = sources.of_sum(pool, plan), pool.atoms()
        if atoms and pool.atom_count <= min(_MOST_ATOMS, 64 * size) and _are_coarse(atoms[1]):
            rows, before, width = _between_atoms(plan, atoms[1])
            # The middle of a piece is clear of the rounding in its edges.
            middle = (before + width / 4, width / 2, 1 - before - width * 0.75)
            return cls(total.source(rows, *middle), plan.masses[rows] * width)
        every = np.arange(plan.masses.size)
        none = np.zeros(every.size)
        whole = total.source(every, none, none + 1, none)
        rows, starts, stops = _graded(whole, plan.masses, size, total.resolution)
        before, after = expit(starts), expit(-stops)
        width = np.where(starts < 0, expit(stops) - before, expit(-starts) - after)
        return cls(total.source(rows, before, width, after), plan.masses[rows] * width)

    @classmethod
    def exactly(cls, values: Floats, masses: Floats) -> "Part":
        return cls(Cells(values, values, values, values), masses)

    def variance(self, unit: float) -> float:
        """That of the cells' means, which is at most the total's."""
        means = (self.cells.mean_low - self.masses @ self.cells.mean_low) / unit
        errors = (self.cells.mean_high - self.cells.mean_low) / unit
        return max(sqrt(self.masses @ means**2) - sqrt(self.masses @ errors**2), 0.0) ** 2


def _are_coarse(masses: Sequence[Floats]) -> bool:
    return all(each.min() > 1e-9 for each in masses)


def _between_atoms(plan: Shuffle, atoms: Sequence[Floats]) -> tuple[Ints, Floats, Floats]:
    """The parts of rows in which no risk changes: their rows, starts and lengths."""
    every = np.arange(plan.masses.size)
    rows, starts = [every], [np.zeros(every.size)]
    for risk, masses in enumerate(atoms):
        order, below = np.argsort(plan.ranks[risk]), plan.intervals(risk, every)[0]
        edges = np.cumsum(masses[:-1], dtype=np.longdouble).astype(float)
        rows.append(order[np.searchsorted(below[order], edges, "right") - 1])
        into = np.clip((edges - below[rows[-1]]) / plan.masses[rows[-1]], 0, 1)
        flipped = False if plan.flipped is None else plan.flipped[risk, rows[-1]]
        starts.append(np.where(flipped, 1 - into, into))
    row, start = np.concatenate(rows), np.concatenate(starts)
    order = np.lexsort((start, row))
    row, start = row[order], start[order]
    width = np.where(np.append(row[1:] == row[:-1], False), np.roll(start, -1), 1.0) - start
    real = (width * plan.masses[row] > 3e-16) | (width > 0.1)
    return row[real], start[real], width[real]


def _graded(whole: Cells, masses: Floats, size: int, finest: float) -> tuple[Ints, Floats, Floats]:
    """Parts of rows by their log-odds: more for a heavy or wide row, and deep into open ends."""
    with np.errstate(invalid="ignore"):
        widths = np.nan_to_num(whole.high - whole.low, nan=inf, posinf=inf)
    unbounded = np.isinf(widths)
    known = widths[~unbounded]
    shares = np.sqrt(masses * np.where(unbounded, 30 * known.max(initial=1e-300), widths))
    counts = np.floor(size * shares / (shares.sum() or 1.0)).astype(np.intp) + 1
    counts += unbounded * (size // (16 * unbounded.sum() + 1) + 16)
    deepest = np.clip(np.log(masses / (2 * finest) + 1e-300), 1.0, _DEPTH)
    depths = np.minimum(np.where(unbounded, _DEPTH, 2 * np.log(counts) + 1), deepest)
    rows = np.repeat(np.arange(masses.size), counts)
    places = np.arange(rows.size) - np.repeat(np.cumsum(counts) - counts, counts)
    along = 2 * np.array([places, places + 1]) / counts[rows] - 1
    odds = 4 * np.sinh(along * np.arcsinh(depths[rows] / 4))
    starts, stops = np.where(np.abs(along) == 1, np.copysign(inf, along), odds)
    return rows, starts, stops


def _each(parts: Sequence[Part], law_of: Callable[[Part], Law]) -> list[Law]:
    laws = {key: law_of(part) for key, part in {id(part): part for part in parts}.items()}
    return [laws[id(part)] for part in parts]


class Sum:
    """Measures of totals that add up to that of this pool. `size` is how fine the sums are kept."""

    def __init__(self, pool: Pool, measure: Measure) -> None:
        self.pool, self.measure = pool, measure
        lattice = None if measure._convex else spacing(pool)
        self.step = lattice.step if lattice else 0.0
        self._straightened: tuple[Measure, float] | None = None

    def end(self, parts: Sequence[Part], side: float, size: int) -> float:
        """The upper end if `side` is positive, and else the lower."""
        measure = self.measure
        if isinstance(measure, RVaR) and not measure.low:
            means = [part.cells.mean_high if side > 0 else part.cells.mean_low for part in parts]
            mean = sum(
                weighted_sum(*pair) for pair in zip(means, (p.masses for p in parts), strict=True)
            )
            top = Sum(self.pool, ES(measure.high)).end(parts, -side, size)
            value = (mean - (1 - measure.high) * top) / measure.high
            value = self._by_rounding(parts, side, size) if np.isnan(value) else value
        elif measure._convex:
            value = self._convex(parts, side, size)
        else:
            value = self._by_rounding(parts, side, size)
        return side * inf if np.isnan(value) else value

    def _by_rounding(self, parts: Sequence[Part], side: float, size: int) -> float:
        def law_of(part: Part) -> Law:
            return Law.of(-part.cells.high if side > 0 else part.cells.low, part.masses)

        values, masses = rounded_down(_each(parts, law_of), size, self.step)
        return self.measure._on(-side * values, masses)

    def _convex(self, parts: Sequence[Part], side: float, size: int) -> float:
        measure, doubt = self.measure, 0.0
        if side > 0:
            self._straightened = self._straightened or straightened(measure, Comonotonic(self.pool))
            measure, doubt = self._straightened
        reach = self.pool.reach

        def summed(high: bool) -> Law:
            law = convex_sum(parts, side > 0, high, size)
            return Law(np.clip(law.values, *reach), law.masses)

        law = summed(side > 0)
        if measure._increasing or (f := measure._integrand()) is None:
            return measure._on(*law) + doubt
        # The falling part of the function takes the other end of each mean's enclosure.
        other, turn = summed(side < 0), law.values[np.argmin(f(law.values))]
        rising = measure._on(np.maximum(law.values, turn), law.masses)
        falling = measure._on(np.minimum(other.values, turn), other.masses)
        return rising + falling - float(f(np.array([turn]))[0]) + doubt


def convex_sum(parts: Sequence[Part], above: bool, high: bool, size: int) -> Law:
    """A law above the sum in convex order or below it, with each mean taken high or low."""

    def law_of(part: Part) -> Law:
        means = part.cells.mean_high if high else part.cells.mean_low
        if not above:
            return Law.of(means, part.masses)
        lows, highs, share = two_points(part.cells, means)
        return Law.of(np.append(lows, highs), np.append(1 - share, share) * np.tile(part.masses, 2))

    return in_convex_order(_each(parts, law_of), above, max(int(2 * size**0.5), 64))


def straightened(measure: Measure, widest: Marginal) -> tuple[Measure, float]:
    """A convex measure with linear tails, and the most that this one exceeds it by.

    That holds for every law under `widest` in convex order, since what is cut off is convex too.
    """
    mass = max(widest.bottom.resolution, widest.top.resolution, 1e-26) * 1e4
    unbounded = np.isinf(widest.support())
    if measure._linear_tails or not unbounded.any():
        return measure, 0.0
    if isinstance(measure, Distortion):
        g = measure.g
        first = float(apply(g, np.array([mass]), "the distortion g")[0])
        inner = distortion(lambda s: np.minimum(g(s), s * (first / mass)))
        return inner, top_of_distortion(measure, widest, mass)
    f = measure._integrand()
    assert f is not None
    ends = np.where(unbounded, widest.at(np.array([mass, 1]), np.array([1, mass])), [-inf, inf])
    middle = float(widest.at(0.5, 0.5))
    knots = np.where(unbounded, ends, middle), np.where(unbounded, (ends + middle) / 2, middle)
    chords = Chords(f, ends, *knots)
    return Expectation(chords.inside), chords.beyond(widest)


class Chords:
    """A convex function that goes on beyond two ends along its chords to there from two points."""

    def __init__(self, f: Function, ends: Floats, outer: Floats, inner: Floats) -> None:
        self.f, self.ends, self.outer, self.heights = f, ends, outer, f(outer)
        self.slopes = (self.heights - f(inner)) / np.where(outer == inner, 1.0, outer - inner)

    def inside(self, values: Floats) -> Floats:
        kept, side = np.clip(values, *self.ends), 1 * (values > self.ends[1])
        return np.asarray(self.f(kept) + self.slopes[side] * (values - kept))

    def beyond(self, widest: Marginal) -> float:
        """The greatest mean of what the function adds to that."""

        def added(values: Floats) -> Floats:
            line = self.inside(values)
            return np.asarray(np.maximum(self.f(values) - line - 1e-9 * np.abs(line), 0.0))

        floor = 1e-12 * float(np.abs(self.f(widest.at(_SOME, _SOME[::-1]))).max())
        return measure_of_law(widest, Expectation(added), identity, lambda x: x / 4 + floor)[1]


def distortion(g: Function) -> Distortion:
    """One that is concave by construction, and too steep for the check on a grid."""
    measure = Distortion(identity)
    object.__setattr__(measure, "g", g)
    return measure


def top_of_distortion(measure: Distortion, widest: Marginal, mass: float) -> float:
    """The most that the levels within this mass of the top can add to the mean."""
    first = float(apply(measure.g, np.array([mass]), "the distortion g")[0])
    top = distortion(lambda s: np.minimum(np.asarray(measure.g(s)) / first, 1.0))
    most = measure_of_law(widest, top, identity, lambda value: 1e-3 * abs(value))[1]
    return first * (most - float(widest.mean(0.0, 1.0, 0.0).low))

"""Rows of any masses, rearranged towards a measure and the limits on their moments together.

This is the method of multipliers. Each round moves a target for the row totals a step the way that
the measure gains, and then sorts each risk against the pull of that target and of the correlations.
A risk's levels are dealt out to the rows in sorted order, so its law is always kept.

Nothing here is relied on: every arrangement is checked before it counts.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf, sqrt

import numpy as np
from scipy.special import expit

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._model.facts.moments.band import Band
from sharpbounds._model.facts.moments.limits import Moments
from sharpbounds._model.facts.moments.scores import Scores
from sharpbounds._model.marginals.log_odds import between

# From the row totals, their masses and the size of a step: the totals to aim at.
Aim = Callable[[Floats, Floats, float], Floats]
_STIFFNESS = 1.0
_SLOPE_CELLS = 64
_FAR = 1e5


class Integral:
    """The running integral of a law's scores, from which the mean of any cell is read."""

    def __init__(self, scores: Scores, size: int) -> None:
        atoms = scores.law.atoms()
        if atoms is not None and atoms[0].size <= 2 * size:
            means, masses = atoms
        else:
            even = np.linspace(0, 1, size + 1)[1:-1]
            odds = np.union1d(np.linspace(-18, 18, size // 4), np.log(even / even[::-1]))
            odds = np.pad(odds, 1, constant_values=(-inf, inf))
            masses = between(odds)
            means = scores.law.mean(expit(odds[:-1]), masses, expit(-odds[1:])).value
        means = np.clip((means - scores.mean) / (scores.deviation or 1.0), -_FAR, _FAR)
        self.values, self.levels = means, np.append(0.0, np.cumsum(masses))
        self.sums = np.append(0.0, np.cumsum(masses * means))

    def means(self, edges: Floats, masses: Floats) -> Floats:
        sums = np.interp(edges, self.levels, self.sums)
        return np.asarray((sums[1:] - sums[:-1]) / masses)

    def worst(self, edges: Floats, sense: float) -> Floats:
        """The least value of each cell, or the greatest if the sense is negative."""
        levels = edges[:-1] + 1e-11 if sense > 0 else edges[1:] - 1e-11
        return self.values[np.searchsorted(self.levels[1:-1], levels)]


@dataclass
class Matrix:
    """The scores of one band in every row, and where its correlations are being taken."""

    band: Band
    integrals: list[Integral]
    low: Floats
    high: Floats
    scores: Floats
    pull: Floats  # the multipliers
    bias: Floats  # what cells hide of each correlation
    miss: float = inf

    def aim(self, masses: Floats) -> Floats:
        """Updates the multipliers, and gives the correlations to sort towards."""
        now = (self.scores * masses) @ self.scores.T + self.bias
        self.miss = float(np.abs(now - np.clip(now, self.low, self.high)).max())
        goal = np.clip(now + self.pull, self.low, self.high)
        self.pull += now - goal
        return np.asarray(goal - self.pull - self.bias)


class Steering:
    """Totals are centred, and in the `unit`, which is about one risk's standard deviation."""

    def __init__(
        self, moments: Moments, values: Sequence[Scores], rows: int, rng: np.random.Generator
    ) -> None:
        self.moments, self.rng, self.risks = moments, rng, len(values)
        deviations = np.array([scores.deviation for scores in values])
        largest = float(deviations.max()) or 1.0
        self.unit = largest * sqrt(np.mean((deviations / largest) ** 2)) or 1.0
        self.centres = np.array([scores.mean for scores in values])
        self.weights = deviations / self.unit
        tables = {each: Integral(each, 2 * rows) for each in {*values, *self._band_scores()}}
        self.integrals = [tables[scores] for scores in values]
        self.matrices = [
            Matrix(
                *(band, [tables[scores] for scores in band.scores], *inside(band, 0.2)),
                *(np.empty(0), np.zeros(band.low.shape), np.zeros(band.low.shape)),
            )
            for band in moments.bands
        ]
        # For each risk, its line in each matrix that has one.
        self.lines: list[list[tuple[int, int]]] = [[] for _ in values]
        for number, band in enumerate(moments.bands):
            for line, place in enumerate(band.places):
                self.lines[place].append((number, line))
        self.cap = moments.cap * (moments.unit / self.unit) ** 2 if moments.capped else inf
        self.hidden = 0.0  # what cells hide of the variance, beyond each risk's own part
        self.push = 1.0
        self.orders: Ints = np.empty((self.risks, 0), np.int32)
        nothing: Floats = np.empty(0)
        self.masses = self.pull = self.totals = self.target = self.values = self.means = nothing
        # From this row on, a cell counts as its worst value in this sense and not as its mean.
        self.edged: tuple[int, float] | None = None
        self.grip = [sqrt(_STIFFNESS * 0.7 * _top_eigenvalue(band)) for band in moments.bands]
        self.shares = [self._shares(risk) for risk in range(self.risks)]

    def _band_scores(self) -> list[Scores]:
        return [scores for band in self.moments.bands for scores in band.scores]

    def _shares(self, risk: int) -> Floats:
        """At each level, how far a pull on the value and on each score moves the sorting key."""
        if not self.lines[risk]:
            return np.ones((1, 1))
        edges = np.linspace(0, 1, _SLOPE_CELLS + 1)
        tables = [(self.weights[risk], self.integrals[risk])]
        tables += [(self.grip[k], self.matrices[k].integrals[i]) for k, i in self.lines[risk]]
        means = np.array([scale * each.means(edges, np.diff(edges)) for scale, each in tables])
        slopes = np.gradient(means, axis=1) + 0.05 * np.ptp(means, axis=1)[:, None] / _SLOPE_CELLS
        slopes += 1e-300
        slopes /= slopes.sum(axis=0)
        shares: Floats = slopes / (slopes**2).sum(axis=0)
        return shares[:, :1] if np.ptp(shares, axis=1).max() < 1e-3 else shares

    def start(self, masses: Floats) -> None:
        self.orders = np.empty((self.risks, masses.size), np.int32)
        for order in self.orders:
            order[:] = self.rng.permutation(masses.size)
        self.pull = np.zeros(masses.size)
        self.weigh(masses)

    def split(self, parents: Ints, masses: Floats) -> None:
        """Finer rows, each beside its parent's others in an order of each risk's own."""
        orders, ranks = np.empty((self.risks, parents.size), np.int32), np.empty(self.masses.size)
        for finer, order in zip(orders, self.orders, strict=True):
            ranks[order] = np.arange(order.size)
            finer[:] = np.argsort(ranks[parents] + self.rng.random(parents.size))
        self.orders, self.pull = orders, self.pull[parents]
        self.weigh(masses)

    def weigh(self, masses: Floats) -> None:
        """Gives the rows these masses, and keeps each risk's order."""
        self.masses, self.values = masses, np.empty(self.orders.shape)
        self.means = np.empty(self.orders.shape) if self.edged else self.values
        for matrix in self.matrices:
            matrix.scores = np.empty((len(matrix.integrals), masses.size))
        for risk, order in enumerate(self.orders):
            self._deal(risk, order.astype(np.intp))
        self.totals = self.target = self.values.sum(axis=0)

    def _deal(self, risk: int, order: Ints) -> None:
        masses, edges = self.masses[order], np.zeros(order.size + 1)
        np.cumsum(masses, out=edges[1:])
        self.orders[risk], means = order, self.integrals[risk].means(edges, masses)
        self.means[risk, order] = self.weights[risk] * means
        if self.edged:
            worst = self.integrals[risk].worst(edges, self.edged[1])
            counted = np.where(order >= self.edged[0], worst, means)
            self.values[risk, order] = self.weights[risk] * counted
        for number, line in self.lines[risk]:
            matrix = self.matrices[number]
            matrix.scores[line, order] = matrix.integrals[line].means(edges, masses)

    def set_push(self, push: float) -> None:
        """The multipliers scale with the step."""
        self.pull *= push / self.push
        for matrix in self.matrices:
            matrix.pull *= push / self.push
        self.push = push

    def variance_of(self, values: Floats) -> float:
        """An estimate of the total's variance, from the cells' means."""
        own = self.weights @ self.weights - np.einsum("jr,jr->r", values, values) @ self.masses
        return float(self.masses @ values.sum(axis=0) ** 2 + own + self.hidden)

    def step(self, aim: Aim) -> None:
        masses, totals = self.masses, self.totals
        target = aim(totals + self.pull, masses, self.push)
        target += masses @ (totals - target)
        if self.cap < inf:
            centre = masses @ totals
            room = self.cap - self.variance_of(self.means) + float(masses @ (totals - centre) ** 2)
            shrinking = sqrt(max(room, 0.0) / (masses @ (target - centre) ** 2 + 1e-300))
            target = centre + (target - centre) * min(shrinking, 1.0)
        self.target = target
        self.pull += totals - target
        self.sweep(target - self.pull)

    def sweep(self, target: Floats) -> None:
        goals, excess = [matrix.aim(self.masses) for matrix in self.matrices], self.totals - target
        for risk in self.rng.permutation(self.risks):
            values, pulls, key = self.values[risk], [excess], self.values[risk].copy()
            for number, line in self.lines[risk]:
                scores, grip = self.matrices[number].scores, self.grip[number]
                errors = scores @ (scores[line] * self.masses) - goals[number][line]
                errors[~self.matrices[number].band.known[line]] = 0
                pulls.append(_STIFFNESS / grip * errors @ scores)
                key += grip * scores[line]
            shares = self.shares[risk]
            if shares.shape[1] > 1:
                order, cells = self.orders[risk], np.empty(key.size, np.intp)
                cells[order] = np.cumsum(self.masses[order]) * (_SLOPE_CELLS - 1e-6)
                shares = shares[:, cells]
            for share, pull in zip(shares, pulls, strict=True):
                key -= share * pull
            excess -= values
            self._deal(risk, np.argsort(key))
            excess += values
        self.totals = excess + target


def inside(band: Band, part: float) -> tuple[Floats, Floats]:
    """The limits, drawn in by a part of the band's half-width, or of the default one."""
    half = np.clip((band.high - band.low) / 2, 0.0, 1e-3)
    margin = np.maximum(part * half, np.minimum(0.7 * half, 1e-6))
    return band.low + margin, band.high - margin


def _top_eigenvalue(band: Band) -> float:
    return float(np.linalg.eigvalsh(np.clip(0.0, *band.narrowed()))[-1])

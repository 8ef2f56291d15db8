"""The law of the total of a random number of claims, between two discrete laws."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from sharpbounds._base.errors import InputError
from sharpbounds._model.marginals.discrete import Atoms, Sample
from sharpbounds._model.marginals.marginal import RIGHT, Marginal
from sharpbounds._model.marginals.numerical.inversion import mass_above
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.marginals.view import Scaled

from . import far_tails
from .count import Count
from .enclosed import Anchor, Enclosed, Envelope, Knots, envelope
from .fourier import Claim, Grid, Piece, on_grid
from .lattice import NEGLIGIBLE, exact_total, unit_of

_WIDTH = 5.5e-5  # between the two laws at most, relative to the quantile
_RATIO = 2.5  # between the ends of successive fine grids
_MOST_GRIDS = 8
_COARSE_STEPS = 1 << 14, 1 << 17
_MOST_STEPS = 3 << 20  # in one grid
_ALL_STEPS = 9 << 20


class Doubt(NamedTuple):
    """How far a true claim is from the one that stands in for it. Neither is ever negative.

    It is within `relative` and `absolute` of it, but for the probability `chance`, in which case
    they differ by a mean of at most `drift`.
    """

    relative: float
    absolute: float
    chance: float
    drift: float
    mean: float  # of the true claim
    above: Marginal  # a law that is stochastically larger than the true one


def compound(count: Count, claim: Marginal, doubt: Doubt | None = None) -> Marginal:
    if claim.bottom.unknown or claim.top.unknown or count.law.bottom.unknown:
        raise InputError("a compound law needs the whole law of its frequency and of its severity")
    lowest, highest = claim.support()
    if count.mean == 0 or lowest == highest == 0:
        return Sample(np.zeros(1))
    if highest <= 0:
        return Scaled(compound(count, Scaled(claim, -1.0)), -1.0)
    atoms = claim.atoms()
    unit = unit_of(atoms[0]) if atoms and not doubt else 0.0
    total = _Total(count, Claim(claim, atoms, unit), doubt)
    exact = exact_total(count, *atoms, unit) if atoms and unit else None
    if exact and np.isfinite(total.ends).all() and exact.support() == total.ends:
        return exact
    law = total.exactly(exact) if exact else total.on_grids()
    law.top = law.top._replace(heavy=lambda: claim.top.heavy() or count.law.top.heavy())
    law.bottom = law.bottom._replace(
        heavy=lambda: lowest < 0 and (claim.bottom.heavy() or count.law.top.heavy())
    )
    return law


class _Total:
    def __init__(self, count: Count, claim: Claim, doubt: Doubt | None) -> None:
        self.count, self.claim, self.doubt = count, claim, doubt
        self.larger = doubt.above if doubt else claim.law
        self.opposite = Scaled(claim.law, -1.0)
        lowest = 0.0 if doubt else claim.law.support()[0]
        with np.errstate(invalid="ignore"):
            corners = np.outer(count.law.support(), [lowest, self.larger.support()[1]])
            means = np.outer(count.means, doubt.mean if doubt else claim.law.mean(0.0, 1.0, 0.0))
        corners[np.isnan(corners)] = 0.0
        self.ends = float(corners.min()), float(corners.max())
        low, high = means.min(), means.max()
        low, high = (
            end * (1 + side * 1e-15 * np.sign(end)) for side, end in ((-1, low), (1, high))
        )
        self.mean = Anchor(1.0, low, high)

    def exactly(self, law: Atoms) -> Enclosed:
        mirrored = Atoms(-law.values[::-1], law.masses[::-1])
        upper, negated = (
            Envelope(side, end, 0.0 if side.values[-1] == end else 1e10 * NEGLIGIBLE)
            for side, end in ((law, self.ends[1]), (mirrored, -self.ends[0]))
        )
        return self._closed(upper, negated, [], True)

    def on_grids(self) -> Enclosed:
        """Coarse grids find the law at every scale, and fine ones follow where it matters most."""
        count, claim = self.count, self.claim.law
        upper = far_tails.quantiles_above(count, claim)
        negated = far_tails.quantiles_above(count, self.opposite)
        pieces = [Piece(upper, negated, [])]
        zero = self._no_loss()
        if self.ends[0] >= 0:
            pieces.append(Piece(zero, far_tails.largest_claim(count, claim), []))
        losing = float(expit(-zero.odds[0])) if self.ends[0] >= 0 else 1.0
        pieces += self._coarse(self._joined(pieces), losing)
        grids = self._fine(self._joined(pieces), losing)
        pieces += [piece for grid in grids if (piece := on_grid(count, self.claim, grid))]
        if self.doubt:
            pieces = [self._doubted(piece, self.doubt) for piece in pieces]
            nothing = Knots(np.empty(0), np.empty(0))
            pieces.append(Piece(far_tails.quantiles_above(count, self.larger), nothing, []))
        if self.ends[0] >= 0:
            pieces.append(Piece(zero, Knots(np.zeros(1), np.full(1, np.inf)), []))
        law = self._joined(pieces)
        anchors = [anchor for piece in pieces for anchor in piece.anchors]
        return self._closed(law.upper, law.negated, anchors)

    def _joined(self, pieces: list[Piece]) -> Enclosed:
        upper = envelope([piece.upper for piece in pieces], self.ends[1])
        return Enclosed(upper, envelope([piece.negated for piece in pieces], -self.ends[0]), [])

    def _closed(
        self, upper: Envelope, negated: Envelope, anchors: list[Anchor], exact: bool = False
    ) -> Enclosed:
        """With bounds on the integrals of the ends that the envelopes leave open."""

        def closed(side: Envelope, claim: Marginal) -> Envelope:
            excess = far_tails.top_integral(self.count, claim, side.open)
            return side._replace(excess=excess + side.open * max(-side.law.values[-1], 0.0))

        upper, negated = closed(upper, self.larger), closed(negated, self.opposite)
        return Enclosed(upper, negated, [*anchors, self.mean], exact)

    def _no_loss(self) -> Knots:
        """The atom at zero, which rounding must not smear."""
        log = min(
            self.count.log_pgf_at(-float(mass_above(Pool.of([self.larger]), np.zeros(1))[0, 0])),
            0.0,
        )
        level, rest = np.exp(log) - self.count.rest, self.count.rest - np.expm1(log)
        with np.errstate(divide="ignore"):
            return Knots(np.zeros(1), np.log([max(level, 0.0)]) - np.log(rest))

    def _start(self, rough: Enclosed, stop: float, chance: float) -> float:
        floor = float(rough.at(chance, 1 - chance, RIGHT))
        start = floor - 0.15 * (stop - floor)
        return 0.0 if self.ends[0] >= 0 and start < 0.2 * stop else start

    def _margin(self) -> float:
        """Roughly the distance between the two laws, in steps."""
        return 11 + 5.2 * float(np.sqrt(self.count.most(1e-3)))

    def _coarse(self, rough: Enclosed, losing: float) -> list[Piece]:
        masses = losing * np.array([0.3, 1e-3, 1e-5, 1e-7, 1e-9, 1e-11])
        values = rough.at(1 - masses, masses)
        values = values[np.abs(values) < 1e200]
        floor = float(rough.at(1e-13, 1.0, RIGHT))
        if not values.size or not values[-1] > floor > -np.inf:
            return []
        reach = 1.01 * (values[-1] - floor)
        ratio = max(4.0, (reach / max(values[0] - floor, 1e-40 * reach)) ** (1 / 20))
        size = int(min(np.clip(200 * self._margin(), *_COARSE_STEPS), 3e7 / self.count.terms))
        pieces, in_body = [], 0
        for _ in range(32):
            stop, useful = floor + reach, floor + 0.8 * reach / ratio
            start = self._start(rough, stop, 1e-13)
            piece = on_grid(self.count, self.claim, Grid(start, start, stop, size, 1e-13 * losing))
            if piece is None:
                break
            pieces.append(piece)
            under = expit(-piece.negated.odds[-piece.negated.values >= useful]).min(initial=1.0)
            in_body += under < 1 - losing / 2
            if under < 1 - 0.999 * losing or in_body > 3 or reach < self.claim.unit * size:
                break
            reach /= ratio
        return pieces

    def _fine(self, rough: Enclosed, losing: float) -> list[Grid]:
        """From the far tail downwards, so that the body is what a large count goes without."""
        masses = np.append(losing * np.array([0.98, 0.1]), min(5e-5, 2e-3 * losing))
        low, high, stop = rough.at(1 - masses, masses)
        floor = float(rough.at(1e-10, 1.0, RIGHT))
        if not floor < stop < floor + 1e200:
            return []
        reach = 1.02 * (stop - floor)
        least = max(0.98 * (low - floor), (high - floor) / 4, 1e-30 * reach)
        most = min(_MOST_STEPS, 4e8 / self.count.terms)
        number = min(int(np.ceil(np.log(reach / least) / np.log(_RATIO))), _MOST_GRIDS)
        grids: list[Grid] = []
        ends = floor + np.geomspace(reach, least, number + 1)
        chances = 2e-6 * np.clip(mass_above(Pool.of([rough]), ends)[0], masses[-1], 0.02)
        for stop, useful, chance in zip(ends, ends[1:], chances, strict=False):
            start = self._start(rough, stop, 1e-10)
            if stop - start <= self.claim.unit * most / 2:
                return [*grids, Grid(start, start, stop, int(most), chance)]
            size = self._margin() * (stop - start) / (_WIDTH * (useful - min(start, 0.0)))
            room = _ALL_STEPS - sum(grid.size for grid in grids)
            share = 1.0 if useful < high else max(1.0, number - len(grids) - 1.5)
            size = int(np.clip(size, 1 << 12, min(most, room / share)))
            if size >= 1 << 12:
                grids.append(Grid(start, useful - 1e-3 * (useful - floor), stop, size, chance))
        return grids[:-1] + [last._replace(useful=last.start) for last in grids[-1:]]

    def _doubted(self, piece: Piece, doubt: Doubt) -> Piece:
        """What holds of the true total, given what holds of its stand-in."""
        chance = self.count.mean * doubt.chance + 1e-15
        shift = doubt.absolute * float(self.count.most(1e-15))

        def moved(knots: Knots) -> Knots:
            values = knots.values + doubt.relative * np.abs(knots.values) + shift
            return Knots(values, logit(np.maximum(expit(knots.odds) - chance, 0.0)))

        def widened(mass: float, low: float, high: float) -> Anchor:
            error = self.count.mean * doubt.drift + doubt.absolute * self.count.top_integral(mass)
            error += doubt.relative * abs(high)
            return Anchor(mass, low - error, high + error)

        anchors = [widened(*anchor) for anchor in piece.anchors]
        return Piece(moved(piece.upper), moved(piece.negated), anchors)

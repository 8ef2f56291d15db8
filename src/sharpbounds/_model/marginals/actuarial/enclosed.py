"""A law that is known only to lie between two discrete ones."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from sharpbounds._base.arrays import Floats
from sharpbounds._model.marginals.discrete import Atoms
from sharpbounds._model.marginals.log_odds import masses_between
from sharpbounds._model.marginals.marginal import (
    LEFT,
    RIGHT,
    Enclosure,
    Marginal,
    Mass,
    Tail,
    difference,
)


class Knots(NamedTuple):
    """Each value has at least the mass with these log-odds at or under it.

    They bound the quantile function from above. Those of the negated risk bound it from below.
    """

    values: Floats
    odds: Floats


class Anchor(NamedTuple):
    """The integral of the quantile function over the top `mass` lies in [low, high]."""

    mass: float
    low: float
    high: float


class Envelope(NamedTuple):
    """A law above the true one, except in its top mass `open`.

    There the true one reaches up to `end`, and its integral is at most `excess` more.
    """

    law: Atoms
    end: float
    open: float = 0.0
    excess: float = 0.0

    def at(self, below: Mass, above: Mass) -> Floats:
        return np.where(np.less(above, self.open), self.end, self.law.at(below, above, LEFT))

    def integral(self, below: Floats, width: Floats, above: Floats) -> Enclosure:
        """Of the discrete law alone."""
        law, under, over = self.law, below + width, width + above
        first, last = law.index(below, over, RIGHT), law.index(under, above, LEFT)
        # Rounding a level moves the window's edge.
        shift = np.abs(law.values[first]) * np.minimum(below, over)
        shift = 0.1 * (shift + np.abs(law.values[last]) * np.minimum(under, above))
        start, stop = law.partial(below, over, first), law.partial(under, above, last)
        return difference(start, stop, (shift, shift))

    def most(self, below: Floats, width: Floats, above: Floats) -> Floats:
        excess = np.where(above < self.open, self.excess, 0.0)
        return np.asarray(self.integral(below, width, above).high + excess)


def envelope(knots: Sequence[Knots], end: float) -> Envelope:
    """The least law that the knots allow as an upper bound. Nothing is known of its excess."""
    values, odds = (np.concatenate(parts) for parts in zip(*knots, strict=True))
    usable = (np.abs(values) < 1e290) & (values < end) & (odds > -600)
    values, odds = values[usable], odds[usable]
    if np.isfinite(end) or not values.size:
        last = (end, np.inf) if np.isfinite(end) else (0.0, -600.0)
        values, odds = np.append(values, last[0]), np.append(odds, last[1])
    order = np.argsort(values, kind="stable")
    values, odds = values[order], np.maximum.accumulate(odds[order])
    distinct = np.append(values[1:] > values[:-1], True)
    values, odds = values[distinct], odds[distinct]
    masses = masses_between(np.append(-np.inf, odds[:-1]), np.append(odds[:-1], np.inf))
    law = Atoms(values[masses > 0], masses[masses > 0])
    return Envelope(law, end, float(expit(-odds[-1])), np.inf)


class Enclosed(Marginal):
    """Its left quantile is that of the upper law, and its right quantile that of the lower one.

    `negated` is the envelope of the negated risk. `anchors` hold the integrals of heavy tails,
    which the two laws alone would leave far apart. If `exact`, the two are one law.
    """

    def __init__(
        self, upper: Envelope, negated: Envelope, anchors: Sequence[Anchor], exact: bool = False
    ) -> None:
        self.upper, self.negated, self.exact = upper, negated, exact
        self.top = Tail(max(upper.open, Tail().resolution))
        self.bottom = Tail(max(negated.open, Tail().resolution))
        self.anchors = np.array(anchors).T

    def at(self, below: Mass, above: Mass, side: int = LEFT) -> Floats:
        return self.upper.at(below, above) if side == LEFT else 0.0 - self.negated.at(above, below)

    def integral(self, below: Floats, width: Floats, above: Floats) -> Enclosure:
        low = np.array(-self.negated.most(above, width, below))
        high = np.array(self.upper.most(below, width, above))
        if (tops := above == 0).any():
            least, most = self._anchored(below[tops], width[tops])
            low[tops], high[tops] = np.fmax(low[tops], least), np.fmin(high[tops], most)
        return Enclosure(low, np.where(np.isinf(high), low, (low + high) / 2), high)

    def _anchored(self, below: Floats, width: Floats) -> tuple[Floats, Floats]:
        """A top window's integral: an anchor's, and what lies between the two."""
        masses, lows, highs = self.anchors[:, :, None]
        width = np.where(below == 0, 1.0, width)
        above, between = np.minimum(masses, width), np.abs(width - masses)
        under = np.where(width > masses, below, 1 - masses)
        most = np.where(between > 0, self.upper.most(under, between, above), 0.0)
        least = np.where(between > 0, -self.negated.most(above, between, under), 0.0)
        least, most = np.where(width > masses, [least, most], [-most, -least])
        return np.fmax.reduce(lows + least), np.fmin.reduce(highs + most)

    def atoms(self, below: float = 0.0, above: float = 0.0) -> tuple[Floats, Floats] | None:
        return self.upper.law.atoms(below, above) if self.exact else None

"""Where the dual function of one risk may bend, and what the programme needs to know of its law."""

import numpy as np
from scipy.special import expit

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._engines.programmes.relaxation import Ramps
from sharpbounds._model.marginals.marginal import LEFT, Marginal

_FIRST_LEVELS = expit(np.array([-7, -5.5, -4, -2.5, -1.4, -0.4, 0.4, 1.4, 2.5, 4, 5.5, 7]))
_FEW_ATOMS = 16
_HEAVY = 0.05
_PARTS = np.arange(1, 16)
_DIGITS = 9  # of a mass, in base 16
_SAMPLED = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
_STRAIGHT = 0.05  # what a knot is worth where the dual does not bend yet, as a share of its slope


def origin_of(law: Marginal) -> float:
    """The least value; or more, so that nothing under a window of a law lies above it."""
    return max(law.support()[0], float(law.at(np.zeros(1), np.ones(1), LEFT)[0]))


def heavy_atom(law: Marginal) -> float:
    """The heaviest atom, or minus infinity if none is heavy."""
    atoms = law.atoms()
    return float(atoms[0][atoms[1].argmax()]) if atoms and atoms[1].max() > _HEAVY else -np.inf


def first_bends(law: Marginal) -> Floats:
    atoms = law.atoms()
    few = atoms is not None and atoms[0].size <= _FEW_ATOMS
    return atoms[0] if atoms and few else law.at(_FIRST_LEVELS, 1 - _FIRST_LEVELS)


class Knots:
    """The points of a lattice that lie nearest to some values of a law, the `bends`."""

    def __init__(self, law: Marginal, bends: Floats, origin: float, step: float, last: int) -> None:
        self._law, self._bends, self._origin, self._step = law, bends, origin, step
        knots = self._on_lattice(last)
        self._values = values = origin + step * knots
        least, most = _mass_above(law, values)
        # These levels hold all of each segment's inside, but for what the search left in doubt.
        self._above = np.minimum(most[1:], least[:-1])
        self._masses = masses = least[:-1] - self._above
        inside = law.summary(1 - least[:-1], masses, self._above)
        with np.errstate(invalid="ignore", divide="ignore"):
            climbed = (inside.high - np.minimum(inside.first, values[:-1])) / np.diff(values)
        filled = (masses > 0) & (inside.first < values[1:])
        means = most[:-1] - masses * np.where(filled, 1 - np.fmin(climbed, 1.0), 0.0)
        means = np.maximum.accumulate(means[::-1])[::-1]
        self._lengths = np.diff(knots)
        # Mass that sits on a point of the lattice loses nothing by being rounded.
        between = np.fmax(4 * climbed * (1 - climbed), 0.0) * filled
        self._astride = masses * between * (self._lengths <= 2)
        self.ramps = Ramps(knots, means, filled & (self._lengths > 1))

    def _on_lattice(self, last: int) -> Ints:
        places = (self._bends - self._origin) / self._step
        top = np.ceil((self._law.support()[1] - self._origin) / self._step + 1e-6)
        knots = [np.array([0.0, 1.0, max(top, 1.0)]), np.rint(places)]
        if atoms := self._law.atoms():
            # An atom on its own gets the points on both sides of it.
            near = np.searchsorted(
                atoms[0], np.add.outer([-2, 2], places) * self._step + self._origin
            )
            alone = places[near[1] - near[0] == 1]
            knots += [np.floor(alone - 1e-6), np.ceil(alone + 1e-6)]
        return np.unique(np.clip(np.concatenate(knots), 0, last)).astype(np.intp)

    def _slopes(self, prices: Floats) -> tuple[Floats, Floats]:
        """Of each segment: the price's slope, and how much that changes at its two ends."""
        slopes = np.diff(prices) / self._lengths
        turns = np.abs(np.diff(slopes, prepend=0.0, append=slopes[-1]))
        return slopes, turns[:-1] + turns[1:]

    def mean_slope(self, prices: Floats) -> float:
        """How fast the mean price would grow if the law were shifted up."""
        return float(self._slopes(prices)[0] @ (self._masses * self.ramps.filled)) / self._step

    def lattice_loss(self, prices: Floats) -> float:
        """A guess at how far the mean price could fall if its bends were free of the lattice."""
        return float(self._slopes(prices)[1] @ self._astride) / 4

    def gains(self, prices: Floats, points: Ints, weights: Floats) -> Floats:
        """A guess at how far it could fall by a knot in each segment.

        That is what these weighted points take there beyond what the law has, at the price of
        the bends nearby.
        """
        masses = (self._above[:, None] + self._masses[:, None] * _SAMPLED).ravel()
        offered = (self._law.at(1 - masses, masses) - self._origin) / self._step
        order = np.argsort(-points)
        taken = np.append(points[order], 0)[np.searchsorted(np.cumsum(weights[order]), masses)]
        excess = np.clip((taken - offered).reshape(-1, _SAMPLED.size), 0, self._lengths[:, None])
        slopes, turns = self._slopes(prices)
        price = np.minimum(turns, 1 / self._lengths)
        price += _STRAIGHT * (slopes + 0.1 / self.ramps.knots[-1])
        return np.asarray(self.ramps.filled * self._masses * excess.mean(axis=1) * price)

    def split(self, parts: Ints) -> Floats:
        """Bends that cut each segment in parts of equal mass, and of equal length too."""
        segments = np.repeat(np.arange(parts.size), parts - 1)
        numbers = 1 + np.arange(segments.size) - np.searchsorted(segments, segments)
        if not segments.size:
            return self._bends
        shares = numbers / parts[segments]
        masses = self._above[segments] + self._masses[segments] * shares
        by_mass, lengths = self._law.at(1 - masses, masses), np.diff(self._values)[segments]
        by_length = self._values[segments + 1] - lengths * shares
        differs = np.abs(by_mass - by_length) > lengths / 4
        return np.concatenate([self._bends, by_mass, by_length[differs]])


def _mass_above(law: Marginal, values: Floats) -> tuple[Floats, Floats]:
    """P(X > value) is at most the second of these masses, and about the first."""
    least, width = np.zeros(values.size), 1.0
    for _ in range(_DIGITS):
        width /= _PARTS.size + 1
        masses = (least[:, None] + width * _PARTS).ravel()
        under = law.at(1 - masses, masses, LEFT).reshape(values.size, -1) <= values[:, None]
        least = least + width * (~under * _PARTS).max(axis=1)
    return least, least + width

"""What a correlation is taken of: a risk's values or its mid-ranks, standardised."""

from dataclasses import dataclass, field, replace
from math import ceil, inf, log10, sqrt
from weakref import WeakKeyDictionary

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._model.marginals.discrete import Atoms
from sharpbounds._model.marginals.marginal import LEFT, RIGHT, Marginal
from sharpbounds._model.marginals.parametric.families import Pareto
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.marginals.view import Scaled, Shifted, Window
from sharpbounds._model.measures.convex import Variance
from sharpbounds._model.totals.cells import identity
from sharpbounds._model.totals.evaluate import measure_of_law

_UNIFORM = Pareto(0.0, 1.0, -1.0)
_RANK_CELLS = 1 << 17
# Quadrature is slow, and a ladder asks for the same law many times.
_MOMENTS: WeakKeyDictionary[Marginal, tuple[float, float, float]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Scores:
    """(X − mean) / deviation. A risk without a finite variance has an infinite deviation."""

    law: Marginal
    mean: float
    deviation: float
    doubt: float  # of the deviation, relative to it; and so of any correlation
    _ends: dict[tuple[bool, float], float] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, law: Marginal, kind: str = "pearson") -> "Scores":
        if kind == "spearman":
            return _mid_ranks(law)
        if law not in _MOMENTS:
            _MOMENTS[law] = _moments(law)
        return cls(law, *_MOMENTS[law])

    def times(self, factor: float) -> "Scores":
        """Of the risk times a factor that is not zero."""
        if factor == 1:
            return self
        law, deviation = Scaled(self.law, factor), abs(factor) * self.deviation
        return Scores(law, factor * self.mean, deviation, self.doubt)

    def cells(self, below: Floats, width: Floats, above: Floats) -> Floats:
        """Each window's mean score, that mean's error, and a cap on its own standard deviation."""
        summary = np.array(self.law.summary(below, width, above))
        first, low, mean, high, last = (summary - self.mean) / self.deviation
        with np.errstate(invalid="ignore"):
            # Bhatia and Davis (2000).
            variance = (last - low) * (high - first)
        for place in np.flatnonzero(~np.isfinite(variance)):
            top = bool(above[place] <= below[place])
            mass = width[place] + (above if top else below)[place]
            variance[place] = self._scatter(top, mass) / width[place]
        return np.array([mean, np.maximum(high - mean, mean - low), np.sqrt(variance)])

    def _scatter(self, top: bool, mass: float) -> float:
        """A cap on mass × variance, for any window that lies within this mass of one end."""
        mass = min(1e3 ** ceil(log10(mass) / 3), 1.0)
        if mass < 1 and (top, mass) not in self._ends:
            standard = Scaled(Shifted(self.law, -self.mean), sqrt(mass) / self.deviation)
            end = Window(standard, (1 - mass) * top, mass, (1 - mass) * (not top))
            self._ends[top, mass] = measure_of_law(end, Variance(), identity, lambda x: x / 2)[1]
        return min(self._ends.get((top, mass), inf), (1 + self.doubt) ** 2)


def _moments(law: Marginal) -> tuple[float, float, float]:
    least, most = law.support()
    low, mean, high = map(float, law.mean(0.0, 1.0, 0.0))
    if least == most:
        return least, 0.0, 0.0
    if not np.isfinite(high - low):
        return 0.0, inf, 0.0
    if (atoms := law.atoms()) is not None:
        values, masses = atoms
        mean += float(masses @ (values - mean))
        unit = max(most - mean, mean - least)
        deviation = unit * sqrt(masses @ ((values - mean) / unit) ** 2)
        return mean, deviation, 1e-14 + (4e-16 * mean / deviation) ** 2
    unit = Pool.of([law]).spread or 1.0
    standard = Scaled(Shifted(law, -mean), 1 / unit)
    lower, upper = measure_of_law(standard, Variance(), identity, lambda value: 1e-7 * value)
    if not 0 < upper < inf:
        return mean, upper, 0.0
    lower, upper = unit * sqrt(max(lower, 0.0)), unit * sqrt(upper)
    doubt = (upper - lower) / (upper + lower) + ((high - low) / upper) ** 2
    return mean, (lower + upper) / 2, doubt


def _mid_ranks(law: Marginal) -> Scores:
    """The middle of each atom's levels, and elsewhere the level itself."""
    if (atoms := law.atoms()) is not None:
        masses, doubt = atoms[1], 0.0
    elif law.continuous and len(set(law.support())) > 1:
        return Scores(_UNIFORM, 0.5, 12**-0.5, 1e-15)
    else:
        # Atoms are looked for on a grid. No mid-rank is then out by more than one cell.
        edges = np.linspace(0, 1, _RANK_CELLS + 1)
        firsts, lasts = law.at(edges[:-1], 1 - edges[:-1], RIGHT), law.at(edges, 1 - edges, LEFT)
        starts = np.flatnonzero(np.append(True, firsts[:-1] < lasts[2:]))
        masses, doubt = np.diff(edges[starts], append=1.0), 1 / _RANK_CELLS
    ranks = Scores.of(Atoms(np.cumsum(masses) - masses / 2, masses))
    return replace(ranks, doubt=ranks.doubt + 2 * doubt / (ranks.deviation or 1.0))

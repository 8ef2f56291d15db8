"""Limits on the correlations of some risks, and the tests that they can be met at all."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from math import inf, prod

import numpy as np

from sharpbounds._base.arrays import Bools, Floats, Ints
from sharpbounds._base.errors import InputError
from sharpbounds._model.facts.fact import listed
from sharpbounds._model.facts.model import Model
from sharpbounds._model.marginals.marginal import Marginal
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.shuffle import Shuffle

from .products import correlations, of_risks, slacks
from .scores import Scores

FEW_CELLS = 20_000  # rows that the risks' atoms can form, up to which a programme is exact
ROUNDING = 1e-9  # by which a limit may be missed
_NARROWEST = 1e-6  # half the width of a band that quadrature can show to be met


def has_few_cells(laws: Sequence[Marginal]) -> bool:
    pool = Pool.of(laws)
    atoms = pool.atoms() if pool.atom_count <= FEW_CELLS else None
    return atoms is not None and prod(values.size for values in atoms[0]) <= FEW_CELLS


@dataclass(frozen=True, eq=False)
class Band:
    """Each correlation lies between two matrices, which are infinite where it has no limit."""

    kind: str
    places: Ints  # the risks that have any limit, ascending
    scores: Sequence[Scores]
    low: Floats
    high: Floats

    @classmethod
    def of(cls, model: Model, kind: str, low: Floats, high: Floats) -> "Band":
        """From limits on every pair of the model's risks."""
        free = np.eye(len(low), dtype=bool)
        low, high = np.where(free | (low <= -1), -inf, low), np.where(free | (high >= 1), inf, high)
        places = np.flatnonzero((np.isfinite(low) | np.isfinite(high)).any(axis=0))
        laws, names = [model.risks.laws[j] for j in places], [model.names[j] for j in places]
        distinct = {law: Scores.of(law, kind) for law in set(laws)}
        for name, law in zip(names, laws, strict=True):
            if distinct[law].deviation == inf:
                raise InputError(
                    f"risk {name!r} has no finite variance, so no Pearson correlation; "
                    "give kind='spearman', or NaN for its pairs"
                )
            if distinct[law].deviation == 0:
                raise InputError(
                    f"risk {name!r} is constant, so it has no correlation; give NaN for its pairs"
                )
        low, high = low[np.ix_(places, places)], high[np.ix_(places, places)]
        if not has_few_cells(model.risks.laws):
            lack = np.maximum(_NARROWEST - (np.minimum(high, 1) - np.maximum(low, -1)) / 2, 0)
            lack *= low <= high + ROUNDING
            low, high = low - lack, high + lack
        return cls(kind, places, [distinct[law] for law in laws], low, high)

    @cached_property
    def known(self) -> Bools:
        return np.asarray(np.isfinite(self.low) | np.isfinite(self.high))

    @cached_property
    def precision(self) -> Floats:
        """How closely to work out each correlation of a plan that is being fitted to the band."""
        return np.where(self.known, np.clip(self.high - self.low, 2e-9, 2e-3) / 20, inf)

    def weighted(self, weights: Floats) -> "Band":
        """The same limits, for the risks after each negative weight has turned its own round."""
        signs = np.where(weights[self.places] < 0, -1.0, 1.0)
        turned = np.outer(signs, signs) < 0
        return replace(
            self,
            scores=[each.times(float(sign)) for each, sign in zip(self.scores, signs, strict=True)],
            low=np.where(turned, -self.high, self.low),
            high=np.where(turned, -self.low, self.high),
        )

    def among(self, group: Ints) -> "Band":
        """The limits inside an ascending group of risks, numbered as the group numbers them."""
        kept = np.flatnonzero(np.isin(self.places, group))
        pairs, places = np.ix_(kept, kept), np.searchsorted(group, self.places[kept])
        scores = [self.scores[line] for line in kept.tolist()]
        return Band(self.kind, places, scores, self.low[pairs], self.high[pairs])

    def across(self, labels: Ints) -> Ints:
        """The pairs with different labels whose correlation may not be zero."""
        apart = labels[self.places, None] != labels[self.places]
        return np.argwhere(apart & ((self.low > ROUNDING) | (self.high < -ROUNDING)))

    def under(self, plan: Shuffle) -> Iterator[tuple[Floats, Floats]]:
        """Ever closer ends of a plan's correlations."""
        return correlations(self.scores, of_risks(plan, self.places))

    def slacks(self, plan: Shuffle, hasty: bool = False) -> Floats:
        if not self.known.any():
            return np.empty(0)
        found = slacks(self.under(plan), self.low - ROUNDING, self.high + ROUNDING, hasty)
        return np.asarray(found[np.triu(np.isfinite([self.low, self.high]))])

    @cached_property
    def reach(self) -> tuple[Floats, Floats]:
        """Ends of each pair's attainable range: countermonotonic and comonotonic risks."""
        lines = {score: line for line, score in enumerate(dict.fromkeys(self.scores))}
        members, count = np.array([lines[score] for score in self.scores]), len(lines)
        both = [*lines, *(score.times(-1.0) for score in lines)]
        for least, most in islice(correlations(both, Shuffle.comonotonic(2 * count)), 40):
            np.fill_diagonal(least, 1.0)
            np.fill_diagonal(most, 1.0)
            pairs, opposite = np.ix_(members, members), np.ix_(members, count + members)
            inner = (self.high >= -least[opposite]) & (self.low <= least[pairs])
            low, high = -most[opposite], most[pairs]
            refuted = (self.high < low - 0.01) | (self.low > high + 0.01)
            if (inner | refuted).all() and (most - least).max() < 1e-3:
                break
        return low, high

    def narrowed(self) -> tuple[Floats, Floats]:
        """Finite ends of every entry, the diagonal's too."""
        low = np.maximum(self.low - ROUNDING, self.reach[0])
        high = np.minimum(self.high + ROUNDING, self.reach[1])
        np.fill_diagonal(low, 1.0)
        return low, high

    def check(self, names: Sequence[str]) -> None:
        if not self.places.size:
            return
        names, kind = [names[place] for place in self.places], self.kind.title()
        low, high = self.narrowed()
        for i, j in np.argwhere(np.triu(low > high)):
            pair = f"the {kind} correlation of {names[i]!r} and {names[j]!r}"
            least, most = self.low[i, j], self.high[i, j]
            if least > most:
                raise InputError(f"{pair} cannot be at least {least:.6g} and at most {most:.6g}")
            asked = f"at least {least:.6g}" if least > high[i, j] else f"at most {most:.6g}"
            raise InputError(
                f"{pair} cannot be {asked}: their laws allow only "
                f"{self.reach[0][i, j]:.4g} to {self.reach[1][i, j]:.4g}"
            )
        if (found := _negative_direction(low, high)) is not None:
            value, vector = found
            culprits = [names[i] for i in np.flatnonzero(np.abs(vector) > 0.3 * abs(vector).max())]
            raise InputError(
                f"the {kind} correlations are not positive semi-definite, so no risks have them: "
                f"the nearest matrix in their limits has the eigenvalue {value:.3g}; "
                f"look at the pairs among {listed(culprits)}"
            )


def _negative_direction(low: Floats, high: Floats) -> tuple[float, Floats] | None:
    """An eigenpair, once it is proved that no matrix between these is positive semi-definite.

    Alternating projections look for a positive semi-definite matrix whose inner product with all
    of them is negative.
    """
    matrix = np.clip(0.0, low, high)
    for _ in range(max(2, min(300, 10**9 // len(low) ** 3))):
        values, vectors = np.linalg.eigh(matrix)
        if values[0] > -ROUNDING:
            return None
        lack = (vectors * np.maximum(-values, 0)) @ vectors.T
        if np.maximum(lack * low, lack * high).sum() < -ROUNDING * np.trace(lack):
            return float(values[0]), vectors[:, 0]
        matrix = np.clip(matrix + 1.8 * lack, low, high)
    return None

"""Risks with few atoms: every row that they can form is a column of one programme."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._model.facts.moments.band import Band
from sharpbounds._model.facts.moments.limits import Moments
from sharpbounds._model.marginals.marginal import Marginal
from sharpbounds._model.shuffle import Shuffle


class Limits(NamedTuple):
    """low ≤ rows @ masses ≤ high."""

    rows: Any
    low: Floats
    high: Floats


def _atoms(law: Marginal) -> tuple[Floats, Floats]:
    atoms = law.atoms()
    assert atoms is not None
    return atoms


def every_cell(laws: Sequence[Marginal], weights: Floats) -> tuple[Ints, Floats, Limits]:
    """The atom of each weighted risk in each row, its total, and the marginals as limits."""
    from scipy import sparse

    values, masses = [], []
    for (points, shares), weight in zip(map(_atoms, laws), weights, strict=True):
        # A risk of weight zero keeps its atoms: it may still be correlated with the others.
        values.append(weight * points[:: -1 if weight < 0 else 1])
        masses.append(shares[:: -1 if weight < 0 else 1])
    sizes = np.array([each.size for each in values])
    strides = np.cumprod(sizes) // sizes
    cells = np.arange(sizes.prod())[:, None] // strides % sizes
    totals = np.sum([each[line] for each, line in zip(values, cells.T, strict=True)], axis=0)
    places = (cells + np.cumsum(sizes) - sizes).ravel(), np.arange(cells.size) // sizes.size
    shares = np.concatenate(masses)
    return cells, totals, Limits(sparse.csr_array((np.ones(cells.size), places)), shares, shares)


def moment_limits(moments: Moments, cells: Ints, totals: Floats) -> Limits:
    """`cells[row, risk]` numbers the atom, lowest first, of a risk turned by its weight's sign."""
    found = [(np.empty((0, totals.size)), np.empty(0), np.empty(0))]
    if moments.capped or moments.at_least:
        floor, cap = (min(x / moments.unit, 2.0) ** 2 for x in (moments.at_least, moments.at_most))
        squares = ((totals - moments.mean) / moments.unit) ** 2
        found.append((squares[None], np.array([floor or -np.inf]), np.array([cap])))
    for band in moments.bands:
        scores, pairs = scores_of(band, cells), np.nonzero(np.triu(band.known))
        found.append((scores[pairs[0]] * scores[pairs[1]], band.low[pairs], band.high[pairs]))
    return Limits(*map(np.concatenate, zip(*found, strict=True)))


def scores_of(band: Band, cells: Ints) -> Floats:
    lines = zip(band.scores, cells.T[band.places], strict=True)
    return np.array([(_atoms(s.law)[0][line] - s.mean) / s.deviation for s, line in lines])


def joined(*limits: Limits) -> Limits:
    from scipy import sparse

    rows, low, high = zip(*limits, strict=True)
    stacked = sparse.vstack([sparse.csr_array(each) for each in rows], format="csr")
    return Limits(stacked, np.concatenate(low), np.concatenate(high))


def plan_of(cells: Ints, masses: Floats) -> partial[Shuffle]:
    return partial(Shuffle.of_cells, cells[masses > 0], masses[masses > 0])

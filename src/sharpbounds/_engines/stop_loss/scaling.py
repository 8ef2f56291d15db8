"""Scales the weights of cells, by a factor for each atom, until every atom has its mass.

Sinkhorn's steps mend single atoms. Newton's steps, by conjugate gradients with the knots as a
coarse grid, mend the smooth errors that Sinkhorn's would take for ever on.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from sharpbounds._base.arrays import Floats, Ints

from .interior import normal_solver
from .work import Work

_FITTED = 2e-8  # the error in all the masses together, from which polishing takes over
_RIDGE = 1e-11
_NEWTON_STEPS = 25
_GRADIENT_STEPS = 60


def incidence(cells: Ints, edges: Ints) -> csr_array:
    """A line for each cell and a column for each atom, the risks laid end to end."""
    starts = np.arange(0, cells.size + 1, cells.shape[1], dtype=np.int32)
    places = (cells + edges[:-1]).ravel().astype(np.int32)
    return csr_array((np.ones(cells.size), places, starts), shape=(len(cells), edges[-1]))


class Scaling:
    def __init__(self, cells: Ints, masses: Sequence[Floats], hats: csr_array, work: Work) -> None:
        self.cells, self.hats, self.work = cells, hats, work
        self.edges, self.masses = np.cumsum([0, *map(len, masses)]), np.concatenate(masses)
        self.lines = incidence(cells, self.edges)
        self.columns, self.coarse = self.lines.T, (self.lines @ hats).sorted_indices()

    def fit(self, factors: Floats, costs: Floats) -> tuple[Floats, float]:
        """Weights exp(Σ factors − cost), and their error. The factors are changed in place."""
        logs, errors = self.lines @ factors - costs, []
        for _ in range(2):
            self._sinkhorn(logs, factors)
        for _ in range(_NEWTON_STEPS):
            self._sinkhorn(logs, factors)
            weights = np.exp(logs)
            short = self.masses - self.columns @ weights
            errors.append(float(np.abs(short).sum()))
            if errors[-1] < _FITTED or (len(errors) > 5 and errors[-1] > 0.7 * errors[-4]):
                break
            # The floor keeps a cell of no weight from being raised far past its due in one step.
            step = self._solved(weights + errors[-1] / logs.size / (1 + logs**2), short, 0.1)
            moves, length = self.lines @ step, 1.0
            while length > 1e-9:
                rise = (np.exp(np.minimum(logs + length * moves, 50)) - weights).sum()
                if length * (self.masses - 0.1 * short) @ step >= rise - 1e-14:
                    break
                length /= 2
            logs += length * moves
            factors += length * step
        return weights, errors[-1]

    def polished(self, weights: Floats, margin: float) -> Floats:
        """Weights that fit to rounding, if they can. Cells that were fading away are dropped.

        If possible, `margin` moves from each risk's first atom to its last. Stacked by rank, a
        cell then never reaches into a higher atom, however its masses are rounded.
        """
        shift = np.zeros(self.masses.size)
        shift[self.edges[:-1]], shift[self.edges[1:] - 1] = -margin, margin
        fitted, error = self._refined(weights, self.masses + shift)
        return self._refined(weights, self.masses)[0] if error > margin / 4 > 0 else fitted

    def _refined(self, weights: Floats, masses: Floats) -> tuple[Floats, float]:
        least, before = np.abs(masses - self.columns @ weights).sum(), np.inf
        trial = np.where(weights > _FITTED, weights, 0.0)
        while (error := np.abs(short := masses - self.columns @ trial).sum()) < before / 2:
            weights, least = (trial, error) if error < least else (weights, least)
            if error < 1e-14:
                break
            step, before = self._solved(trial, short, 1e-3), error
            trial = trial * np.maximum(1 + self.lines @ step, 0)
        return weights, float(least)

    def _sinkhorn(self, logs: Floats, factors: Floats) -> None:
        self.work.charge(15 * self.cells.size)
        for atoms, start, stop in zip(self.cells.T, self.edges, self.edges[1:], strict=False):
            largest = np.full(stop - start, -1e300)
            np.maximum.at(largest, atoms, logs)
            held = np.bincount(atoms, np.exp(logs - largest[atoms]), stop - start)
            change = np.log(self.masses[start:stop] / np.maximum(held, 1)) - largest * (held > 0)
            logs += change[atoms]
            factors[start:stop] += change * (held > 0)

    def _solved(self, scales: Floats, short: Floats, share: float) -> Floats:
        """A Newton step, which leaves this share of the error."""
        on_knots, restriction = normal_solver(self.coarse, scales, self.work, _RIDGE), self.hats.T
        diagonal = (self.columns @ scales + 1e-9 * self.masses) * self.cells.shape[1] / 2
        step, direction = np.zeros((2, short.size))
        enough, size = share * np.abs(short).sum(), 1.0
        for _ in range(_GRADIENT_STEPS):
            self.work.charge(6e4 + 2.5 * self.cells.size + 0.5 * self.hats.shape[1] ** 2)
            guess = short / diagonal + self.hats @ on_knots(restriction @ short)
            before, size = size, short @ guess
            direction = guess + size / before * direction
            effect = self.columns @ (scales * (self.lines @ direction))
            effect += _RIDGE * self.masses * direction
            if not (curvature := direction @ effect) > 0:
                break
            step, short = step + size / curvature * direction, short - size / curvature * effect
            if np.abs(short).sum() < enough:
                break
        return step

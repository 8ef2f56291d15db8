"""Shares out the mass above windows of given widths, so as to make a sum of costs small.

The problem separates by risk but is not convex. Any shares are valid, so this is a heuristic:
greedy steps along each risk's convex hull on a grid, the vertices, and ever finer local grids.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import expit, logit

from sharpbounds._base.arrays import Floats
from sharpbounds._model.marginals.marginal import Marginal
from sharpbounds._model.marginals.pool import Pool, Stack

from .windows import Windows, weighted_total

Cost = Callable[[Marginal, Floats, Floats, Floats], Floats]

_COARSE = expit(
    np.concatenate(
        [
            [-np.inf, -45, -30, -22, -17, -14, -12, -10],
            np.arange(-9, -3.0),
            np.arange(-3, 3.1, 0.5),
            [4, 5, 7, 10, np.inf],
        ]
    )
)
_LOCAL = np.array([-9, -3, -1, -0.35, 0, 0.35, 1, 3, 9])
_ATOM_EDGES = 8
_BLOCK = 1 << 21  # pairs of grid points compared at once
_HUGE = 1e200


def window_mean(law: Marginal, below: Floats, width: Floats, above: Floats) -> Floats:
    return law.mean(below, width, above).high


class Allocation:
    """Arrays have a line for each group of like risks, and a column for each width.

    A width is given by its log-odds. Risks of one law are split in groups of 1, 1, 2, 4, …, so
    that any number of them can differ from the others.
    """

    def __init__(self, pool: Pool, cost: Cost = window_mean) -> None:
        groups = [(size, line) for line, count in enumerate(pool.counts) for size in _parts(count)]
        groups.sort(key=lambda group: -group[0])
        self.counts = np.array([size for size, _ in groups])
        self.lines = np.array([line for _, line in groups])
        self.stack = Stack([pool.laws[line] for line in self.lines])
        self.cost = cost
        self.edges = np.array([_atom_edges(law) for law in pool.laws])[self.lines]

    def costs(self, odds: Floats, shares: Floats, rests: Floats | None = None) -> Floats:
        """Each line's cost, for shares of shape (lines, widths) or (lines, widths, points)."""
        odds = odds.reshape(-1, *[1] * (shares.ndim - 2))
        rests = 1 - shares if rests is None else rests
        arrays = np.broadcast_arrays(expit(-odds) * rests, expit(odds), expit(-odds) * shares)
        flat = (array.reshape(len(shares), -1) for array in arrays)
        return self.cost(self.stack, *flat).reshape(shares.shape)

    def totals(self, odds: Floats, shares: Floats) -> Floats:
        return weighted_total(self.counts, self.costs(odds, *self._exact(shares)))

    def _exact(self, shares: Floats) -> tuple[Floats, Floats]:
        """Shares that add up to one, and one less each of them, with a dominant line's digits."""
        shares = shares / np.maximum(self.counts @ shares, 1.0)
        others = self._others(shares)
        leads = (shares > 0.5) & (others > 0)
        return np.where(leads, 1 - others, shares), np.where(leads, others, 1 - shares)

    def _others(self, shares: Floats) -> Floats:
        """For a single risk with the largest share, the sum of the others'; elsewhere zero."""
        leads = np.arange(self.counts.size)[:, None] == shares.argmax(axis=0)
        others = self.counts @ np.where(leads, 0.0, shares)
        return np.where(leads & (self.counts == 1)[:, None], others, 0.0)

    def windows(self, odds: float, shares: Floats) -> Windows:
        above, below = (expit(-odds) * part[:, 0] for part in self._exact(shares[:, None]))
        return Windows(self.lines, self.counts, below, float(expit(odds)), above)

    def starts(self, odds: Floats) -> tuple[Floats, Floats]:
        """Two starts for each width: the best on a coarse grid, and the best vertex."""
        shape = (self.counts.size, odds.size)
        grid = np.broadcast_to(_COARSE, (*shape, _COARSE.size))
        if self.edges.any():
            with np.errstate(divide="ignore", invalid="ignore"):
                edges = np.fmin(self.edges[:, None, :] / expit(-odds)[:, None], 1.0)
            grid = np.sort(np.concatenate([grid, edges], axis=2), axis=2)
        vertex = np.full(shape, 1e-4 / self.counts.sum())
        vertex = self._topped_up(odds, vertex)[0]
        return self._best_on(odds, grid, np.zeros(shape))[0], vertex

    def polished(self, odds: Floats, shares: Floats, span: float) -> tuple[Floats, Floats]:
        """Shares at least as good, from a grid of this span in log-odds, and about their totals."""
        centres = logit(np.clip(shares, 1e-300, 1 - 1e-16))
        grid = expit(centres[..., None] + span * _LOCAL)
        grid[..., _LOCAL.size // 2] = shares
        return self._best_on(odds, np.sort(grid, axis=2), shares)

    def _best_on(self, odds: Floats, grid: Floats, known: Floats) -> tuple[Floats, Floats]:
        blocks = min(odds.size, 1 + grid.size * grid.shape[2] // _BLOCK)
        found = []
        for part in np.array_split(np.arange(odds.size), blocks):
            rates = _hull_rates(grid[:, part], self.costs(odds[part], grid[:, part]))
            trials = np.hstack([known[:, part], *_greedy(grid[:, part], rates, self.counts)])
            trials, totals = self._topped_up(np.tile(odds[part], 3), trials)
            best = totals.reshape(3, -1).argmin(axis=0) * part.size + np.arange(part.size)
            found.append((trials[:, best], totals[best]))
        shares, totals = (np.hstack(parts) for parts in zip(*found, strict=True))
        return shares, totals

    def _topped_up(self, odds: Floats, shares: Floats) -> tuple[Floats, Floats]:
        """Gives what is left over to the line that gains most by it."""
        left = np.maximum(1 - self.counts @ shares, 0.0)
        more = np.minimum(shares + left / self.counts[:, None], 1.0)
        both = np.stack([shares, more], axis=2)
        # Rounding must not hide from a dominant line the little that the others take.
        rests = np.maximum(1 - both, self._others(shares)[..., None])
        costs = np.clip(self.costs(odds, both, rests), -_HUGE, _HUGE)
        gains = self.counts[:, None] * (costs[..., 0] - costs[..., 1])
        chosen = np.arange(self.counts.size)[:, None] == gains.argmax(axis=0)
        totals = self.counts @ np.where(chosen, costs[..., 1], costs[..., 0])
        return np.where(chosen, more, shares), totals


def _parts(count: float) -> list[float]:
    parts = [1.0]
    while sum(parts) < count:
        parts.append(min(sum(parts), count - sum(parts)))
    return parts


def _atom_edges(law: Marginal) -> Floats:
    """The masses above the heaviest atoms, at which the quantile function jumps."""
    edges = np.zeros(_ATOM_EDGES)
    if (law.sample_size() or 0) < 4096 and (atoms := law.atoms()) is not None:
        masses = atoms[1][::-1]
        least = np.sort(masses[1:])[-_ATOM_EDGES:].min(initial=1.0)
        heavy = np.flatnonzero(masses[1:] >= least)
        heaviest = heavy[np.argsort(-masses[1:][heavy], kind="stable")[:_ATOM_EDGES]]
        edges[: heaviest.size] = np.cumsum(masses)[heaviest]
    return edges


def _hull_rates(grid: Floats, costs: Floats) -> Floats:
    """How fast the convex hull of the costs falls on each step of the grid."""
    costs = np.clip(costs, -_HUGE, _HUGE)
    with np.errstate(all="ignore"):
        runs = grid[..., None, 1:] - grid[..., :-1, None]
        chords = np.where(runs > 0, (costs[..., :-1, None] - costs[..., None, 1:]) / runs, -np.inf)
    # The min–max formula of isotonic regression.
    onwards = np.maximum.accumulate(chords[..., ::-1], axis=-1)[..., ::-1]
    return np.minimum.accumulate(onwards, axis=-2).diagonal(axis1=-2, axis2=-1)


def _greedy(grid: Floats, rates: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Takes the steepest edges of the hulls: until one does not fit, and skipping such lines."""
    lines, widths, steps = rates.shape
    corner = np.append(rates[..., 1:] < rates[..., :-1], np.ones((lines, widths, 1), bool), axis=2)
    reached = np.maximum.accumulate(np.where(corner, grid[..., 1:], grid[..., :1]), axis=2)
    sizes = counts[:, None, None] * np.diff(reached, prepend=grid[..., :1], axis=2)

    def flat(array: Floats) -> Floats:
        return array.transpose(1, 0, 2).reshape(widths, -1)

    order = np.argsort(-flat(rates), axis=1, kind="stable")
    sizes, owners = np.take_along_axis(flat(sizes), order, 1), order // steps
    room = (1 + 1e-15 - counts @ grid[..., 0])[:, None]
    places, columns, found = np.arange(lines * steps), np.arange(widths)[:, None], []
    for _ in range(min(lines, 12) + 1):
        fits = np.cumsum(sizes, axis=1) <= room
        taken = np.bincount((owners * widths + columns).ravel(), (sizes * fits).ravel())
        found.append(grid[..., 0] + taken.reshape(lines, widths) / counts[:, None])
        misfit = np.where(fits.all(axis=1), places.size, fits.argmin(axis=1))[:, None]
        owner = owners[columns, np.minimum(misfit, places.size - 1)]
        sizes = np.where((owners == owner) & (places >= misfit), 0.0, sizes)
    return np.minimum(found[0], 1.0), np.minimum(found[-1], 1.0)

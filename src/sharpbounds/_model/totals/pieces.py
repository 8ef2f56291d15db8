"""A total given row by row, and the parts into which quadrature cuts its rows."""

from dataclasses import dataclass

import numpy as np

from sharpbounds._base.arrays import Bools, Floats, Function, Ints
from sharpbounds._model.marginals.marginal import DEEPEST, Tail

from .cells import Cells, Source, identity

PARTS = 8
_LEAST_DEPTH = 5.0


@dataclass(frozen=True)
class Total:
    """link(T), where T is cut into rows of the given masses and `source` describes their parts."""

    source: Source
    masses: Floats
    link: Function = identity
    resolution: float = DEEPEST
    rest: tuple[Cells, Floats] | None = None  # further cells and their masses, which are not cut
    tails: tuple[Tail, Tail] = (Tail(), Tail())  # the heaviest at the bottom and at the top


class Pieces:
    """Parts of rows. Their ends are log-odds within the row, which keep both tails' digits."""

    def __init__(self, total: Total) -> None:
        count = total.masses.size
        self.total, self.rows = total, np.arange(count)
        self.starts, self.stops = np.full(count, -np.inf), np.full(count, np.inf)
        self.masses = total.masses
        self.cells = self.evaluate(self.rows, self.starts, self.stops)[0]
        self.closed = np.zeros(count, bool)  # end pieces that stand as a point at their edge
        if total.rest is not None:
            cells, masses = total.rest
            self.cells = Cells(*map(np.append, self.cells, cells))
            self.masses = np.append(self.masses, masses)
            # They are pieces of no extent, which no rule picks for cutting.
            self.rows, self.starts, self.stops, self.closed = (
                np.pad(part, (0, masses.size))
                for part in (self.rows, self.starts, self.stops, self.closed)
            )

    def evaluate(self, rows: Ints, starts: Floats, stops: Floats) -> tuple[Cells, Floats]:
        before, after = expit(starts), expit(-stops)
        width = np.where(starts < 0, expit(stops) - before, expit(-starts) - after)
        return self.total.source(rows, before, width, after), width * self.total.masses[rows]

    def split(self, chosen: Bools, knots: Floats) -> None:
        """Cuts each chosen piece at its line of knots."""
        ends = np.column_stack([self.starts[chosen], knots, self.stops[chosen]])
        starts, stops = ends[:, :-1].ravel(), ends[:, 1:].ravel()
        real = starts < stops
        rows = np.repeat(self.rows[chosen], knots.shape[1] + 1)[real]
        cells, masses = self.evaluate(rows, starts[real], stops[real])

        def joined(old: np.ndarray, new: np.ndarray) -> np.ndarray:
            return np.concatenate([old[~chosen], new])

        self.cells = Cells(*map(joined, self.cells, cells))
        self.starts, self.stops = joined(self.starts, starts[real]), joined(self.stops, stops[real])
        self.rows, self.masses = joined(self.rows, rows), joined(self.masses, masses)
        self.closed = joined(self.closed, np.zeros(rows.size, bool))

    def depths(self, chosen: Bools, resolution: float) -> Floats:
        """The log-odds in each chosen piece's row beyond which nothing can be evaluated."""
        depths = np.log(self.total.masses[self.rows[chosen]] / (2 * resolution))
        return np.asarray(np.maximum(depths, _LEAST_DEPTH))

    def refine(self, chosen: Bools) -> None:
        starts, stops = self.starts[chosen, None], self.stops[chosen, None]
        depth = self.depths(chosen, self.total.resolution)[:, None]
        first = np.where(
            np.isinf(starts), np.minimum(stops, 4) - 8 - 0.5 * np.abs(np.minimum(stops, 0)), starts
        )
        last = np.where(
            np.isinf(stops), np.maximum(starts, -4) + 8 + 0.5 * np.maximum(starts, 0), stops
        )
        knots = first + (last - first) * np.arange(1, PARTS) / PARTS
        self.split(chosen, np.clip(np.clip(knots, -depth, depth), starts, stops))

    def splittable(self) -> Bools:
        depth = self.depths(np.ones(self.rows.size, bool), self.total.resolution)
        with np.errstate(invalid="ignore"):
            least = 1e-14 * np.minimum(abs(self.starts), abs(self.stops))
            wide = (self.stops > self.starts) & (self.stops - self.starts >= least)
        return np.asarray(~self.closed & (self.stops > -depth) & (self.starts < depth) & wide)


def expit(odds: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.asarray(1 / (1 + np.exp(-odds)))

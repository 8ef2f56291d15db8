"""The dual bound on the tail of a mixture, for one threshold after another."""

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._methods.method import Kind, Method

from .mixture import Mixture

DUAL = Method(Kind.CONVOLUTION, "the dual bound within each free part")
_MANY_FEET = 1000


class Ramps:
    """Each search for the ramps starts from the last, and ends at steps of the `finest` size."""

    def __init__(self, mixture: Mixture, finest: float) -> None:
        self.mixture, self.finest = mixture, max(finest, 1e-8 * mixture.spread)
        self.feet = np.full((mixture.sizes.size, len(mixture.groups)), np.nan)
        self.last = np.inf

    def rows(self, threshold: float, depth: float = 0.0) -> Floats:
        """The most rows of each free part that can exceed a threshold.

        A row that is under it by less than `depth` counts in proportion.
        """
        from sharpbounds._engines.parts.ramps import most_rows

        mixture, spread = self.mixture, self.mixture.spread
        moved, self.last = min(abs(threshold - self.last), spread), threshold
        tries = 4 if self.feet.size <= _MANY_FEET else 2 if moved > spread / 30 else 0
        step = max(moved, depth / 10, 10 * self.finest)
        tables = mixture.values, mixture.sums, mixture.starts, self.feet
        return most_rows(*tables, threshold, depth, step, self.finest, tries)

    def mass(self, threshold: float, depth: float = 0.0, rows: Floats | None = None) -> float:
        """The same for the whole mixture, as a probability."""
        mixture = self.mixture
        rows = self.rows(threshold, depth) if rows is None else rows
        near = mixture.fixed > threshold - depth
        shares = np.minimum(1 + (mixture.fixed[near] - threshold) / depth, 1) if depth else 1.0
        fixed = (mixture.fixed_masses[near] * shares).sum(dtype=np.longdouble)
        return float(mixture.unit * rows.sum(dtype=np.longdouble) + fixed)

"""The laws T_a of Bernard, Jiang and Wang (2014), for n risks of one law."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._base.counts import whole_number
from sharpbounds._methods.convex.least_total import outside_windows
from sharpbounds._model.marginals.marginal import LEFT, RIGHT, Enclosure, Marginal, Mass
from sharpbounds._model.measures.measure import Measure
from sharpbounds._model.measures.quantiles import VaR
from sharpbounds._model.shuffle import open_uniforms
from sharpbounds._model.totals.cells import Cells
from sharpbounds._model.totals.enclose import Total, enclose
from sharpbounds._model.totals.sources import cells_of, widened

from .lower_law import LowerLaw


def one_large(law: Marginal, n: int, x: Floats) -> tuple[Floats, Floats]:
    """The ends of H(x): the sum when one risk has the mass x above it, and the others are small."""
    low = np.minimum((n - 1) * x, 1.0)
    small, large = law.at(low, 1 - low, RIGHT), law.at(1 - x, x)
    least = np.where(x > 0, np.minimum(law.at(1 - x, x, RIGHT), large), large)
    most = np.where(x > 0, np.maximum(law.at(low, 1 - low), small), small)
    with np.errstate(invalid="ignore"):
        return (n - 1) * small + least, (n - 1) * most + large


def all_medium(law: Marginal, n: int, a: Floats | float) -> Enclosure:
    """D(a): the mean of the sum when no risk is large."""
    return Enclosure(*(n * part for part in law.mean((n - 1) * a, np.maximum(1 - n * a, 0), a)))


def _resolution(law: Marginal, n: int) -> float:
    return n * max(law.top.resolution, law.bottom.resolution)


class SortedTotal(Marginal):
    """T_a under condition (A), by which its definition is its quantile function."""

    continuous = True

    def __init__(self, law: Marginal, n: int, a: float) -> None:
        self.law, self.n, self.a, self.flat = law, n, a, all_medium(law, n, a)
        self.top = law.top._replace(resolution=_resolution(law, n))

    def at(self, below: Mass, above: Mass, side: int = LEFT) -> Floats:
        x = np.minimum(np.divide(above, self.n), self.a)
        flat = self.flat.high if side == LEFT else self.flat.low
        large = np.nan_to_num(
            one_large(self.law, self.n, x)[side == LEFT], nan=np.inf, posinf=np.inf
        )
        return np.where(x < self.a, np.maximum(large, flat), flat)

    def integral(self, below: Floats, width: Floats, above: Floats) -> Enclosure:
        n = self.n
        start, stop = np.minimum([above / n, (above + width) / n], self.a)
        inner, outer = (outside_windows(self.law, (n - 1) * x, 1 - n * x, x) for x in (start, stop))
        rest = np.where(stop < self.a, 0.0, np.maximum(width - n * (stop - start), 0.0))
        ends = zip(outer, inner[::-1], self.flat, strict=True)
        return Enclosure(
            *(
                np.where(start < stop, n * (more - less), 0.0) + rest * flat
                for more, less, flat in ends
            )
        )


@dataclass(frozen=True, eq=False, repr=False)
class UnsortedLaw(LowerLaw):
    """T_a for any other a, by quadrature over U. `_law` is that of one risk."""

    n: int = 2
    a: float = 0.0

    def sample(self, size: int, seed: Any = None) -> Floats:
        x = open_uniforms(whole_number("size", size, 0), np.random.default_rng(seed)) / self.n
        flat = all_medium(self._law, self.n, self.a).value
        return np.where(x < self.a, one_large(self._law, self.n, x)[0], flat)

    def _enclose(self, measure: Measure) -> tuple[float, float]:
        law, n, a = self._law, self.n, self.a

        def source(rows: Ints, before: Floats, width: Floats, after: Floats) -> Cells:
            x, step, rest = a * before, a * width, max(1 - n * a, 0.0) + a * after
            large = cells_of(law, (n - 1) * a + rest, step, x)
            small = cells_of(law, (n - 1) * x, (n - 1) * step, rest + a + (n - 2) * a * after)
            with np.errstate(invalid="ignore"):
                return widened(Cells(*(np.array(large) + (n - 1) * np.array(small))))

        low, _, high = map(np.atleast_1d, all_medium(law, n, a))
        body = (Cells(low, low, high, high), np.array([1 - n * a])) if n * a < 1 else None
        total = Total(source, np.array([n * a]), resolution=_resolution(law, n), rest=body)
        return enclose(total, measure, lambda value: 1e-6 * abs(value))

    def _quantiles(self, levels: Floats) -> tuple[Floats, Floats]:
        inside = np.clip(levels, 1e-15, 1 - 1e-15)
        ends = np.array([self._enclose(VaR(float(level))) for level in inside.ravel()])
        lower, upper = ends.T.reshape(2, *levels.shape)
        if np.isinf(self._law.support()[1]):
            lower, upper = np.where(levels == 1, np.inf, [lower, upper])
        return lower, upper

"""Any continuous family of SciPy's, in floating point. Its intervals are error estimates."""

import math
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy import special, stats

from .exact import Array, Interval, Number, require

_ERROR = Fraction(1, 10**11)
_MASSES = special.expit(-np.arange(0, 20, 0.25))
_OUTWARDS = 2.0 ** np.arange(-60, 480, 0.5)


class Floating:
    """loc + scale · Z, where the scale may be negative."""

    def __init__(self, name: str, shapes: list[Fraction], loc: Fraction, scale: Fraction) -> None:
        family = getattr(stats, name, None)
        require(isinstance(family, stats.rv_continuous), f"{name!r:.40} is not a known family")
        assert family is not None
        require(len(shapes) == family.numargs, f"{name} has the wrong number of shapes")
        self.law, self.sign = family(*map(float, shapes)), 1 if scale > 0 else -1
        self.loc, self.scale = loc, abs(scale)
        self.ends = np.sort(self.sign * np.array(self.law.support(), float))
        require(not np.isnan(self.ends).any(), f"the shapes of {name} are not valid")
        self.least, self.most = (
            loc + self.scale * (Fraction(end) if math.isfinite(end) else end)
            for end in self.ends.tolist()
        )

    def _standard(self, x: Number) -> float:
        z = (x - self.loc) / self.scale
        return float(z if z == math.inf else min(max(z, -1e300), 1e300))

    def _tail(self, z: Array | float, side: int = 1) -> Array:
        """The mass on one side of sign · Z."""
        return np.asarray((self.law.sf if side == self.sign else self.law.cdf)(self.sign * z))

    def above(self, x: Fraction) -> Interval:
        over, under = (Fraction(float(self._tail(self._standard(x), side))) for side in (1, -1))
        error, over = _ERROR * min(over, under), over if over < under else 1 - under
        return over - error, over + error

    def guess(self, level: Fraction) -> Fraction:
        inverse = self.law.isf if (level > 0.5) == (self.sign > 0) else self.law.ppf
        return self.loc + self.sign * self.scale * Fraction(inverse(float(min(level, 1 - level))))

    @cached_property
    def _marks(self) -> tuple[Array, float]:
        """The ends of panels on which the law is smooth, and where its far tail begins."""
        marks = np.sort(self.sign * np.append(self.law.ppf(_MASSES), self.law.isf(_MASSES)))
        marks = marks[np.isfinite(marks)]
        steps = (marks[-1] - marks[0]) * _OUTWARDS
        return np.unique([*(marks[0] - steps), *marks, *(marks[-1] + steps)]), marks[-1]

    def area(self, start: Fraction, stop: Number) -> Interval:
        first, last = self._standard(start), self._standard(stop)
        if first == last:
            return self.above(start)[0] * (stop - start), self.above(start)[1] * (stop - start)
        marks, far = self._marks
        # Far out, the survival function may be the rounding of 1 − F, but the density is good.
        far = max(far, first) if last == math.inf else last
        cuts = np.unique(np.clip([first, far, *marks], first, last))
        sums = []
        for order in (8, 16):
            nodes, weights = np.polynomial.legendre.leggauss(order)
            z = cuts[:-1, None] + np.diff(cuts)[:, None] * (nodes + 1) / 2
            values, near = np.empty(z.shape), z <= far
            values[near] = self._tail(z[near])
            values[~near] = (z[~near] - far) * np.nan_to_num(self.law.pdf(self.sign * z[~near]))
            panels = values @ weights * np.diff(cuts) / 2
            sums.append(Fraction(panels.sum()))
        error: Number = abs(sums[1] - sums[0]) + _ERROR * sums[1]
        if last < math.inf:
            scale = (stop - start) / (Fraction(last) - Fraction(first))
            return (sums[1] - error) * scale, (sums[1] + error) * scale
        rest = 0.0
        if panels[-1] > 0:
            ratio = panels[-1] / panels[-2]
            rest = 2 * panels[-1] / (1 - ratio) if ratio < 1 - 1e-6 else math.inf
        high = sums[1] + error + (Fraction(rest) if rest < math.inf else rest)
        return (sums[1] - error) * self.scale, high * self.scale

    def knots(self, values: Array) -> tuple[Array, Array, Array]:
        """Bounds on the masses under and over each, and on the log density's range between."""
        z = (values - float(self.loc)) / float(self.scale)
        under, over = self._tail(z, -1) * (1 - 1e-11), self._tail(z) * (1 + 1e-11)
        logs = self.law.logpdf(self.sign * np.linspace(z[:-1], z[1:], 4))
        # A few points say nothing of a long stretch.
        short = np.diff(np.log(under / over)) < 0.5
        return under, over, np.where(short, np.ptp(logs, axis=0), np.inf)

"""The convex-order bound for identically distributed risks (Bernard, Jiang and Wang, 2014)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from sharpbounds._base.arrays import Floats
from sharpbounds._base.counts import whole_number
from sharpbounds._base.errors import InputError
from sharpbounds._base.pickling import PicklesFunctions
from sharpbounds._model.marginals.convert import Risks, as_risks
from sharpbounds._model.marginals.marginal import Marginal
from sharpbounds._model.marginals.numerical.inversion import mixture
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.marginals.view import Window
from sharpbounds._model.measures.measure import number
from sharpbounds._model.shuffle import Shuffle, open_uniforms
from sharpbounds._solver.results.coupling import Coupling
from sharpbounds._studies.dependence.least_variance import least_variance_plan
from sharpbounds._studies.dependence.mixability import Mixability, mixability

from .lower_law import LowerLaw, middles, require_means
from .pooled_totals import SortedTotal, UnsortedLaw, all_medium, one_large

_MOST_LISTED = 300  # risks, for whatever needs a column for each


@dataclass(frozen=True, eq=False, repr=False)
class PoolingBound(PicklesFunctions):
    """The bound T for n risks of the law F, with its parts. `pooling_bound` makes one.

    With probability n·c_n one risk is large and the others small, and T is H of the large one's
    tail mass. Otherwise T is the constant D(c_n).

    H and D are right to six digits, or come with a warning that gives the bracket.

    Attributes
    ----------
    n : int

    Examples
    --------
    >>> import sharpbounds as sb
    >>> from scipy import stats
    >>> bound = sb.pooling_bound([stats.pareto(3)], copies=4)
    >>> bound.condition_a, bound.condition_b.verdict, round(bound.T.evaluate(sb.Variance()), 4)
    (True, 'mixable', 1.4114)
    """

    _law: Marginal
    n: int
    _identical: bool

    def __repr__(self) -> str:
        return f"<PoolingBound for {self.n:,} risks, c_n = {self.c_n:.6g}>"

    def H(self, x: ArrayLike) -> Floats:
        """(n − 1) · F⁻¹((n − 1)·x) + F⁻¹(1 − x), for x in [0, 1/n]."""
        return middles(*one_large(self._law, self.n, self._checked(x)), "H")

    def D(self, a: ArrayLike) -> Floats:
        """n times the mean of F⁻¹ from (n − 1)·a to 1 − a, for a in [0, 1/n]."""
        low, _, high = all_medium(self._law, self.n, self._checked(a))
        return middles(low, high, "D")

    def _checked(self, masses: ArrayLike) -> Floats:
        masses = np.asarray(masses, dtype=float)
        if not ((masses >= 0) & (masses <= 1 / self.n)).all():
            raise InputError(f"H and D are defined from 0 to 1/n = {1 / self.n:g}")
        return masses

    @cached_property
    def _grid(self) -> Floats:
        odds = np.concatenate([np.arange(-600.0, -30, 5), np.arange(-30, 12, 0.02)])
        masses = expit(odds) / self.n
        return np.asarray(masses[masses > 2 * self._law.top.resolution])

    @cached_property
    def c_n(self) -> float:
        """The least c at which H(c) ≤ D(c)."""
        grid = self._grid
        for turn in range(9):
            with np.errstate(invalid="ignore"):
                means = all_medium(self._law, self.n, grid).value
                under = one_large(self._law, self.n, grid)[0] <= means + 1e-12 * np.abs(means)
            if not under.any() or under[0]:
                return (1 / self.n if not under.any() else 0.0) if not turn else float(grid[0])
            grid = np.linspace(grid[under.argmax() - 1], grid[under.argmax()], 33)
        return float(grid[-1])

    @cached_property
    def _falling_until(self) -> float:
        grid = np.append(self._grid[self._grid < self.c_n], self.c_n)
        low, high = one_large(self._law, self.n, grid)
        rises = np.flatnonzero(low[1:] - high[:-1] > 1e-10 * np.abs(low[1:]))
        return float(grid[rises[0] - 1] if rises[0] else 0.0) if rises.size else self.c_n

    @property
    def condition_a(self) -> bool:
        """Whether H does not rise on [0, c_n], checked on a grid of two thousand points."""
        return self._falling_until == self.c_n

    @cached_property
    def condition_b(self) -> Mixability:
        """Whether F, between its quantiles at (n − 1)·c_n and 1 − c_n, is n-completely mixable."""
        return mixability(self._copies(self._body(), 10**6))

    @cached_property
    def T(self) -> LowerLaw:
        """The bound. Where (A) fails it is T_a, for the largest a up to which H does not rise."""
        return self.T_a(self._falling_until)

    def T_a(self, a: float) -> LowerLaw:
        """The law that is H(U/n) where U ≤ n·a and D(a) elsewhere, for a uniform U.

        Its `holds` says whether it is a lower bound by (A): H must fall on [0, a], and not
        under D(a).
        """
        a = float(self._checked(number(a, "a")))
        if a > self._falling_until:
            return UnsortedLaw(self._law, False, "T_a beyond condition (A)", False, self.n, a)
        known = self._identical and a == self.c_n and self._law.convex == (0, 1)
        name = "the pooling bound" + ("" if self._identical else " of the risks' mixture")
        return LowerLaw(SortedTotal(self._law, self.n, a), known, name)

    def coupling(self, seed: int = 0) -> Coupling:
        """The dependence whose sum is T under (A) and (B). Its body comes from rearrangement."""
        if not self._identical:
            raise InputError("the explicit coupling is for identically distributed risks")
        risks = self._copies(self._law, _MOST_LISTED)
        body = least_variance_plan(Pool.of([self._body()] * self.n), seed)
        return Coupling(risks, _OneLarge(self.n, self.c_n, body))

    def _body(self) -> Marginal:
        return Window(
            self._law, (self.n - 1) * self.c_n, max(1 - self.n * self.c_n, 1e-9), self.c_n
        )

    def _copies(self, law: Marginal, most: int) -> Risks:
        if self.n > most:
            raise InputError(f"this needs a column for each risk, and so at most {most:,} of them")
        return as_risks([law] * self.n)


def pooling_bound(risks: Any, *, copies: int = 1) -> PoolingBound:
    """The bound of Bernard, Jiang and Wang (2014) for `copies` of each of the risks.

    Its cost does not grow with `copies`. Different risks are replaced by their equal mixture,
    which is valid but looser than `convex_order_bound`.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> from scipy import stats
    >>> round(sb.pooling_bound([stats.lomax(2)], copies=10**6).T.evaluate(sb.ES(0.99)))
    1000099
    """
    named = as_risks(risks)
    pool = Pool.of(named.laws, named.names)
    require_means(pool)
    count = pool.size * whole_number("copies", copies, 1, 10**12)
    if count < 2:
        raise InputError("pooling needs two risks or more; give `copies`")
    return PoolingBound(mixture(pool), count, len(pool.laws) == 1)


@dataclass(frozen=True, eq=False)
class _OneLarge:
    """In the tails one risk has the mass x above it, and every other (n − 1)·x below it."""

    approximate = True  # as a shuffle
    n: int
    c: float
    body: Shuffle

    def draw(self, size: int, rng: np.random.Generator) -> Iterator[tuple[Floats, Floats]]:
        n, c = self.n, self.c
        x, leader = open_uniforms(size, rng) / n, rng.integers(0, n, size)
        for risk, (below, above) in enumerate(self.body.draw(size, rng)):
            low = np.where(leader == risk, 1 - x, (n - 1) * x)
            high = np.where(leader == risk, x, 1 - (n - 1) * x)
            yield (
                np.where(x < c, low, (n - 1) * c + (1 - n * c) * below),
                np.where(x < c, high, c + (1 - n * c) * above),
            )

    def shuffle(self) -> Shuffle:
        """The tails in thin slices of x, each with one row for every leader."""
        n, slices = self.n, max(60, 4000 // self.n)
        widths = np.diff(self.c * np.linspace(0, 1, slices + 1) ** 4)
        depth, leads = np.repeat(np.arange(slices), n), np.tile(np.eye(n, dtype=bool), (slices, 1))
        rows = self.body.masses.size
        tails = np.where(leads, 2 * slices + rows - depth[:, None], depth[:, None])
        masses = np.append(np.repeat(widths, n), (1 - n * self.c) * self.body.masses)
        cells, kept = np.vstack([tails, slices + self.body.ranks.T]), masses > 0
        plan = Shuffle.of_cells(cells, masses)
        flipped = np.vstack([leads, np.zeros((rows, n), bool)])[kept].T
        return Shuffle(plan.masses, plan.ranks, flipped)

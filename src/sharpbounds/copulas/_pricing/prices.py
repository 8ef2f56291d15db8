"""Bounds on the mean of a 2-increasing payoff, which rises with the copula (Tankov, 2011)."""

import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._base.counts import whole_number
from sharpbounds._base.errors import ConvergenceWarning, InputError
from sharpbounds._model.marginals.convert import as_risks
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.measures.convex import JointExpectation
from sharpbounds._model.measures.measure import number
from sharpbounds._model.shuffle import Plan, Shuffle
from sharpbounds._model.totals.evaluate import evaluate
from sharpbounds._solver.results.bound import Bound, Bounds, Case
from sharpbounds._solver.results.coupling import Coupling
from sharpbounds.copulas._bounds.frechet import FrechetBounds
from sharpbounds.copulas._bounds.improved import ImprovedBounds, improved_bounds
from sharpbounds.copulas._grid import graded_levels
from sharpbounds.copulas._known import Copula, Reflected

from .payoffs import as_payoff, doubt_of_laws, finite_payoffs
from .plan import CopulaPlan
from .quadrature import Estimate, expectation
from .tails import Tails, tails_of

# Cells a side in the linear programme, which then takes about a second.
_GRID = 48


@dataclass(frozen=True)
class _Price:
    """The measure of a price's `Bound`."""

    payoff: Any

    def __str__(self) -> str:
        return "price"


def _as_known(known: Any) -> ImprovedBounds:
    if known is None or (isinstance(known, FrechetBounds) and known.dimension == 2):
        return improved_bounds(points=[])
    if not isinstance(known, ImprovedBounds):
        raise InputError(f"known: expected the result of improved_bounds, or None, got {known!r}")
    return known


def _jumps(tails: Tails, most: int) -> Floats:
    """The levels between the atoms of a law, unless there are more than `most`."""
    levels = np.concatenate([tail.level(tail.steps) for tail in tails])
    return levels if len(levels) <= most else levels[:0]


class Pricer:
    """Checked input to a pricing problem, which can be solved for either case."""

    def __init__(
        self, risks: Any, payoff: Any, known: Any, rtol: float, atol: float | None, max_cells: int
    ) -> None:
        self.risks = as_risks(risks)
        if len(self.risks.laws) != 2:
            raise InputError(f"risks: a price needs exactly two, got {len(self.risks.laws)}")
        self._known = _as_known(known)
        self._knots = self._known._information.knots
        self._xs, self._ys = map(tails_of, self.risks.laws, self.risks.names)
        self._payoff, self._measure = as_payoff(payoff, *self.risks.laws), _Price(payoff)
        body = np.linspace(0.05, 0.95, 37)
        if atol is None:
            atol = 1e-8 * float(np.ptp(self._gain(body[:, None], body)))
        self._rtol, self._atol = number(rtol, "rtol"), number(atol, "atol")
        if min(self._rtol, self._atol) < 0:
            raise InputError(f"rtol and atol must not be negative, got {rtol:g} and {atol:g}")
        self._doubt = doubt_of_laws(self._payoff, *self.risks.laws)
        self._max_cells = whole_number("max_cells", max_cells, 1, 2**62)

    def _gain(self, u: Floats, v: Floats) -> Floats:
        first, second = self.risks.laws
        return finite_payoffs(self._payoff, first.at(u, 1 - u), second.at(v, 1 - v))

    def _allowed(self, value: float) -> float:
        return self._atol + self._rtol * abs(value)

    def _price(self, copula: Copula, share: float) -> Estimate:
        """The price under one copula, to within this share of the tolerance."""
        value, lower, upper = expectation(
            self._payoff,
            self._xs,
            self._ys,
            copula,
            self._knots,
            lambda value: share * self._allowed(value),
            self._max_cells,
        )
        lower, upper = lower - self._doubt, upper + self._doubt
        if self._payoff.sign < 0:
            return Estimate(0.0 - value, 0.0 - upper, 0.0 - lower)
        return Estimate(value, lower, upper)

    def _member(self, is_upper: bool) -> tuple[Copula, Plan]:
        """A copula that fits the information and comes close to one of its pointwise bounds."""
        # Where a law has few atoms, the payoff is constant between its jumps.
        us, vs = (
            jumps if (jumps := _jumps(tails, _GRID)).size else graded_levels(_GRID)
            for tails in (self._xs, self._ys)
        )
        known = self._known._information if is_upper else self._known._reflected
        if is_upper:
            member = known.favouring(self._gain, us, vs)
        else:
            member = known.favouring(lambda u, v: -self._gain(u, 1 - v), us, 1 - vs)
        shuffle, member = known.as_shuffle(member), member if is_upper else Reflected(member)
        if shuffle:
            return member, shuffle.negated(np.array([False, not is_upper]))
        us, vs = map(np.append, self._knots, (_jumps(self._xs, 512), _jumps(self._ys, 512)))
        return member, CopulaPlan(member, (us, vs))

    def _narrowed(self, estimate: Estimate, shuffle: Shuffle) -> Estimate:
        """Integrate along a shuffle's own segments, which keeps the digits of far tails."""
        measure = JointExpectation(self._payoff.of_rows)
        pool = Pool.of(self.risks.laws)
        lower, upper = evaluate(
            pool, shuffle, measure, "sum", lambda value: self._allowed(value) / 4
        )
        lower, upper = max(lower, estimate.lower), min(upper, estimate.upper)
        # Of the two quadratures this is the one that a jump can mislead, so it never overrules.
        if not lower <= upper or np.isinf(lower) != np.isinf(upper):
            return estimate
        return Estimate(lower if np.isinf(lower) else (lower + upper) / 2, lower, upper)

    def _closes(self, estimate: Estimate) -> bool:
        value, lower, upper = estimate
        return lower == upper or upper - lower <= self._allowed(value)

    def solve(self, case: Case) -> tuple[Bound, Copula]:
        """The bound, and the copula behind its attained end."""
        known = self._known
        is_upper = (case == "worst") == (self._payoff.sign > 0)
        side = "upper" if is_upper else "lower"
        member, plan = self._member(is_upper)
        cause = "max_cells is too small, or the far tails weigh too much"
        sharp = known.upper_is_copula if is_upper else known.lower_is_copula
        attained = self._price(member, 1 if sharp else 0.7)
        if isinstance(plan, Shuffle) and not self._closes(attained):
            attained = self._narrowed(attained, plan)
        if sharp:
            outer = attained
            method = f"both ends: the {side} copula bound, which is a copula"
        else:
            outer = self._price(known.upper if is_upper else known.lower, 0.7)
            method = (
                f"outer: the pointwise {side} copula bound; "
                "attained: a copula from a linear programme on a grid"
            )
            if self._closes(outer) and self._closes(attained):
                cause = f"the {side} bound is not known to be a copula, so it may be loose"
        low, high = (attained, outer) if case == "worst" else (outer, attained)
        if low.lower > high.upper:
            raise RuntimeError(
                f"the {case} price has crossed ends, {low.lower!r} > {high.upper!r}: "
                "the known function is not a copula, or this is a bug"
            )
        result = Estimate(min(max(attained.value, low.lower), high.upper), low.lower, high.upper)
        reached = result.lower if case == "worst" else result.upper
        couple = partial(Coupling, self.risks, plan, reached)
        bound = Bound(case, self._measure, *result, self._closes(result), method, _couple=couple)
        if not bound.converged:
            warnings.warn(f"{bound}: {cause}", ConvergenceWarning, stacklevel=3)
        return bound, member


def price_bounds(
    risks: Any,
    payoff: Any,
    known: ImprovedBounds | None = None,
    *,
    rtol: float = 1e-4,
    atol: float | None = None,
    max_cells: int = 2_000_000,
) -> Bounds:
    """The least and the greatest E[payoff(X, Y)] over the copulas that fit what is known.

    Parameters
    ----------
    risks : sequence, mapping, DataFrame or 2-D array
        The two marginals, as for `sharpbounds.bounds`.
    payoff : callable
        A function of (x, y) that is 2-increasing, such as a basket option, or 2-decreasing, such
        as a spread option. One that is seen to be neither is refused.
    known : result of `improved_bounds`, optional
        By default nothing is known.
    rtol, atol : float
        A bound has converged if upper − lower ≤ atol + rtol · |value|. The default `atol` is 1e-8
        of the payoff's range over the middle 90% of both risks.
    max_cells : int
        The budget of quadrature cells for each integral.

    Returns
    -------
    Bounds
        `best` is the least price and `worst` the greatest. Where the pointwise bound is not a
        copula it gives only the outer end, and the bracket may stay wide.

    Examples
    --------
    >>> from scipy import stats
    >>> from sharpbounds.copulas import improved_bounds, price_bounds
    >>> known = improved_bounds(points=[(0.5, 0.5, 0.25)])
    >>> prices = price_bounds([stats.uniform(), stats.uniform()], lambda x, y: x * y, known)
    >>> print(f"{prices.best.value:.3f} {prices.worst.value:.3f}")
    0.182 0.318
    """
    pricer = Pricer(risks, payoff, known, rtol, atol, max_cells)
    return Bounds(pricer.solve("best")[0], pricer.solve("worst")[0])

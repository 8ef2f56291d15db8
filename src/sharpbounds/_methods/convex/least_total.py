"""The totals that a theorem shows to be least in convex order, and to be reached."""

import numpy as np
from scipy.special import expit

from sharpbounds._base.arrays import Floats
from sharpbounds._methods.method import Method
from sharpbounds._methods.quantile.equal_ranges import EqualRanges
from sharpbounds._methods.quantile.monotone_densities import FALLING, RISING, falling_floor
from sharpbounds._methods.symmetric import SYMMETRIC, symmetric_total
from sharpbounds._model.marginals.marginal import LEFT, Enclosure, Marginal, Mass, Tail, difference
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.marginals.view import Scaled


class Unsettled(ArithmeticError):
    """The optimum of the convolution bound was not reached, so the theorem cannot be used."""


def least_total(pool: Pool) -> tuple[Marginal, Method] | None:
    """The law of the least total and the reason why, where the families allow."""
    # Three Cauchy risks can add up to many different constants, so only two have a least total.
    if (total := symmetric_total(pool)) is not None and (pool.size == 2 or _has_a_mean(pool)):
        return total, SYMMETRIC
    if pool.falling:
        return _Pooled(pool), FALLING
    if pool.rising:
        return Scaled(_Pooled(pool.negated()), -1.0), RISING
    return None


def _has_a_mean(pool: Pool) -> bool:
    return bool(np.isfinite(pool.laws[0].mean(0.0, 1.0, 0.0).high))


class _Pooled(Marginal):
    """For falling densities: constant up to a level, then one risk large and all others small.

    This is the total of Jakobsons, Han and Wang (2016). Its quantile at a level comes from the
    balanced windows of that width.
    """

    continuous = True

    def __init__(self, pool: Pool) -> None:
        self.pool, self.balance = pool, EqualRanges(pool)
        floor, self.odds = falling_floor(self.balance, lambda value: 1e-13 * abs(value))
        self.flat, self.doubt = floor.upper, floor.upper - floor.lower
        if not self.doubt <= 1e-5 * (abs(self.flat) + pool.spread):
            raise Unsettled
        self.top = Tail(float(expit(-self.balance.deepest)), 0.0, pool.top.heavy)
        self.least = floor.lower
        self.whole = pool.total(pool.stack.mean(0.0, 1.0, 0.0).value)[0]
        self.unbounded = bool(np.isinf(pool.supports[1]).any())

    def _solved(self, below: Mass, above: Mass, means: bool) -> tuple[Floats, Floats]:
        """The log-odds of these levels, and a table for them: the quantile, or two integrals."""
        with np.errstate(divide="ignore"):
            odds = np.asarray(np.log(below) - np.log(above))
        unique, places = np.unique(
            np.clip(odds, self.odds, self.balance.deepest), return_inverse=True
        )
        blocks = np.array_split(unique, 1 + unique.size * len(self.pool.laws) // (1 << 17))
        table = np.concatenate([self._table(block, means) for block in blocks], axis=1)
        return odds, table[:, places.ravel()].reshape(-1, *odds.shape)

    def _table(self, odds: Floats, means: bool) -> Floats:
        pool, found = self.pool, self.balance(odds)
        span = found.spans.max(axis=0)
        if (found.excess > 1e-9 * (span + np.abs(found.lows).max(axis=0))).any():
            raise Unsettled
        if not means:
            return np.array([pool.total(found.lows) + span])
        inside = [found.width * pool.total(part) for part in pool.stack.mean(*found[:3])]
        outside = [pool.total(part) for part in outside_windows(pool.stack, *found[:3])]
        with np.errstate(invalid="ignore"):
            return np.array([inside[1], outside[1], inside[2] - inside[0], outside[2] - outside[0]])

    def at(self, below: Mass, above: Mass, side: int = LEFT) -> Floats:
        odds, (values,) = self._solved(below, above, False)
        values = np.where(odds <= self.odds, self.flat if side == LEFT else self.least, values)
        beyond = (odds > self.balance.deepest) & (self.unbounded and side == LEFT)
        return np.where(beyond, np.inf, np.maximum(values, self.least))

    def _partial(self, below: Floats, above: Floats) -> tuple[tuple[Floats, Floats], Floats]:
        """The integrals below and above a level, and the error of each."""
        odds, (under, over, *errors) = self._solved(below, above, True)
        flat, end = odds <= self.odds, odds > self.balance.deepest
        # Between the level solved for and the one asked, the quantile is that at the former.
        solved = np.clip(odds, self.odds, self.balance.deepest)
        extra = np.where(solved < 0, expit(solved) - below, above - expit(-solved)) * self.flat
        under = np.where(flat, below * self.flat, np.where(above > 0, under, self.whole))
        over = np.where(above > 0, np.where(flat, over + extra, over), 0.0)
        errors[0] = np.where(flat, below * self.doubt, errors[0])
        errors[1] = np.where(flat, errors[1] + self.doubt * expit(solved), errors[1])
        errors[0] = np.where(end, np.inf, errors[0])
        errors[1] = np.where(end, np.where(above > 0, np.abs(over), 0.0), errors[1])
        return (under, over), np.nan_to_num(np.array(errors), nan=0.0, posinf=np.inf)

    def integral(self, below: Floats, width: Floats, above: Floats) -> Enclosure:
        start, before = self._partial(below, width + above)
        end, after = self._partial(below + width, above)
        # `difference` counts sizes, of which it takes one part in 1e13 as the error.
        rising, falling = 1e13 * (before + after)
        return difference(start, end, (rising, np.where(np.isinf(end[1]), np.inf, falling)))


def outside_windows(law: Marginal, below: Floats, width: Floats, above: Floats) -> Enclosure:
    """The integral over what a window leaves, which keeps its digits when that is little."""
    under, over = law.mean(0.0 * below, below, width + above), law.mean(below + width, above, 0.0)
    with np.errstate(invalid="ignore", over="ignore"):
        return Enclosure(
            *(
                np.where(below > 0, below * first, 0.0) + np.where(above > 0, above * second, 0.0)
                for first, second in zip(under, over, strict=True)
            )
        )

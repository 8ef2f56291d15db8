"""The cheapest payoff with a given law, under a constraint on the states in which it pays."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sharpbounds._base.arrays import Floats
from sharpbounds._base.errors import InputError
from sharpbounds._base.pickling import PicklesFunctions
from sharpbounds._model.marginals.marginal import Marginal
from sharpbounds._model.marginals.numerical.inversion import mass_above
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._solver.results.bound import Bound
from sharpbounds.copulas._bounds.improved import ImprovedBounds
from sharpbounds.copulas._known import Copula
from sharpbounds.copulas._sampling import Seed, conditional_quantile

from .prices import Pricer


@dataclass(frozen=True, eq=False)
class CheapestPayoff(PicklesFunctions):
    """The result of `cheapest_payoff`."""

    cost: Bound
    _state_price: Marginal = field(repr=False)
    _law: Marginal = field(repr=False)
    _copula: Copula = field(repr=False)

    def payoff(self, state_price: ArrayLike, *, seed: Seed = None) -> Floats:
        """What is paid in states with these prices; drawn, where the state leaves it open."""
        try:
            states = np.asarray(state_price, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"state_price: expected numbers ({error})") from error
        if not np.all(states >= 0):
            raise InputError("state_price: a value is negative or NaN; give prices of states")
        within_atom, level = np.random.default_rng(seed).random((2, *states.shape))
        pool, flat = Pool.of([self._state_price]), states.ravel()
        u = 1 - mass_above(pool, flat).reshape(states.shape)
        if not pool.continuous:
            u = u - within_atom * (u - mass_above(pool.negated(), -flat).reshape(states.shape))
        v = conditional_quantile(self._copula, u, level)
        return self._law.at(v, 1 - v)


def cheapest_payoff(
    law: Any,
    state_price: Any,
    known: ImprovedBounds | None = None,
    *,
    rtol: float = 1e-4,
    atol: float | None = None,
    max_cells: int = 2_000_000,
) -> CheapestPayoff:
    """The payoff X with a given law whose cost E[ξX] is least, for the state price ξ.

    Parameters
    ----------
    law, state_price : marginal
        The laws of X and of ξ, of any kind that `sharpbounds.bounds` takes.
    known : result of `improved_bounds`, optional
        A constraint on the copula of (ξ, X). High u is a high state price, so a bad state.
    rtol, atol, max_cells
        As for `price_bounds`.

    Returns
    -------
    CheapestPayoff
        With `cost`, a `Bound`, and ``payoff(state_price, seed=None)``, which gives the amounts
        paid by a payoff that costs no more than ``cost.attained``.

    Examples
    --------
    >>> from sharpbounds.copulas import cheapest_payoff
    >>> cheapest = cheapest_payoff([80, 120], state_price=[0.5, 1.5])
    >>> print(f"{cheapest.cost.value:.2f}", cheapest.payoff([0.5, 1.5], seed=0))
    90.00 [120.  80.]
    """
    risks = {"state_price": state_price, "payoff": law}
    pricer = Pricer(risks, np.multiply, known, rtol, atol, max_cells)
    prices, payoffs = pricer.risks.laws
    if prices.support()[0] < 0:
        raise InputError(
            "state_price: its law takes negative values, which would be an arbitrage. "
            "Give the law of the payoff first, and that of the state price second."
        )
    cost, copula = pricer.solve("best")
    return CheapestPayoff(cost, prices, payoffs, copula)

"""Couplings by name. Each is a `Coupling`, with exactly the given marginals."""

from typing import Any

import numpy as np

from ._base.counts import whole_number
from ._base.errors import InputError
from ._methods.rearrangement.refinement import aligned_rows
from ._model.facts.independence.plan import Product
from ._model.marginals.convert import Risks, as_risks
from ._model.marginals.numerical.inversion import mass_above
from ._model.marginals.pool import Pool
from ._model.shuffle import Shuffle
from ._solver.results.coupling import Coupling
from ._studies.dependence.explicit import elliptical_plan, in_turns, one_against_the_rest
from ._studies.dependence.least_variance import arranged
from ._studies.dependence.mixability import mixability

__all__ = [
    "comonotonic",
    "countermonotonic",
    "independent",
    "joint_mix",
    "pairwise_countermonotonic",
    "sigma_countermonotonic",
]
_EVERY_SPLIT = 12


def comonotonic(risks: Any) -> Coupling:
    """All risks rise together.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> round(sb.couplings.comonotonic([[1, 2], [10, 20]]).evaluate(sb.ES(0.5)), 6)
    22.0
    """
    named = as_risks(risks)
    return Coupling(named, Shuffle.comonotonic(len(named.laws)))


def independent(risks: Any) -> Coupling:
    """No risk says anything about the others.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> sb.spearman_rho(sb.couplings.independent([[1, 2], [10, 20]]))
    0.0
    """
    named = as_risks(risks)
    count = len(named.laws)
    return Coupling(
        named, Product(list(np.arange(count)[:, None]), [Shuffle.comonotonic(1)] * count)
    )


def countermonotonic(risks: Any) -> Coupling:
    """Of two risks, one falls as the other rises.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> round(sb.couplings.countermonotonic([[1, 2], [10, 20]]).evaluate(sb.ES(0.5)), 6)
    21.0
    """
    named = as_risks(risks)
    if len(named.laws) != 2:
        raise InputError(
            f"countermonotonicity is for two risks, not {len(named.laws)}; "
            "see pairwise_countermonotonic and sigma_countermonotonic"
        )
    return Coupling(named, Shuffle.countermonotonic())


def pairwise_countermonotonic(risks: Any) -> Coupling:
    """Every pair is countermonotonic.

    With three or more risks that vary, this exists only if their masses above their least values,
    or below their greatest, add up to at most one (Dall'Aglio, 1972). Otherwise it is refused.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> claims = sb.couplings.pairwise_countermonotonic([[0, 0, 0, 1]] * 3)
    >>> float(claims.sample(1000, seed=1).sum(axis=1).max())
    1.0
    """
    named, pool = _pooled(risks)
    varying = np.flatnonzero(np.less(*pool.supports)[pool.members])
    if varying.size < 3:
        return Coupling(
            named, one_against_the_rest(pool.size, int(varying[0]) if varying.size else 0)
        )
    totals = []
    for each in (pool, pool.negated()):
        masses = mass_above(each, each.supports[0][:, None])[pool.members, 0]
        totals.append(masses.sum())
        if totals[-1] <= 1 + 1e-12:
            plan = in_turns(masses)
            return Coupling(named, plan if each is pool else plan.negated())
    raise InputError(
        "no pairwise countermonotonic coupling exists: the masses above the risks' least values "
        f"add up to {totals[0]:.6g} and those below their greatest to {totals[1]:.6g}, and one of "
        "these must be at most 1; sigma_countermonotonic always exists"
    )


def sigma_countermonotonic(risks: Any, n: int = 4096, *, seed: int = 0) -> Coupling:
    """The sum of any set of risks is countermonotonic with the sum of the others.

    It is exact for two risks, for normal ones, and for samples whose sizes divide the number of
    rows, which is about `n`. Otherwise it holds for the means of that many cells. With more than
    12 risks, only a sample of the sets is visited.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> coupling = sb.couplings.sigma_countermonotonic([[1, 2, 3, 4]] * 3, n=4)
    >>> sb.orders.is_sigma_countermonotonic(coupling.sample(100, seed=1))
    True
    """
    named, pool = _pooled(risks)
    rows = whole_number("n", n, 2, max(2**26 // pool.size, 2))
    if pool.size < 3:
        return Coupling(named, one_against_the_rest(pool.size, 0))
    if plan := elliptical_plan(pool):
        return Coupling(named, plan) if isinstance(plan, Shuffle) else joint_mix(named)
    rows, exhaustive = aligned_rows(pool, rows, 4 * rows), pool.size <= _EVERY_SPLIT
    found = arranged(pool, rows, whole_number("seed", seed, 0, 2**128), exhaustive)
    return Coupling(named, Shuffle.of_orders(found.rows))


def joint_mix(risks: Any, *, weights: Any = None, seed: int = 0) -> Coupling:
    """A coupling whose sum is constant; refused, with the reason, unless one is known to exist.

    It is exact for normal and Student risks, for Bernoulli risks (a survey sample of fixed size
    with unequal probabilities) and for few atoms. Otherwise it is a fine rearrangement.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> from scipy import stats
    >>> mix = sb.couplings.joint_mix([stats.norm(1, sigma) for sigma in (2, 3, 4)])
    >>> mix.sample(3, seed=1).sum(axis=1).round(9)
    array([3., 3., 3.])
    """
    found = mixability(risks, weights=weights, seed=seed)
    if found.witness is None:
        raise InputError(f"there is no joint mix to give. The verdict is {found}")
    return found.witness


def _pooled(risks: Any) -> tuple[Risks, Pool]:
    named = as_risks(risks)
    pool = Pool.of(named.laws, named.names)
    pool.require()
    return named, pool

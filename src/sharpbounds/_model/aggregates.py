"""How a row of weighted risks becomes one total."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._base.errors import InputError

from .decomposition import Decomposition
from .marginals.convert import Risks
from .marginals.discrete import Sample
from .marginals.logarithm import logarithm
from .marginals.marginal import Marginal
from .marginals.pool import Pool, Stack
from .marginals.view import Scaled

NAMED: dict[str, Callable[..., Floats]] = {
    "sum": np.sum,
    "product": np.prod,
    "min": np.min,
    "max": np.max,
}


def as_aggregate(aggregate: Any) -> Any:
    """One of the names, or a user's own object, which is callable on an (n, d) array of rows."""
    if isinstance(aggregate, str) and aggregate.lower() in NAMED:
        return aggregate.lower()
    if isinstance(aggregate, Decomposition):
        return aggregate
    if hasattr(aggregate, "combine") and hasattr(aggregate, "rest"):
        return Decomposition(aggregate.combine, aggregate.rest)
    raise InputError(
        f"aggregate must be 'sum', 'product', 'min', 'max' or a Decomposition, not {aggregate!r}"
    )


def combine(rows: Floats, aggregate: Any) -> Floats:
    """The total of each row of an (n, d) array."""
    with np.errstate(over="ignore"):
        totals = NAMED[aggregate](rows, axis=1) if isinstance(aggregate, str) else aggregate(rows)
    return np.asarray(totals, dtype=float)


def as_weights(weights: Any, names: Sequence[str]) -> Floats:
    """One finite weight a risk, from a sequence, a mapping by name, or None."""
    if weights is None:
        return np.ones(len(names))
    if hasattr(weights, "keys"):
        by_name = {str(key): weights[key] for key in weights.keys()}  # noqa: SIM118
        if set(by_name) == set(names):
            weights = [by_name[name] for name in names]
        elif not hasattr(weights, "iloc") or weights.index.dtype.kind != "i":
            odd = sorted(set(by_name) ^ set(names))[0]
            raise InputError(f"weights by name must name each risk and no other; see {odd!r}")
    try:
        array = np.array(weights, dtype=float)
    except (TypeError, ValueError):
        raise InputError("weights must be numbers, one for each risk") from None
    if array.shape != (len(names),):
        raise InputError(f"there are {len(names)} risks but {array.size} weights; give one each")
    if not np.isfinite(array).all():
        name = names[int(np.argmin(np.isfinite(array)))]
        raise InputError(f"risk {name!r}: its weight is not finite")
    return array


def weighted(risks: Risks, weights: Floats) -> Pool:
    return scaled(risks.laws, weights, risks.names)


def scaled(laws: Sequence[Marginal], weights: Floats, names: Sequence[str]) -> Pool:
    """The pool of weight × risk."""
    views: dict[tuple[Marginal, float], Marginal] = {}
    zero = Sample(np.zeros(1))
    for law, weight in zip(laws, weights.tolist(), strict=True):
        if (law, weight) not in views:
            views[law, weight] = law if weight == 1 else Scaled(law, weight) if weight else zero
    return Pool.of([views[pair] for pair in zip(laws, weights.tolist(), strict=True)], names)


def logarithms(pool: Pool) -> Pool:
    """The pool whose sum is the logarithm of this one's product. No risk may be negative."""
    logs = [logarithm(law) for law in pool.laws]
    found = Pool(logs, pool.members, pool.names, Stack(logs))
    found.exponentials = pool
    return found

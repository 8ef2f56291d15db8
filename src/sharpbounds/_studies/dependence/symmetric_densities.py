"""When symmetric laws with one peak can add up to a constant (Wang and Wang, 2016)."""

from collections.abc import Callable, Sequence
from math import inf
from typing import Any

import numpy as np
from scipy.special import expit

from sharpbounds._base.arrays import Floats
from sharpbounds._model.marginals.marginal import Symmetry

# A law with a number of copies.
Copies = tuple[Symmetry, int]

# For each family: p, where the density falls from its peak as |x|^p; and the weight of its tail,
# which is (2, 1/ν) for a power ν, (1, 1/β) for exp(−x^β), and (0, 0) for an end.
_ORDERS: dict[str, Callable[..., tuple[float, tuple[int, float]]]] = {
    "norm": lambda: (2, (1, 0.5)),
    "logistic": lambda: (2, (1, 1)),
    "hypsecant": lambda: (2, (1, 1)),
    "laplace": lambda: (1, (1, 1)),
    "gennorm": lambda beta: (beta, (1, 1 / beta)),
    "cauchy": lambda: (2, (2, 1)),
    "t": lambda freedom: (2, (2, 1 / freedom) if freedom < inf else (1, 0.5)),
    "semicircular": lambda: (2, (0, 0)),
    "cosine": lambda: (2, (0, 0)),
    "truncnorm": lambda a, b: (2, (0, 0) if b < inf else (1, 0.5)),
    "triang": lambda mode: (1, (0, 0)),
    "beta": lambda a, b: (2 if a > 1 else inf, (0, 0)),
    "uniform": lambda: (inf, (0, 0)),
}
_ODDS = np.concatenate([np.arange(-20, 30, 0.02), np.arange(30, 500, 0.5)])


def scale_inequality(laws: Sequence[Copies]) -> tuple[bool, str] | None:
    """The verdict for laws of one location-scale family, if their scales settle it."""
    family = laws[0][0].family
    if any(law.family != family for law, _ in laws):
        return None
    scales, copies = np.array([(law.scale, count) for law, count in laws]).T
    total, largest = float(scales @ copies), float(scales.max())
    if total >= 2 * largest * (1 - 1e-12):
        return True, (
            f"the risks are symmetric and of one family, and their scales add up to {total:.9g}, "
            f"at least twice the largest, {largest:.9g} (Wang and Wang, 2016)"
        )
    # With no mean there is no norm, but E min(|X|, K) is subadditive, and grows as scale^ν.
    power = min(family[1], 1.0) if family[0] == "t" else 1.0
    total, largest = float(scales**power @ copies), largest**power
    if total >= 2 * largest * (1 - 1e-12):
        return None
    return False, (
        "the risks are symmetric and of one family, and their scales"
        + (f" to the power {power:g}" if power < 1 else "")
        + f" add up to {total:.9g}, less than twice the largest, {largest:.9g}"
    )


def widths_inequality(laws: Sequence[Copies]) -> str | None:
    """Why laws of different families mix, if Theorem 3.5(b) of Puccetti and Wang (2015) says so.

    Each law is a mixture of uniform ones about its centre. At each level of their half-widths,
    these mix if none is wider than all the others together.
    """
    if not all(law.family[0] in _ORDERS for law, _ in laws):
        return None
    orders = [_ORDERS[law.family[0]](*law.family[1:]) for law, _ in laws]
    widths = {family: _half_widths(family) for family in {law.family for law, _ in laws}}
    table = np.array([law.scale * widths[law.family] for law, _ in laws])
    copies = np.array([count for _, count in laws])
    margins = [copies @ table / table.max(axis=0)]
    # Past either end of the grid, only the flattest peaks or the heaviest tails count.
    for kind, end in ((0, 0), (1, -1)):
        ranks: list[Any] = [order[kind] for order in orders]
        leading = np.array([rank == max(ranks) for rank in ranks]) * table[:, end]
        margins.append(np.array([copies @ leading / leading.max()]))
    least = np.concatenate(margins).min()
    # Equal half-widths are equal in every digit; any others need room for the grid's error.
    if not (least >= 2 + 1e-3 or all(((m == 2) | (m >= 2 + 1e-3)).all() for m in margins)):
        return None
    return (
        "the densities are symmetric with one peak, and of the uniform laws that they are mixed "
        "from, none is wider than the others together (Wang and Wang, 2016)"
    )


def _half_widths(family: tuple[Any, ...]) -> Floats:
    """G⁻¹ of the standard law at the levels with `_ODDS`, where G(x) = F(x) − x f(x) − ½."""
    from scipy import stats

    law = getattr(stats, family[0])(*family[1:])
    centre, end = law.median(), law.support()[1]
    if _ORDERS[family[0]](*family[1:])[0] == inf:
        return np.full(_ODDS.size, end - centre)
    with np.errstate(all="ignore"):
        points = law.isf(expit(-np.append(np.arange(-25, -20, 0.02), _ODDS)) / 2)
        rest = 2 * (law.sf(points) + (points - centre) * law.pdf(points))
        odds, logs = np.log1p(-rest) - np.log(rest), np.log(points - centre)
    usable = (odds > -25) & (odds < 600) & np.isfinite(logs)
    odds, logs = np.maximum.accumulate(odds[usable]), logs[usable]
    # A power tail is a straight line here, wherever SciPy's quantiles give out.
    slope = 1 / (*family, 1.0)[1] if family[0] in ("t", "cauchy") else 0.0
    logs = np.interp(_ODDS, odds, logs) + slope * np.maximum(_ODDS - odds[-1], 0)
    return np.asarray(np.exp(np.minimum(logs, 600)))

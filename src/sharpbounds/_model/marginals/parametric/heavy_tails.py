"""How heavy the tails of SciPy's families are. A tail can set in too far out for floats to show."""

from collections.abc import Callable, Sequence
from math import inf
from typing import Any

Index = Callable[..., float]
# Every moment is finite, but no exponential one.
_STRETCHED = 1e300


def _stretched(power: float, *_: float) -> float:
    return _STRETCHED if power < 1 else inf


def _inverse(shape: float) -> float:
    return -1 / shape if shape < 0 else inf


_BOTH: dict[str, Index] = {
    **dict.fromkeys(("cauchy", "skewcauchy"), lambda *_: 1),
    **dict.fromkeys(("t", "nct"), lambda df, *_: df),
    **dict.fromkeys(("dweibull", "gennorm"), _stretched),
    "johnsonsu": lambda a, b: _STRETCHED,
    "tukeylambda": _inverse,
}
_TOP: dict[str, Index] = {
    **_BOTH,
    **dict.fromkeys(("alpha", "foldcauchy", "halfcauchy", "landau"), lambda *_: 1),
    **dict.fromkeys(("burr", "fisk", "invgamma", "invweibull", "kappa3"), lambda a, *_: a),
    **dict.fromkeys(("loglaplace", "lomax", "pareto", "yulesimon"), lambda a: a),
    **dict.fromkeys(("betaprime", "mielke", "studentized_range"), lambda _, b: b),
    **dict.fromkeys(("f", "ncf"), lambda _, dfd, *__: dfd / 2),
    **dict.fromkeys(("gibrat", "lognorm", "powerlognorm"), lambda *_: _STRETCHED),
    **dict.fromkeys(("halfgennorm", "weibull_min"), _stretched),
    "betanbinom": lambda n, a, b: a if n else inf,
    "burr12": lambda c, d: c * d,
    "dpareto_lognorm": lambda u, s, a, b: a,
    "exponweib": lambda a, c: _stretched(c),
    "genextreme": _inverse,
    "gengamma": lambda a, c: -a * c if c < 0 else _stretched(c),
    "genhyperbolic": lambda p, a, b: (-p if a else -2 * p) if b == a else inf,
    "genpareto": lambda c: _inverse(-c),
    "jf_skew_t": lambda a, b: 2 * b,
    "kappa4": lambda h, k: _inverse(k),
    "levy": lambda: 0.5,
    "levy_stable": lambda alpha, beta: alpha if alpha < 2 and beta > -1 else inf,
    "rel_breitwigner": lambda rho: 3,
    "truncweibull_min": lambda c, a, b: _stretched(c) if b == inf else inf,
    "zipf": lambda a: a - 1,
}
_BOTTOM: dict[str, Index] = {
    **_BOTH,
    "crystalball": lambda beta, m: m - 1,
    "genhyperbolic": lambda p, a, b: _TOP["genhyperbolic"](p, a, -b),
    "jf_skew_t": lambda a, b: 2 * a,
    "kappa4": lambda h, k: _inverse(h * k) if h < 0 else inf,
    "levy_l": lambda: 0.5,
    "levy_stable": lambda alpha, beta: _TOP["levy_stable"](alpha, -beta),
    "weibull_max": _stretched,
}


def tail_indices(family: str | None, shapes: Sequence[Any]) -> tuple[float, float]:
    """At the bottom and at the top, the order from which moments are infinite.

    It is finite for every tail that is known to lack an exponential moment.
    """
    bottom, top = (float(end[family](*shapes)) if family in end else inf for end in (_BOTTOM, _TOP))
    return bottom, top

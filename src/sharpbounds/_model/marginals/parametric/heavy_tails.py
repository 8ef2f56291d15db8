"""Which SciPy families lack an exponential moment. With a large index no quantile shows it."""

from collections.abc import Callable, Sequence
from math import inf
from typing import Any

_TOP = {
    *("alpha", "betaprime", "burr", "burr12", "dpareto_lognorm", "f", "fisk", "foldcauchy"),
    *("gibrat", "halfcauchy", "invgamma", "invweibull", "kappa3", "landau", "levy", "loglaplace"),
    *("lognorm", "lomax", "mielke", "ncf", "pareto", "powerlognorm", "rel_breitwigner"),
    *("betanbinom", "yulesimon", "zipf"),
}
_BOTH = {"cauchy", "jf_skew_t", "johnsonsu", "skewcauchy"}
_BY_SHAPE: dict[str, Callable[..., tuple[bool, bool]]] = {
    "crystalball": lambda beta, m: (True, False),
    "dweibull": lambda c: (c < 1, c < 1),
    "exponweib": lambda a, c: (False, c < 1),
    "genextreme": lambda c: (False, c < 0),
    "gengamma": lambda a, c: (False, c < 1),
    "genhyperbolic": lambda p, a, b: (b == -a, b == a),
    "gennorm": lambda beta: (beta < 1, beta < 1),
    "genpareto": lambda c: (False, c > 0),
    "halfgennorm": lambda beta: (False, beta < 1),
    "kappa4": lambda h, k: (h < 0 and k > 0, k < 0),
    "levy_l": lambda: (True, False),
    "levy_stable": lambda alpha, beta: (alpha < 2 and beta < 1, alpha < 2 and beta > -1),
    "nct": lambda df, nc: (df < inf, df < inf),
    "studentized_range": lambda k, df: (False, df < inf),
    "t": lambda df: (df < inf, df < inf),
    "truncweibull_min": lambda c, a, b: (False, c < 1 and b == inf),
    "tukeylambda": lambda lam: (lam < 0, lam < 0),
    "weibull_max": lambda c: (c < 1, False),
    "weibull_min": lambda c: (False, c < 1),
}


def heavy_ends(family: str, shapes: Sequence[Any]) -> tuple[bool, bool]:
    """Whether the bottom and the top of the law are known to be heavy."""
    if family in _BY_SHAPE:
        bottom, top = _BY_SHAPE[family](*shapes)
        return bool(bottom), bool(top)
    return family in _BOTH, family in _BOTH or family in _TOP

"""Where the density of a SciPy family peaks, which is what the sharpness theorems need to know.

Each entry maps the shape parameters to the mode of the standard law: the density rises up to it
and falls after it. It gives None where the density has no such shape.
"""

from collections.abc import Callable, Sequence
from math import exp, inf, log, sqrt

from sharpbounds._model.marginals.marginal import Marginal, Symmetry

Mode = Callable[..., float | None]


def _beta(a: float, b: float) -> float | None:
    if a > 1 and b > 1:
        return (a - 1) / (a + b - 2)
    if a < 1 and b < 1:
        return None
    return 0.0 if a <= 1 <= b else 1.0


def _extreme_value(c: float) -> float:
    return inf if c >= 1 else (1 - (1 - c) ** c) / c if c else 0.0


def _root(numerator: float, denominator: float, power: float) -> float:
    return float((max(numerator, 0.0) / denominator) ** (1 / power))


MODES: dict[str, Mode] = {
    **dict.fromkeys(
        (
            *("norm", "t", "cauchy", "logistic", "laplace", "laplace_asymmetric", "hypsecant"),
            *("gennorm", "gumbel_r", "gumbel_l", "moyal", "semicircular", "cosine", "truncnorm"),
        ),
        lambda *shapes: 0.0,
    ),
    **dict.fromkeys(
        (
            *("expon", "lomax", "pareto", "truncpareto", "truncexpon", "halfnorm", "halfcauchy"),
            *("halflogistic", "halfgennorm", "loguniform", "reciprocal", "bradford"),
        ),
        lambda *shapes: -inf if all(shape > 0 for shape in shapes) else None,
    ),
    "beta": _beta,
    "betaprime": lambda a, b: max(a - 1, 0) / (b + 1),
    "burr": lambda c, d: _root(c * d - 1, c + 1, c),
    "burr12": lambda c, d: _root(c - 1, c * d + 1, c),
    "chi": lambda df: sqrt(max(df - 1, 0)),
    "chi2": lambda df: df - 2,
    "erlang": lambda a: a - 1,
    "f": lambda dfn, dfd: (dfn - 2) / dfn * dfd / (dfd + 2),
    "fisk": lambda c: _root(c - 1, c + 1, c),
    "gamma": lambda a: a - 1,
    "genextreme": _extreme_value,
    "genpareto": lambda c: -inf if c >= -1 else inf,
    "gibrat": lambda: exp(-1),
    "gompertz": lambda c: -log(c),
    "invgamma": lambda a: 1 / (a + 1),
    "invgauss": lambda mu: mu / (sqrt(1 + 2.25 * mu**2) + 1.5 * mu),
    "invweibull": lambda c: _root(c, c + 1, c),
    "levy": lambda: 1 / 3,
    "loggamma": log,
    "loglaplace": lambda c: 1.0 if c > 1 else -inf,
    "lognorm": lambda s: exp(-(s**2)),
    "maxwell": lambda: sqrt(2),
    "powerlaw": lambda a: _beta(a, 1.0),
    "rayleigh": lambda: 1.0,
    "triang": lambda c: float(c),
    "uniform": lambda: -inf,
    "wald": lambda: 1 / (sqrt(3.25) + 1.5),
    "weibull_min": lambda c: _root(c - 1, c, c),
}

# The same for the density of the logarithm, x·f(x), when the law is not shifted.
LOG_MODES: dict[str, Mode] = {
    "beta": lambda a, b: _beta(a + 1, b),
    "burr12": lambda c, d: _root(1, d, c),
    "chi2": lambda df: float(df),
    "expon": lambda: 1.0,
    "fisk": lambda c: 1.0,
    "gamma": lambda a: float(a),
    "genpareto": lambda c: 1.0 if c > -1 else inf,
    "invgamma": lambda a: 1 / a,
    "lomax": lambda c: 1 / c,
    "pareto": lambda b: -inf,
    "weibull_min": lambda c: 1.0,
}

# The centre of the standard law, where it is symmetric with one peak.
_CENTRES: dict[str, Mode] = {
    **dict.fromkeys(
        (
            "norm",
            "t",
            "cauchy",
            "logistic",
            "laplace",
            "hypsecant",
            "gennorm",
            "semicircular",
            "cosine",
        ),
        lambda *shapes: 0.0,
    ),
    "beta": lambda a, b: 0.5 if a == b >= 1 else None,
    "triang": lambda c: 0.5 if c == 0.5 else None,
    "truncnorm": lambda a, b: 0.0 if a == -b else None,
    "uniform": lambda: 0.5,
}


def describe(
    law: Marginal,
    family: str,
    loc: float,
    scale: float,
    shapes: Sequence[float],
    cdf: Callable[[float], float],
) -> None:
    """Records what the family says about the shape of the density. `cdf` is the standard law's."""

    def level(modes: dict[str, Mode]) -> float | None:
        mode = modes[family](*shapes) if family in modes else None
        return None if mode is None else cdf(mode)

    peak = level(MODES)
    if peak is not None:
        law.concave, law.convex = (0.0, peak), (peak, 1.0)
    if family == "uniform":
        law.concave = (0.0, 1.0)
    if loc == 0:
        law.log_mode = level(LOG_MODES)
    if family in _CENTRES and (centre := _CENTRES[family](*shapes)) is not None:
        law.symmetry = Symmetry((family, *shapes), loc + scale * centre, scale)

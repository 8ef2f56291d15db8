"""A family's parameters from its mean and its standard deviation."""

from collections.abc import Callable, Mapping
from math import exp, gamma, lgamma, log1p, pi, sqrt, tan

from sharpbounds._base.errors import InputError
from sharpbounds._files.names import fold

Parameters = dict[str, float]

_KEYS = ("mean", "sd", "cv")
_EULER = 0.5772156649015329


def _root(cv_squared: Callable[[float], float], cv: float, most: float) -> float:
    """Where a rising function on (0, most) reaches cv²."""
    low, high = 0.0, most
    while low < (middle := (low + high) / 2) < high:
        low, high = (middle, high) if cv_squared(middle) < cv**2 else (low, middle)
    return high


def _lognormal(cv: float) -> Parameters:
    return {"s": sqrt(log1p(cv**2)), "scale": 1 / sqrt(1 + cv**2)}


def _weibull(cv: float, sign: int) -> Parameters:
    """With the sign −1 it is Fréchet's law. The root is 1/c."""
    power = _root(
        lambda x: exp(lgamma(1 + 2 * sign * x) - 2 * lgamma(1 + sign * x)) - 1,
        cv,
        100 if sign > 0 else 0.5,
    )
    return {"c": 1 / power, "scale": 1 / gamma(1 + sign * power)}


def _log_logistic(cv: float) -> Parameters:
    angle = _root(lambda x: tan(x) / x - 1, cv, pi / 2)
    return {"c": pi / angle, "scale": tan(angle) / sqrt(1 + tan(angle) ** 2) / angle}


def _pareto(cv: float) -> Parameters:
    index = 1 + sqrt(1 + cv**-2)
    return {"b": index, "scale": 1 - 1 / index}


def _lomax(cv: float) -> Parameters:
    if cv <= 1:
        raise InputError("lomax has a cv above 1. For a smaller one, use genpareto or gamma.")
    index = 2 / (1 - cv**-2)
    return {"c": index, "scale": index - 1}


def _beta(mean: float, sd: float) -> Parameters:
    size = mean * (1 - mean) / sd**2 - 1
    if size <= 0:
        raise InputError("beta needs a mean in (0, 1) and an sd below √(mean·(1 − mean)).")
    return {"a": mean * size, "b": (1 - mean) * size}


def _negative_binomial(mean: float, sd: float) -> Parameters:
    if not 0 < mean < sd**2:
        raise InputError("nbinom needs an sd above the square root of the mean.")
    return {"n": mean**2 / (sd**2 - mean), "p": mean / sd**2}


# From the coefficient of variation, the parameters of the law on (0, ∞) that has a mean of 1.
_POSITIVE: dict[str, Callable[[float], Parameters]] = {
    "lognorm": _lognormal,
    "gamma": lambda cv: {"a": cv**-2, "scale": cv**2},
    "invgamma": lambda cv: {"a": 2 + cv**-2, "scale": 1 + cv**-2},
    "invgauss": lambda cv: {"mu": cv**2, "scale": cv**-2},
    "weibull_min": lambda cv: _weibull(cv, 1),
    "invweibull": lambda cv: _weibull(cv, -1),
    "fisk": _log_logistic,
    "pareto": _pareto,
    "lomax": _lomax,
    "genpareto": lambda cv: {"c": (1 - cv**-2) / 2, "scale": (1 + cv**-2) / 2},
}
# The mean and the standard deviation at loc 0 and scale 1.
_STANDARD = {
    "norm": (0, 1),
    "logistic": (0, pi / sqrt(3)),
    "laplace": (0, sqrt(2)),
    "uniform": (0.5, sqrt(1 / 12)),
    "gumbel_r": (_EULER, pi / sqrt(6)),
    "gumbel_l": (-_EULER, pi / sqrt(6)),
    "expon": (1, 1),
}
_OTHERS = {"beta": _beta, "nbinom": _negative_binomial}
_BY_MEAN = {"poisson": "mu", "expon": "scale", "bernoulli": "p"}


def has_moments(given: Mapping[str, object]) -> bool:
    return any(fold(key) in _KEYS for key in given)


def from_moments(family: str, given: Mapping[str, object]) -> Parameters:
    """SciPy's parameters. `loc` may shift a law on (0, ∞), whose mean then includes the shift."""
    allowed = (*_KEYS, "loc") if family in _POSITIVE else _KEYS
    figures: Parameters = {}
    for spelt, value in given.items():
        if (key := fold(spelt)) not in allowed or key in figures:
            raise InputError(
                f"{spelt!r} does not go with mean and sd or cv. Give one or the other."
            )
        if type(value) not in (int, float) or not abs(value) < 1e150:  # type: ignore[arg-type]
            raise InputError(f"{key} must be a finite number, without quotes, not {value!r}.")
        figures[key] = float(value)  # type: ignore[arg-type]
    if set(figures) == {"mean"} and family in _BY_MEAN:
        return {_BY_MEAN[family]: figures["mean"]}
    families = [*_POSITIVE, *_STANDARD, *_OTHERS]
    if family not in families:
        raise InputError(
            f"mean with sd or cv is for {', '.join(sorted(families))}; and mean alone for "
            f"{', '.join(_BY_MEAN)}. Give the parameters of {family} as SciPy names them."
        )
    if "mean" not in figures or ("sd" in figures) == ("cv" in figures):
        raise InputError(f"{family} takes mean, with either sd or cv.")
    mean, loc = figures["mean"], figures.get("loc", 0.0)
    sd = figures["sd"] if "sd" in figures else figures["cv"] * abs(mean)
    if not sd > 0 or (family in _POSITIVE and mean <= loc):
        raise InputError(f"{family} needs an sd above 0{f' and a mean above {loc:g}' * (sd > 0)}.")
    if family in _STANDARD:
        centre, spread = _STANDARD[family]
        return {"loc": mean - centre * sd / spread, "scale": sd / spread}
    if not 1e-4 <= sd / (abs(mean - loc) or sd) <= 1e4:
        raise InputError(f"{family} needs a cv from 0.0001 to 10,000. Check mean and sd.")
    if family in _OTHERS:
        return _OTHERS[family](mean, sd)
    unit = _POSITIVE[family](sd / (mean - loc))
    return unit | {"scale": unit["scale"] * (mean - loc)} | ({"loc": loc} if loc else {})

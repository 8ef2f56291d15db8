"""The law of one entry: a distribution, a layer of it, and the total of a number of claims."""

from math import inf
from typing import Any, NamedTuple

import numpy as np

from sharpbounds._base.errors import InputError
from sharpbounds._files.names import fold
from sharpbounds._model.marginals.actuarial.inputs import Compound, Layer
from sharpbounds._model.marginals.parametric.closed_forms import Closed

from .moments import from_moments, has_moments
from .schema import SHARED_KEYS, Parametric, Terms

# Without a mean they are only suggested, since SciPy's parameters are seldom the textbook's.
_TEXTBOOK_NAMES = {
    "normal": "norm",
    "gaussian": "norm",
    "lognormal": "lognorm",
    "exponential": "expon",
    "weibull": "weibull_min",
    "gpd": "genpareto",
    "gev": "genextreme",
    "student": "t",
    "student-t": "t",
    "gumbel": "gumbel_r",
    "frechet": "invweibull",
    "loglogistic": "fisk",
    "binomial": "binom",
    "negative binomial": "nbinom",
    "inverse gaussian": "invgauss",
    "inverse gamma": "invgamma",
    "geometric": "geom",
    "triangular": "triang",
}


class Law(NamedTuple):
    family: str
    marginal: Any
    description: str


def parametric(law: Parametric) -> Law:
    family, parameters, asked = law.distribution, law.parameters, ""
    if has_moments(parameters):
        family = _TEXTBOOK_NAMES.get(fold(str(family)), fold(str(family)))
        found = from_moments(family, parameters)
        asked = " and ".join(f"{fold(key)} {value:.10g}" for key, value in parameters.items())
        parameters, asked = dict(found), f", with {asked}"
    if closed := Closed.of(family, parameters):
        names = sorted(parameters, key=lambda name: (name == "scale", name == "loc"))
        shown = ", ".join(f"{name}={parameters[name]:.10g}" for name in names)
        return Law(closed.family, closed, f"{closed.family}({shown}){asked}")
    from .distributions import frozen_distribution

    textbook = _TEXTBOOK_NAMES.get(fold(str(family)))
    marginal, description = frozen_distribution(family, parameters, SHARED_KEYS, textbook)
    return Law(marginal.dist.name, marginal, description + asked)


def under(terms: Terms, marginal: Any, description: str) -> tuple[Any, str]:
    """The layer applies to each claim where there is a frequency, and else to the whole risk."""
    if terms.deductible or terms.limit < inf:
        cover = "unlimited" if terms.limit == inf else f"{terms.limit:.10g}"
        verb = "less" if terms.retained else "in"
        whole = " of the year's total" * isinstance(marginal, Compound)
        description += f", {verb} the layer {cover} xs {terms.deductible:.10g}{whole}"
        if isinstance(marginal, np.ndarray):  # A sample stays one, and keeps its rows.
            over = marginal - terms.deductible
            left = np.minimum(marginal, terms.deductible) + np.maximum(over - terms.limit, 0)
            marginal = left if terms.retained else np.clip(over, 0, terms.limit)
        else:
            marginal = Layer(marginal, terms.deductible, terms.limit, terms.retained)
    if terms.frequency is None:
        return marginal, description
    if isinstance(marginal, Compound):
        raise InputError("an event table has its own rates, so it takes no frequency.")
    if not isinstance(terms.frequency, Parametric):
        count, shown = terms.frequency, f"poisson(mu={terms.frequency:.10g})"
    else:
        try:
            _, count, shown = parametric(terms.frequency)
        except InputError as error:
            raise InputError(f"frequency: {error}") from None
        if not hasattr(count, "pmf"):
            raise InputError(f"frequency must be a law of counts, such as nbinom, not {shown}.")
    return Compound(count, marginal), f"the total of {shown} claims, each {description}"

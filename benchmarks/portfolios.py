"""The portfolios that are timed. Every call makes fresh marginal objects."""

import numpy as np
from scipy import stats

# Intervals that hold the true bound: closed forms, or a coupling and a dual bound computed apart.
REFERENCES = {
    ("pareto8", "worst"): (141.6646728, 141.6662955),
    ("mixed20", "worst"): (218.8494794, 218.854953),
    ("mixed100", "worst"): (1098.925057, 1098.925058),
    ("lognormal20", "best"): (89.76987271, 89.80557442),
    ("dnb", "worst"): (105839.0914, 105839.5289),
    ("pareto3", "tail"): (24 / 169, 24 / 169),
    ("uniform10", "product"): (4.54102529e-05, 4.54102529e-05),
}


def marginals(name, dnb=None):
    kind, count = name.rstrip("0123456789"), int("0" + name.lstrip("abcdefghijklmnopqrstuvwxyz"))
    if kind == "pareto":
        return [stats.lomax(2) for _ in range(count)]
    if kind == "mixed":
        return [stats.lomax(round(shape, 6)) for shape in np.linspace(1.5, 4.5, count)]
    if kind == "scaled":
        return [stats.lomax(shape, scale=1.5 * shape) for shape in np.linspace(1.5, 4.5, count)]
    if kind == "lognormal":
        return [stats.lognorm(0.5 + step, scale=np.exp(step)) for step in np.linspace(0, 1, count)]
    if kind == "uniform":
        return [stats.uniform(place / count * (count > 10), 1) for place in range(count)]
    import sharpbounds as sb

    tails = np.genfromtxt(dnb, delimiter=",", skip_header=1).T
    fitted = (
        (0.7213475, 648.1388188309454),
        (0.57474, 630.1746479904863),
        (0.2489763, 425.58032155047385),
    )
    return [
        *(sb.Empirical(tail, tail=0.01) for tail in tails),
        *(stats.lognorm(sigma, scale=scale) for sigma, scale in fitted),
    ]


def quantile_functions(risks):
    """As the peers want them."""

    def of_tail(values):
        ordered = np.sort(values)
        return lambda levels: ordered[
            np.clip(
                np.ceil((np.asarray(levels) - 0.99) * 100 * ordered.size) - 1, 0, ordered.size - 1
            ).astype(int)
        ]

    return [risk.ppf if hasattr(risk, "ppf") else of_tail(risk.values) for risk in risks]


def level(name):
    return 0.9997 if name == "dnb" else 0.99


def tail_matrix(name, rows):
    levels = 0.99 + 0.01 * np.arange(rows) / rows
    return np.column_stack([risk.ppf(levels) for risk in marginals(name)])

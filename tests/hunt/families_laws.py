"""Random members of SciPy's families, and what is known about their tails."""

import numpy as np
from scipy import stats
from scipy.stats._distr_params import distcont, distdiscrete

EXAMPLES = dict([*distcont, *distdiscrete][::-1])
# Mixed, so that any run of seeds meets both kinds and few of the slow ones.
FAMILIES = [str(name) for name in np.random.default_rng(0).permutation(sorted(EXAMPLES))]
SLOW = {"ksone", "kstwo", "levy_stable", "studentized_range", "nchypergeom_wallenius"}
# SciPy's own work grows with these families' shapes.
_MODEST = {*SLOW, "irwinhall", "nchypergeom_fisher", "nhypergeom", "zipfian"}

# The order from which the moments of the top of the law are infinite.
_INDEX = {
    **dict.fromkeys(("alpha", "cauchy", "foldcauchy", "halfcauchy", "skewcauchy"), lambda *_: 1),
    **dict.fromkeys(("burr", "fisk", "invgamma", "invweibull", "kappa3"), lambda a, *_: a),
    **dict.fromkeys(("loglaplace", "lomax", "nct", "pareto", "t", "yulesimon"), lambda a, *_: a),
    **dict.fromkeys(("betaprime", "betanbinom", "mielke"), lambda _, b, *__: b),
    **dict.fromkeys(("f", "ncf"), lambda _, b, *__: b / 2),
    **dict.fromkeys(("genextreme", "tukeylambda"), lambda c: -1 / c if c < 0 else np.inf),
    "burr12": lambda c, d: c * d,
    "dpareto_lognorm": lambda u, s, a, b: a,
    "gengamma": lambda a, c: -a * c if c < 0 else np.inf,
    "genpareto": lambda c: 1 / c if c > 0 else np.inf,
    "jf_skew_t": lambda a, b: 2 * b,
    "kappa4": lambda h, k: -1 / k if k < 0 else np.inf,
    "landau": lambda: 1,
    "levy": lambda: 0.5,
    "levy_stable": lambda alpha, beta: alpha if alpha < 2 and beta > -1 else np.inf,
    "rel_breitwigner": lambda rho: 3,
    "studentized_range": lambda k, df: df,
    "zipf": lambda a: a - 1,
}


def tail_index(name, shapes):
    return _INDEX[name](*shapes) if name in _INDEX else np.inf


def sets_in_late(name, shapes):
    """Whether a heavy tail begins at a mass too small for a function or a quadrature to show."""
    return name in ("alpha", "crystalball") and shapes[0] > 6


def random_shapes(name, rng):
    """SciPy's own example, with each shape moved by up to several decades."""
    family, example = getattr(stats, name), EXAMPLES[name]
    if name == "poisson_binom":
        return (rng.random(rng.integers(1, 30)).round(2).tolist(),)
    decades = rng.choice([0, 0.5] if name in _MODEST else [0.3, 1, 2, 4])
    for _ in range(50):
        shapes = []
        for value, info in zip(example, family._shape_info(), strict=True):
            moved = float(f"{(value or 0.1) * 10 ** rng.uniform(-decades, decades):.3g}")
            moved = -moved if info.domain[0] < 0 and rng.random() < 0.3 else moved
            moved = float(rng.choice([0.5, 1, 2])) if rng.random() < 0.1 else moved
            shapes.append(round(moved) if info.integrality or name == "erlang" else moved)
        if name == "studentized_range":
            # SciPy has no density for the range of under two samples, and its cdf takes minutes.
            shapes[0] = max(shapes[0], 2.0)
        if not np.isnan(family.support(*shapes)).any():
            return tuple(shapes)
    return tuple(example)


def has_quick_inverse(name):
    family = getattr(stats, name)
    default = stats.rv_discrete if isinstance(family, stats.rv_discrete) else stats.rv_continuous
    return type(family)._ppf is not default._ppf and name not in SLOW

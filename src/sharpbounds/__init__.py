"""Best and worst risk measures over every dependence, as brackets that hold."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._errors import ConvergenceWarning, InputError
from ._version import __version__

if TYPE_CHECKING:
    from . import copulas, couplings, orders, plots
    from ._batches.batch import batch
    from ._batches.bootstrap import bootstrap
    from ._bound import Bound, Bounds
    from ._classical.matrix import rearrange
    from ._classical.ranges import rearrangement_range
    from ._couplings.coupling import Coupling
    from ._decomposition import Decomposition
    from ._dependence.correlation import correlation_range, spearman_range
    from ._dependence.mixability import mixability
    from ._files.portfolio import Portfolio
    from ._files.read import read_risks
    from ._formulas.lower_law import convex_order_bound
    from ._formulas.named import dual_bound, linear_programme, makarov_bounds
    from ._formulas.pooling import pooling_bound
    from ._marginals.inputs import Empirical, Quantile
    from ._measures.convex import (
        Distortion,
        Entropic,
        Expectation,
        JointExpectation,
        Mean,
        StopLoss,
        Variance,
    )
    from ._measures.quantiles import ES, RVaR, TailProbability, VaR
    from ._solver.api import best_case, bounds, worst_case

# Each name loads its module on first use, so that importing the package costs nothing.
_HOMES = {
    "Bound": "_bound",
    "Bounds": "_bound",
    "Coupling": "_couplings.coupling",
    "Empirical": "_marginals.inputs",
    "Quantile": "_marginals.inputs",
    "Distortion": "_measures.convex",
    "Entropic": "_measures.convex",
    "Expectation": "_measures.convex",
    "JointExpectation": "_measures.convex",
    "Mean": "_measures.convex",
    "StopLoss": "_measures.convex",
    "Variance": "_measures.convex",
    "ES": "_measures.quantiles",
    "RVaR": "_measures.quantiles",
    "TailProbability": "_measures.quantiles",
    "VaR": "_measures.quantiles",
    "bounds": "_solver.api",
    "best_case": "_solver.api",
    "worst_case": "_solver.api",
    "Decomposition": "_decomposition",
    "read_risks": "_files.read",
    "Portfolio": "_files.portfolio",
    "rearrange": "_classical.matrix",
    "rearrangement_range": "_classical.ranges",
    "dual_bound": "_formulas.named",
    "makarov_bounds": "_formulas.named",
    "linear_programme": "_formulas.named",
    "convex_order_bound": "_formulas.lower_law",
    "pooling_bound": "_formulas.pooling",
    "mixability": "_dependence.mixability",
    "correlation_range": "_dependence.correlation",
    "spearman_range": "_dependence.correlation",
    "batch": "_batches.batch",
    "bootstrap": "_batches.bootstrap",
}

__all__ = [
    "ES",
    "Bound",
    "Bounds",
    "ConvergenceWarning",
    "Coupling",
    "Decomposition",
    "Distortion",
    "Empirical",
    "Entropic",
    "Expectation",
    "InputError",
    "JointExpectation",
    "Mean",
    "Portfolio",
    "Quantile",
    "RVaR",
    "StopLoss",
    "TailProbability",
    "VaR",
    "Variance",
    "__version__",
    "batch",
    "best_case",
    "bootstrap",
    "bounds",
    "convex_order_bound",
    "copulas",
    "correlation_range",
    "couplings",
    "dual_bound",
    "linear_programme",
    "makarov_bounds",
    "mixability",
    "orders",
    "plots",
    "pooling_bound",
    "read_risks",
    "rearrange",
    "rearrangement_range",
    "spearman_range",
    "worst_case",
]


def __getattr__(name: str) -> Any:
    if name in ("copulas", "couplings", "orders", "plots"):
        return import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module 'sharpbounds' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return list(__all__)

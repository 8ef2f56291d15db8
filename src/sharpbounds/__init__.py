"""Best and worst risk measures over every dependence, as brackets that hold."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._base.errors import ConvergenceWarning, InputError
from ._base.version import __version__

if TYPE_CHECKING:
    from . import copulas, couplings, given, orders, plots
    from ._checker.verify import verify
    from ._files.portfolio import Portfolio
    from ._files.read import read_risks
    from ._model.decomposition import Decomposition
    from ._model.marginals.actuarial.inputs import Compound, Layer
    from ._model.marginals.inputs import Empirical, Quantile
    from ._model.measures.convex import (
        Distortion,
        Entropic,
        Expectation,
        JointExpectation,
        Mean,
        StopLoss,
        Variance,
    )
    from ._model.measures.quantiles import ES, RVaR, TailProbability, VaR
    from ._solver.api import best_case, bounds, worst_case
    from ._solver.results.bound import Bound, Bounds
    from ._solver.results.coupling import Coupling
    from ._studies.batches.batch import batch
    from ._studies.batches.bootstrap import bootstrap
    from ._studies.breaking_share import breaking_share
    from ._studies.classical.matrix import rearrange
    from ._studies.classical.ranges import rearrangement_range
    from ._studies.dependence.correlation import correlation_range, spearman_range, spearman_rho
    from ._studies.dependence.mixability import mixability
    from ._studies.formulas.lower_law import convex_order_bound
    from ._studies.formulas.named import dual_bound, linear_programme, makarov_bounds
    from ._studies.formulas.pooling import pooling_bound

# Each name loads its module on first use, so that importing the package costs nothing.
_HOMES = {
    "Layer": "_model.marginals.actuarial.inputs",
    "Compound": "_model.marginals.actuarial.inputs",
    "Bound": "_solver.results.bound",
    "Bounds": "_solver.results.bound",
    "Coupling": "_solver.results.coupling",
    "Empirical": "_model.marginals.inputs",
    "Quantile": "_model.marginals.inputs",
    "Distortion": "_model.measures.convex",
    "Entropic": "_model.measures.convex",
    "Expectation": "_model.measures.convex",
    "JointExpectation": "_model.measures.convex",
    "Mean": "_model.measures.convex",
    "StopLoss": "_model.measures.convex",
    "Variance": "_model.measures.convex",
    "ES": "_model.measures.quantiles",
    "RVaR": "_model.measures.quantiles",
    "TailProbability": "_model.measures.quantiles",
    "VaR": "_model.measures.quantiles",
    "bounds": "_solver.api",
    "best_case": "_solver.api",
    "worst_case": "_solver.api",
    "Decomposition": "_model.decomposition",
    "read_risks": "_files.read",
    "Portfolio": "_files.portfolio",
    "rearrange": "_studies.classical.matrix",
    "rearrangement_range": "_studies.classical.ranges",
    "dual_bound": "_studies.formulas.named",
    "makarov_bounds": "_studies.formulas.named",
    "linear_programme": "_studies.formulas.named",
    "convex_order_bound": "_studies.formulas.lower_law",
    "pooling_bound": "_studies.formulas.pooling",
    "mixability": "_studies.dependence.mixability",
    "correlation_range": "_studies.dependence.correlation",
    "spearman_range": "_studies.dependence.correlation",
    "batch": "_studies.batches.batch",
    "bootstrap": "_studies.batches.bootstrap",
    "verify": "_checker.verify",
    "breaking_share": "_studies.breaking_share",
    "spearman_rho": "_studies.dependence.correlation",
}

__all__ = [
    "ES",
    "Bound",
    "Bounds",
    "Compound",
    "ConvergenceWarning",
    "Coupling",
    "Decomposition",
    "Distortion",
    "Empirical",
    "Entropic",
    "Expectation",
    "InputError",
    "JointExpectation",
    "Layer",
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
    "breaking_share",
    "convex_order_bound",
    "copulas",
    "correlation_range",
    "couplings",
    "dual_bound",
    "given",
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
    "spearman_rho",
    "verify",
    "worst_case",
]


def __getattr__(name: str) -> Any:
    if name in ("copulas", "couplings", "given", "orders", "plots"):
        return import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module 'sharpbounds' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return list(__all__)

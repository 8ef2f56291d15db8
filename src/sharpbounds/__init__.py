"""Best and worst risk measures over every dependence, as brackets that hold."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._errors import ConvergenceWarning, InputError
from ._version import __version__

if TYPE_CHECKING:
    from ._marginals.inputs import Empirical, Quantile

# Each name loads its module on first use, so that importing the package costs nothing.
_HOMES = {
    "Empirical": "_marginals.inputs",
    "Quantile": "_marginals.inputs",
}

__all__ = [
    "ConvergenceWarning",
    "Empirical",
    "InputError",
    "Quantile",
    "__version__",
]


def __getattr__(name: str) -> Any:
    if name == "copulas":
        return import_module(".copulas", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module 'sharpbounds' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return list(__all__)

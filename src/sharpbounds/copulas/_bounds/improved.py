"""Pointwise bounds on a bivariate copula that is partly known."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from sharpbounds._base.arrays import Floats
from sharpbounds._base.counts import whole_number
from sharpbounds._base.errors import InputError
from sharpbounds.copulas._checks import as_coordinates
from sharpbounds.copulas._known import Copula, Reflected, as_copula
from sharpbounds.copulas._sampling import Seed, sample_copula

from .curves import Between, known_between_curves
from .information import Information, KnownOnRegion
from .points import known_at_points
from .rectangles import KnownOnRectangle, KnownOutsideRectangle, Outside, Rectangle
from .union import KnownOnUnion

Region = Rectangle | Outside | Between


class ImprovedBounds:
    """The result of `improved_bounds`."""

    def __init__(self, information: Information) -> None:
        self._information = information
        self._reflected = information.reflected()

    def lower(self, u: ArrayLike, v: ArrayLike) -> Floats:
        """No copula that fits the information is below this. Arguments broadcast."""
        return Reflected(self._reflected.upper)(*as_coordinates(u, v))

    def upper(self, u: ArrayLike, v: ArrayLike) -> Floats:
        """No copula that fits the information is above this. Arguments broadcast."""
        return self._information.upper(*as_coordinates(u, v))

    @property
    def lower_is_copula(self) -> bool:
        """Whether `lower` is proved to be a copula."""
        return self._reflected.upper_is_copula

    @property
    def upper_is_copula(self) -> bool:
        """Whether `upper` is proved to be a copula."""
        return self._information.upper_is_copula

    def sample_lower(self, size: int, *, seed: Seed = None) -> Floats:
        """Draw `size` rows (u, v) from `lower`, which must be a copula."""
        _require_copula(self.lower_is_copula, "lower")
        return sample_copula(self.lower, whole_number("size", size, 0), seed)

    def sample_upper(self, size: int, *, seed: Seed = None) -> Floats:
        """Draw `size` rows (u, v) from `upper`, which must be a copula."""
        _require_copula(self.upper_is_copula, "upper")
        return sample_copula(self.upper, whole_number("size", size, 0), seed)

    def __repr__(self) -> str:
        return (
            f"ImprovedBounds(lower_is_copula={self.lower_is_copula}, "
            f"upper_is_copula={self.upper_is_copula})"
        )


def _require_copula(proved: bool, side: str) -> None:
    if not proved:
        raise InputError(
            f"sample_{side}: the {side} bound is not known to be a copula, so it cannot be "
            "sampled. The couplings from price_bounds fit the information and can be."
        )


def improved_bounds(
    copula: Any = None,
    region: Region | Sequence[Region] | None = None,
    *,
    points: ArrayLike | None = None,
) -> ImprovedBounds:
    """Bound a bivariate copula that is known at some points, or on a region.

    Parameters
    ----------
    copula : "independence", Gaussian, statsmodels copula or callable, optional
        What the copula equals on `region`. A function of (u, v) must be a copula on the whole
        square; that is spot-checked.
    region : Rectangle, Outside or Between, optional
        A list of them stands for their union.
    points : sequence of (u, v, value), optional
        Known values C(u, v), instead of `copula` and `region`.

    Returns
    -------
    ImprovedBounds
        With ``lower(u, v)``, ``upper(u, v)``, ``lower_is_copula``, ``upper_is_copula``,
        ``sample_lower(size, seed=None)`` and ``sample_upper(size, seed=None)``. The flags are
        true only where proved. A bound that is a copula is the best possible; any other holds,
        but may be reached by no copula.

    Raises
    ------
    InputError
        If no copula takes the given values.

    Examples
    --------
    >>> from sharpbounds.copulas import improved_bounds
    >>> known = improved_bounds(points=[(0.5, 0.5, 0.25)])
    >>> print(known.lower(0.5, 0.75), known.upper(0.5, 0.625))
    0.25 0.375
    >>> known.lower_is_copula, known.upper_is_copula
    (True, True)
    """
    if points is not None and copula is None and region is None:
        return ImprovedBounds(known_at_points(points))
    if points is not None or copula is None or region is None:
        raise InputError(
            "improved_bounds: give either points=[(u, v, value), ...], "
            "or both a copula and the region where it is known."
        )
    known = as_copula(copula)
    regions = region if isinstance(region, list | tuple) and region else [region]
    parts = [_known_on(known, each) for each in regions]
    return ImprovedBounds(KnownOnUnion(parts) if len(parts) > 1 else parts[0])


def _known_on(copula: Copula, region: object) -> KnownOnRegion:
    if isinstance(region, Rectangle):
        return KnownOnRectangle(copula, region)
    if isinstance(region, Outside):
        return KnownOutsideRectangle(copula, region.rectangle)
    if isinstance(region, Between):
        return known_between_curves(copula, region)
    raise InputError(
        f"region: expected a Rectangle, Outside or Between, or a list of them, got {region!r}"
    )

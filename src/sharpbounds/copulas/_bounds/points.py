"""A copula known at finitely many points (Tankov, 2011)."""

from functools import cached_property
from typing import Any

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._base.errors import InputError
from sharpbounds._model.shuffle import Shuffle
from sharpbounds.copulas._checks import as_levels
from sharpbounds.copulas._grid import GridCopula, best_node_values, through
from sharpbounds.copulas._known import Copula, cell_masses, independence, within_frechet

from .information import Information, ceiling

# Values such as 1/3 meet the limits that they lie on only up to rounding.
_ROUNDING = 1e-13


class KnownAtPoints(Information):
    """The copulas with C(a[k], b[k]) = values[k]."""

    def __init__(self, a: Floats, b: Floats, values: Floats) -> None:
        self.a, self.b, self.values = a, b, values

    def upper(self, u: Floats, v: Floats) -> Floats:
        bound = np.minimum(u, v)
        for a, b, value in zip(self.a, self.b, self.values, strict=True):
            bound = np.minimum(bound, ceiling(value, a, b, u, v))
        return within_frechet(bound, u, v)

    @cached_property
    def upper_is_copula(self) -> bool:
        """Decided exactly, which covers Tankov's condition that the points fall.

        Between the points' coordinates the bound is min(flat, by_u + u, by_v + v, by_both + u + v).
        Only the crease between the first and the last of these planes carries negative mass, so
        the bound is a copula if and only if that crease shows in no cell.
        """
        us, vs = np.union1d(self.a, [0, 1]), np.union1d(self.b, [0, 1])
        flat, by_u, by_v, by_both = np.full((4, len(us) - 1, len(vs) - 1), 2.0)
        by_u[:] = by_v[:] = 0
        rows, columns = np.searchsorted(us, self.a), np.searchsorted(vs, self.b)
        for i, j, a, b, value in zip(rows, columns, self.a, self.b, self.values, strict=True):
            for plane, height in (
                (flat[:i, :j], value),
                (by_u[i:, :j], value - a),
                (by_v[:i, j:], value - b),
                (by_both[i:, j:], value - a - b),
            ):
                np.minimum(plane, height, out=plane)
        crease = flat - by_both  # The value of u + v along it.
        start = np.maximum(np.maximum(us[:-1, None], flat - by_u), crease - vs[1:])
        end = np.minimum(us[1:, None], crease - np.maximum(vs[:-1], flat - by_v))
        return bool(np.all(end - start <= _ROUNDING))

    @property
    def knots(self) -> tuple[Floats, Floats]:
        return self.a, self.b

    def reflected(self) -> "KnownAtPoints":
        return KnownAtPoints(self.a, 1 - self.b, self.a - self.values)

    def favouring(self, gain: Copula, us: Floats, vs: Floats) -> Copula:
        if self.upper_is_copula:
            return self.upper
        us, vs = through(self.a, us), through(self.b, vs)
        values = self.node_values(us, vs, gain)
        if values is None:
            raise InputError(_NO_COPULA)
        kept = np.zeros((len(us) - 1, len(vs) - 1), dtype=bool)
        return GridCopula(us, vs, values, independence, kept)

    def as_shuffle(self, member: Copula) -> Shuffle:
        us, vs = np.union1d(self.a, [0, 1]), np.union1d(self.b, [0, 1])
        us, vs = (member.us, member.vs) if isinstance(member, GridCopula) else (us, vs)
        # Cells that take their turns in rising order make the largest copula with those masses.
        masses = cell_masses(member(us[:, None], vs))
        cells = np.argwhere(masses > 1e-15)
        return Shuffle.of_cells(cells, masses[tuple(cells.T)])

    def node_values(self, us: Floats, vs: Floats, gain: Copula | None) -> Floats | None:
        """The values of a member on a grid through the points, or None if there is no member."""
        fixed = np.full((len(us), len(vs)), np.nan)
        fixed[np.searchsorted(us, self.a), np.searchsorted(vs, self.b)] = self.values
        return best_node_values(us, vs, fixed, gain)


_NO_COPULA = (
    "points: no copula takes all these values, though any two are compatible: together they "
    "force a negative mass on some rectangle. Correct or drop some of them."
)


def known_at_points(points: Any) -> KnownAtPoints:
    """Read (u, v, value) triples, and refuse them unless some copula takes them all."""
    table = as_levels(points, "points")
    if table.size and (table.ndim != 2 or table.shape[1] != 3):
        raise InputError(f"points: expected a list of (u, v, value), got shape {table.shape}")
    a, b, values = table.reshape(-1, 3).T.copy()

    def claim(k: Any) -> str:
        return f"C({a[k]:g}, {b[k]:g}) = {values[k]:g}"

    for k in range(len(values)):
        least, most = max(a[k] + b[k] - 1, 0), min(a[k], b[k])
        if not least - _ROUNDING <= values[k] <= most + _ROUNDING:
            raise InputError(
                f"points[{k}]: no copula has {claim(k)}. "
                f"The value there must lie between {least:g} and {most:g}."
            )
        limits = ceiling(values, a, b, a[k], b[k])
        other = limits.argmin()
        if values[k] > limits[other] + _ROUNDING:
            raise InputError(
                f"points[{k}]: no copula has both {claim(k)} and {claim(other)} (points[{other}]). "
                f"Given the second, the first can be at most {limits[other]:g}."
            )

    known = KnownAtPoints(a, b, values)
    # The bounds take the given values, so one that is a copula is proof enough.
    if not (known.upper_is_copula or known.reflected().upper_is_copula):
        us, vs = np.union1d(a, [0, 1]), np.union1d(b, [0, 1])
        if known.node_values(us, vs, None) is None:
            raise InputError(_NO_COPULA)
    return known

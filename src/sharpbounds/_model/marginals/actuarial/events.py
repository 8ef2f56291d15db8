"""The loss from one event of a table: a mixture of points and of up to millions of beta laws.

No grid is affordable for each event. Instead each density is fitted by polynomials on panels of
log loss, which are halved only where that event needs it. Polynomials on one panel add up, so the
fine grid is visited once for all events.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._model.marginals.discrete import Atoms

from .compound import Doubt
from .inputs import Events

_PANEL = 4.0
_HALVINGS = 18
_BIN = _PANEL / 2**_HALVINGS
_NODES = (1 - np.cos(np.linspace(0, np.pi, 13))) / 2
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, _NODES.size - 1))
_PRIMITIVES = chebyshev.chebint(_TO_SERIES, lbnd=-1) / 2
# From a panel's values to its mean, and to the last two terms of its series.
_CHECKS = np.array([_PRIMITIVES.sum(axis=0), *_TO_SERIES[-2:]])
_HALVES: Ints = np.arange(2)
_BLOCK = 2048  # events at once


class _Betas(NamedTuple):
    """Shapes, and places on the axis of log loss."""

    a: Floats
    b: Floats
    weights: Floats
    mean: Floats
    end: Floats


def event_severity(events: Events) -> tuple[Atoms, Doubt | None]:
    """Atoms that stand in for the loss from a random event, and how far they are from it."""
    possible = events.rates > 0
    means, sds, ends = (part[possible] for part in (events.means, events.sds, events.exposures))
    weights = events.rates[possible] / events.rates.sum()
    with np.errstate(all="ignore"):
        size = (means / sds) * ((ends - means) / sds) - 1
        a, b = size * means / ends, size * (ends - means) / ends
        split = (sds > 0) & (size < 1e-9) & (means > 0)
        tops = np.where(split, means / ends, 1.0)
    varies = (sds > 0) & (size >= 1e-9)
    # Such a beta is all but normal, and a bin is fifteen of its standard deviations.
    beta = varies & ~((sds < 5e-7 * means) & (np.minimum(a, b) > 1e3))
    values = np.append(np.where(split, ends, means)[~beta], 0.0)
    masses = np.append((weights * tops)[~beta], weights @ (1 - tops))
    if not varies.any():
        return _atoms(values, masses), None
    mean, largest = float(weights @ means), float(ends[varies].max())
    floor = max(1e-7 * mean, 1e-20 * largest)
    mixture = _Mixture(floor, max(largest, 2 * floor), 1e-9 / max(events.rates.sum(), 1.0))
    columns = [
        a[beta],
        b[beta],
        weights[beta],
        *np.log([means[beta], ends[beta]] / np.array(floor)),
    ]
    for start in range(0, beta.sum(), _BLOCK):
        mixture.add(_Betas(*(column[start : start + _BLOCK] for column in columns)))
    centres, chances = mixture.bins()
    values, masses = np.append(values, centres), np.append(masses, chances)
    chance = float(mixture.errors.sum())
    strays = np.minimum(floor * np.exp(np.arange(1, mixture.errors.size + 1) / 4), largest)
    relative = float(np.expm1(_BIN / 2)) * 1.001
    atoms, drift = _atoms(values, masses), 2 * float(mixture.errors @ strays)
    # A coarse law will do for the far tail. The errors' mass comes off its bottom.
    steps = np.ceil(100 * np.log(atoms.values / floor * (1 + relative) + 1))
    larger = np.where(atoms.values > 0, floor * np.exp(steps / 100), 0.0)
    larger = np.append(np.minimum(larger, max(largest, means.max())), strays)
    above = _atoms(larger, np.append(atoms.masses, mixture.errors))
    above = _atoms(above.values, above.masses - np.clip(chance - above.below[:-1], 0, above.masses))
    return atoms, Doubt(relative, floor, 2 * chance, drift, mean, above)


def _atoms(values: Floats, masses: Floats) -> Atoms:
    order = np.flatnonzero(masses > 0)
    order = order[np.argsort(values[order], kind="stable")]
    values = values[order]
    starts = np.flatnonzero(np.append(True, values[1:] > values[:-1]))
    return Atoms(values[starts], np.add.reduceat(masses[order], starts))


class _Mixture:
    """Beta laws, added up in bins of log(loss / floor)."""

    def __init__(self, floor: float, largest: float, tolerance: float) -> None:
        self.floor, self.tolerance = floor, tolerance
        self.panels = int(np.log(largest / floor) / _PANEL) + 1
        self.densities = [
            np.zeros((_NODES.size, self.panels << depth)) for depth in range(_HALVINGS)
        ]
        self.masses = np.zeros(self.panels << _HALVINGS)
        self.used = [np.zeros(each.shape[1], bool) for each in self.densities]
        self.under = 0.0
        self.errors = np.zeros(int(4 * _PANEL) * self.panels + 1)  # by quarters of the axis

    def add(self, betas: _Betas) -> None:
        under = special.betainc(betas.a, betas.b, np.exp(-np.maximum(betas.end, 0.0)))
        self.under += float(betas.weights @ under)
        found: Floats = under.copy()
        events, panels = np.nonzero(_PANEL * np.arange(self.panels) < betas.end[:, None])
        shapes = _shapes(betas)
        for depth, densities in enumerate(self.densities):
            if not events.size:
                break
            width = _PANEL / 2**depth
            values, masses, errors, noise = _fit(shapes[:, events], panels * width, width)
            good = errors <= self.tolerance + noise
            weights, places = betas.weights[events[good]], panels[good]
            self.used[depth][places] = True
            for line, found_values in zip(densities, values[:, good] * weights, strict=True):
                np.add.at(line, places, found_values)
            self._doubt((places + 1) * width, weights * errors[good])
            np.add.at(found, events[good], masses[good])
            events, panels = (
                np.repeat(events[~good], 2),
                (2 * panels[~good, None] + _HALVES).ravel(),
            )
            inside = panels * width / 2 < betas.end[events]
            events, panels = events[inside], panels[inside]
        masses = _exact(betas, events, panels)
        np.add.at(self.masses, panels, betas.weights[events] * masses)
        np.add.at(found, events, masses)
        # Each law must add up to one, which checks the estimates of the errors.
        self._doubt(np.maximum(betas.mean, 0.0) + 1, betas.weights * np.abs(found - 1))

    def _doubt(self, places: Floats, errors: Floats) -> None:
        quarters = np.minimum((4 * places).astype(np.intp), self.errors.size - 1)
        np.add.at(self.errors, quarters, errors)

    def bins(self) -> tuple[Floats, Floats]:
        """Their centres and masses. Those narrower than the floor are merged."""
        for depth, densities in enumerate(self.densities):
            used = np.flatnonzero(self.used[depth])
            if not used.size:
                continue
            edges = np.linspace(-1, 1, (1 << (_HALVINGS - depth)) + 1)
            primitives = chebyshev.chebvander(edges, _NODES.size) @ _PRIMITIVES
            parts = np.diff(primitives, axis=0).T * (_PANEL / 2**depth)
            self.masses.reshape(densities.shape[1], -1)[used] += densities[:, used].T @ parts
        centres = np.exp(_BIN * (np.arange(self.masses.size) + 0.5))
        centres = np.where(centres < 1 / _BIN, np.rint(centres), centres)
        return self.floor * np.append(0.5, centres), np.append(self.under, self.masses)


def _shapes(betas: _Betas) -> Floats:
    """What `_fit` needs of each density of log loss."""
    a, b = betas.a, betas.b
    # Stirling's formula takes out the large terms of the beta function, which would cancel.
    height = (
        0.5 * np.log(a * (a + b) / (2 * np.pi * b)) + _stirling(a + b) - _stirling(a) - _stirling(b)
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        peak = np.where(b > 1, betas.mean - np.log1p(-1 / (a + b)), np.inf)
        breadth = np.sqrt((b - 1) / (a * (a + b - 1)))
    return np.array([a, b, betas.mean, betas.end, height, peak, breadth])


def _stirling(x: Floats) -> Floats:
    """log Γ(x) less Stirling's approximation."""
    series = (1 / 12 - (1 / 360 - (1 / 1260 - 1 / (1680 * x**2)) / x**2) / x**2) / x
    direct = special.gammaln(x) - (x - 0.5) * np.log(x) + x - 0.5 * np.log(2 * np.pi)
    return np.where(x > 20, series, direct)


def _fit(shapes: Floats, starts: Floats, width: float) -> tuple[Floats, Floats, Floats, Floats]:
    """Densities at the panels' nodes, a line a node; the panels' masses, errors and rounding."""
    a, b, mean, end, height, peak, breadth = shapes
    offsets, steps = starts - mean, width * _NODES[:, None]
    with np.errstate(all="ignore"):
        logs = np.expm1(steps) * (-a / b * np.exp(offsets))
        logs -= a / b * np.expm1(offsets)
        np.log1p(logs, out=logs)
        logs *= b - 1
        logs += steps * a
        logs += a * offsets + height
        # Past the exposure there is no density. The limit spares the cost of denormal numbers.
        values = np.exp(np.fmax(logs, -150.0, out=logs), out=logs)
        masses, *last = _CHECKS @ values * width
    errors = np.abs(last[0]) + np.abs(last[1])
    stops = starts + width
    # The nodes can miss a narrow peak, and the density is not smooth at the exposure.
    errors = np.where(stops < end, errors, np.where(starts > peak, width * values[0], np.inf))
    errors[(starts <= peak) & (peak <= stops) & (width > 8 * breadth)] = np.inf
    noise = 1e-14 * (1 + np.sqrt(a * (1 + a / b))) * np.where(np.isfinite(masses), masses, 0.0)
    return values, masses, errors, noise


def _exact(betas: _Betas, events: Ints, bins: Ints) -> Floats:
    """The masses of single bins."""
    edges = np.minimum(_BIN * np.array([bins, bins + 1]) - betas.end[events], 0.0)
    a, b, upper = betas.a[events], betas.b[events], edges[0] > -1
    # From whichever end keeps the digits of the bin's edges.
    points = np.where(upper, -np.expm1(edges), np.exp(edges))
    levels = special.betainc(np.where(upper, b, a), np.where(upper, a, b), points)
    return np.asarray(np.abs(levels[1] - levels[0]))

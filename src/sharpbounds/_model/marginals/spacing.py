"""Whether the sum of discrete risks lies on a lattice, to which an outer end can be rounded."""

from typing import NamedTuple

import numpy as np

from sharpbounds._base.arrays import Floats

from .pool import Pool

_MOST_STEPS = 1e7


class Spacing(NamedTuple):
    origin: float
    step: float
    rounding: float  # how far a computed sum may be from its point

    def below(self, values: Floats | float) -> Floats:
        """The nearest point at or under each value."""
        return np.asarray(
            self.origin + self.step * np.floor((values + self.rounding - self.origin) / self.step)
        )

    def next_from(self, value: float) -> float:
        """The nearest point at or over a value."""
        steps = np.ceil((value - self.rounding - self.origin) / self.step)
        return float(self.origin + self.step * steps)

    def spread(self, values: Floats, masses: Floats) -> tuple[Floats, Floats]:
        """The least law on the lattice that is above this one in convex order."""
        lows = self.below(values)
        with np.errstate(invalid="ignore"):
            shares = np.nan_to_num(np.clip((values - lows) / self.step, 0, 1))
        # A distortion makes much of a mass that is only rounding.
        shares = np.where(shares * self.step > self.rounding, shares, 0.0)
        return np.append(lows, lows + self.step), np.append(masses * (1 - shares), masses * shares)


def tie_margin(pool: Pool, threshold: float, size: float = 0.0) -> float:
    """How far rounding alone can keep a sum off a threshold, given any other magnitude in it."""
    typical = pool.total(np.abs(np.nan_to_num(pool.stack.at(0.5, 0.5), neginf=0, posinf=0)))[0]
    margin = 2e-12 * max(abs(threshold), size, float(typical))
    if not margin and pool.discrete:
        # Mostly zeros give no scale, so take the largest total's, but stay under every value.
        sizes = np.abs(np.concatenate([found[0] for law in pool.laws if (found := law.atoms())]))
        least = sizes.min(initial=np.inf, where=sizes > 0)
        margin = float(min(1e-14 * pool.size * sizes.max(), 1e-3 * least))
    return margin + 1e-300 if margin < np.inf else 1e-300


def spacing(pool: Pool) -> Spacing | None:
    """Looks for whole multiples of a decimal unit, or of a simple fraction of the least step."""
    if not pool.discrete:
        return None
    # A look at the middle of long samples shows, at little cost, most steps that are too fine.
    nearby = 1e-6 * np.arange(64)
    with np.errstate(invalid="ignore"):
        steps = np.diff(pool.stack.at(0.5 + nearby, 0.5 - nearby))
    size = float(pool.counts @ np.abs(pool.supports).max(axis=0))
    if not size < _MOST_STEPS * steps.min(initial=np.inf, where=steps > 0):
        return None
    atoms = [found[0] for law in pool.laws if (found := law.atoms()) is not None]
    least = min(float(np.diff(values).min(initial=np.inf)) for values in atoms)
    if not size < _MOST_STEPS * least < np.inf:
        return None
    offsets = np.concatenate([values - values[0] for values in atoms])
    decimals = 10.0 ** (np.floor(np.log10(least) + 1e-9) - np.arange(6))
    for unit in (*decimals, *(least / np.arange(1, 13))):
        counts = np.rint(offsets / unit)
        miss = float(np.abs(offsets - counts * unit).max())
        if size < _MOST_STEPS * unit and miss <= 1e-15 * size:
            origin = float(pool.counts @ [values[0] for values in atoms])
            step = float(unit * np.gcd.reduce(counts.astype(np.int64)))
            return Spacing(origin, step, pool.size * miss + 1e-15 * size * (1 + pool.size**0.5))
    return None

"""Risks of any kind as a few thousand atoms, on which a dual for ES holds for the true risks."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from sharpbounds._base.arrays import Floats
from sharpbounds._model.marginals.log_odds import between
from sharpbounds._model.marginals.marginal import RIGHT, Marginal
from sharpbounds._model.marginals.pool import Pool

_MOST_CELLS, _MOST_IN_ALL = 2400, 9000
_NEGLIGIBLE = 0.02  # of the error that is allowed, for the tails that are cut off


class RoundedLaw(NamedTuple):
    """One risk, in cells that count as their least values. The two outer ones are special.

    The first holds the mass `under` below its value, by `deficit` on average over the whole law.
    The last counts as `lift` more, which is at most what its mean adds. That holds for a cost
    that is linear wherever this risk is in that cell.
    """

    values: Floats
    masses: Floats
    width: float = 0.0  # of an ordinary cell
    under: float = 0.0
    deficit: float = 0.0
    lift: float = 0.0


def rounded_down(pool: Pool, ceiling: float, error: float) -> list[RoundedLaw] | None:
    """Cells for costs that are linear above the ceiling, and are wanted to within `error`."""
    laws, enough = [pool[risk] for risk in range(pool.size)], _NEGLIGIBLE * error / pool.size
    count = min(_MOST_CELLS, _MOST_IN_ALL // pool.size)
    # Log-odds of the levels at which cells begin.
    odds = 8 * np.arctanh(np.linspace(-1, 1, count + 2)[1:-1])
    with np.errstate(all="ignore"):
        cells = [_atoms(law, count) or _cut_below(law, odds, enough) for law in laws]
        room = 1.01 * (ceiling - sum(each.values[0] for each in cells))
        cells = [_cut_above(*pair, room, enough) for pair in zip(laws, cells, strict=True)]
    finite = all(np.isfinite([*each.values, *each[2:]]).all() for each in cells)
    return cells if finite and room > 0 else None


def _atoms(law: Marginal, most: int) -> RoundedLaw | None:
    atoms = law.atoms()
    whole = atoms is not None and atoms[0].size <= most and np.isfinite(law.support()).all()
    return RoundedLaw(*atoms) if atoms and whole else None


def _cut_below(law: Marginal, odds: Floats, enough: float) -> RoundedLaw:
    below, above = expit(odds), expit(-odds)
    # Computed quantiles can fall in their last digit.
    values = np.minimum.accumulate(law.at(below, above, RIGHT)[::-1])[::-1]
    deficits = below * (values - law.mean(0.0, below, above).low)
    first = max(int(np.count_nonzero((deficits < enough) & (below < 1e-7))) - 1, 0)
    masses = between(np.concatenate([[-np.inf], odds[first + 1 :], [np.inf]]))
    width = float(np.median(np.diff(values))) or 1e-300
    return RoundedLaw(values[first:], masses, width, float(below[first]), float(deficits[first]))


def _cut_above(law: Marginal, cells: RoundedLaw, room: float, enough: float) -> RoundedLaw:
    if not cells.width:
        return cells
    values, masses = cells.values, cells.masses
    above = np.cumsum(masses[::-1])[::-1]
    lifts = law.mean(np.cumsum(masses) - masses, above, 0.0).low - values
    linear, slight = values >= values[0] + room, (above * lifts < enough) & (above < 1e-7)
    last = 1 + int(np.append((linear | slight)[1:-1], True).argmax())
    lift = float(np.clip(lifts[last], 0, 8 * room)) if linear[last] else 0.0
    masses = np.append(masses[:last], above[last])
    return cells._replace(values=values[: last + 1], masses=masses, lift=lift)

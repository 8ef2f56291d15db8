"""Claims that are whole multiples of one unit, whose total has exact atoms."""

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._model.marginals.discrete import Atoms
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.marginals.spacing import spacing

from .count import Count

NEGLIGIBLE = 1e-112
_MOST_WORK = 4e8
_CALL = 3000  # the work that one array call is worth


def unit_of(values: Floats) -> float:
    """The largest number of which all the values are whole multiples; zero if none is found."""
    points = np.union1d(values, [0.0])
    found = spacing(Pool.of([Atoms(points, np.full(points.size, 1 / points.size))]))
    return found.step if found else 0.0


def exact_total(count: Count, values: Floats, masses: Floats, unit: float) -> Atoms | None:
    """The sum of the convolution powers by Horner's rule, unless that is too much work.

    No term is negative, so the smallest masses keep their digits. Counts of negligible
    probability are left out.
    """
    most = float(count.most(NEGLIGIBLE))
    places = np.rint(values / unit).astype(np.intp)
    least, span = min(places[0], 0), max(places[-1], 0) - min(places[0], 0)
    if most * places.size * (most * span / 2 + _CALL) > _MOST_WORK or most * span > 1 << 22:
        return None
    if (counts := count.law.atoms()) is None:
        return None
    chances = np.bincount(counts[0].astype(np.intp), counts[1])[: int(most) + 1]
    total = chances[-1:]
    for power, chance in enumerate(chances[-2::-1], 1):
        longer = np.zeros(total.size + span)
        for place, mass in zip(places - least, masses, strict=True):
            longer[place : place + total.size] += mass * total
        longer[-least * power] += chance
        total = np.where(longer > 1e-290, longer, 0.0)
    kept = np.flatnonzero(total > 1e-8 * NEGLIGIBLE)
    multiples = kept + least * (chances.size - 1)
    # Three tenths are 3 / 10, and not 3 · 0.1.
    parts = np.rint(1 / unit)
    totals = multiples / parts if abs(parts * unit - 1) < 1e-15 else multiples * unit
    return Atoms(totals, total[kept] / total.sum())

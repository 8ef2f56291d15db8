"""What a method knows of why its outer end holds, for a proof that may never be asked for.

Evidence is a function, so it costs nothing until it is called. It needs no way back through a
reduction: it is always about the weighted risks, negated for a best VaR or tail probability. It
need not be exact either, since the checker works out for itself what it proves.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._model.marginals.pool import Pool, Stack


class Windows(NamedTuple):
    """For VaR or a tail probability: the edges of each risk's window in the convolution bound."""

    lows: Floats
    highs: Floats


class Gaps(NamedTuple):
    """For VaR or a tail probability: lines of slope one from the origins, each flat over a gap.

    A risk's gap ends at its high. Each is as long as the sum of the highs less the threshold.
    """

    origins: Floats
    highs: Floats


class Prices(NamedTuple):
    """For VaR or a tail probability: rising step functions whose sum is high on the event.

    A value has the price of the first top at or above it. One above the last top counts as in the
    event. Where `step` is given, each risk's tops differ by whole multiples of it.
    """

    tops: Sequence[Floats]
    prices: Sequence[Floats]
    step: float = 0.0


class Slopes(NamedTuple):
    """For VaR or a tail probability: rising broken lines whose sum is high on the event.

    Each is zero up to its risk's origin, has `prices` at `knots` steps from there, then is flat.
    """

    step: float
    origins: Floats
    knots: Sequence[Ints]
    prices: Sequence[Floats]


class Floor(NamedTuple):
    """For best ES: a floor under the integral of the total over its top `mass`.

    If `inside`, it is the sum of the risks' integrals over windows of that mass, with `cuts` below
    them that add up to 1 − mass. If not, it is the sum of their integrals over their top `cuts`,
    which add up to the mass, and over their bottom mass − cuts.
    """

    mass: float
    cuts: Floats
    inside: bool


class Retentions(NamedTuple):
    """For best ES: step functions whose sum is at most (total − low) · 1{total ≥ high}.

    They bound the ES of every coupling whose VaR is in [low, high). A value has the potential of
    the last bottom at or below it.
    Where `step` is given, each risk's bottoms differ by whole multiples of it.
    """

    low: float
    high: float
    bottoms: Sequence[Floats]
    potentials: Sequence[Floats]
    step: float = 0.0


Piece = Windows | Gaps | Prices | Slopes | Floor | Retentions
Evidence = Callable[[], Sequence[Piece]]


def by_risk(pool: Pool, lines: Ints, counts: Floats, values: Floats) -> Floats:
    """A value for each risk, from values for groups of `counts` risks of the laws `lines`."""
    order, found = np.argsort(lines, kind="stable"), np.empty(pool.size)
    found[np.argsort(pool.members, kind="stable")] = np.repeat(
        values[order], counts[order].astype(int)
    )
    return found


def of_intervals(
    atoms: Sequence[Floats], duals: dict[tuple[float, float], list[Floats]]
) -> list[Piece]:
    """From the potentials of the atoms for each interval of retentions."""
    return [Retentions(*ends, atoms, potentials) for ends, potentials in duals.items()]


def of_windows(
    pool: Pool, lines: Ints, counts: Floats, below: Floats, width: float, above: Floats
) -> list[Piece]:
    """From the windows' masses, for groups of `counts` risks of the laws `lines`."""
    edges = Stack([pool.laws[line] for line in lines]).edges(below[:, None], width, above[:, None])
    return [Windows(*(by_risk(pool, lines, counts, edge[:, 0]) for edge in edges))]

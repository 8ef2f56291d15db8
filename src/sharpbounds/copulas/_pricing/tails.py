"""Each half of a marginal, from its median outwards, as an axis for quadrature."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sharpbounds._base.arrays import Floats, Function
from sharpbounds._base.errors import InputError
from sharpbounds._model.marginals.marginal import Marginal

from .payoffs import Payoff

# Intervals are cut in the golden ratio, so that evenly spaced atoms cannot pass for a smooth law.
_CUT = (3 - 5**0.5) / 2


class Spans(NamedTuple):
    """Where the quantile function moves within each of some intervals of tail probability."""

    outer: Floats
    inner: Floats
    centre: Floats  # Of the movement, from 0 at `outer` to 1 at `inner`.
    size: Floats  # What a smooth payoff's increments are expected to be proportional to.


@dataclass(frozen=True)
class Tail:
    """A half of a marginal. `value(s)` has probability s beyond it, and is the median at 1/2."""

    is_upper: bool
    value: Function
    depth: float  # The least s at which `value` can be trusted.
    steps: Floats = field(default_factory=lambda: np.empty(0))  # Where it is known to jump.

    def level(self, s: Floats) -> Floats:
        """The level that has tail probability s. It is its own inverse."""
        return 1 - s if self.is_upper else s

    def cut(self, ends: Floats) -> Floats:
        """Put a node between each pair of `ends`, so that both parts share in the movement."""
        outer, inner, *_ = self.spans(ends)
        return np.column_stack([ends[:, 0], outer + _CUT * (inner - outer), ends[:, 1]])

    def spans(self, nodes: Floats) -> Spans:
        """Describe the intervals between neighbours along the last axis."""
        outer, inner = nodes[..., :-1], nodes[..., 1:]
        return Spans(outer, inner, np.full(outer.shape, 0.5), inner - outer)


Tails = tuple[Tail, Tail]


class SteppedTail(Tail):
    """A tail with finitely many atoms. An interval that holds one step is integrated exactly."""

    def __init__(self, is_upper: bool, atoms: Floats, steps: Floats) -> None:
        """`atoms` run inwards to the median, and `steps` are the tail probabilities between."""
        super().__init__(is_upper, lambda s: atoms[np.searchsorted(steps, s, "right")], 0.0, steps)
        self._padded = np.append(steps, 0.5)
        # Summed outwards, so that a huge atom far out does not swamp the digits of the others.
        heights = np.append(np.abs(np.diff(atoms)), 0)
        self._heights = np.cumsum(heights[::-1])[::-1]
        self._moments = np.cumsum((heights * self._padded)[::-1])[::-1]

    def spans(self, nodes: Floats) -> Spans:
        passed = np.searchsorted(self.steps, nodes, side="right")
        first, end = passed[..., :-1], passed[..., 1:]
        moves = end > first
        outer = np.where(moves, self._padded[first], nodes[..., 1:])
        inner = np.where(moves, self._padded[end - 1], outer)
        size = self._heights[first] - self._heights[end]
        offset = self._moments[first] - self._moments[end] - size * outer
        room = size * (inner - outer)
        centre = np.divide(offset, room, out=np.full(room.shape, 0.5), where=room > 0)
        return Spans(outer, inner, np.clip(centre, 0, 1), size)


def tails_of(law: Marginal, name: str) -> Tails:
    """The lower and the upper tail of a law."""
    if law.bottom.unknown or law.top.unknown:
        raise InputError(
            f"risk {name!r}: only its tail is known, but a price depends on the whole law. "
            "Give all of it, without `tail`."
        )
    if (atoms := law.atoms()) is not None:
        return _stepped_tails(*atoms)
    # A left quantile may err upwards, as at a jump; one just after it is an upper bound too.
    median = min(law.at(0.5, 0.5), law.at(0.5 + 1e-12, 0.5 - 1e-12))
    return (
        Tail(False, lambda s: np.where(s < 0.5, law.at(s, 1 - s), median), law.bottom.resolution),
        Tail(True, lambda s: np.where(s < 0.5, law.at(1 - s, s), median), law.top.resolution),
    )


def _stepped_tails(values: Floats, masses: Floats) -> Tails:
    below, above = (np.cumsum(m, dtype=np.longdouble).astype(float) for m in (masses, masses[::-1]))
    median = int(np.searchsorted(below, 0.5))
    beyond = len(values) - 1 - median
    return (
        SteppedTail(False, values[: median + 1], below[:median]),
        SteppedTail(True, values[::-1][: beyond + 1], np.minimum(above[:beyond], 0.5)),
    )


def truncation_error(payoff: Payoff, x: Tail, y: Tail, edge: float) -> float:
    """The most that tail probabilities under `edge` can add to a quadrant. It may be infinite.

    Between the squares [s, 1/2]² and [2s, 1/2]², the joint tail probability is at most 2s.
    """
    s = 2.0 ** -np.arange(1, np.floor(-np.log2(max(x.depth, y.depth, 2.0**-200))) + 1)
    xs, ys = x.value(s), y.value(s)
    with np.errstate(all="ignore"):
        corners = np.array([payoff(xs, ys), payoff(xs, ys[:1]), payoff(xs[:1], ys)])
        masses = np.abs(corners[0] - corners[1] - corners[2] + corners[0, 0])
    # Let no square look empty through cancellation, and stop before a formula overflows.
    masses = np.maximum.accumulate(masses + 2.0**-52 * np.abs(corners).max(axis=0))
    terms = (2 * s * masses)[np.isfinite(masses)]
    if terms[-1] == 0:
        return 0.0
    # Past the last square the terms are taken to fall as they did over the eight before it.
    if len(terms) < 10 or terms[-1] >= 0.95**8 * terms[-9]:
        return np.inf
    ratio = (terms[-1] / terms[-9]) ** (1 / 8)
    return float(terms[s[: len(terms)] < edge].sum() + 2 * terms[-1] * ratio / (1 - ratio))

"""Pricing for a cost on every cell: the least of cost minus potentials, and where it lies."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from sharpbounds._base.arrays import Floats, Ints

# A programme that cannot afford to price this many times is not worth starting.
FEWEST_ROUNDS = 25


class Offer(NamedTuple):
    """Promising cells, and the largest potential of the last risk that the others allow."""

    cells: Ints
    last_potential: Floats


class Pricing(Protocol):
    def offer(self, potentials: Sequence[Floats]) -> Offer:
        """Minimise cost minus potentials over all cells."""

    def sharpen(self) -> bool:
        """Price more exactly from now on, if that is possible."""

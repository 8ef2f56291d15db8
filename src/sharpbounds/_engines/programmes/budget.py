"""The count of work that bounds a run. It reads no clock, so that results repeat."""

from collections.abc import Sequence

from sharpbounds._base.arrays import Floats

DEFAULT_BUDGET = 2**25


class Budget:
    """Work that may still be done, in units of very roughly a third of a microsecond."""

    def __init__(self, units: int) -> None:
        self.left = float(units)

    @property
    def spent(self) -> bool:
        return self.left <= 0

    def charge(self, units: float) -> None:
        self.left -= units

    def admits(self, masses: Sequence[Floats]) -> bool:
        """Whether a few pivots for each atom are affordable: with fewer, nothing is learnt."""
        atoms = sum(len(mass) for mass in masses)
        return atoms * atoms * max(len(masses) / 4, 3) <= self.left

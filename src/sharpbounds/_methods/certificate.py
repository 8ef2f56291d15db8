"""The dual solution of a linear programme, in a form that users can check."""

from dataclasses import dataclass
from typing import Literal

from sharpbounds._base.arrays import Floats


@dataclass(frozen=True, eq=False, repr=False)
class Certificate:
    """A number for each atom of each risk, which together prove an outer end.

    Attributes
    ----------
    kind : {"expectation", "event"}
        For an expectation, the potentials of any row of atoms add up to at most its cost in a
        best case, and at least its cost in a worst case; so no coupling gets past `mean`.
        For an event, they are never negative and add up to at least one on every row in the
        event; so no coupling gives it more than `mean`. The event is that the total is beyond the
        outer end of VaR, or on the case's side of the threshold of a tail probability: above it
        for worst, below it for best.
    atoms, masses, potentials : tuple of arrays
        One array for each weighted risk. For an event, only the tail that matters is listed.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> proof = sb.linear_programme([[0, 1, 2]] * 3, sb.StopLoss(2), "best").certificate
    >>> proof.kind, round(proof.mean, 9)
    ('expectation', 1.0)
    """

    kind: Literal["expectation", "event"]
    atoms: tuple[Floats, ...]
    masses: tuple[Floats, ...]
    potentials: tuple[Floats, ...]

    @property
    def mean(self) -> float:
        """The sum over the risks of the mean potential, which is the same in every coupling."""
        return float(sum(u @ mass for u, mass in zip(self.potentials, self.masses, strict=True)))

    def __repr__(self) -> str:
        return f"<Certificate for an {self.kind} of {len(self.atoms)} risks, mean {self.mean:.9g}>"

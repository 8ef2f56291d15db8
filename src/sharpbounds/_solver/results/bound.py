"""The results: one bracket, and the pair of best and worst."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from typing import Any, Literal

from sharpbounds._base.arrays import Floats
from sharpbounds._base.digits import outwards, supported
from sharpbounds._base.errors import InputError
from sharpbounds._base.pickling import PicklesFunctions
from sharpbounds._methods.method import NOTHING, Method
from sharpbounds._solver.proofs.basis import Basis

from .coupling import Coupling
from .frames import Row, frame, html
from .shares import shares, tail_level

Case = Literal["best", "worst"]


class _Tabular:
    def _rows(self) -> list[Row]:
        raise NotImplementedError

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each case."""
        return frame(self._rows())

    def _repr_html_(self) -> str:
        return html(self._rows())


@dataclass(frozen=True, repr=False)
class Bound(PicklesFunctions, _Tabular):
    """The infimum (best) or supremum (worst) of a measure over every dependence.

    Attributes
    ----------
    case : {"best", "worst"}
    measure
        What was bounded.
    value : float
        The best estimate, inside the bracket.
    lower, upper : float
        The bracket. It contains the sharp bound, up to rounding.
    converged : bool
        Whether upper − lower ≤ atol + rtol · |value|.
    method : str
        What gave each end, in words.
    certificate : Certificate or None
        The dual solution, where a linear programme gave the outer end.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> from scipy import stats
    >>> worst = sb.worst_case([stats.lomax(2)] * 3, sb.VaR(0.99))
    >>> worst.lower <= 2400**0.5 - 3 <= worst.upper, worst.converged
    (True, True)
    """

    case: Case
    measure: Any
    value: float
    lower: float
    upper: float
    converged: bool
    method: str
    certificate: Any = field(default=None, compare=False)
    _couple: Callable[[], Coupling] | None = field(default=None, compare=False, kw_only=True)
    _attained_by: Method = field(default=NOTHING, compare=False, kw_only=True)
    _outer_by: Method = field(default=NOTHING, compare=False, kw_only=True)
    _basis: Basis | None = field(default=None, compare=False, kw_only=True)

    @property
    def attained(self) -> float:
        """The end that some coupling of the risks reaches."""
        return self.lower if self.case == "worst" else self.upper

    @property
    def outer(self) -> float:
        """The end that no coupling gets past."""
        return self.upper if self.case == "worst" else self.lower

    @cached_property
    def coupling(self) -> Coupling:
        """The dependence behind the attained end. Where a theorem gave it, it is built now."""
        if self._couple is None:
            raise InputError(f"this bound has no coupling: {self.method}")
        return self._couple()

    def shares(self) -> dict[str, float]:
        """Each weighted risk's part in the worst VaR, ES, RVaR or tail probability of a sum.

        It is the risk's mean in the coupling's scenarios that the measure is read from.
        They add up to the attained end.
        """
        amounts = self._shares()
        return dict(zip(self.coupling.names, amounts.tolist(), strict=True))

    def save_proof(self, path: str | PathLike[str]) -> None:
        """Writes a proof of this bracket, which `verify` checks without the solver.

        It covers VaR, ES and tail probabilities of a weighted sum, without facts. Where a theorem
        gave the attained end, a coupling is built in its place, and the proof claims what that
        reaches. A `ConvergenceWarning` says if the claim is wider than the tolerance allows.
        """
        from sharpbounds._solver.proofs.write import write_proof

        write_proof([self], path)

    def _shares(self) -> Floats:
        return shares(self.coupling, self.measure, self.case, self.attained)

    def _tail_level(self) -> float:
        return tail_level(self.coupling, self.measure, self.case)

    def _rows(self) -> list[Row]:
        return [({"measure": self.measure, "case": self.case}, self)]

    def __float__(self) -> float:
        return self.value

    def __str__(self) -> str:
        lower, upper = outwards(self.lower, self.upper)
        value = supported(self.value, self.lower, self.upper)
        warning = "" if self.converged else ", not converged"
        return f"{self.case} {self.measure}: {value} in [{lower}, {upper}]{warning}"

    def __repr__(self) -> str:
        return f"<Bound {self}>"


@dataclass(frozen=True, repr=False)
class Bounds(_Tabular):
    """The best and the worst case of one measure.

    Attributes
    ----------
    best, worst : Bound or None
        None where the input cannot answer that case.
    notes : tuple of str
        Why a case is missing.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> print(sb.bounds([[1, 2, 3, 4], [1, 2, 3, 4]], sb.VaR(0.75)))
    best VaR 75%: 4 in [4, 4]
    worst VaR 75%: 7 in [7, 7]
    """

    best: Bound | None
    worst: Bound | None
    notes: tuple[str, ...] = ()

    def _rows(self) -> list[Row]:
        portfolio, either = getattr(self, "portfolio", None), self.best or self.worst
        labels = {} if portfolio is None else {"portfolio": portfolio}
        labels["measure"] = getattr(self, "measure", either and either.measure)
        return [
            (labels | {"case": case, "note": None if bound else self._reason(case)}, bound)
            for case, bound in (("best", self.best), ("worst", self.worst))
        ]

    def save_proof(self, path: str | PathLike[str]) -> None:
        """Writes one proof of the cases that there are; see `Bound.save_proof`."""
        from sharpbounds._solver.proofs.write import write_proof

        write_proof([bound for bound in (self.best, self.worst) if bound is not None], path)

    def _reason(self, case: str) -> str:
        """The note on a missing case."""
        own = [note for note in self.notes if note.startswith(f"no {case} ")]
        return own[0] if own else self.notes[-1]

    def __str__(self) -> str:
        return "\n".join([*(str(bound) for bound in (self.best, self.worst) if bound), *self.notes])

    def __repr__(self) -> str:
        return f"<Bounds {'; '.join(str(self).splitlines())}>"

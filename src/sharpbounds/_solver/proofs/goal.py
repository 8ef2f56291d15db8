"""What one claim sets out to prove."""

from dataclasses import dataclass
from math import isfinite
from typing import Any, Protocol

from sharpbounds._base.errors import InputError
from sharpbounds._methods.evidence import Piece, Prices
from sharpbounds._model.marginals.discrete import Discrete
from sharpbounds._model.measures.measure import level_slack
from sharpbounds._model.measures.quantiles import ES, TailProbability, VaR
from sharpbounds._solver.problem import Problem

from .basis import Basis
from .draft import Draft, Json, simplest, written


class Result(Protocol):
    """A `Bound`, which lies above this folder."""

    @property
    def attained(self) -> float: ...
    @property
    def outer(self) -> float: ...
    @property
    def certificate(self) -> Any: ...
    @property
    def _basis(self) -> Basis | None: ...


def check_covered(problem: Problem) -> None:
    """Refuses, with the reason, a question that proofs do not cover."""
    reason = None
    if problem.given:
        reason = f"the checker knows no facts, and this bound rests on '{problem.given[0]}'"
    elif not isinstance(problem.measure, VaR | ES | TailProbability):
        reason = "proofs cover VaR, ES and tail probabilities"
    elif problem.aggregate != "sum":
        reason = "proofs cover a weighted sum, and no other aggregate"
    if reason:
        raise InputError(f"there is no proof for {problem.measure} here: {reason}")


def listed_values(problem: Problem) -> int:
    """In the samples and tables of the weighted risks."""
    return sum(law.values.size for law in problem.pool.laws if isinstance(law, Discrete))


def basis_of(bound: Result) -> Basis:
    if bound._basis is None:
        raise InputError("there is no proof for this bound: proofs cover a weighted sum of risks")
    check_covered(bound._basis.problem)
    return bound._basis


def question(basis: Basis) -> Json:
    """The start of a claim. A level that is on an atom's edge but for rounding is put on it."""
    measure: Any = basis.problem.measure
    if isinstance(measure, TailProbability):
        threshold = written(simplest(measure.threshold, most=1000))
        asked: Json = {"threshold": threshold, "inclusive": measure.inclusive}
    else:
        asked = {"level": written(simplest(measure.level, 0.3 * level_slack(measure.level)))}
    case = "worst" if basis.sense > 0 else "best"
    return {"measure": type(measure).__name__, **asked, "case": case}


@dataclass(frozen=True, eq=False)
class Goal:
    draft: Draft
    basis: Basis
    claim: Json
    attained: float
    outer: float
    pieces: list[Piece]
    tolerance: float  # the width at which the bracket has converged
    size: float  # of an ordinary total

    @classmethod
    def of(cls, draft: Draft, bound: Result) -> "Goal":
        basis = basis_of(bound)
        problem, claim = basis.problem, question(basis)
        pieces = [piece for evidence in basis.evidence for piece in evidence()]
        if (dual := bound.certificate) is not None and dual.kind == "event":
            pieces.insert(0, Prices([basis.sense * each for each in dual.atoms], dual.potentials))
        search = problem.search(basis.sense, basis.settings)
        search.attained, search.outer = bound.attained, bound.outer
        value = min(abs(bound.attained), abs(bound.outer))
        total = abs(getattr(problem.measure, "threshold", value if isfinite(value) else 0.0))
        size = max(total, problem.pool.spread / 10) or 1.0
        ends = bound.attained, bound.outer
        return cls(draft, basis, claim, *ends, pieces, search.tolerance(value), size)

    @property
    def problem(self) -> Problem:
        return self.basis.problem

    @property
    def sense(self) -> int:
        return int(self.basis.sense)

    @property
    def hair(self) -> float:
        """How much wider than the printed bracket a claim may be. Searches leave this room."""
        least = 1e-12 if self.problem.pool.discrete else 1e-7
        scale = abs(self.outer) if "threshold" in self.claim else self.size
        return max(0.04 * self.tolerance, least * scale)

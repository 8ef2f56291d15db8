"""The bracket so far, and views of it in the coordinates that a method works in."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from math import inf, isfinite, isnan

from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.shuffle import Shuffle

from .certificate import Certificate
from .evidence import Evidence
from .method import NOTHING, Method
from .reductions import Reduction

Progress = Callable[[float, str], object]
Builder = Callable[[], Shuffle]
# Methods aim inside the tolerance, so that rounding on the way out cannot push them past it.
_AIM = 0.95
# A width that misses the aim by this factor is still inside, and not worth another round.
_NEAR_MISS = 1.04
_EVIDENCE_KEPT = 3


@dataclass(frozen=True)
class Settings:
    rtol: float = 1e-4
    atol: float | None = None
    seed: int = 0
    threads: int = 1
    max_cells: int = 2**24
    progress: Progress | None = None
    constructive: bool = False  # count only ends that come with a coupling


class CrossedEnds(RuntimeError):
    """A coupling got past an outer end: a bug, or a false promise about the input."""


class Search:
    """A search for the supremum (`sense` 1) or the infimum (−1) of a measure.

    `scale` is the size of the measure's ordinary values, against which a bound counts as zero.
    Where gains cancel losses, a value under `least` is asked for no more width than that one.
    """

    def __init__(
        self, sense: float, settings: Settings, scale: float = 0.0, least: float = 0.0
    ) -> None:
        self.sense, self.settings, self.scale, self.least = sense, settings, scale, least
        self.attained, self.outer = -sense * inf, sense * inf
        self.attained_by = self.outer_by = NOTHING
        self.plan: Builder | None = None
        self.certificate: Certificate | None = None
        self.evidence: tuple[Evidence, ...] = ()  # for the last few outer ends, the latest first

    def attain(self, value: float, how: Method, plan: Builder | None) -> None:
        """Some coupling reaches this value: `plan()`, or one that a theorem promises."""
        if isnan(value) or (plan is None and self.settings.constructive):
            return
        if self.sense * value > self.sense * self.attained or not self.attained_by:
            self.attained, self.attained_by, self.plan = float(value), how, plan
            self._attained()

    def bound(
        self,
        value: float,
        how: Method,
        certificate: Certificate | None = None,
        evidence: Evidence | None = None,
    ) -> None:
        """No coupling gets past this value. A result keeps `evidence`: it must hold no search."""
        slack = 1e-9 * abs(value) if certificate and isfinite(value) else 0.0
        if self.sense * value < self.sense * self.outer + slack or (
            value == self.outer and not self.outer_by
        ):
            self.outer, self.outer_by, self.certificate = float(value), how, certificate
            if evidence is not None and evidence not in self.evidence:
                self.evidence = (evidence, *self.evidence[: _EVIDENCE_KEPT - 1])
            self._bounded()

    def settle(
        self,
        ends: tuple[float, float],
        how: Method,
        plan: Builder | None,
        evidence: Evidence | None = None,
    ) -> None:
        """The answer is known to be the value of one coupling, which lies between these ends."""
        attained, outer = ends if self.sense > 0 else ends[::-1]
        self.bound(outer, how, evidence=evidence)
        self.attain(attained, how, plan)

    def _attained(self) -> None:
        size = min(abs(self.attained), abs(self.outer))
        rounding = 1e-8 * size + 1e-10 * self.scale + 1e-300 if isfinite(size) else 0.0
        if self.sense * (self.attained - self.outer) > rounding:
            raise CrossedEnds(
                f"{self.attained_by} reached {self.attained!r}, past the outer end {self.outer!r} "
                f"from {self.outer_by}; if the input keeps its promises, this is a bug"
            )

    _bounded = _attained

    @property
    def gap(self) -> float:
        return 0.0 if self.attained == self.outer else self.sense * (self.outer - self.attained)

    def tolerance(self, value: float) -> float:
        """The width at which a bracket around this value has converged."""
        rtol, atol = self.settings.rtol, self.settings.atol
        if atol is None:
            rounding = 1e-13 * self.scale
            holds_zero = min(self.sense * self.outer, -self.sense * self.attained) >= -rounding
            at_zero = holds_zero and abs(self.outer) <= rtol * self.scale
            atol = rtol * self.scale if at_zero else rtol * max(self.least - abs(value), 0.0)
        return atol + rtol * abs(value) if isfinite(value) else atol

    def allowed(self, value: float) -> float:
        """The width to aim for near this value."""
        return _AIM * self.tolerance(value) + 1e-15 * self.scale

    @property
    def done(self) -> bool:
        return self.gap <= _NEAR_MISS * self.allowed(min(self.attained, self.outer, key=abs))

    def report(self, fraction: float, message: str) -> None:
        """Tells of progress. The listener may raise, to abandon the search."""
        if self.settings.progress is not None:
            self.settings.progress(min(fraction, 1.0), message)

    def through(self, *reductions: Reduction) -> "Search":
        """The view of this search from a rewritten problem."""
        return reduce(_View, reductions, self)

    def reduced(self, pool: Pool, *reductions: Reduction) -> tuple[Pool, "Search"]:
        """The risks after each rewriting in turn, and the search that carries results back."""
        for reduction in reductions:
            pool = reduction.there(pool)
        return pool, self.through(*reductions)


def _carried_back(reduction: Reduction, plan: Builder) -> Shuffle:
    return reduction.plan_back(plan())


class _View(Search):
    """Passes every end on to its parent, by a reduction's way back."""

    def __init__(self, parent: Search, reduction: Reduction) -> None:
        super().__init__(reduction.sign * parent.sense, parent.settings)
        self.parent, self.reduction = parent, reduction

    def _attained(self) -> None:
        # A result keeps the plan, and must not keep this search and its listener through it.
        plan = self.plan and partial(_carried_back, self.reduction, self.plan)
        self.parent.attain(self.reduction.value_back(self.attained), self.attained_by, plan)

    def _bounded(self) -> None:
        proof = self.certificate and self.reduction.certificate_back(self.certificate)
        evidence = self.evidence[0] if self.evidence else None
        self.parent.bound(self.reduction.value_back(self.outer), self.outer_by, proof, evidence)

    def allowed(self, value: float) -> float:
        here = self.reduction.value_back(value)
        return self.reduction.width_there(self.parent.allowed(here), here, self.settings.rtol)

    @property
    def done(self) -> bool:
        return self.parent.done

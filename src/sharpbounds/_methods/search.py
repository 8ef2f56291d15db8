"""The bracket so far, and views of it in the coordinates that a method works in."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import inf, isfinite, isnan, log1p

import numpy as np

from .._arrays import Function
from .._couplings.plan import Shuffle
from .._totals.cells import exponential, identity
from .certificate import Certificate

Progress = Callable[[float, str], object]
Builder = Callable[[], Shuffle]
# Methods aim inside the tolerance, so that rounding on the way out cannot push them past it.
_AIM = 0.95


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
        self.attained_by = self.outer_by = ""
        self.plan: Builder | None = None
        self.certificate: Certificate | None = None

    def attain(self, value: float, how: str, plan: Builder | None) -> None:
        """Some coupling reaches this value: `plan()`, or one that a theorem promises."""
        if isnan(value) or (plan is None and self.settings.constructive):
            return
        if self.sense * value > self.sense * self.attained or not self.attained_by:
            self.attained, self.attained_by, self.plan = float(value), how, plan
            self._attained()

    def bound(self, value: float, how: str, certificate: Certificate | None = None) -> None:
        """No coupling gets past this value."""
        slack = 1e-9 * abs(value) if certificate and isfinite(value) else 0.0
        if self.sense * value < self.sense * self.outer + slack or (
            value == self.outer and not self.outer_by
        ):
            self.outer, self.outer_by, self.certificate = float(value), how, certificate
            self._bounded()

    def settle(self, ends: tuple[float, float], how: str, plan: Builder | None) -> None:
        """The answer is known to be the value of one coupling, which lies between these ends."""
        attained, outer = ends if self.sense > 0 else ends[::-1]
        self.bound(outer, how)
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
        return self.gap <= self.allowed(min(self.attained, self.outer, key=abs))

    def report(self, fraction: float, message: str) -> None:
        """Tells of progress. The listener may raise, to abandon the search."""
        if self.settings.progress is not None:
            self.settings.progress(min(fraction, 1.0), message)

    def negated(self) -> "Search":
        """The view for the negated risks, whose measure is the negative of this one."""
        return _View(self, -1, np.negative, np.negative, Shuffle.negated)

    def opposite(self) -> "Search":
        """The view for the same risks and the negated measure."""
        return _View(self, -1, np.negative)

    def of_logarithms(self, with_value: bool) -> "Search":
        """The view for the logarithms of the risks, and perhaps of the measure."""
        return _View(self, 1, exponential if with_value else identity, exponential)

    def within(self, below: float, mass: float, above: float) -> "Search":
        """The view for the risks conditioned on a window."""
        return _View(self, 1, dress=lambda plan: plan.within(below, mass, above))


def _dressed(dress: Callable[[Shuffle], Shuffle], plan: Builder) -> Shuffle:
    return dress(plan())


class _View(Search):
    """Passes every end on to its parent, mapped to the parent's coordinates."""

    def __init__(
        self,
        parent: Search,
        sign: int,
        value: Function = identity,
        atoms: Function = identity,
        dress: Callable[[Shuffle], Shuffle] = Shuffle.shuffle,
    ) -> None:
        super().__init__(sign * parent.sense, parent.settings)
        self.parent, self.sign = parent, sign
        self.value, self.atoms, self.dress = value, atoms, dress

    def _up(self, value: float) -> float:
        return float(self.value(np.array(value)))

    def _attained(self) -> None:
        # A result keeps the plan, and must not keep this search and its listener through it.
        dressed = self.plan and partial(_dressed, self.dress, self.plan)
        self.parent.attain(self._up(self.attained), self.attained_by, dressed)

    def _bounded(self) -> None:
        proof = self.certificate
        if proof is not None:
            sign = self.sign if proof.kind == "expectation" else 1
            proof = replace(
                proof,
                atoms=tuple(map(self.atoms, proof.atoms)),
                potentials=tuple(sign * potential for potential in proof.potentials),
            )
        self.parent.bound(self._up(self.outer), self.outer_by, proof)

    def allowed(self, value: float) -> float:
        above = self._up(value)
        width = self.parent.allowed(above)
        if self.value is exponential:
            return log1p(width / above if 0 < above < inf else self.settings.rtol)
        return width

    @property
    def done(self) -> bool:
        return self.parent.done

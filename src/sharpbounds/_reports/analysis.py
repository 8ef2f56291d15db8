"""Everything that one run found, ready to be shown."""

from dataclasses import dataclass

from sharpbounds._files.portfolio import Portfolio
from sharpbounds._methods.search import Settings
from sharpbounds._model.measures.measure import Measure
from sharpbounds._solver.problem import Problem
from sharpbounds._solver.results.bound import Bound
from sharpbounds._studies.batches.batch import BatchItem
from sharpbounds._studies.batches.bootstrap import Bootstrap
from sharpbounds._studies.breaking_share import BreakingShare
from sharpbounds._studies.comparisons import Comparisons, Estimate
from sharpbounds._studies.ladder import Rung

from .cautions import thin_data


@dataclass(frozen=True)
class Result:
    """Of one measure. Without facts, its ladder has the one rung."""

    ladder: tuple[Rung, ...]
    independent: Estimate | None
    comonotonic: Estimate | None
    observed: Estimate | None
    variance_covariance: Estimate | None
    notes: tuple[str, ...]
    bootstrap: Bootstrap | None = None
    capital: float | None = None
    breaking_share: BreakingShare | None = None

    @classmethod
    def of(cls, ladder: tuple[Rung, ...], others: Comparisons) -> "Result":
        item = ladder[-1].bounds
        measure = item.measure
        notes = [note for rung in ladder[::-1] for note in rung.bounds.notes]
        notes.append(thin_data(others.problem.risks, measure, item.worst) or "")
        return cls(
            ladder,
            others.independent(measure, ladder[0].bounds),
            others.comonotonic(measure),
            others.observed(measure),
            others.variance_covariance(measure),
            tuple(dict.fromkeys(filter(None, notes))),
        )

    @property
    def item(self) -> BatchItem:
        """The bounds under all the facts."""
        return self.ladder[-1].bounds

    @property
    def measure(self) -> Measure:
        measure: Measure = self.item.measure
        return measure

    @property
    def bounds(self) -> list[Bound]:
        return [bound for bound in (self.item.best, self.item.worst) if bound]


@dataclass(frozen=True)
class Analysis:
    portfolio: Portfolio
    problem: Problem
    settings: Settings
    comparisons: Comparisons
    results: tuple[Result, ...]
    command: str = ""

    @property
    def notes(self) -> list[str]:
        notes = [note for result in self.results for note in result.notes]
        if self.bootstrap and (errors := self.bootstrap.errors):
            notes.append(f"{len(errors)} resamples failed, and were left out: {errors[0]}")
        return list(dict.fromkeys(notes))

    @property
    def bounds(self) -> list[Bound]:
        return [bound for result in self.results for bound in result.bounds]

    @property
    def bootstrap(self) -> Bootstrap | None:
        """Any one of them: all rest on the same resamples."""
        return self.results[0].bootstrap

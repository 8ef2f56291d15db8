"""Everything that one run found, ready to be shown."""

from dataclasses import dataclass
from math import inf

from sharpbounds._base.digits import outwards, supported
from sharpbounds._files.portfolio import Portfolio
from sharpbounds._methods.search import Settings
from sharpbounds._solver.problem import Problem
from sharpbounds._solver.results.bound import Bound
from sharpbounds._studies.batches.batch import BatchItem
from sharpbounds._studies.batches.bootstrap import Bootstrap
from sharpbounds._studies.comparisons import Comparisons, Estimate

from .cautions import thin_data


@dataclass(frozen=True)
class Result:
    item: BatchItem
    independent: Estimate | None
    comonotonic: Estimate | None
    observed: Estimate | None
    bootstrap: Bootstrap | None
    notes: tuple[str, ...]

    @classmethod
    def of(cls, item: BatchItem, others: Comparisons, bootstrap: Bootstrap | None) -> "Result":
        measure = item.measure
        compared = others.independent(measure, item), others.comonotonic(measure)
        notes = [*item.notes, thin_data(others.problem.risks, measure, item.worst)]
        if bootstrap and (errors := bootstrap.errors):
            notes.append(f"{len(errors)} resamples failed, and were left out: {errors[0]}")
        return cls(item, *compared, others.observed(measure), bootstrap, tuple(filter(None, notes)))

    def lines(self) -> list[tuple[str, str, str]]:
        """For each dependence: its name, the value, and how sure that is."""
        item, independent = self.item, self.independent
        simulated = "simulated" + (
            f", ± {_error(independent)}" if independent and independent.error else ""
        )
        lines = [
            ("best", *_bound(item.best)),
            (
                "independent",
                _estimate(independent),
                simulated if independent and independent.value < inf else "",
            ),
            ("comonotonic", _estimate(self.comonotonic), ""),
            ("worst", *_bound(item.worst)),
        ]
        if self.observed:
            lines.insert(2, ("observed", _estimate(self.observed), "the rows' own totals"))
        return lines

    def intervals(self) -> dict[str, str]:
        """The bootstrap's interval for each case that has one."""
        found = {case: getattr(self.bootstrap, case, None) for case in ("best", "worst")}
        return {
            case: "{} to {}".format(*outwards(*ends, table=True))
            for case, ends in found.items()
            if ends
        }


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
        return list(dict.fromkeys(note for result in self.results for note in result.notes))

    @property
    def bounds(self) -> list[Bound]:
        return [each for r in self.results for each in (r.item.best, r.item.worst) if each]


def shown(bound: Bound) -> str:
    return supported(bound.value, bound.lower, bound.upper, True)


def _bound(bound: Bound | None) -> tuple[str, str]:
    if bound is None:
        return "n/a", "see the note"
    bracket = "[{}, {}]".format(*outwards(bound.lower, bound.upper, table=True))
    return shown(bound), bracket + ("" if bound.converged else " not converged")


def _estimate(estimate: Estimate | None) -> str:
    if estimate is None:
        return "n/a"
    value, error = estimate
    return supported(value, value - error / 10, value + error / 10, True)


def _error(estimate: Estimate) -> str:
    rounded = float(f"{estimate.error:.2g}")
    return supported(rounded, rounded, rounded, True)

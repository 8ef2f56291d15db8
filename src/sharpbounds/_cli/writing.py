"""The files that `sharpbounds bounds` writes."""

import warnings
from dataclasses import replace
from typing import Any

from sharpbounds._base.errors import ConvergenceWarning, InputError
from sharpbounds._files.atomic import check_destination
from sharpbounds._files.portfolio import Portfolio
from sharpbounds._model.measures.measure import percent
from sharpbounds._model.measures.quantiles import ES, VaR
from sharpbounds._reports.analysis import Analysis
from sharpbounds._reports.scenarios import check_scenarios, level_within, write_scenarios
from sharpbounds._solver.progress import progress_bar

from .reading import say

_OUTPUTS = ("report", "proof", "scenarios", "save_coupling")


def check_outputs(flags: dict[str, Any], portfolio: Portfolio) -> None:
    """Before the work, so that none of it is lost to a mistyped path."""
    paths = [
        check_destination(flags[name], portfolio.files)
        for name in _OUTPUTS
        if flags[name] is not None
    ]
    if len(set(paths)) < len(paths):
        raise InputError(
            "--report, --proof, --scenarios and --save-coupling each need a file of their own"
        )
    if flags["scenarios"]:
        check_scenarios(
            flags["scenarios"], flags["scenario_count"], len(portfolio.risks), portfolio.files
        )


def write_outputs(analysis: Analysis, flags: dict[str, Any]) -> None:
    inputs, settings = analysis.portfolio.files, analysis.settings
    worst = next((bound for bound in analysis.bounds if bound.case == "worst"), None)
    if flags["report"]:
        from sharpbounds._reports.report import write_report

        with progress_bar() as bar:
            write_report(analysis, flags["report"], replace(settings, progress=bar))
        say(f"Wrote the report to {flags['report']}.")
    if flags["proof"]:
        _write_proof(analysis, flags["proof"])
    if not (flags["scenarios"] or flags["save_coupling"]):
        return
    if worst is None:
        raise InputError("there is no worst case to take a coupling from")
    with progress_bar():
        coupling = worst.coupling
    if path := flags["scenarios"]:
        count = flags["scenario_count"]
        known = write_scenarios(worst, path, count, settings.seed, inputs)
        part = f", all above the level {percent(known)}, where every risk is known" if known else ""
        say(f"Wrote {count:,} scenarios of the worst {worst.measure} to {path}{part}.")
        if known and isinstance(worst.measure, VaR | ES):
            own = replace(worst.measure, level=level_within(worst.measure.level, known))
            say(f"The file's own {own} stands for the {worst.measure} of the total.")
    if path := flags["save_coupling"]:
        coupling.save(path)
        say(f"Saved the coupling of the worst {worst.measure} to {path}.")


def _write_proof(analysis: Analysis, path: str) -> None:
    from sharpbounds._solver.proofs.write import write_proof

    with progress_bar() as bar, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        bar(0.0, "writing the proof")
        verdict = write_proof(analysis.bounds, path, analysis.portfolio.files)
    for each in caught:
        say(f"Note: {each.message}")
    say(f"Wrote the proof to {path}." + " Some end in it is not proved." * (not verdict.holds))

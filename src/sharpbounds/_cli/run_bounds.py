"""What `sharpbounds bounds` does."""

import shlex
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from sharpbounds._base.errors import InputError
from sharpbounds._files.atomic import check_destination
from sharpbounds._files.levels import parse_level
from sharpbounds._files.portfolio import Portfolio
from sharpbounds._methods.search import Settings
from sharpbounds._model.aggregates import as_aggregate, as_weights
from sharpbounds._model.measures.convex import Entropic, Mean, StopLoss, Variance
from sharpbounds._model.measures.measure import Measure, percent
from sharpbounds._model.measures.quantiles import ES, RVaR, TailProbability, VaR
from sharpbounds._reports.analysis import Analysis, Result
from sharpbounds._reports.scenarios import check_scenarios, level_within, write_scenarios
from sharpbounds._solver.problem import Problem, checked_settings
from sharpbounds._solver.progress import progress_bar
from sharpbounds._studies.batches.batch import solve_all
from sharpbounds._studies.batches.bootstrap import Bootstrap, resample
from sharpbounds._studies.comparisons import Comparisons, observed_totals

from .cluster import cluster
from .reading import describe, read, say, sorted_in_place

_OUTPUTS = ("report", "scenarios", "save_coupling")


def run(flags: dict[str, Any], arguments: Sequence[str]) -> int:
    measures = _measures(flags)
    settings = checked_settings(
        *(flags[name] for name in ("rtol", "atol", "seed", "threads", "max_cells"))
    )
    portfolio = read(flags)
    _check_outputs(flags, portfolio)
    weights = as_weights(portfolio.weights, list(portfolio.risks))
    totals = observed_totals(portfolio.observations, weights, as_aggregate(flags["aggregate"]))
    portfolio = portfolio if flags["bootstrap"] is not None else sorted_in_place(portfolio)
    others = Comparisons(
        Problem.of(portfolio, measures[0], flags["aggregate"]), settings.seed, totals
    )
    analysis = _analyse(portfolio, others, measures, settings, flags)
    analysis = replace(analysis, command=shlex.join(["sharpbounds", *arguments]))
    describe(portfolio)
    if flags["json"]:
        from sharpbounds._reports.records import analysis_json

        print(analysis_json(analysis))
    else:
        from sharpbounds._reports.table import print_table

        say("")
        print_table(analysis)
    for note in analysis.notes:
        say(f"Note: {note}")
    for bound in analysis.bounds:
        if not bound.converged:
            say(
                f"Note: the bracket of {bound.case} {bound.measure} holds, but is wider than asked."
            )
    _write_outputs(analysis, flags)
    return int(any(result.item._crashed for result in analysis.results))


def _measures(flags: dict[str, Any]) -> list[Measure]:
    def each(name: str) -> list[Any]:
        return flags[name] or []

    measures: list[Measure] = [
        *(VaR(parse_level(text)) for text in each("var")),
        *(ES(parse_level(text)) for text in each("es")),
        *(_range(text) for text in each("rvar")),
        *(TailProbability(value, flags["inclusive"]) for value in each("tail_probability")),
        *(StopLoss(value) for value in each("stop_loss")),
        *(Entropic(value) for value in each("entropic")),
        *[Mean()] * flags["mean"],
        *[Variance()] * flags["variance"],
    ]
    return list(dict.fromkeys(measures)) or [VaR(0.995), ES(0.99)]


def _range(text: str) -> RVaR:
    if text.count(":") != 1:
        raise InputError(f"--rvar takes two levels, as 0.95:0.99, not {text!r}")
    return RVaR(*map(parse_level, text.split(":")))


def _check_outputs(flags: dict[str, Any], portfolio: Portfolio) -> None:
    """Before the work, so that none of it is lost to a mistyped path."""
    paths = [
        check_destination(flags[name], portfolio.files)
        for name in _OUTPUTS
        if flags[name] is not None
    ]
    if len(set(paths)) < len(paths):
        raise InputError("--report, --scenarios and --save-coupling each need a file of their own")
    if flags["scenarios"]:
        check_scenarios(
            flags["scenarios"], flags["scenario_count"], len(portfolio.risks), portfolio.files
        )


def _analyse(
    portfolio: Portfolio,
    others: Comparisons,
    measures: list[Measure],
    settings: Settings,
    flags: dict[str, Any],
) -> Analysis:
    problem, confidence = others.problem, parse_level(flags["confidence"])
    sampled: list[Bootstrap | None] = [None] * len(measures)
    with cluster(flags["scheduler"]) as executor:
        if flags["bootstrap"] is not None:
            with progress_bar() as bar:
                quick = replace(settings, rtol=max(settings.rtol, 1e-3), progress=bar)
                quick = replace(quick, max_cells=min(settings.max_cells, 2**18))
                joint = portfolio.observations is not None
                sampled[:] = resample(
                    problem, measures, flags["bootstrap"], confidence, joint, quick, executor
                )
        with progress_bar() as bar:
            items = solve_all(
                [(None, problem)], measures, replace(settings, progress=bar), executor
            )
    if not any(item.best or item.worst or item._crashed for item in items):
        raise InputError(items[0]._reason("worst"))
    results = tuple(
        Result.of(item, others, each) for item, each in zip(items, sampled, strict=True)
    )
    return Analysis(portfolio, problem, settings, others, results)


def _write_outputs(analysis: Analysis, flags: dict[str, Any]) -> None:
    inputs, settings = analysis.portfolio.files, analysis.settings
    worst = next((bound for bound in analysis.bounds if bound.case == "worst"), None)
    if flags["report"]:
        from sharpbounds._reports.report import write_report

        with progress_bar() as bar:
            write_report(analysis, flags["report"], replace(settings, progress=bar))
        say(f"Wrote the report to {flags['report']}.")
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

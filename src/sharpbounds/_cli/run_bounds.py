"""What `sharpbounds bounds` does."""

import shlex
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from sharpbounds._base.errors import InputError
from sharpbounds._files.levels import parse_level
from sharpbounds._files.portfolio import Portfolio
from sharpbounds._methods.search import Settings
from sharpbounds._model.aggregates import as_aggregate, as_weights
from sharpbounds._model.measures.convex import Entropic, Mean, StopLoss, Variance
from sharpbounds._model.measures.measure import Measure, number
from sharpbounds._model.measures.quantiles import ES, RVaR, TailProbability, VaR
from sharpbounds._reports.analysis import Analysis, Result
from sharpbounds._reports.figures import is_amount
from sharpbounds._solver.problem import Problem, checked_settings
from sharpbounds._solver.progress import progress_bar
from sharpbounds._studies.batches.bootstrap import Bootstrap, resample
from sharpbounds._studies.breaking_share import breaking_share_of
from sharpbounds._studies.comparisons import Comparisons, observed_totals
from sharpbounds._studies.ladder import ladders

from .cluster import cluster
from .facts import with_facts
from .reading import compute_event_laws, describe, read, say, sorted_in_place
from .writing import check_outputs, write_outputs


def run(flags: dict[str, Any], arguments: Sequence[str]) -> int:
    measures = _measures(flags)
    if flags["capital"] is not None:
        number(flags["capital"], "--capital")
    settings = checked_settings(
        *(flags[name] for name in ("rtol", "atol", "seed", "threads", "max_cells"))
    )
    portfolio = with_facts(read(flags), flags)
    check_outputs(flags, portfolio)
    weights = as_weights(portfolio.weights, list(portfolio.risks))
    totals = observed_totals(portfolio.observations, weights, as_aggregate(flags["aggregate"]))
    if flags["bootstrap"] is None and flags["capital"] is None:
        portfolio = sorted_in_place(portfolio)
    compute_event_laws(portfolio, settings.threads)
    others = Comparisons(
        Problem.of(portfolio, measures[0], flags["aggregate"]), settings.seed, totals
    )
    if flags["proof"]:
        from sharpbounds._solver.proofs.write import check_provable

        for measure in measures:
            check_provable(others.problem.with_measure(measure))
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
    write_outputs(analysis, flags)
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
            found = ladders(problem, measures, replace(settings, progress=bar), executor)
    items = [ladder[-1].bounds for ladder in found]
    if not any(item.best or item.worst or item._crashed for item in items):
        raise InputError(items[0]._reason("worst"))
    results = [
        replace(Result.of(ladder, others), bootstrap=each)
        for ladder, each in zip(found, sampled, strict=True)
    ]
    for place, measure in enumerate(measures if flags["capital"] is not None else ()):
        # One capital cannot be both an amount and, say, a probability.
        if is_amount(measure) or not any(map(is_amount, measures)):
            results[place] = _against(flags["capital"], results[place], others, settings)
    return Analysis(portfolio, problem, settings, others, tuple(results))


def _against(capital: float, result: Result, others: Comparisons, settings: Settings) -> Result:
    problem, result = others.problem.with_measure(result.measure), replace(result, capital=capital)
    try:
        with progress_bar() as bar:
            share = breaking_share_of(problem, capital, replace(settings, progress=bar))
    except InputError as reason:
        return replace(result, notes=(*result.notes, f"no breaking share: {reason}"))
    return replace(result, breaking_share=share)

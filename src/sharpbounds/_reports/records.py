"""Results as JSON. Fields are only ever added."""

import json
from math import isinf, isnan
from typing import Any

from sharpbounds._base.version import __version__
from sharpbounds._solver.results.bound import Bound
from sharpbounds._studies.batches.batch import BatchItem

from .analysis import Analysis, Result

SCHEMA = 1


def dumps(fields: dict[str, Any]) -> str:
    return json.dumps(_finite({"schema": SCHEMA, "version": __version__} | fields), indent=2)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(each) for each in value]
    if isinstance(value, float) and (isinf(value) or isnan(value)):
        return None if isnan(value) else str(value)
    return value


def analysis_json(analysis: Analysis) -> str:
    problem = analysis.problem
    return dumps(
        {
            "seed": analysis.settings.seed,
            "risks": problem.risks.names,
            "weights": problem.weights.tolist(),
            "aggregate": problem.aggregate,
            "given": [fact._record() for fact in problem.given],
            "notes": analysis.portfolio.notes,
            "results": [_result(result) for result in analysis.results],
        }
    )


def _result(result: Result) -> dict[str, Any]:
    record: dict[str, Any] = {"measure": type(result.measure).__name__}
    record |= result.measure._parameters() | _cases(result.item)
    for name in ("comonotonic", "independent", "observed", "variance_covariance"):
        estimate = getattr(result, name)
        record[name] = estimate and estimate.value
    record["independent_error"] = result.independent and result.independent.error
    record["notes"] = result.notes
    if facts := result.ladder[-1].facts:
        places = {id(fact): place for place, fact in enumerate(facts)}
        record["ladder"] = [
            {"label": rung.label, "given": [places[id(fact)] for fact in rung.facts]}
            | _cases(rung.bounds)
            for rung in result.ladder
        ]
    if result.capital is not None:
        share, names = result.breaking_share, ("value", "lower", "upper", "converged")
        record["capital"] = result.capital
        record["breaking_share"] = share and {name: getattr(share, name) for name in names}
    if sampled := result.bootstrap:
        record["bootstrap"] = {
            "resamples": len(sampled.values),
            "failed": len(sampled.errors),
            "confidence": sampled.confidence,
            "best": sampled.best,
            "worst": sampled.worst,
        }
    return record


def _cases(item: BatchItem) -> dict[str, Any]:
    record: dict[str, Any] = {}
    for case, bound in (("best", item.best), ("worst", item.worst)):
        record[case] = bound and _bound(bound)
        if bound is None:
            record[f"{case}_reason"] = item._reason(case)
    return record


def _bound(bound: Bound) -> dict[str, Any]:
    return {
        name: getattr(bound, name) for name in ("value", "lower", "upper", "converged", "method")
    }

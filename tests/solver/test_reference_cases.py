import json

import pytest

import sharpbounds as sb
from sharpbounds._files.portfolios.assembly import build_portfolio

FAMILIES = [
    *("distribution-t1", "distribution-t2", "distribution-t3", "supermodular", "pooling"),
    *("majorization", "pareto", "operational8", "mixed", "lognormal20", "dnb", "danish", "exact"),
]


@pytest.mark.parametrize("family", FAMILIES)
def test_reference_cases_hold_and_are_tight(shared, family):
    every = json.loads((shared / "reference" / "cases.json").read_text())
    assert all(case["id"].startswith(tuple(FAMILIES)) for case in every)
    chosen = [case for case in every if case["id"].startswith(family)]
    assert chosen
    for case in chosen:
        risks = build_portfolio(case["risks"], shared / "data", case["id"])
        measure = getattr(sb, case["measure"][0])(*case["measure"][1:])
        options = {"aggregate": case.get("aggregate", "sum"), "weights": case.get("weights")}
        bound = getattr(sb, f"{case['case']}_case")(risks, measure, **options)
        low, high = case["sharp"]
        assert bound.lower <= high * (1 + 1e-7) and bound.upper >= low * (1 - 1e-7), case["id"]
        widest = 1e-7 * high if family == "exact" else max(1e-4 * high, 2 * (high - low))
        assert bound.upper - bound.lower <= widest, case["id"]

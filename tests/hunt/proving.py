"""Passes the hunt's bounds through the checker, which shares no code with the solver."""

import tempfile
from collections import Counter
from pathlib import Path

import sharpbounds as sb

wanted, verdicts, label = False, Counter(), ""


def check(bound, scale=0.0, same_question=True):
    """What the evidence proves must meet the bracket. Takes a bound on a sum."""
    if not wanted or not isinstance(bound.measure, sb.VaR | sb.ES | sb.TailProbability):
        return
    with tempfile.TemporaryDirectory() as folder:
        bound.save_proof(path := Path(folder, "bound.proof"))
        verdict = sb.verify(path)
    (claim,) = verdict.claims
    if not verdict.holds:
        verdicts["not proved"] += 1
        print(f"{label} not proved: {bound}: {verdict}", flush=True)
        return
    # Not the claim's own ends, which take in the bracket whatever the evidence says.
    lower, upper = (end.value for end in claim.ends)
    slack = 1e-9 * (abs(bound.value) + scale) if abs(bound.value) < float("inf") else 0
    assert lower <= upper, (bound, claim)
    if same_question and not verdict.assumptions:
        assert lower - slack <= bound.upper and bound.lower <= upper + slack, (bound, claim)
    tight = lower == upper or upper - lower <= 3 * (bound.upper - bound.lower) + 2e5 * slack
    verdicts["proved" if tight else "proved, but wider"] += 1
    if not tight:
        print(f"{label} wider: {bound} ({bound.method}): {verdict}", flush=True)

"""Proofs of the reference cases and the practice portfolios: how many, how large, how quick."""

import itertools
import json
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import practice
from portfolios import marginals
from printing import heading, row, seconds
from timing import timed


class Outcome(NamedTuple):
    name: str
    proved: bool
    tight: bool
    writing: float  # with the writer's own check
    checking: float
    megabytes: float


def outcome(name, risks, measure, case, sharp=None, widest=None):
    """With no reference, a claim is tight unless the writer warns that it is wider than asked."""
    import sharpbounds as sb

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sb.ConvergenceWarning)
        bound = getattr(sb, f"{case}_case")(risks, measure, threads=1)
        caught.clear()
        path, times = Path(folder, "bound.proof"), [time.process_time()]
        bound.save_proof(path)
        times.append(time.process_time())
        (claim,) = sb.verify(path).claims
        times.append(time.process_time())
        megabytes = path.stat().st_size / 1e6
    tight = not any(each.category is sb.ConvergenceWarning for each in caught)
    if sharp:
        meets = claim.lower <= sharp[1] * (1 + 1e-7) and claim.upper >= sharp[0] * (1 - 1e-7)
        tight = meets and claim.upper - claim.lower <= widest
    spans = (stop - start for start, stop in itertools.pairwise(times))
    return Outcome(name, claim.holds, claim.holds and tight, *spans, megabytes)


def reference_cases(path):
    import sharpbounds as sb
    from sharpbounds._files.portfolios.assembly import build_portfolio

    found = []
    for case in json.loads(path.read_text()):
        (kind, *parameters), (low, high), name = case["measure"], case["sharp"], case["id"]
        if kind in ("VaR", "ES", "TailProbability") and case.get("aggregate", "sum") == "sum":
            risks = build_portfolio(case["risks"], path.parents[1] / "data", name)
            widest = 1e-7 * high if name.startswith("exact") else max(1e-4 * high, 2 * (high - low))
            measure = getattr(sb, kind)(*parameters)
            found.append(outcome(name, risks, measure, case["case"], (low, high), widest))
    return found


def practice_portfolios(first):
    import sharpbounds as sb

    questions = [("best", sb.VaR(0.995)), ("worst", sb.VaR(0.995)), ("best", sb.ES(0.99))]
    return [
        outcome(f"{kind} {seed} {case} {measure}", practice.portfolio(kind, seed), measure, case)
        for kind in practice.KINDS
        for seed in range(first, first + 5)
        for case, measure in questions
    ]


def worst_var(names):
    import sharpbounds as sb

    return [outcome(name, marginals(name), sb.VaR(0.99), "worst") for name in names]


def unproved(name):
    """A task for `timed`: a bound of which no proof is asked."""
    import sharpbounds as sb

    def call():
        bound = sb.worst_case(marginals(name), sb.VaR(0.99), threads=1)
        return bound.lower, bound.upper

    return call


def section(options):
    jobs = {"practice portfolios": (practice_portfolios, options.seeds[0])}
    if options.cases:
        jobs["reference cases"] = reference_cases, Path(options.cases).resolve()
    jobs["worst VaR of twenty parametric risks"] = worst_var, ["mixed20", "lognormal20"]
    # These are timed in CPU seconds, so two can run at once.
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        futures = {title: pool.submit(*job) for title, job in jobs.items()}
    sets = {title: future.result() for title, future in futures.items()}
    columns = "Both ends proved", "And tight", "Slowest to write", "Slowest check", "Largest"
    heading("Proofs", "Questions", *columns)
    for title, found in sets.items():
        _, proved, tight, writing, checking, megabytes = zip(*found, strict=True)
        counts = f"{sum(proved)} of {len(found)}", sum(tight)
        row(
            title,
            *counts,
            seconds(max(writing)),
            seconds(max(checking)),
            f"{max(megabytes):.1f} MB",
        )
    for each in itertools.chain(*sets.values()):
        if not each.tight:
            print(f"\n{each.name} is {'proved, but not tight' if each.proved else 'not proved'}.")

    heading(
        "With no proof asked for", "Problem", "Time", *[options.against] * bool(options.release)
    )
    for name in ("pareto8", "mixed20", "lognormal20"):
        times = (
            timed(unproved, name, warm_up=("lognormal3",), repeats=9, source=source).seconds
            for source in [None] + [options.release] * bool(options.release)
        )
        row(f"worst VaR, {name}", *map(seconds, times))

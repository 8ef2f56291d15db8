"""The sampling error of bounds that rest on samples."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._base.counts import whole_number
from sharpbounds._base.errors import InputError
from sharpbounds._methods.search import Settings
from sharpbounds._model.facts.structure import Structure
from sharpbounds._model.marginals.convert import Risks, as_risks
from sharpbounds._model.marginals.discrete import Sample
from sharpbounds._model.marginals.inputs import Empirical
from sharpbounds._model.measures.measure import Measure, level, percent
from sharpbounds._solver.api import CASES, Listener, answer
from sharpbounds._solver.listening import listener
from sharpbounds._solver.problem import Problem, checked_settings

from .executors import Failure, run_jobs

Interval = tuple[float, float]


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """Percentile intervals for the sampling error. They are apart from the numerical brackets.

    Attributes
    ----------
    measure
    confidence : float
    best, worst : (float, float) or None
        None where the input cannot answer that case.
    values : ndarray, shape (resamples, 2)
        The best and the worst value of each resample; NaN where there is none.
    widest : float
        The widest numerical bracket of any resample, to set beside the intervals.
    errors : tuple of str
        Why resamples failed, if any did. The intervals rest on the others.
    """

    measure: Any
    confidence: float
    best: Interval | None
    worst: Interval | None
    values: Floats = field(repr=False)
    widest: float
    errors: tuple[str, ...]

    def __repr__(self) -> str:
        parts = [
            f"{case} {ends[0]:.4g} to {ends[1]:.4g}"
            for case, ends in zip(CASES, (self.best, self.worst), strict=True)
            if ends
        ]
        return f"<Bootstrap of {self.measure}, {percent(self.confidence)}: {'; '.join(parts)}>"


def bootstrap(
    risks: Any,
    measure: Measure,
    resamples: int = 200,
    *,
    confidence: float = 0.9,
    joint: bool | None = None,
    executor: Any = None,
    aggregate: Any = "sum",
    weights: Any = None,
    given: Any = None,
    rtol: float = 1e-3,
    seed: int = 0,
    threads: int | None = None,
    progress: Listener = None,
    max_cells: int = 2**18,
) -> Bootstrap:
    """How far the bounds would move with other samples of the same sizes.

    Risks given as samples, tail-only ones included, are drawn again with replacement. The others
    stay as they are. A resample never exceeds the largest observation, so for a heavy tail at an
    extreme level the interval is too narrow. The result does not depend on where it ran.

    Parameters
    ----------
    joint : bool, optional
        Whether the samples are the columns of one table of joint observations, whose rows are
        drawn whole. By default they are if `risks` is a DataFrame, a 2-D array or such a file, or
        if a fact needs their rows. The rows of a `Together` group are always drawn whole, and
        labels and masks go with their rows.
    executor
        As for `batch`. The other arguments are those of `bounds`.

    Examples
    --------
    >>> import numpy as np, sharpbounds as sb
    >>> losses = np.random.default_rng(1).exponential(size=(500, 2))
    >>> low, high = sb.bootstrap(losses, sb.ES(0.9), 50).worst
    >>> low < sb.worst_case(losses, sb.ES(0.9)).value < high
    True
    """
    settings = checked_settings(rtol, None, seed, threads, max_cells)
    problem = Problem.of(risks, measure, aggregate, weights, given)
    if joint is None:
        table = hasattr(risks, "columns") or isinstance(risks, np.ndarray)
        joint = table or getattr(risks, "observations", None) is not None
        joint = joint or any(fact._reads_rows for fact in problem.given)
    with listener(progress) as report:
        settings = replace(settings, progress=report)
        return resample(problem, [measure], resamples, confidence, joint, settings, executor)[0]


def resample(
    problem: Problem,
    measures: Sequence[Measure],
    resamples: int,
    confidence: float,
    joint: bool,
    settings: Settings,
    executor: Any,
) -> list[Bootstrap]:
    """Every measure on the same resamples."""
    count, confidence = (
        whole_number("resamples", resamples, 2, 10**6),
        level(confidence, "confidence"),
    )
    sizes = {sample.size for sample in _samples(problem.risks) if sample is not None}
    if not sizes:
        raise InputError("no risk is given as a sample, so there is no sampling error to estimate")
    if joint and len(sizes) > 1:
        raise InputError("joint observations need samples of one length; give joint=False")
    for fact in problem.given:
        if fact._reads_rows and not joint:
            raise InputError(f"the fact '{fact}' needs whole rows; leave out joint=False")
    jobs = [partial(_replicate, problem, measures, joint, number) for number in range(count)]
    found = run_jobs(jobs, settings, executor)
    errors = tuple(each.message for each in found if isinstance(each, Failure))
    if len(errors) == count:
        raise InputError(f"every resample failed: {errors[0]}")
    missing = np.full((len(measures), 2, 2), np.nan)
    table = np.array([missing if isinstance(each, Failure) else each for each in found])
    results = []
    for measure, own in zip(measures, table.transpose(1, 0, 2, 3), strict=True):
        best, worst = (_interval(values, confidence) for values in own[..., 0].T)
        widest = float(np.nan_to_num(own[..., 1], posinf=np.inf).max())
        results.append(Bootstrap(measure, confidence, best, worst, own[..., 0], widest, errors))
    return results


def _interval(values: Floats, confidence: float) -> Interval | None:
    values = np.sort(values[~np.isnan(values)])
    if not values.size:
        return None
    outside = max(int((values.size + 1) * (1 - confidence) / 2 + 1e-9) - 1, 0)
    return float(values[outside]), float(values[-1 - outside])


def _samples(risks: Risks) -> list[Floats | None]:
    """The observations of each risk, in the order given."""
    found: list[Floats | None] = []
    for law, given in zip(risks.laws, risks.given, strict=True):
        if isinstance(given, Empirical):
            found.append(np.asarray(given.values, float) if given.probabilities is None else None)
        else:
            found.append(np.asarray(given, float) if isinstance(law, Sample) else None)
    return found


def _replicate(
    problem: Problem, measures: Sequence[Measure], joint: bool, number: int, settings: Settings
) -> Floats:
    """For each measure and case, the value and the bracket's width."""
    rng, risks = np.random.default_rng([settings.seed, number]), problem.risks
    samples, listed = _samples(risks), list[Any](risks.laws)
    drawn: dict[Any, Empirical] = {}
    for group in [range(len(samples))] if joint else Structure(problem.model, problem.given).groups:
        rows: Any = None
        for place in group:
            law, given, sample = risks.laws[place], risks.given[place], samples[place]
            if sample is None:
                continue
            # Copies of one sample stay copies, unless that would part the rows of a group.
            if law not in drawn or not (joint or len(group) == 1):
                rows = rng.integers(0, sample.size, sample.size) if rows is None else rows
                tail = given.tail if isinstance(given, Empirical) else None
                drawn[law] = Empirical(sample[rows], tail=tail)
            listed[place] = drawn[law]
    again = replace(as_risks(listed), names=risks.names)
    facts = [fact._resampled(rows) if fact._reads_rows else fact for fact in problem.given]
    problem = Problem.of(again, measures[0], problem.aggregate, problem.weights, facts)
    table = np.full((len(measures), 2, 2), np.nan)
    for line, measure in zip(table, measures, strict=True):
        for entry, case in zip(line, CASES, strict=True):
            bound = answer(problem.with_measure(measure), case, settings)
            if not isinstance(bound, str):
                entry[:] = bound.value, bound.upper - bound.lower
    return table

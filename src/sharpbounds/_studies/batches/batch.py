"""Many measures and portfolios in one call."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, overload

from sharpbounds._base.errors import InputError
from sharpbounds._methods.search import Settings
from sharpbounds._model.measures.measure import Measure
from sharpbounds._solver.api import CASES, Listener, answer
from sharpbounds._solver.listening import listener
from sharpbounds._solver.problem import Problem, checked_settings
from sharpbounds._solver.results.bound import Bound, Bounds
from sharpbounds._solver.results.frames import frame, html
from sharpbounds._solver.solve import warn_if_wide

from .executors import Failure, run_jobs


@dataclass(frozen=True, repr=False)
class BatchItem(Bounds):
    """The `Bounds` of one measure of one portfolio. `error` says why a case failed, if one did."""

    measure: Any = None
    portfolio: str | None = None
    error: str | None = None
    _crashed: bool = False  # it was not the input that was at fault


@dataclass(frozen=True, repr=False)
class Batch(Sequence[BatchItem]):
    """What `batch` returns: an item for each measure of each portfolio, in that order."""

    _items: tuple[BatchItem, ...]

    @overload
    def __getitem__(self, index: int) -> BatchItem: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[BatchItem]: ...
    def __getitem__(self, index: int | slice) -> BatchItem | Sequence[BatchItem]:
        return self._items[index]

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return "\n".join(
            f"{item.portfolio}: {line}" if item.portfolio else line
            for item in self
            for line in str(item).splitlines()
        )

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each case of each item."""
        return frame(row for item in self for row in item._rows())

    def _repr_html_(self) -> str:
        return html(row for item in self for row in item._rows())


def batch(
    risks: Any = None,
    measures: Iterable[Measure] | Measure = (),
    *,
    portfolios: Mapping[Any, Any] | Iterable[Any] | None = None,
    executor: Any = None,
    aggregate: Any = "sum",
    weights: Any = None,
    given: Any = None,
    rtol: float = 1e-4,
    atol: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Listener = None,
    max_cells: int = 2**24,
) -> Batch:
    """The bounds of many measures, for one portfolio or for many.

    Each portfolio is checked, sorted and tabulated once. Every item equals what `bounds` gives,
    wherever it ran. One that fails has its `error` set, and the others stand.

    Parameters
    ----------
    risks
        One portfolio, as for `bounds`.
    measures : iterable of measures
    portfolios : mapping or iterable, optional
        Several portfolios, in place of `risks`.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where to run. By default, on `threads` local threads.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> from scipy import stats
    >>> results = sb.batch([stats.lomax(2)] * 3, [sb.VaR(0.99), sb.VaR(0.999)])
    >>> [round(item.worst.value, 2) for item in results]
    [45.99, 151.92]
    """
    settings = checked_settings(rtol, atol, seed, threads, max_cells)
    listed = [measures] if isinstance(measures, Measure) else list(measures)
    if (risks is None) == (portfolios is None):
        raise InputError("give either `risks` or `portfolios`")
    if not listed or not all(isinstance(measure, Measure) for measure in listed):
        raise InputError("measures must be one or more such as sb.VaR(0.99)")
    given = tuple(given) if isinstance(given, Iterator) else given
    problems: list[tuple[str | None, Problem | Failure]] = []
    for name, each in [(None, risks)] if portfolios is None else _named(portfolios):
        try:
            problems.append((name, Problem.of(each, listed[0], aggregate, weights, given)))
        except InputError as error:
            if portfolios is None:
                raise
            problems.append((name, Failure(str(error))))
    with listener(progress) as report:
        results = solve_all(problems, listed, replace(settings, progress=report), executor)
    for item in results:
        warn_if_wide(item.best, 2)
        warn_if_wide(item.worst, 2)
    return results


def _named(portfolios: Mapping[Any, Any] | Iterable[Any]) -> Iterator[tuple[str | None, Any]]:
    pairs = portfolios.items() if isinstance(portfolios, Mapping) else enumerate(portfolios, 1)
    return ((str(name), each) for name, each in pairs)


def solve_all(
    problems: Sequence[tuple[str | None, Problem | Failure]],
    measures: Sequence[Measure],
    settings: Settings,
    executor: Any = None,
) -> Batch:
    """Both cases of every measure, each in place of the problems' own."""
    sound = [problem for _, problem in problems if isinstance(problem, Problem)]
    jobs = [
        partial(_answer, each, measure, case)
        for each in sound
        for measure in measures
        for case in CASES
    ]
    answers, items = iter(run_jobs(jobs, settings, executor) if jobs else ()), []
    for name, problem in problems:
        for measure in measures:
            pair = [problem] * 2 if isinstance(problem, Failure) else [next(answers), next(answers)]
            notes = () if isinstance(problem, Failure) else problem.notes
            items.append(item_of(pair, measure, name, notes))
    return Batch(tuple(items))


def item_of(
    pair: Sequence[Bound | str | Failure], measure: Measure, name: str | None, notes: Sequence[str]
) -> BatchItem:
    """From what became of the best and the worst case."""
    best, worst = (found if isinstance(found, Bound) else None for found in pair)
    failures = [found for found in pair if isinstance(found, Failure)]
    errors = [failure.message for failure in failures]
    crashed = not all(failure.bad_input for failure in failures)
    said = dict.fromkeys([*notes, *(found for found in pair if isinstance(found, str)), *errors])
    return BatchItem(best, worst, tuple(said), measure, name, next(iter(errors), None), crashed)


def _answer(problem: Problem, measure: Measure, case: Any, settings: Settings) -> Bound | str:
    return answer(problem.with_measure(measure), case, settings)

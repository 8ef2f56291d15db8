"""Progress, cancellation and the threads that independent searches run on."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from threading import Event, Lock
from typing import Any, TypeVar

from sharpbounds._base.errors import InputError
from sharpbounds._engines.blas import one_blas_thread
from sharpbounds._methods.search import Progress, Settings

Result = TypeVar("Result")


class Abandoned(Exception):
    """Ends a search whose caller has gone."""


@contextmanager
def listener(progress: Any) -> Iterator[Progress | None]:
    """What a user passed as `progress`: nothing, True for a bar, or their own function."""
    if progress is True:
        from .progress import progress_bar

        with progress_bar() as bar:
            yield bar
    elif progress is None or progress is False:
        yield None
    elif callable(progress):
        yield progress
    else:
        raise InputError(f"progress is {progress!r}; give True, or a function of (fraction, text)")


@one_blas_thread()
def side_by_side(tasks: Sequence[Callable[[Settings], Result]], settings: Settings) -> list[Result]:
    """Runs the tasks on threads, and tells the listener of their mean progress."""
    fractions, done, lock, gone = [0.0] * len(tasks), 0.0, Lock(), Event()

    def report(number: int, fraction: float, message: str) -> None:
        nonlocal done
        if gone.is_set():
            raise Abandoned
        if settings.progress is not None:
            with lock:
                done += max(fraction - fractions[number], 0.0)
                fractions[number] = max(fractions[number], fraction)
                settings.progress(min(round(done / len(tasks), 9), 1.0), message)

    def run(number: int) -> Result:
        own = replace(settings, progress=lambda *state: report(number, *state))
        result = tasks[number](own)
        report(number, 1.0, "done")
        return result

    if min(settings.threads, len(tasks)) < 2:
        return [run(number) for number in range(len(tasks))]
    with ThreadPoolExecutor(min(settings.threads, len(tasks))) as workers:
        try:
            return list(workers.map(run, range(len(tasks))))
        except BaseException:
            gone.set()
            workers.shutdown(cancel_futures=True)
            raise

"""Runs independent jobs where the user wants them, and keeps each one's failure to itself."""

from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Future
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, TypeVar

from sharpbounds._base.errors import InputError
from sharpbounds._base.pickling import PicklesFunctions
from sharpbounds._engines.blas import one_blas_thread
from sharpbounds._methods.search import Settings
from sharpbounds._solver.listening import Abandoned, side_by_side

Result = TypeVar("Result")
Job = Callable[[Settings], Result]
# Jobs travel in parcels, so that the data which they share is sent only so many times.
_MOST_PARCELS = 32


@dataclass(frozen=True)
class Failure:
    message: str
    bad_input: bool = True


_LOST = Failure("the connection to the Dask scheduler was lost before this was done", False)


@dataclass(frozen=True)
class _Parcel(PicklesFunctions, Generic[Result]):
    jobs: Sequence[Job[Result]]
    settings: Settings

    def __call__(self) -> list[Result | Failure]:
        return [_guarded(job, self.settings) for job in self.jobs]


def _guarded(job: Job[Result], settings: Settings) -> Result | Failure:
    try:
        return job(settings)
    except Abandoned:
        raise
    except Exception as error:
        return _failure(error)


def _failure(error: BaseException) -> Failure:
    named = isinstance(error, InputError)
    return Failure(str(error) if named else f"{type(error).__name__}: {error}", named)


@one_blas_thread()
def run_jobs(
    jobs: Sequence[Job[Result]], settings: Settings, executor: Any
) -> list[Result | Failure]:
    """The results in the order of the jobs. Without an executor they run on local threads."""
    if executor is None:
        return side_by_side([partial(_guarded, job) for job in jobs], settings)
    client = executor if hasattr(executor, "get_executor") else None
    if client is not None:
        # A Dask client. Its scheduler runs a lost worker's parcels again.
        executor = executor.get_executor(pure=False)
    if not hasattr(executor, "submit"):
        raise InputError(
            f"executor is {executor!r}; give a concurrent.futures one or a Dask client"
        )
    remote, size = replace(settings, progress=None, threads=1), 1 + (len(jobs) - 1) // _MOST_PARCELS
    parcels = [_Parcel(jobs[start : start + size], remote) for start in range(0, len(jobs), size)]
    futures: list[Future[Any]] = []
    results: list[Result | Failure] = []
    try:
        futures.extend(_submitted(executor, parcel) for parcel in parcels)
        for parcel, future in zip(parcels, futures, strict=True):
            try:
                results += future.result()
            except Exception as error:
                lost = client is not None and client.status != "running"
                results += [_LOST if lost else _failure(error)] * len(parcel.jobs)
            if settings.progress is not None:
                settings.progress(len(results) / len(jobs), "waiting for the workers")
    except BaseException:
        for future in futures:
            future.cancel()
        raise
    return results


def _submitted(executor: Any, parcel: _Parcel[Any]) -> Future[Any]:
    future: Future[Any] = Future()
    try:
        future = executor.submit(parcel)
    except BrokenExecutor as error:
        future.set_exception(error)
    return future

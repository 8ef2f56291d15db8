"""Times a task in a process of its own, so that nothing is remembered between tasks."""

import resource
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context
from typing import NamedTuple


class Timing(NamedTuple):
    seconds: float
    megabytes: float  # the peak, over what the process held before the call
    total_megabytes: float
    low: float
    high: float


def timed(task, *arguments, warm_up=None, repeats=1, source=None):
    """The quickest of the repeats. `warm_up` holds the arguments of a small, untimed call."""
    return apart(_in_child, task, arguments, warm_up, repeats, source=source)


def apart(function, *arguments, source=None):
    """Calls it in a new process, which takes sharpbounds from the folder `source` if given."""
    with _first_on_path(source), ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


@contextmanager
def _first_on_path(source):
    # A spawned process starts with its parent's path.
    before, sys.path = sys.path, [source, *sys.path] if source else sys.path
    try:
        yield
    finally:
        sys.path = before


def _in_child(task, arguments, warm_up, repeats):
    if warm_up is not None:
        task(*warm_up)()
    times = []
    for _ in range(repeats):
        call, before = task(*arguments), _reset_peak()
        started = time.perf_counter()
        answer = call()
        times.append(time.perf_counter() - started)
        if len(times) == 1:
            memory = _peak() - before, _peak()
    return Timing(min(times), *memory, *map(float, answer))


def _reset_peak():
    if sys.platform == "linux":
        with open("/proc/self/clear_refs", "w") as file:
            file.write("5")
    return _peak()


def _peak():
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    with open("/proc/self/status") as file:
        return next(int(line.split()[1]) for line in file if line.startswith("VmHWM")) * 1024 / 1e6


def process_seconds(*arguments, repeats=3, environment=None):
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        subprocess.run(
            [sys.executable, *arguments], check=True, capture_output=True, env=environment
        )
        times.append(time.perf_counter() - started)
    return min(times)

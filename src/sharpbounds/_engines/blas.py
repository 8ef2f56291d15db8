"""Keeps the linear algebra libraries to one thread while a search runs.

Our matrices are small, so more threads gain little. On a busy machine they wait for each other,
which makes a search ten times slower, and their number changes how sums are rounded.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from threading import Lock

import scipy.linalg  # noqa: F401 (the controller sees only the libraries that are loaded)
from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)
_held = Lock()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, so only the first caller sets it and puts it back."""
    with ExitStack() as stack:
        if _held.acquire(blocking=False):
            stack.callback(_held.release)
            stack.enter_context(_controller().limit(limits=1, user_api="blas"))
        yield

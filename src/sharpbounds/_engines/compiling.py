"""How every kernel is compiled, and how to hear that it is happening.

Importing this module does not import Numba; decorating a function does.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

_waiting: list[Callable[[], object]] = []


def kernel(function: Function) -> Function:
    """Compile `function` on first call, without the GIL, and keep the code on disk if possible."""
    import numba

    _listen()
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        # Numba found no folder that it may write to, so each process compiles for itself.
        return cast(Function, numba.njit(**options)(function))


@contextmanager
def on_compile(callback: Callable[[], object]) -> Iterator[None]:
    """Call `callback()` once, when a kernel starts to compile inside the block.

    Loading compiled code from the cache does not count. The call comes from whichever
    thread needs the kernel.
    """
    _waiting.append(callback)
    try:
        yield
    finally:
        if callback in _waiting:
            _waiting.remove(callback)


@cache
def _listen() -> None:
    from numba.core import event

    class Announcer(event.Listener):  # type: ignore[misc]
        def on_start(self, started: Any) -> None:
            # The event is also sent for the user's own Numba functions.
            module = started.data["dispatcher"].py_func.__module__ or ""
            while _waiting and module.startswith("sharpbounds."):
                _waiting.pop()()

        def on_end(self, ended: Any) -> None:
            pass

    event.register("numba:compile", Announcer())

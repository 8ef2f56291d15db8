"""How every kernel is compiled, and how to hear that it is happening.

Importing this module does not import Numba; decorating a function does.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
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
        compiled = numba.njit(cache=True, **options)(function)
        if hasattr(compiled, "_cache"):
            compiled._cache = _Dispensable(compiled._cache)
        return cast(Function, compiled)
    except RuntimeError:
        # Numba found no folder that it may write to, so each process compiles for itself.
        return cast(Function, numba.njit(**options)(function))


class _Dispensable:
    """Numba's cache, which is never needed: a damaged entry is a miss, and a full disk no loss."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *key: Any) -> Any:
        try:
            return self._cache.load_overload(*key)
        except Exception:
            with suppress(Exception):
                self._cache.flush()
            return None

    def save_overload(self, *entry: Any) -> None:
        with suppress(Exception):
            self._cache.save_overload(*entry)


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

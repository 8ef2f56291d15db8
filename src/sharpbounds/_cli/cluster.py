"""The Dask cluster behind --scheduler."""

import asyncio
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sharpbounds._base.errors import InputError

from .reading import say

_CONNECTING, _FIRST_WORKER = 10, 120  # seconds


@contextmanager
def cluster(address: str | None) -> Iterator[Any]:
    """A client with at least one worker, or None for no address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask; install sharpbounds with the extra [dask]"
        ) from None
    # Dask logs the tracebacks of what is reported here in one line.
    log = logging.getLogger("distributed")
    level = log.level
    log.setLevel(logging.CRITICAL + 1)
    try:
        try:
            asyncio.run(asyncio.wait_for(_greet(address), _CONNECTING))
            client = Client(address, timeout=_CONNECTING, set_as_default=False)
        except Exception as error:
            raise InputError(_unreachable(address, error)) from None
        with client:
            _await_a_worker(client, address)
            yield client
    finally:
        log.setLevel(level)


async def _greet(address: str) -> None:
    """A client would wait for ever for the handshake of a server that is no scheduler."""
    from distributed import Security
    from distributed.comm import connect

    arguments = Security().get_connection_args("client")
    await (await connect(address, timeout=0.8 * _CONNECTING, **arguments)).close()


def _unreachable(address: str, error: Exception) -> str:
    if address.startswith("tls://"):
        fix = "tls:// needs the certificates in Dask's configuration, under distributed.comm.tls"
    else:
        fix = "give the scheduler's own port, by default 8786, and not its dashboard's"
    return f"cannot reach a Dask scheduler at {address!r} ({str(error) or 'no answer'}); {fix}"


def _await_a_worker(client: Any, address: str) -> None:
    try:
        if not client.nthreads():
            say(f"The cluster at {address} has no workers. Waiting {_FIRST_WORKER} s for one.")
            client.wait_for_workers(1, timeout=_FIRST_WORKER)
    except TimeoutError:
        raise InputError(f"no worker joined the Dask cluster at {address!r}") from None
    except Exception:
        raise InputError(f"lost the connection to the Dask scheduler at {address!r}") from None

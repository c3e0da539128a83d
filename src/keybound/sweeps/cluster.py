"""A Dask cluster as an executor."""

import importlib.metadata
import logging
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, InvalidStateError
from contextlib import closing, contextmanager, suppress
from typing import Any, TypeVar

import keybound
from keybound.core.errors import InputError, KeyboundError, quoted

T = TypeVar("T")

_LOST = "the scheduler no longer answers. Start it again, and the same command does the rest."
_log = logging.getLogger("keybound")


@contextmanager
def connect(address: str) -> Iterator[tuple[Executor, int]]:
    """Give an executor on the scheduler at `address`, and the number of threads that its workers have now."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler: it needs the extra keybound[cluster]. Run: pip install 'dask[distributed]'"
        ) from None
    dask: Any = distributed  # its client is not annotated
    fix = "Give the address that `dask scheduler` prints, like tcp://10.0.0.1:8786."
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError(f"--scheduler: the address is empty. {fix}")
    try:
        _check_address(address)
        client = dask.Client(address, set_as_default=False, timeout=_timeout())
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"--scheduler: no Dask scheduler answers at {quoted(address)} ({reason}). {fix}") from None
    with _without_tracebacks(), closing(client):
        _check_versions(client.run(importlib.metadata.version, "keybound", on_error="return"))
        threads = sum(client.nthreads().values())
        if not threads:
            _log.info("The scheduler has no workers yet. Waiting for `dask worker`")
        yield _Cluster(client), threads


class _Cluster(Executor):
    """Unlike Dask's own executor, this one settles every future when the scheduler is lost."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._wanted: set[Any] = set()  # Dask drops a task that nobody refers to

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        if self._client.status != "running":
            raise KeyboundError(_LOST)
        future: Future[T] = Future()

        def settle(task: Any) -> None:
            self._wanted.discard(task)
            with suppress(InvalidStateError):  # it was cancelled
                if self._client.status != "running":
                    future.set_exception(KeyboundError(_LOST))
                    return
                try:
                    future.set_result(task.result())
                except Exception as error:
                    future.set_exception(error)

        task = self._client.submit(fn, *args, **kwargs, pure=False)
        self._wanted.add(task)
        task.add_done_callback(settle)
        return future


@contextmanager
def _without_tracebacks() -> Iterator[None]:
    """Drop the tracebacks that Dask logs on losing its scheduler, whether it was sending, reconnecting or closing."""

    def plain(record: logging.LogRecord) -> bool:
        return not record.exc_info

    handlers = list(logging.getLogger("distributed").handlers)
    for handler in handlers:
        handler.addFilter(plain)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(plain)


def _check_address(address: str) -> None:
    """Raise what Dask would raise halfway through making a client, which it then cannot close."""
    from distributed.comm.addressing import get_address_host_port, resolve_address
    from distributed.security import Security

    if not 0 < get_address_host_port(address)[1] < 2**16:
        raise ValueError("a port is a number from 1 to 65535")
    security: Any = Security
    if resolve_address(address).startswith("tls:") and not security().get_connection_args("client")["ssl_context"]:
        raise ValueError("Dask's configuration has no TLS certificates")


def _timeout() -> str:
    """Return Dask's own setting for connecting, with a shorter wait in place of its default."""
    import dask.config

    setting = str(dask.config.get("distributed.comm.timeouts.connect"))
    return "10s" if setting == "30s" else setting


def _check_versions(versions: dict[str, object]) -> None:
    """Refuse at once what each point would otherwise report; workers that join later are checked there."""
    for worker, version in versions.items():
        if version != keybound.__version__:
            found = f"keybound {version}" if isinstance(version, str) else "no keybound"
            raise InputError(
                f"--scheduler: the worker at {worker} has {found}. "
                f"Install keybound {keybound.__version__} on every worker, and restart them."
            )

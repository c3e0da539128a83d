"""A Dask cluster as an executor."""

import importlib.metadata
import logging
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import Any

import keybound
from keybound.errors import InputError, quoted

_log = logging.getLogger("keybound")


@contextmanager
def connect(address: str) -> Iterator[tuple[Executor, int]]:
    """Give an executor on the scheduler at `address`, and the number of threads that its workers have now."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler: Dask is not installed. Run: pip install 'keybound[cluster]'") from None
    dask: Any = distributed  # its client is not annotated
    fix = "Give the address that `dask scheduler` prints, like tcp://10.0.0.1:8786."
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError(f"--scheduler: the address is empty. {fix}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ResourceWarning)
            client = dask.Client(address, set_as_default=False, timeout=_timeout())
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"--scheduler: no Dask scheduler answers at {quoted(address)} ({reason}). {fix}") from None
    with client:
        _check_versions(client.run(importlib.metadata.version, "keybound", on_error="return"))
        threads = sum(client.nthreads().values())
        if not threads:
            _log.info("The scheduler has no workers yet. Waiting for `dask worker`")
        yield client.get_executor(pure=False), threads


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

"""An executor whose workers are fresh interpreters on this machine, each behind its own pipe.

The standard process pool would not do: it imports the user's script again, one crash fails all its tasks, and its
workers outlive a parent that is killed.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

from keybound.core.errors import KeyboundError

T = TypeVar("T")

_THREAD_COUNTS = ("OPENBLAS", "OMP", "MKL", "RAYON")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Processes(Executor):
    """Runs importable functions. A worker that dies fails its own task, and is replaced."""

    def __init__(self, count: int) -> None:
        self._threads = ThreadPoolExecutor(count, "keybound-worker")
        self._workers: dict[int, subprocess.Popen[bytes]] = {}  # by the thread that waits on each
        self._lock = threading.Lock()
        self._closed = False

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        return self._threads.submit(self._call, pickle.dumps((fn, args, kwargs)))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        """Stop the workers at once, with whatever they are doing."""
        with self._lock:
            self._closed = True
        self._threads.shutdown(wait=False, cancel_futures=True)
        for worker in self._workers.values():
            worker.kill()
        self._threads.shutdown()
        for worker in self._workers.values():
            _release(worker)

    def _call(self, task: bytes) -> Any:
        worker = self._own_worker()
        assert worker.stdin and worker.stdout
        try:
            pickle.dump(task, worker.stdin)
            worker.stdin.flush()
            return pickle.load(worker.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            code = worker.wait()
            raise KeyboundError(
                f"the worker process died ({f'signal {-code}' if code < 0 else f'exit code {code}'}). "
                "If memory ran out, use fewer jobs."
            ) from None

    def _own_worker(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._closed:
                raise KeyboundError("the sweep was stopped.")
            worker = self._workers.get(threading.get_ident())
            if worker is None or worker.poll() is not None:
                if worker:
                    _release(worker)
                worker = self._workers[threading.get_ident()] = _start()
            return worker


def _start() -> subprocess.Popen[bytes]:
    settings = {f"{library}_NUM_THREADS": "1" for library in _THREAD_COUNTS} | {"VECLIB_MAXIMUM_THREADS": "1"}
    settings["PYTHONPATH"] = os.pathsep.join(map(str, sys.path))  # so that it finds this very keybound
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "keybound.sweeps.worker"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | settings,
        start_new_session=True,  # Ctrl-C is for the parent alone
    )


def _release(worker: subprocess.Popen[bytes]) -> None:
    with suppress(OSError), worker:
        pass

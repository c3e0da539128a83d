"""The one pool of processes, for sweeps and for the page. Its workers are fresh interpreters, each behind a pipe.

The standard process pool would not do: it imports the user's script again, one crash fails all its tasks, a task that
runs cannot be stopped, and its workers outlive a parent that is killed.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from keybound.core.errors import KeyboundError

T = TypeVar("T")

_THREAD_COUNTS = ("OPENBLAS", "OMP", "MKL", "RAYON")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class WorkerDiedError(KeyboundError):
    """A worker ended before it had answered."""


class Worker:
    """One process. Any thread may kill it, and one at a time may call it."""

    def __init__(self, imports: Sequence[str]) -> None:
        settings = {f"{library}_NUM_THREADS": "1" for library in _THREAD_COUNTS} | {"VECLIB_MAXIMUM_THREADS": "1"}
        # So that it finds this very keybound, and nothing in a folder that it enters later.
        settings["PYTHONPATH"] = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", "from keybound.sweeps.worker import serve; serve()", *imports],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | settings,
            start_new_session=True,  # Ctrl-C is for the parent alone
        )
        self._killed = False
        self.on_news: Callable[[Any], object] = lambda _: None  # gets what a call gives to `worker.tell`

    @property
    def alive(self) -> bool:
        return not self._killed and self._process.poll() is None

    def call(self, function: Callable[..., T], /, *args: Any, **kwargs: Any) -> T:
        """Return what an importable function returns in the worker, or raise what it raises."""
        value: T
        kind, value = pickle.loads(self._exchange(pickle.dumps((function, args, kwargs))))
        while kind == "news":
            self.on_news(value)
            kind, value = pickle.loads(self._exchange(None))
        if kind == "error" and isinstance(value, Exception):
            raise value
        return value

    def kill(self) -> None:
        self._killed = True
        self._process.kill()

    def close(self) -> None:
        self.kill()
        with suppress(OSError), self._process:
            pass

    def _exchange(self, request: bytes | None) -> Any:
        process = self._process
        assert process.stdin and process.stdout
        try:
            if request:
                pickle.dump(request, process.stdin)
                process.stdin.flush()
            return pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            code = process.wait()
            raise WorkerDiedError(
                f"the worker process died ({f'signal {-code}' if code < 0 else f'exit code {code}'}). "
                "If memory ran out, use fewer jobs."
            ) from None


class Processes(Executor):
    """Runs importable functions, `count` at a time. A worker that dies fails its own task, and is replaced.

    Workers are started as they are needed, and first load the modules in `imports`. With `spare`, one more is always
    kept ready, so that a task need not wait for that.
    """

    def __init__(self, count: int, imports: Sequence[str] = ("keybound.design.best",), *, spare: bool = False) -> None:
        self._threads = ThreadPoolExecutor(count, "keybound-worker")
        self._imports, self._spare = imports, spare
        self._idle = [Worker(imports)] if spare else []  # the last was used last
        self._busy: set[Worker] = set()
        self._lock = threading.Lock()
        self._closed = False

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        return self.lend(lambda worker: worker.call(fn, *args, **kwargs))

    def lend(self, use: Callable[[Worker], T]) -> Future[T]:
        """Run `use` on a thread of this process, with a worker that is its alone for any number of calls."""
        return self._threads.submit(self._lend, use)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        """Stop the workers at once, with whatever they are doing."""
        self._threads.shutdown(wait=False, cancel_futures=True)
        with self._lock:
            self._closed = True
            for worker in (*self._idle, *self._busy):
                worker.kill()
        self._threads.shutdown()
        while self._idle:
            self._idle.pop().close()

    def _lend(self, use: Callable[[Worker], T]) -> T:
        worker = self._take()
        try:
            return use(worker)
        finally:
            with self._lock:
                self._busy.remove(worker)
                if worker.alive:
                    self._idle.append(worker)
                else:
                    worker.close()

    def _take(self) -> Worker:
        with self._lock:
            if self._closed:
                raise KeyboundError("the work was stopped.")
            for dead in [worker for worker in self._idle if not worker.alive]:
                self._idle.remove(dead)
                dead.close()
            while len(self._idle) < 1 + self._spare:
                self._idle.insert(0, Worker(self._imports))
            self._busy.add(worker := self._idle.pop())
            return worker

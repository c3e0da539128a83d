"""The page's jobs, on the pool of processes. A job that is not wanted any more ends after its step, or is killed."""

import asyncio
import tempfile
import threading
import traceback
from collections.abc import AsyncGenerator, Generator
from queue import Empty, SimpleQueue

from keybound.sweeps.processes import Processes, Worker, WorkerDiedError
from keybound.web.job import Event, Job

_MOST_JOBS = 4  # at once, over all tabs
_PATIENCE = 0.25  # seconds without news, after which an empty event finds out if the page still listens
_GRACE = 0.5  # seconds that an unwanted job has to end its step, which saves starting another process
_LAST = {"done", "error", "replaced"}
_LOST = "error: the calculation ended early. It may have run out of memory; the terminal may say more."
_CROWDED = f"error: stopped, since only {_MOST_JOBS} calculations run at once. Move a slider to start again."

_steps: Generator[Event, None, None]  # in a worker, those of its job


def _begin(job: Job, folder: str) -> None:
    from keybound.web.worker import events

    global _steps
    _steps = events(job, folder)


def _step() -> Event:
    return next(_steps)


def _end() -> None:
    _steps.close()


class _Run:
    """One job, whose steps a thread of the pool asks for one by one."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._events: SimpleQueue[Event] = SimpleQueue()
        self._stopped = False
        self._worker: Worker | None = None  # only while it has this job
        self._lock = threading.Lock()

    def work(self, worker: Worker) -> None:
        if self._stopped:
            return
        worker.on_news = self._events.put
        try:
            with tempfile.TemporaryDirectory(prefix="keybound-", ignore_cleanup_errors=True) as folder:
                worker.call(_begin, self._job, folder)  # one that is still starting is never killed: it is needed
                self._hold(worker)
                event: Event = {}
                while not (self._stopped or event.keys() & _LAST):
                    self._events.put(event := worker.call(_step))
                worker.call(_end)
        except Exception as error:
            if not isinstance(error, WorkerDiedError):
                traceback.print_exception(error)
            worker.kill()
            self._events.put({"error": _LOST})
        finally:
            self._hold(None)

    def next(self) -> Event:
        try:
            return self._events.get(timeout=_PATIENCE)
        except Empty:
            return {}

    def stop(self, last_word: Event) -> None:
        if not self._stopped:
            self._events.put(last_word)
            self._stopped = True
            timer = threading.Timer(_GRACE, self._kill)
            timer.daemon = True
            timer.start()

    def _hold(self, worker: Worker | None) -> None:
        with self._lock:
            self._worker = worker

    def _kill(self) -> None:
        with self._lock:
            if self._worker:
                self._worker.kill()


class Workers:
    """The running jobs. Use it from one event loop."""

    def __init__(self) -> None:
        self._running: dict[tuple[str, str], _Run] = {}
        self._pool = Processes(_MOST_JOBS + 1, ["keybound.web.worker"], spare=True)  # one more for a job that is ending

    async def events(self, job: Job) -> AsyncGenerator[Event, None]:
        """Run the job in place of its tab's last one. It ends when the caller stops listening."""
        lane = (job.tab, job.task)
        if older := self._running.pop(lane, None):
            older.stop({"replaced": True})
        if len(self._running) >= _MOST_JOBS:
            self._running.pop(next(iter(self._running))).stop({"error": _CROWDED})
        self._running[lane] = run = _Run(job)
        try:
            self._pool.lend(run.work).add_done_callback(lambda _: run.stop({"error": _LOST}))
            event: Event = {}
            while not event.keys() & _LAST:
                yield (event := await asyncio.to_thread(run.next))
        finally:
            run.stop({})
            if self._running.get(lane) is run:
                del self._running[lane]

    def close(self) -> None:
        for run in self._running.values():
            run.stop({"error": "error: keybound serve was stopped."})
        self._pool.shutdown()

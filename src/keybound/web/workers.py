"""Each job runs in a process of its own, so that ending it stops the solver at once."""

import asyncio
import multiprocessing
import tempfile
import threading
from collections.abc import AsyncGenerator
from contextlib import suppress
from multiprocessing.connection import Connection

from keybound.web.job import Event, Job

_MOST_JOBS = 4  # at once, over all tabs
_PATIENCE = 0.25  # seconds without news, after which an empty event finds out if the page still listens
_LOST = "error: the calculation ended early. It may have run out of memory; the terminal may say more."
_CROWDED = f"error: stopped, since only {_MOST_JOBS} calculations run at once. Move a slider to start again."


def _work(pipe: Connection) -> None:
    from keybound.web.worker import work

    work(pipe)


class _Worker:
    """A process that is ready for one job."""

    def __init__(self) -> None:
        forks = "forkserver" in multiprocessing.get_all_start_methods()
        if forks:
            # A worker imports the main script again, so what that loads is worth sharing too.
            multiprocessing.set_forkserver_preload(["keybound.cli", "keybound.web.worker"])
        context = multiprocessing.get_context("forkserver") if forks else multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_work, args=(theirs,), daemon=True)
        self.process.start()
        theirs.close()
        self.last_word: Event = {"error": _LOST}
        self._piping = threading.Lock()  # a thread may still be at the pipe when its job is cancelled

    def give(self, job: Job, folder: str) -> None:
        with self._piping, suppress(OSError):  # `next` finds that it has gone
            self.pipe.send((job, folder))

    def next(self) -> Event:
        try:
            with self._piping:
                event: Event = self.pipe.recv() if self.pipe.poll(_PATIENCE) else {}
        except (EOFError, OSError):
            return self.last_word
        return event

    def end(self, last_word: Event | None = None) -> None:
        self.last_word = last_word or self.last_word
        if self.process.is_alive():
            self.process.kill()
        self.process.join()

    def close(self) -> None:
        self.end()
        self.process.close()
        with self._piping:
            self.pipe.close()


class Workers:
    """The running jobs, and one spare process for the next. Use it from one event loop."""

    def __init__(self) -> None:
        self._running: dict[tuple[str, str], _Worker] = {}
        self._spare = _Worker()

    async def events(self, job: Job) -> AsyncGenerator[Event, None]:
        """Run the job in place of its tab's last one. It ends when the caller stops listening."""
        lane = (job.tab, job.task)
        if older := self._running.pop(lane, None):
            older.end({"replaced": True})
        if len(self._running) >= _MOST_JOBS:
            self._running.pop(next(iter(self._running))).end({"error": _CROWDED})
        self._running[lane] = worker = self._spare
        self._spare = _Worker()
        with tempfile.TemporaryDirectory(prefix="keybound-", ignore_cleanup_errors=True) as folder:
            try:
                await asyncio.to_thread(worker.give, job, folder)
                event: Event = {}
                while not event.keys() & {"done", "error", "replaced"}:
                    yield (event := await asyncio.to_thread(worker.next))
            finally:
                worker.close()
                if self._running.get(lane) is worker:
                    del self._running[lane]

    def close(self) -> None:
        for worker in (self._spare, *self._running.values()):
            worker.end({"error": "error: keybound serve was stopped."})

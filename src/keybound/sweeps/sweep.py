"""A study at every point of its [sweep] table."""

import os
from collections.abc import Callable
from concurrent.futures import CancelledError, Executor, Future
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue

from keybound.core import limits
from keybound.core.errors import InputError, KeyboundError
from keybound.core.schema import values
from keybound.core.study.model import Study
from keybound.sweeps import table
from keybound.sweeps.grid import Grid
from keybound.sweeps.inputs import Inputs
from keybound.sweeps.ledger import Ledger, open_ledger
from keybound.sweeps.neighbours import Neighbours
from keybound.sweeps.point import evaluate, failure, result_columns
from keybound.sweeps.preflight import check_keys, sound_point
from keybound.sweeps.processes import Processes, usable_cores
from keybound.sweeps.table import Row

_SUBMITTED = 256  # points at a time, for an executor of unknown size
_SUBMITTED_BYTES = 256 * limits.MEGABYTE  # every point carries the count files


def sweep(
    study: Study,
    executor: Executor | None = None,
    *,
    output: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
) -> list[Row]:
    """Return a row for each point of the study's [sweep] table, in order, as `pandas.DataFrame` and `plot` take them.

    The points run on `jobs` new processes (default: one for each core), or on any `concurrent.futures` executor, which
    is given at most `jobs` at a time and is left open. With `output`, rows go to that CSV file as they finish, and
    those already in it are not computed again, unless an earlier analysis made them.

    A point that fails has its message in "error", and None for its numbers. What is wrong at all points raises
    InputError.
    """
    if not (executor is None or hasattr(executor, "submit")):
        raise InputError('sweep: the second argument is an executor. Name a file as output="sweep.csv".')
    if jobs is not None:
        try:
            jobs = values.integer(1, limits.JOBS)(jobs)
        except ValueError as error:
            raise InputError(f"jobs: {error}") from None
    plan = Sweep(study)
    with plan.ledger(None if output is None else Path(output)) as ledger:
        plan.run(ledger, executor, jobs)
        return list(ledger.rows())


class Sweep:
    """A sweep that is known to make sense, before any file is touched."""

    def __init__(self, study: Study) -> None:
        if not isinstance(study, Study):
            raise InputError("sweep takes a Study. Read a file with keybound.load(path) first.")
        check_keys(study)
        self.grid = Grid(study.sweep or {})
        self.inputs = Inputs(study)
        self.columns = [*self.grid.axes, *result_columns(sound_point(self.grid, self.inputs))]
        self._optimized = list(study.optimize or ())
        self._blank: Row = {column: "" if column in table.TEXTS else None for column in self.columns}
        self._blank[table.ANALYSIS] = table.PRESENT_ANALYSIS
        if table.PER in self.columns:
            self._blank[table.PER] = "round"
        self._blank["optimized"] = table.BETWEEN_NAMES.join(sorted(study.optimize or ()))

    def ledger(self, path: Path | None) -> AbstractContextManager[Ledger]:
        return open_ledger(self.grid, self.inputs, self.columns, path)

    def run(
        self,
        ledger: Ledger,
        executor: Executor | None,
        jobs: int | None,
        finished: Callable[[Row], None] = lambda _: None,
    ) -> None:
        """Compute the points that the ledger lacks, and add each to it as it finishes."""
        if executor is None:
            jobs = jobs or usable_cores()
            window = 2 * jobs
        else:
            window = min(jobs or _SUBMITTED, max(2, _SUBMITTED_BYTES // (self.inputs.size + 1)))
        pending: dict[Future[Row], int] = {}
        ready: SimpleQueue[Future[Row]] = SimpleQueue()
        neighbours = Neighbours(self.grid) if self._optimized else None
        missing = neighbours.ordered(ledger.missing) if neighbours else ledger.missing()
        upcoming = next(missing, None)
        with Processes(jobs or 1) if executor is None else nullcontext(executor) as pool:
            try:
                while True:
                    while upcoming is not None and len(pending) < window:
                        before = neighbours.of(upcoming) if neighbours else []
                        if not all(map(ledger.has, before)):
                            break
                        future = self._submit(pool, upcoming, [ledger.row(position) for position in before])
                        pending[future], upcoming = upcoming, next(missing, None)
                        future.add_done_callback(ready.put)
                    if not pending:
                        return
                    future = _next(ready)
                    position = pending.pop(future)
                    point = self.grid.point(position)
                    row = {**self._blank, **point, **_outcome(future), "hash": self.inputs.hash(point)}
                    ledger.add(position, row)
                    finished(row)
            finally:
                for future in pending:
                    future.cancel()

    def _submit(self, executor: Executor, position: int, neighbours: list[Row]) -> Future[Row]:
        starts = [{key: row[key] for key in self._optimized} for row in neighbours if _has_key(row)]
        try:
            return executor.submit(
                partial(evaluate, starts=starts) if starts else evaluate, self.inputs, self.grid.point(position)
            )
        except KeyboundError:  # a lost scheduler ends the command
            raise
        except Exception as error:  # the user's broken pool must not cost the finished rows
            refused: Future[Row] = Future()
            refused.set_exception(error)
            return refused


def _has_key(row: Row) -> bool:
    return bool(row.get("finite.key_bits", row["key_rate"]))


def _next(ready: SimpleQueue[Future[Row]]) -> Future[Row]:
    while True:
        try:
            return ready.get(timeout=1)  # on Windows, an endless wait is deaf to Ctrl-C
        except Empty:
            pass


def _outcome(future: Future[Row]) -> Row:
    try:
        error = future.exception()
    except CancelledError:
        return failure("the executor cancelled this point. Check that it is still running.")
    return future.result() if error is None else failure(error)

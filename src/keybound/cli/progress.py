"""Progress on standard error: a bar on a terminal, and an occasional plain line in a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from time import monotonic

from keybound.cli.terminal import note

_FIRST_LINE, _LONGEST_SILENCE = 5.0, 300.0  # seconds


@contextmanager
def progress(done: int, total: int, unit: str = "points") -> Iterator[Callable[..., None]]:
    """Give a function to call as each one finishes. It takes the total too, if that has changed."""
    if not sys.stderr.isatty():
        yield _Lines(done, total, unit).advance
        return

    from rich import progress as bars
    from rich.console import Console

    columns = (bars.BarColumn(), bars.MofNCompleteColumn(), f"{unit},", bars.TimeRemainingColumn(), "left")
    console = Console(stderr=True)
    with bars.Progress(*columns, console=console, transient=True, speed_estimate_period=3600) as bar:
        task = bar.add_task("sweep", total=total, completed=done)
        yield lambda total=None: bar.update(task, total=total, advance=1)


class _Lines:
    """Lines that come ever more rarely, so that a long sweep leaves a short log."""

    def __init__(self, done: int, total: int, unit: str) -> None:
        self._done, self._first, self._total, self._unit = done, done + 1, total, unit
        self._start, self._due = 0.0, _FIRST_LINE

    def advance(self, total: int | None = None) -> None:
        self._total = total = total or self._total
        self._done += 1
        if self._done == self._first:  # the wait for workers says nothing about the pace
            self._start = monotonic()
            return
        elapsed = monotonic() - self._start
        if elapsed >= self._due and self._done < total:
            self._due = elapsed + min(elapsed, _LONGEST_SILENCE)
            left = elapsed * (total - self._done) / (self._done - self._first)
            note(f"{self._done:,}/{total:,} {self._unit}, {timedelta(seconds=round(left))} left")

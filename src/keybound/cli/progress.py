"""Progress on standard error: a bar on a terminal, and an occasional plain line in a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from time import monotonic

from keybound.cli.terminal import note

_FIRST_LINE, _LONGEST_SILENCE = 5.0, 300.0  # seconds


@contextmanager
def progress(done: int, total: int) -> Iterator[Callable[[], None]]:
    """Give a function to call as each point finishes."""
    if not sys.stderr.isatty():
        yield _Lines(done, total).advance
        return

    from rich import progress as bars
    from rich.console import Console

    columns = (bars.BarColumn(), bars.MofNCompleteColumn(), "points,", bars.TimeRemainingColumn(), "left")
    console = Console(stderr=True)
    with bars.Progress(*columns, console=console, transient=True, speed_estimate_period=3600) as bar:
        task = bar.add_task("sweep", total=total, completed=done)
        yield lambda: bar.advance(task)


class _Lines:
    """Lines that come ever more rarely, so that a long sweep leaves a short log."""

    def __init__(self, done: int, total: int) -> None:
        self._done, self._first, self._total = done, done + 1, total
        self._start, self._due = 0.0, _FIRST_LINE

    def advance(self) -> None:
        self._done += 1
        if self._done == self._first:  # the wait for workers says nothing about the pace
            self._start = monotonic()
            return
        elapsed = monotonic() - self._start
        if elapsed >= self._due and self._done < self._total:
            self._due = elapsed + min(elapsed, _LONGEST_SILENCE)
            left = elapsed * (self._total - self._done) / (self._done - self._first)
            note(f"{self._done:,}/{self._total:,} points, {timedelta(seconds=round(left))} left")

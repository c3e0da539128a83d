"""Loss against time, from a file. What the file leaves ambiguous is an InputError, never a guess."""

from bisect import bisect_left, bisect_right
from functools import lru_cache
from itertools import pairwise
from statistics import median

from keybound.core.errors import InputError
from keybound.core.schema.channel import MOST_SAMPLES, Samples, check_window
from keybound.lab.counts.cells import Column
from keybound.lab.profile_columns import Named, find_columns
from keybound.lab.profile_numbers import decimal_marks, losses_db, times_s

_GAP_STEPS, _GAP_SECONDS = 50, 600  # a step past both lies between two passes


@lru_cache(maxsize=1)  # a search reads the same file at every point
def read_samples(content: bytes, origin: str, named: Named, window: tuple[float, ...] | None) -> Samples:
    columns = find_columns(content, origin, named)
    marks = decimal_marks(columns)
    times = times_s(columns, marks)
    order = _rising(columns.time, times)
    if window:
        rising = [times[index] for index in order]
        check_window(window, rising[0], rising[-1])
        order = order[bisect_right(rising, window[0]) - 1 : bisect_left(rising, window[1]) + 1]
    if len(order) > MOST_SAMPLES:
        raise InputError(
            f"{origin}: {len(order):,} samples exceed the limit of {MOST_SAMPLES:,}. "
            "Narrow channel.window_s, or save fewer of them."
        )
    _refuse_gap(columns.time, times, order)
    return tuple(zip((times[index] for index in order), losses_db(columns, order, marks), strict=True))


def _rising(column: Column, times: list[float]) -> range:
    """Return the rows in the order of time. Some tools count down."""
    direction = 1 if times[1] > times[0] else -1
    for index, (before, time) in enumerate(pairwise(times), 1):
        if direction * (time - before) <= 0:
            fault = "the same time as the row before" if time == before else "the times turn back here"
            raise column.error(index, f"{fault}. Give one pass, in order, with enough digits to tell its times apart.")
    return range(len(times))[::direction]


def _refuse_gap(column: Column, times: list[float], order: range) -> None:
    """A straight line across the hours between two passes would count them as light."""
    steps = [times[later] - times[earlier] for earlier, later in pairwise(order)]
    usual = median(abs(second - first) for first, second in pairwise(times))
    if (longest := max(steps)) > max(_GAP_STEPS * usual, _GAP_SECONDS):
        at = steps.index(longest)
        raise column.error(
            order[at + 1],
            f"no loss is given from {times[order[at]]:.15g} s to {times[order[at + 1]]:.15g} s. "
            "Choose one pass with channel.window_s = [start, end].",
        )

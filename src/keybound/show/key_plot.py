"""The keys of a log's blocks against time."""

import datetime
import io
import math
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from keybound.lab.saving import write_whole
from keybound.plans.logs import Entry, Keys
from keybound.show.plot import SETTINGS, UNDATED, picture_format

_MARKED = 300  # blocks, up to which each has a dot


def plot_keys(keys: Keys, clock_hz: float | None, output: Path) -> None:
    kind, entries = picture_format(output), keys.entries
    times, name = time_axis(entries, clock_hz)
    order = sorted((index for index, time in enumerate(times) if time is not None), key=times.__getitem__)
    bits = [sum(entry.answer.keys) for entry in entries]
    marks = {
        "outside the plan's range": ("^", "#b25d00", [i for i in order if bits[i] and entries[i].answer.reason]),
        "no key": ("v", "#b3261e", [i for i in order if not bits[i] and not entries[i].answer.error]),
        "refused": ("x", "#444444", [i for i in order if entries[i].answer.error]),
    }
    with matplotlib.rc_context(SETTINGS):
        figure = Figure((8, 4.2), layout="constrained")
        axes, many = figure.add_subplot(), len(order) > _MARKED
        sound = [index for index in order if not entries[index].answer.error]
        axes.plot([times[i] for i in sound], [bits[i] for i in sound], "-" if many else ".-", color="#0b5cad", lw=1)
        for label, (marker, colour, own) in marks.items():
            if own:
                x, y = [times[i] for i in own], [bits[i] for i in own]
                axes.plot(x, y, marker, color=colour, label=label, clip_on=False, rasterized=many)
        forecast = " (a forecast)" * any(entry.answer.forecast for entry in entries)
        axes.set(xlabel=name, ylabel="Key of each block (bits)", ylim=(0, 1.08 * max(*bits, 1)))
        axes.set_title(f"{sum(bits):,} bits from {len(entries):,} blocks{forecast}")
        axes.yaxis.set_major_formatter(EngFormatter())
        if isinstance(times[order[0]], datetime.datetime):
            locator: Any = AutoDateLocator
            formatter: Any = ConciseDateFormatter
            axes.xaxis.set(major_locator=(ticks := locator()), major_formatter=formatter(ticks))
        axes.grid(alpha=0.3)
        if any(own for _, _, own in marks.values()):
            figure.legend(loc="outside lower center", ncols=3, frameon=False)
        picture = io.BytesIO()
        figure.savefig(picture, format=kind, dpi=150, metadata=UNDATED[kind])
    write_whole(output, picture.getvalue())


def time_axis(entries: Sequence[Entry], clock_hz: float | None) -> tuple[list[Any], str]:
    """Return when each block was made, or None: by the log's times, or else by the clock, or else in their order."""
    if any(entry.time for entry in entries):
        for read, name in ((_number, "Time, as the log gives it"), (_moment, "Time")):
            with suppress(ValueError, OverflowError):
                return [read(entry.time) if entry.time else None for entry in entries], name
    if not clock_hz:
        return list(range(1, len(entries) + 1)), "Block, in the log's order"
    times, rounds = [], 0
    for entry in entries:
        times.append((rounds := rounds + (entry.answer.rounds or 0)) / clock_hz)
    return times, "Time (s), by the rounds and the clock"


def _number(text: str) -> float:
    if not math.fabs(number := float(text.replace(",", "."))) < 1e30:
        raise ValueError(text)
    return number


def _moment(text: str) -> datetime.datetime:
    moment = datetime.datetime.fromisoformat(text)
    if not 1900 < moment.year < 9000:  # an axis needs room at both ends
        raise ValueError(text)
    return moment.astimezone(datetime.UTC).replace(tzinfo=None) if moment.tzinfo else moment

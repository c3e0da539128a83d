"""A sweep's table as a figure. Pyplot is never used, so no display is needed and no global state changes."""

import io
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize, SymLogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from keybound.core.errors import InputError, printable
from keybound.core.statistics.bases import BASIS_DEPENDENT
from keybound.lab.saving import write_whole
from keybound.show import labels
from keybound.show.curves import Chart, Sample, chart
from keybound.sweeps.saved import is_key, read_table

# Okabe and Ito's colours, with their faint yellow last.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
_MARKERS = "os^Dv"
_GREY = "#444444"
_MOST_MARKED = 80  # points of a curve
_LEGEND_ROWS = 18
_UNDATED: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_SETTINGS: Any = {
    "font.size": 10,
    "text.usetex": False,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "keybound",  # the same table gives the same bytes
}


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Show in a notebook, which does so for a plain figure only once pyplot has been used."""
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def plot(
    table: str | os.PathLike[str] | Iterable[Mapping[str, Any]],
    output: str | os.PathLike[str] | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    title: str | None = None,
    analytic: bool = True,
) -> Figure:
    """Return the Matplotlib figure of a sweep, and write it to `output` (.png, .svg or .pdf) if that is given.

    `table` is the sweep's CSV file, its rows, or a DataFrame of them. `x` is a swept key, by default the one with the
    most values. `y` is a result or an optimised key, by default the key rate or, with [finite], the key length.
    `analytic=False` leaves out the dashed, uncertified closed forms.
    """
    kind = None if output is None else picture_format(Path(output))
    if isinstance(table, str | os.PathLike):
        if output is not None and Path(output).exists() and Path(table).exists() and Path(output).samefile(table):
            raise InputError(f"{output}: this is the table itself, and would be lost. Choose another name.")
        rows = read_table(Path(table))
        try:
            content = chart(rows, x, y)
        except InputError as error:
            raise InputError(f"{table}, {error}") from None
    else:
        content = chart(_records(table), x, y)
    with matplotlib.rc_context(_SETTINGS):
        figure = _draw(content, title, analytic)
        if output is not None and kind:
            picture = io.BytesIO()
            figure.savefig(picture, format=kind, dpi=150, metadata=_UNDATED[kind])
            write_whole(Path(output), picture.getvalue())
    return figure


def picture_format(path: Path) -> str:
    kind = path.suffix.lower().removeprefix(".")
    if kind not in _UNDATED:
        raise InputError(f"{path}: a plot is PNG, SVG or PDF. End the name in .png, .svg or .pdf.")
    return kind


def _records(table: Any) -> list[Mapping[str, Any]]:
    if hasattr(table, "columns") and hasattr(table, "to_dict"):
        table = table.to_dict("records")
    rows = list(table) if isinstance(table, Iterable) else [table]
    if not all(isinstance(row, Mapping) for row in rows):
        raise InputError("plot takes a sweep's CSV file, the rows that keybound.sweep returns, or a DataFrame of them.")
    return rows


def _draw(content: Chart, title: str | None, analytic: bool) -> Figure:
    on_bar = len(content.curves) > len(_COLOURS) and len(content.keys) == 1
    columns = 1 if on_bar else math.ceil((len(content.curves) + 4) / _LEGEND_ROWS)
    figure = _Figure(figsize=(5.6 + 1.6 * columns * max(1, len(content.keys)) ** 0.6, 4.2), layout="constrained")
    axes = figure.add_subplot()
    _frame(axes, content, title)
    bar = _colour_bar(figure, axes, content) if on_bar else None
    digits = _digits(content)
    entries = []
    for index, (values, samples) in enumerate(content.curves.items()):
        turn, place = divmod(index, len(_COLOURS))
        colour: Any = bar.to_rgba(np.array(values))[0] if bar else _COLOURS[place]
        line = _curve(axes, samples, colour, "o" if bar else _MARKERS[(turn + place) % len(_MARKERS)], not bar)
        if analytic and any(not math.isnan(sample.analytic) for sample in samples):
            _dashed(axes, samples, colour)
        if values and not bar:
            label = ", ".join(labels.setting_label(k, v, digits) for k, v in zip(content.keys, values, strict=True))
            entries.append((line, label))
    everything = [sample for samples in content.curves.values() for sample in samples]
    if all(math.isnan(sample.y) for sample in everything):
        message = "No key at any point" if content.failed < len(everything) else "Every point failed"
        message = message if content.y in ("key_rate", "finite.key_bits") else "No value above zero"
        axes.text(0.5, 0.5, message, transform=axes.transAxes, ha="center", color=_GREY)
        if len(axes.lines) == len(content.curves):  # no dashed line gives the scale a meaning either
            axes.tick_params(axis="y", which="both", left=False, labelleft=False)
    entries += _explanations(content, everything, analytic)
    if entries:
        legend = figure.legend(*zip(*entries, strict=True), loc="outside right center", ncols=columns, frameon=False)
        for text in legend.get_texts():
            text.set(parse_math=False, fontsize=9)
    return figure


def _frame(axes: Axes, content: Chart, title: str | None) -> None:
    across = sorted({sample.x for samples in content.curves.values() for sample in samples})
    if smallest := _logarithmic(across):
        if across[0] > 0:
            axes.set_xscale("log")
        else:
            axes.set_xscale("symlog", linthresh=smallest)
    axes.update_datalim([(across[0], 1), (across[-1], 1)], updatey=False)  # also where there is no key
    axes.margins(x=0.015)
    upward = [s.y for samples in content.curves.values() for s in samples if not math.isnan(s.y)]
    if not is_key(content.y) or (upward and min(upward) > 0 and max(upward) > 10 * min(upward)):
        axes.set_yscale("log")
    axes.set_xlabel(labels.axis_label(content.x), parse_math=False)
    axes.set_ylabel(labels.axis_label(content.y), parse_math=False)
    if title is None:
        title = ", ".join(labels.setting_label(key, value, 6) for key, value in content.fixed.items())
    axes.set_title(printable(title), parse_math=False, fontsize=11)
    axes.grid(color="#e4e4e4", linewidth=0.6)
    axes.set_axisbelow(True)


def _logarithmic(values: Sequence[float]) -> float | None:
    """Return the least positive value, if the sorted values are spaced more by ratio than by difference."""
    positive = [value for value in values if value > 0]
    if values[0] < 0 or len(positive) < 2 or positive[-1] < 30 * positive[0]:
        return None
    widest = max(b - a for a, b in pairwise(positive)) / (positive[-1] - positive[0])
    logs = [math.log(value) for value in positive]
    return positive[0] if max(b - a for a, b in pairwise(logs)) / (logs[-1] - logs[0]) <= widest else None


def _colour_bar(figure: Figure, axes: Axes, content: Chart) -> ScalarMappable:
    values = [key[0] for key in content.curves]
    scale = Normalize(values[0], values[-1])
    if smallest := _logarithmic(values):
        scale = LogNorm(smallest, values[-1]) if values[0] > 0 else SymLogNorm(smallest, vmin=0, vmax=values[-1])
    viridis = matplotlib.colormaps["viridis"]
    shades = ScalarMappable(scale, ListedColormap([viridis(level) for level in range(230)]))  # its end is too faint
    figure.colorbar(shades, ax=axes).set_label(labels.axis_label(content.keys[0]), parse_math=False)
    return shades


def _digits(content: Chart) -> int:
    """Return how many digits tell all the curves apart."""
    for digits in range(4, 17):
        if len({tuple(labels.number(v, digits) for v in values) for values in content.curves}) == len(content.curves):
            return digits
    return 17


def _lone(values: Sequence[float]) -> list[bool]:
    """Mark the values that have no neighbour, which a line alone would not show."""
    gaps = [True, *map(math.isnan, values), True]
    return [gaps[i] and gaps[i + 2] for i in range(len(values))]


def _curve(axes: Axes, samples: Sequence[Sample], colour: Any, marker: str, marked: bool) -> Line2D:
    x, y = [sample.x for sample in samples], [sample.y for sample in samples]
    shown = None if marked and len(samples) <= _MOST_MARKED else _lone(y)
    (line,) = axes.plot(x, y, color=colour, linewidth=1.4, marker=marker, markersize=2.6, markevery=shown)
    if doubtful := [(sample.x, sample.y) for sample in samples if sample.conditional]:
        axes.plot(*zip(*doubtful, strict=True), linestyle="", color=colour, marker="o", markersize=7, fillstyle="none")
    return line


def _dashed(axes: Axes, samples: Sequence[Sample], colour: Any) -> None:
    x, y = [sample.x for sample in samples], [sample.analytic for sample in samples]
    axes.plot(x, y, color=colour, linewidth=1.1, linestyle="--", marker="_", markevery=_lone(y))


def _explanations(content: Chart, samples: Sequence[Sample], analytic: bool) -> list[tuple[Line2D, str]]:
    """Return the legend's entries that say what the lines are worth."""
    entries = []
    if analytic and any(not math.isnan(sample.analytic) for sample in samples):
        solid = "best for the\ncertified key" if is_key(content.y) else "certified"
        entries.append((Line2D([], [], color=_GREY, linewidth=1.4), solid))
        entries.append((Line2D([], [], color=_GREY, linewidth=1.1, linestyle="--"), "analytic bound\n(not certified)"))
    if any(sample.conditional for sample in samples):
        ring = Line2D([], [], linestyle="", color=_GREY, marker="o", markersize=7, fillstyle="none")
        entries.append((ring, "conditional: basis-\ndependent detection"))
    others = [(code, count) for code, count in sorted(content.warnings.items()) if code != BASIS_DEPENDENT]
    notes = [f"{printable(code[:24])}:\nwarning at {_points(count)}" for code, count in others[:3]]
    notes += [f"{_points(content.failed)} failed"] * bool(content.failed)
    return entries + [(Line2D([], [], linestyle=""), note) for note in notes]


def _points(count: int) -> str:
    return f"{count:,} point{'s' * (count != 1)}"

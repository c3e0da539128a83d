"""A chart's curves and measured points, drawn into Matplotlib axes."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize, SymLogNorm
from matplotlib.lines import Line2D
from matplotlib.text import Text

from keybound.core.errors import printable
from keybound.show import labels
from keybound.show.curves import Chart, Sample
from keybound.show.legend import GREY, RING, add_legend, explanations, literal
from keybound.show.points import Point
from keybound.sweeps.saved import is_key

# Okabe and Ito's colours, with their faint yellow last.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
_MARKERS = "os^Dv"
_MOST_MARKED = 80  # points of a curve
_LEGEND_ROWS = 18
_POINT_MARKERS = "*PXDs^vp"


class Style(NamedTuple):
    title: str | None
    label: str | None
    analytic: bool
    inside: bool  # whether the legend stands in the axes, and not beside them


def default_size(content: Chart) -> tuple[float, ...]:
    return 5.6 + 1.6 * _legend_columns(content) * max(1, len(content.keys)) ** 0.6, 4.2


def _on_bar(content: Chart) -> bool:
    return len(content.curves) > len(_COLOURS) and len(content.keys) == 1


def _legend_columns(content: Chart) -> int:
    return 1 if _on_bar(content) else math.ceil((len(content.curves) + 4) / _LEGEND_ROWS)


def draw(axes: Axes, content: Chart, points: Mapping[str, Sequence[Point]], style: Style) -> list[Text]:
    """Draw the chart beside what the axes hold already, and return the texts that may have users' letters."""
    drawn, was_empty = sum(line.get_linestyle() == "-" for line in axes.lines), not axes.has_data()
    _frame(axes, content, style.title)
    texts = [axes.title, axes.xaxis.label, axes.yaxis.label]
    bar = _colour_bar(axes, content, texts) if _on_bar(content) else None
    digits = _digits(content)
    for index, (values, samples) in enumerate(content.curves.items(), drawn):
        turn, place = divmod(index, len(_COLOURS))
        colour: Any = bar.to_rgba(np.array(values))[0] if bar else _COLOURS[place]
        line = _curve(axes, samples, colour, "o" if bar else _MARKERS[(turn + place) % len(_MARKERS)], not bar)
        if style.analytic and any(not math.isnan(sample.analytic) for sample in samples):
            _dashed(axes, samples, colour)
        names = [labels.setting_label(k, v, digits) for k, v in zip(content.keys, values, strict=True) if not bar]
        if name := ", ".join(filter(None, (printable(style.label or ""), *names))):
            line.set_label(literal(name))
    everything = [sample for samples in content.curves.values() for sample in samples]
    if was_empty and not points and all(math.isnan(sample.y) for sample in everything):
        _say_why_empty(axes, content, len(everything))
    for marker, (name, own) in zip(_POINT_MARKERS, points.items(), strict=False):
        _mark(axes, name, own, marker)
    doubtful = any(s.conditional for s in everything) or any(p.conditional for own in points.values() for p in own)
    notes = explanations(content, everything, style.analytic, doubtful)
    return texts + add_legend(axes, notes, _legend_columns(content), style.inside)


def _say_why_empty(axes: Axes, content: Chart, count: int) -> None:
    message = "No key at any point" if content.failed < count else "Every point failed"
    message = message if content.y in ("key_rate", "finite.key_bits", "bits_per_second") else "No value above zero"
    axes.text(0.5, 0.5, message, transform=axes.transAxes, ha="center", color=GREY)
    if len(axes.lines) == len(content.curves):  # no dashed line gives the scale a meaning either
        axes.tick_params(axis="y", which="both", left=False, labelleft=False)


def _mark(axes: Axes, name: str, points: Sequence[Point], marker: str) -> None:
    logarithmic = axes.get_xscale() == "log", axes.get_yscale() == "log"
    shown = [point for point in points if all(end > 0 or not log for end, log in zip(point, logarithmic, strict=False))]
    if hidden := len(points) - len(shown):
        name += f"\n({hidden:,} at zero, not shown)"
    look: Any = {"linestyle": "", "color": "black", "markeredgecolor": "white", "markeredgewidth": 0.5, "zorder": 3}
    x, y = [point.x for point in shown], [point.y for point in shown]
    axes.plot(x, y, marker=marker, markersize=11 if marker == "*" else 7, label=literal(name), **look)
    if doubtful := [point[:2] for point in shown if point.conditional]:
        axes.plot(*zip(*doubtful, strict=True), color="black", **RING | {"markersize": 13})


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
    axes.set_ylabel(labels.axis_label(content.y, per_round=content.per_round), parse_math=False)
    if title is None:
        title = ", ".join(labels.setting_label(key, value, 6) for key, value in content.fixed.items())
        title = "" if axes.get_title() else title
    if title:
        axes.set_title(printable(title), parse_math=False, fontsize=1.1 * matplotlib.rcParams["font.size"])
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


def _colour_bar(axes: Axes, content: Chart, texts: list[Text]) -> ScalarMappable:
    values = [key[0] for key in content.curves]
    scale = Normalize(values[0], values[-1])
    if smallest := _logarithmic(values):
        scale = LogNorm(smallest, values[-1]) if values[0] > 0 else SymLogNorm(smallest, vmin=0, vmax=values[-1])
    viridis = matplotlib.colormaps["viridis"]
    shades = ScalarMappable(scale, ListedColormap([viridis(level) for level in range(230)]))  # its end is too faint
    bar = axes.figure.colorbar(shades, ax=axes)
    bar.set_label(labels.axis_label(content.keys[0]), parse_math=False)
    texts.append(bar.ax.yaxis.label)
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
        axes.plot(*zip(*doubtful, strict=True), color=colour, **RING)
    return line


def _dashed(axes: Axes, samples: Sequence[Sample], colour: Any) -> None:
    x, y = [sample.x for sample in samples], [sample.analytic for sample in samples]
    axes.plot(x, y, color=colour, linewidth=1.1, linestyle="--", marker="_", markevery=_lone(y))

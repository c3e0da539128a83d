"""A plot's legend, which also says what the lines are worth."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.text import Text

from keybound.core.errors import printable
from keybound.core.result import CONDITIONS
from keybound.core.statistics.bases import BASIS_DEPENDENT
from keybound.show.curves import Chart, Sample
from keybound.sweeps.saved import is_key

GREY = "#444444"
RING: Any = {"linestyle": "", "marker": "o", "markersize": 7, "fillstyle": "none"}  # around a conditional result

Entry: TypeAlias = tuple[Any, str]


def literal(name: str) -> str:
    """Return a label that no legend reads as mathtext, or hides for its leading underscore."""
    return name.replace("$", r"\$").lstrip("_")


def add_legend(axes: Axes, notes: Sequence[Entry], columns: int, inside: bool) -> list[Text]:
    """List the axes' labelled lines, then the notes of an earlier legend and these. Return the legend's texts."""
    handles, names = axes.get_legend_handles_labels()
    earlier = axes.get_legend()
    kept = zip(earlier.legend_handles, (text.get_text() for text in earlier.texts), strict=False) if earlier else ()
    others = {name: handle for handle, name in (*kept, *notes) if name not in names}
    handles, names = [*handles, *others.values()], [*names, *others]
    if not names:
        return []
    if inside:
        return axes.legend(handles, names, ncols=columns, fontsize="small", edgecolor="none").texts
    look: Any = {"loc": "outside right center", "ncols": columns, "frameon": False, "fontsize": 9}
    return axes.figure.legend(handles, names, **look).texts


def explanations(content: Chart, samples: Sequence[Sample], analytic: bool, doubtful: bool) -> list[Entry]:
    """Return the legend's entries that say what the lines are worth."""
    entries = []
    if analytic and any(not math.isnan(sample.analytic) for sample in samples):
        solid = "best for the\ncertified key" if is_key(content.y) else "certified"
        entries.append((Line2D([], [], color=GREY, linewidth=1.4), solid))
        entries.append((Line2D([], [], color=GREY, linewidth=1.1, linestyle="--"), "analytic bound\n(not certified)"))
    by_basis = content.warnings.keys() & CONDITIONS == {BASIS_DEPENDENT}
    if doubtful:
        entries.append((Line2D([], [], color=GREY, **RING), "conditional" + ": basis-\ndependent detection" * by_basis))
    others = [
        (code, count) for code, count in sorted(content.warnings.items()) if code != BASIS_DEPENDENT or not by_basis
    ]
    notes = [f"{literal(printable(code[:30]))}:\nwarning at {_points(count)}" for code, count in others[:3]]
    notes += [f"{_points(content.failed)} failed"] * bool(content.failed)
    return entries + [(Line2D([], [], linestyle=""), note) for note in notes]


def _points(count: int) -> str:
    return f"{count:,} point{'s' * (count != 1)}"

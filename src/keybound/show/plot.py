"""A sweep's table as a figure. Pyplot is never used, so no display is needed and no global state changes."""

import io
import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure

from keybound.core.errors import InputError
from keybound.core.schema import values as v
from keybound.lab.saving import write_whole
from keybound.show.curves import Chart, chart
from keybound.show.drawing import Style, default_size, draw
from keybound.show.fonts import add_fallbacks, without_glyph_warnings
from keybound.show.points import measured
from keybound.sweeps.saved import read_table

T = TypeVar("T")

_DPI = 150
_MOST_PIXELS = 50_000_000
_NARROW = 5.5  # inches; a narrower figure has no room for a legend beside its axes
UNDATED: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
SETTINGS: Any = {
    "text.usetex": False,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "keybound",  # the same table gives the same bytes
}


class _Figure(Figure):
    def draw(self, renderer: RendererBase) -> None:
        with without_glyph_warnings():
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        """Show in a notebook, which does so for a plain figure only once pyplot has been used."""
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=self.dpi)
        return picture.getvalue()


def plot(
    table: str | os.PathLike[str] | Iterable[Mapping[str, Any]],
    output: str | os.PathLike[str] | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    title: str | None = None,
    analytic: bool = True,
    points: str | os.PathLike[str] | Iterable[Any] | None = None,
    label: str | None = None,
    ax: Axes | None = None,
    size: Sequence[float] | None = None,
    dpi: float | None = None,
) -> Figure:
    """Return the Matplotlib figure of a sweep, and write it to `output` (.png, .svg or .pdf) if that is given.

    `table` is the sweep's CSV file, its rows, or a DataFrame of them. `x` is a swept key, by default the one with the
    most values. `y` is a result or an optimised key, by default the key rate or, with [finite], the key length.
    `analytic=False` leaves out the dashed, uncertified closed forms. `points` are drawn over the curves: pairs of x and
    a number or a Result, or a table with the two columns. `label` names the curves in the legend. With `ax`, all is
    drawn into those axes. `size` is a new figure's width and height in inches, and `dpi` its dots per inch.
    """
    kind = None if output is None else picture_format(Path(output))
    for source in (table, points) if output is not None and Path(output).exists() else ():
        if isinstance(source, str | os.PathLike) and Path(source).exists() and Path(source).samefile(output or ""):
            raise InputError(f"{output}: this is the table itself, and would be lost. Choose another name.")
    if ax is not None and (not isinstance(ax, Axes) or size is not None):
        raise InputError("ax: give one Matplotlib Axes, and no size beside it, since its figure has one.")
    content = _chart(table, x, y)
    marks = {} if points is None else measured(points, content.x, content.y)
    size = default_size(content) if size is None else _checked("size", v.listed(v.number(1.5, 50), 2, 2), size)
    resolution = _DPI if dpi is None else _checked("dpi", v.number(20, 2400), dpi)
    narrow = size[0] < _NARROW
    with matplotlib.rc_context(SETTINGS | ({} if ax else {"font.size": 8 if narrow else 10})):
        axes = ax or _Figure((size[0], size[1]), dpi and resolution, layout="constrained").add_subplot()
        figure = axes.figure.figure  # the whole, if the axes are in a subfigure
        if figure.get_figwidth() * figure.get_figheight() * resolution**2 > _MOST_PIXELS:
            raise InputError(f"dpi: the picture would have over {_MOST_PIXELS:,} pixels. Lower it, or the size.")
        style = Style(title and str(title), label and str(label), analytic, inside=narrow or ax is not None)
        if warning := add_fallbacks(draw(axes, content, marks, style)):
            warnings.warn(warning, stacklevel=2)
        if output is not None and kind:
            picture = io.BytesIO()
            with without_glyph_warnings():
                figure.savefig(picture, format=kind, dpi=resolution, metadata=UNDATED[kind])
            write_whole(Path(output), picture.getvalue())
    return figure


def picture_format(path: Path) -> str:
    kind = path.suffix.lower().removeprefix(".")
    if kind not in UNDATED:
        raise InputError(f"{path}: a plot is PNG, SVG or PDF. End the name in .png, .svg or .pdf.")
    return kind


def _checked(name: str, check: Callable[[Any], T], value: Any) -> T:
    try:
        return check(value)
    except ValueError as error:
        raise InputError(f"{name}: {error}{' It is the width and the height, in inches.' * (name == 'size')}") from None


def _chart(table: Any, x: str | None, y: str | None) -> Chart:
    if isinstance(table, str | os.PathLike):
        rows = read_table(Path(table))
        try:
            return chart(rows, x, y)
        except InputError as error:
            raise InputError(f"{table}, {error}") from None
    if hasattr(table, "columns") and hasattr(table, "to_dict"):
        table = table.to_dict("records")
    rows = list(table) if isinstance(table, Iterable) else [table]
    if not all(isinstance(row, Mapping) for row in rows):
        raise InputError("plot takes a sweep's CSV file, the rows that keybound.sweep returns, or a DataFrame of them.")
    return chart(rows, x, y)

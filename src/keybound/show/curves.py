"""A table's rows sorted into curves: one for each value of the swept keys that are not on the horizontal axis."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

from keybound.core.errors import InputError, quoted, suggestion
from keybound.core.result import CONDITIONS
from keybound.sweeps import table
from keybound.sweeps.saved import Line, is_key, is_numeric

MOST_NAMED_CURVES = 32  # more fit only on a colour bar, and so only for one key


class Sample(NamedTuple):
    """One point of a curve. What cannot be drawn is NaN, which breaks a line."""

    x: float
    y: float
    analytic: float
    conditional: bool


@dataclass(frozen=True)
class Chart:
    x: str
    y: str
    keys: Sequence[str]  # those that tell the curves apart
    curves: Mapping[tuple[float, ...], Sequence[Sample]]
    fixed: Mapping[str, float]  # swept keys with one value
    failed: int
    warnings: Mapping[str, int]  # how many points have each code
    per_round: bool


def horizontal_key(axes: Mapping[str, int], chosen: str | None = None) -> str:
    """Return the key for the horizontal axis, given how many values each has. Raises InputError if no plot fits."""
    if chosen is not None and chosen not in axes:
        raise InputError(f"x: {quoted(chosen)} is not a swept key of this table. {suggestion(chosen, axes)}")
    x = chosen or max(axes, key=lambda key: (axes[key], key.endswith(("_km", "_db"))))
    others = [count for key, count in axes.items() if key != x and count > 1]
    if len(others) > 1 and math.prod(others) > MOST_NAMED_CURVES:
        raise InputError(
            f"plot: {math.prod(others):,} curves over {len(others)} keys are more than the {MOST_NAMED_CURVES} that a "
            "legend can tell apart. Plot fewer values of them, or a selection of the rows."
        )
    return x


def chart(rows: Sequence[Mapping[str, Any]], x: str | None, y: str | None) -> Chart:
    if not rows:
        raise InputError("plot: the table has no rows yet. Run the sweep first.")
    columns = [column for column in rows[0] if isinstance(column, str) and is_numeric(column)]
    optimized = {key.strip().casefold() for row in rows for key in _text(row, "optimized").split(table.BETWEEN_NAMES)}
    swept = [column for column in columns if is_key(column) and column.casefold() not in optimized]
    if not swept or "key_rate" not in columns:
        raise InputError('plot: these are not rows of a sweep, with "key_rate" and a key like "channel.distance_km".')
    choices = [column for column in columns if column not in swept and not column.startswith(table.ANALYTIC)]
    y = y or ("finite.key_bits" if "finite.key_bits" in columns else "key_rate")
    if y not in choices:
        raise InputError(f"y: {quoted(y)} is not a result in this table. {suggestion(y, choices)}")
    points = [_point(row, swept, index) for index, row in enumerate(rows)]
    axes = {key: len({point[key] for point in points}) for key in swept}
    x = horizontal_key(axes, x)
    keys = sorted(key for key in swept if key != x and axes[key] > 1)

    curves: dict[tuple[float, ...], dict[float, Sample]] = {}
    for index, (point, row) in enumerate(zip(points, rows, strict=True)):
        sample = _sample(row, point[x], y)
        known = curves.setdefault(tuple(point[key] for key in keys), {}).setdefault(sample.x, sample)
        if not (math.isclose(known.y, sample.y) or (math.isnan(known.y) and math.isnan(sample.y))):
            place = ", ".join(f"{key} = {value:g}" for key, value in point.items())
            raise InputError(
                f"{place_of(row, index)}: a second, different result at {place}. Plot one sweep at a time."
            )
    return Chart(
        x,
        y,
        keys,
        curves={values: sorted(curve.values()) for values, curve in sorted(curves.items())},
        fixed={key: points[0][key] for key in swept if key != x and axes[key] == 1},
        failed=sum(map(_failed, rows)),
        warnings=Counter(code for row in rows for code in _text(row, "warnings").casefold().split()),
        per_round=_text(rows[0], table.PER).casefold() == "round",
    )


def place_of(row: object, index: int) -> str:
    """Return a row's line in its file, or else its position in its list."""
    return f"line {row.number}" if isinstance(row, Line) else f"index {index}"


def is_conditional(row: Mapping[str, Any]) -> bool:
    codes = _text(row, "warnings").casefold().split()
    return str(row.get("conditional")).casefold() == "true" or any(code in CONDITIONS for code in codes)


def _point(row: Mapping[str, Any], keys: Sequence[str], index: int) -> dict[str, float]:
    point = {key: _number(row, key) for key in keys}
    for key, value in point.items():
        if math.isnan(value):
            raise InputError(
                f"{place_of(row, index)}: no number for the swept key {key}. Fill it in, or drop the point."
            )
    return point


def _sample(row: Mapping[str, Any], x: float, y: str) -> Sample:
    if _failed(row):
        return Sample(x, math.nan, math.nan, conditional=False)
    certified = "finite.key_bits" if "finite.key_bits" in row else "key_rate"
    values = []
    closed_form = table.ANALYTIC + y.removeprefix("paper_")  # which is the paper's formula already
    for column, key in ((y, certified), (closed_form, table.ANALYTIC + "key_rate")):
        # Where there is no key, the optimum of a setting means nothing either.
        drawn = _number(row, key) > 0 if is_key(y) else _number(row, column) > 0
        values.append(_number(row, column) if drawn else math.nan)
    return Sample(x, values[0], values[1], is_conditional(row))


def _failed(row: Mapping[str, Any]) -> bool:
    return math.isnan(_number(row, "key_rate"))


def _number(row: Mapping[str, Any], column: str) -> float:
    value = row.get(column)
    return float(value) if isinstance(value, Real) and math.isfinite(value) else math.nan


def _text(row: Mapping[str, Any], column: str) -> str:
    value = row.get(column)
    return value if isinstance(value, str) else ""

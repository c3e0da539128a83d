"""Measured points, to draw over a sweep's curves."""

import math
import os
from collections.abc import Iterable, Mapping
from numbers import Real
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

from keybound.core.errors import InputError, printable, quoted
from keybound.core.files import UNREADABLE
from keybound.core.result import Result
from keybound.show.curves import is_conditional, place_of
from keybound.sweeps.saved import read_points

MOST_LABELS = 8


class Point(NamedTuple):
    x: float
    y: float
    conditional: bool = False


def measured(points: Any, x: str, y: str) -> dict[str, list[Point]]:
    """Return the points by label, from a CSV file, a DataFrame, rows, or pairs of x and a number or a Result."""
    origin = "points"
    if isinstance(points, str | os.PathLike):
        origin, points = str(points), read_points(Path(points), x, y)
    elif hasattr(points, "columns") and hasattr(points, "to_dict"):
        points = points.to_dict("records")
    if not isinstance(points, Iterable) or isinstance(points, Mapping):
        raise InputError("points: expected a CSV file, a DataFrame, rows, or a list of pairs like [(50, 1.2e-3)].")
    found: dict[str, list[Point]] = {}
    for index, entry in enumerate(points):
        place = f"{origin}, {place_of(entry, index)}"
        row = entry if isinstance(entry, Mapping) else _as_row(entry, x, y, place)
        label = row.get("label")
        blank = label is None or (isinstance(label, float) and math.isnan(label))
        label = ("" if blank else printable(" ".join(str(label).split()))[:40]) or "measured"
        if UNREADABLE in label:
            raise InputError(f"{place}: the label is not UTF-8 or UTF-16 text. Save the file as UTF-8.")
        found.setdefault(label, []).append(Point(_number(row, x, place), _number(row, y, place), is_conditional(row)))
    if not 0 < len(found) <= MOST_LABELS:
        raise InputError(f"{origin}: give at least one point, and at most {MOST_LABELS} different labels.")
    return found


def _as_row(entry: Any, x: str, y: str, place: str) -> dict[str, Any]:
    pair = list(entry) if isinstance(entry, Iterable) and not isinstance(entry, str) else []
    if len(pair) != 2:
        raise InputError(f"{place}: expected a pair, of a value of {x} and a number or a Result.")
    if not isinstance(result := pair[1], Result):
        return {x: pair[0], y: pair[1]}
    try:
        value = attrgetter(y)(result)
    except AttributeError:
        value = None
    return {x: pair[0], y: value, "conditional": result.conditional}


def _number(row: Mapping[str, Any], column: str, place: str) -> float:
    value = row.get(column, row.get(column.rpartition(".")[2]))
    if isinstance(value, bool) or not isinstance(value, Real) or not -1e300 < float(value) < math.inf:
        raise InputError(f"{place}: no number for {quoted(column)}, which the plot shows. Give one, or drop the point.")
    return float(value)

"""A curve's geometry, in the coordinates of its SVG."""

import math
from collections.abc import Callable
from itertools import groupby
from typing import NamedTuple

from keybound.show.labels import number
from keybound.show.report.variation import Curve, Point

WIDTH, HEIGHT = 420, 290
LEFT, RIGHT, TOP, BOTTOM = 66, 404, 12, 244
_MOST_DECADES = 12


class Mark(NamedTuple):
    x: float
    y: float
    point: Point


class Chart(NamedTuple):
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    marks: list[Mark]
    lines: list[str]  # each joins a stretch of neighbouring points
    gaps: list[tuple[float, float]]  # stretches of conflict, from the first such point to the last
    own: Mark | None


class _Axis(NamedTuple):
    place: Callable[[float], float]
    ticks: list[tuple[float, str]]


def chart(curve: Curve) -> Chart:
    own = [curve.own] if curve.own else []
    xs = [point.x for point in (*curve.points, *own) if not math.isnan(point.x)]
    keys = [point.key for point in (*curve.points, *own) if point.key]
    across = (_logarithmic if curve.log_x else _linear)(min(xs), max(xs), LEFT, RIGHT)
    if not keys:
        up = _Axis(lambda _: BOTTOM, [(BOTTOM, "0")])
    elif curve.log_x:
        up = _linear(0.0, 1.05 * max(keys), BOTTOM, TOP)
    else:
        up = _logarithmic(max(min(keys) / 1.5, max(keys) / 10**_MOST_DECADES), max(keys), BOTTOM, TOP)

    def mark(point: Point) -> Mark:
        return Mark(across.place(point.x), min(up.place(point.key), BOTTOM) if point.key else BOTTOM, point)

    marks = list(map(mark, curve.points))
    joined = ("key", "no key") if curve.log_x else ("key",)  # a logarithmic axis has no place for 0
    lines = [
        " ".join(f"{x},{y}" for x, y, _ in stretch)
        for drawn, stretch in groupby(marks, lambda m: m.point.kind in joined)
        if drawn
    ]
    stretches = (list(group) for kind, group in groupby(marks, lambda m: m.point.kind) if kind == "conflict")
    gaps = [(stretch[0].x, stretch[-1].x) for stretch in stretches]
    return Chart(across.ticks, up.ticks, marks, lines, gaps, mark(curve.own) if curve.own else None)


def _scale(low: float, high: float, start: float, end: float) -> Callable[[float], float]:
    return lambda value: round(start + (end - start) * (value - low) / (high - low), 1)


def _linear(low: float, high: float, start: float, end: float) -> _Axis:
    high = high if high > low else low + 1
    power = 10.0 ** math.floor(math.log10((high - low) / 6))
    step = next(factor * power for factor in (1, 2, 5, 10) if (high - low) / (factor * power) <= 6.001)
    place = _scale(low, high, start, end)
    values = (index * step for index in range(math.ceil(low / step), math.floor(high / step) + 1))
    plain = 1e-4 <= step < 0.01  # where `number` would change its notation along the axis
    return _Axis(place, [(place(value), f"{value:.4g}" if plain else number(value)) for value in values])


def _logarithmic(low: float, high: float, start: float, end: float) -> _Axis:
    first = math.floor(math.log10(low))
    last = max(first + 1, math.ceil(math.log10(high)))
    place = _scale(first, last, start, end)
    powers = range(last, first - 1, -math.ceil((last - first) / 7))
    return _Axis(lambda value: place(math.log10(value)), [(place(power), number(10.0**power)) for power in powers])

"""The points of a [sweep] table: the product of its axes, numbered with the last axis changing fastest."""

import math
from collections.abc import Iterator, Mapping
from decimal import Context, Decimal, localcontext
from typing import TypeAlias

from keybound.core import limits
from keybound.core.errors import InputError
from keybound.core.schema.axes import Axis
from keybound.lab.keys import is_integer_key

Point: TypeAlias = Mapping[str, float]

_EXACT = Context(prec=40)  # decimal arithmetic gives every machine the same values, and 3 × 0.1 = 0.3
_SHORT = Context(prec=15)  # the digits that a spreadsheet keeps
_SLACK = Decimal("1e-9")  # of a step: a step such as 1/7 still lands on the stop


class Grid:
    """Holds each axis's distinct values, and never the points themselves."""

    def __init__(self, axes: Mapping[str, Axis]) -> None:
        with localcontext(_EXACT):
            lengths = [_length(axis) for axis in axes.values()]
            if math.prod(lengths) > limits.SWEEP_POINTS:
                size = " × ".join(f"{n:,}" if n < 10**12 else f"{Decimal(n):.1e}" for n in lengths)
                raise InputError(
                    f"sweep: {size} points exceed the limit of {limits.SWEEP_POINTS:,}. "
                    "Take larger steps, or fewer axes."
                )
            self.axes = {key: _distinct(key, axis) for key, axis in axes.items()}
        self._places = {key: {value: i for i, value in enumerate(values)} for key, values in self.axes.items()}

    def __len__(self) -> int:
        return math.prod(map(len, self.axes.values()))

    def point(self, position: int) -> Point:
        point = {}
        for key, values in reversed(self.axes.items()):
            position, place = divmod(position, len(values))
            point[key] = values[place]
        return dict(reversed(point.items()))

    def position(self, point: Point) -> int | None:
        """Return the point's number, or None if it is not on the grid."""
        position = 0
        for key, places in self._places.items():
            if point[key] not in places:
                return None
            position = position * len(places) + places[point[key]]
        return position


def _distinct(key: str, axis: Axis) -> tuple[float, ...]:
    values = map(float, _range(axis)) if isinstance(axis, Mapping) else axis
    if is_integer_key(key):
        return tuple(dict.fromkeys(round(_decimal(value)) for value in values))
    return tuple(dict.fromkeys(value + 0.0 for value in values))  # −0 is 0


def _decimal(value: float) -> Decimal:
    return Decimal(repr(value))


def _length(axis: Axis) -> int:
    if not isinstance(axis, Mapping):
        return len(axis)
    if "points" in axis:
        return int(axis["points"])
    return int((_decimal(axis["stop"]) - _decimal(axis["start"])) / _decimal(axis["step"]) + _SLACK) + 1


def _range(axis: Mapping[str, float | str]) -> Iterator[Decimal]:
    start, stop, steps = _decimal(float(axis["start"])), _decimal(float(axis["stop"])), _length(axis) - 1
    yield start
    if not steps:
        return
    if axis.get("scale") == "log":
        value, ratio = start, ((stop / start).ln() / steps).exp()
        for _ in range(1, steps):
            value *= ratio
            yield _SHORT.plus(value)
        yield stop
    elif "points" in axis:
        yield from (_SHORT.plus((start * (steps - i) + stop * i) / steps) for i in range(1, steps))
        yield stop
    else:
        step = _decimal(float(axis["step"]))
        yield from (start + i * step for i in range(1, steps))
        last = start + steps * step
        yield stop if abs(last - stop) <= _SLACK * abs(step) else last

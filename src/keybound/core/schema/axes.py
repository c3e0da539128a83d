"""The values of the [sweep] and [optimize] tables."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, TypeVar

from pydantic import PlainValidator

from keybound.core.errors import quoted, suggestion
from keybound.core.schema import values as v

V = TypeVar("V")

_RANGE_KEYS = ("start", "stop", "step", "points", "scale")
_MOST_AXES = 12

Axis = tuple[float, ...] | Mapping[str, Any]
"""A list of values, or a range: `start` and `stop`, with `step`, or with `points` and perhaps `scale`."""


def _axis(value: Any) -> Axis:
    if not isinstance(value, Mapping):
        return v.listed(v.finite_number, 1, 100_000)(value)
    for key in value:
        if key not in _RANGE_KEYS:
            raise ValueError(f"unknown key {quoted(key)}. {suggestion(str(key), _RANGE_KEYS)}")
    if "start" not in value or "stop" not in value or ("step" in value) == ("points" in value):
        raise ValueError("a range needs start and stop, and either step or points.")
    axis: dict[str, Any] = {key: v.finite_number(value[key]) for key in ("start", "stop", "step") if key in value}
    scale = value.get("scale", "linear")
    if scale not in ("linear", "log"):
        raise ValueError(f'scale is "linear" or "log", not {quoted(scale)}.')
    if "step" in axis:
        if scale == "log":
            raise ValueError('scale = "log" goes with points, not with step.')
        if axis["step"] == 0 or (axis["stop"] - axis["start"]) * axis["step"] < 0:
            raise ValueError(f"a step of {axis['step']:g} never leads from start to stop.")
        return v.Table(axis)
    if scale == "log" and min(axis["start"], axis["stop"]) <= 0:
        raise ValueError('scale = "log" needs a start and a stop above 0.')
    return v.Table(axis | {"points": v.integer(1, 10**18)(value["points"]), "scale": scale})


def _ends(value: Any) -> tuple[float, ...]:
    low, high = ends = v.listed(v.finite_number, 2, 2)(value)
    if low >= high:
        raise ValueError("write the two ends as [low, high], with low below high.")
    return ends


def _flattened(entries: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Undo TOML's reading of an unquoted dotted key as nested tables."""
    flat: dict[str, Any] = {}
    for key, value in entries.items():
        if isinstance(value, Mapping) and value and not any(word in value for word in _RANGE_KEYS):
            flat |= _flattened(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def _by_key(entry: Callable[[Any], V]) -> Callable[[Any], v.Table[V] | None]:
    def check(value: Any) -> v.Table[V] | None:
        if value == {}:
            return None
        return v.table(entry, _MOST_AXES)(_flattened(value) if isinstance(value, Mapping) else value)

    return check


Axes = Annotated[Mapping[str, Axis], PlainValidator(_by_key(_axis))]
Ranges = Annotated[Mapping[str, tuple[float, float]], PlainValidator(_by_key(_ends))]

"""The ranges of an [optimize] table as a box, in which a step of 1 is a fair change in any key."""

import math
from collections.abc import Mapping

from keybound.core.errors import InputError
from keybound.core.study.model import Study
from keybound.design.scales import NEARLY_ONE, Scale, scale_of
from keybound.design.search import Point
from keybound.lab.keys import get_value, share_table

_DEPTH = 1e-9
_DIGITS = 6  # as many as a result prints
_NARROWEST = 4.0
_LINEAR_WIDTH = 8.0


class _Shares:
    """The free entries of one table of probabilities."""

    def __init__(self, study: Study, table: str, scales: Mapping[str, Scale]) -> None:
        self._scales = scales
        self.keys = [key for key in scales if share_table(key) == table]
        entries = sum(len(entry) if isinstance(entry, Mapping) else 1 for entry in get_value(study, table).values())
        self.complete = len(self.keys) == entries
        least, most = self.room_after(0)
        if least > 1 or most < 1:
            raise InputError(f"{table}: within these ends they cannot sum to 1. Widen them.")

    def room_after(self, count: int) -> tuple[float, float]:
        """Return the least and the most that all entries but the first `count` free ones can take together."""
        rest = [self._scales[key] for key in self.keys[count:]]
        least = math.fsum(scale.low for scale in rest)
        if self.complete:
            return least, math.fsum(scale.high for scale in rest)
        return least + (1 - NEARLY_ONE), math.inf


class Space:
    """Coordinate i runs from 0 to widths[i], and moves keys[i].

    In a table of probabilities, an entry's coordinate is its share of what the earlier ones leave, so that no point
    sums past 1. If all of them are to be chosen, the last takes the rest and has no coordinate.
    """

    def __init__(self, study: Study, ranges: Mapping[str, tuple[float, float]]) -> None:
        self._study = study
        # The source comes first: no choice of probabilities makes up for a wrong intensity.
        keys = sorted(ranges, key=lambda key: (key.startswith(("finite.", "schedule.")), key))
        self._scales = {key: scale_of(study, key, *ranges[key], _DEPTH) for key in keys}
        self._tables = {table: _Shares(study, table, self._scales) for key in keys if (table := share_table(key))}
        self._shares = {key: shares for shares in self._tables.values() for key in shares.keys}
        rests = {shares.keys[-1] for shares in self._tables.values() if shares.complete}
        self.keys = [key for key in keys if key not in rests]
        self._ends = [self._end_positions(key) for key in self.keys]
        self.widths = [
            _LINEAR_WIDTH if self._scales[key].kind == "linear" else max(_NARROWEST, stop - start)
            for key, (start, stop) in zip(self.keys, self._ends, strict=True)
        ]
        self.integer = [self._scales[key].integer for key in self.keys]

    def scale(self, axis: int) -> Scale:
        return self._scales[self.keys[axis]]

    def number(self, axis: int, at: float) -> float:
        """Return what a coordinate stands for: the key's value, or its share of what is left."""
        start, stop = self._ends[axis]
        return self.scale(axis).value(start + (stop - start) * at / self.widths[axis])

    def coordinate(self, axis: int, number: float) -> float:
        """Return the inverse of `number`, kept within the box."""
        (start, stop), width = self._ends[axis], self.widths[axis]
        if start == stop or number <= self.number(axis, 0):
            return 0.0
        if number >= self.number(axis, width):
            return width
        return width * (self.scale(axis).position(number) - start) / (stop - start)

    def values(self, point: Point, digits: int = _DIGITS) -> dict[str, float]:
        values, left = {}, dict.fromkeys(self._tables.values(), 1.0)
        for axis, (key, at, width) in enumerate(zip(self.keys, point, self.widths, strict=True)):
            scale, value = self._scales[key], self.number(axis, at)
            if shares := self._shares.get(key):
                least, most = shares.room_after(shares.keys.index(key) + 1)
                value = min(max(scale.snapped(value * left[shares], digits), left[shares] - most), left[shares] - least)
                values[key] = round(value, 14)
                left[shares] -= values[key]
            else:
                values[key] = scale.low if at <= 0 else scale.high if at >= width else value
                values[key] = scale.snapped(values[key], digits if 0 < at < width else 17)
        return values | {shares.keys[-1]: round(rest, 14) for shares, rest in left.items() if shares.complete}

    def start(self, given: Mapping[str, float] | None = None) -> Point:
        """Return these values or else the study's own, with the middle of the range for any missing or outside it."""
        point, left = [], dict.fromkeys(self._tables.values(), 1.0)
        for axis, key in enumerate(self.keys):
            scale, own = self._scales[key], given[key] if given else self._own_value(key)
            if own is None or not scale.low <= own <= scale.high:
                point.append(self.widths[axis] / 2)
                continue
            if shares := self._shares.get(key):
                own, left[shares] = min(own / max(left[shares], 1e-300), NEARLY_ONE), left[shares] - own
            point.append(self.coordinate(axis, own))
        return tuple(point)

    def balanced(self, point: Point) -> Point:
        """Return the point with the probabilities as even as they may be. Short runs have key there, if anywhere."""

        def even(key: str) -> float:
            if shares := self._shares.get(key):
                return 1 / (len(shares.keys) - shares.keys.index(key) + (not shares.complete))
            return 0.0 if key.endswith(".discard") else 0.5

        return tuple(
            self.coordinate(axis, even(key)) if self._scales[key].kind == "logit" else point[axis]
            for axis, key in enumerate(self.keys)
        )

    def _own_value(self, key: str) -> float | None:
        own = get_value(self._study, key)
        if own is None:
            own = get_value(self._study, key.replace("source.alice.", "source.").replace("source.bob.", "source."))
        if own is None and key.endswith(".discard"):
            return 0.0
        return own if isinstance(own, int | float) else None

    def _end_positions(self, key: str) -> tuple[float, float]:
        scale = self._scales[key]
        high = NEARLY_ONE if key in self._shares and key != self._shares[key].keys[0] else scale.high
        return scale.position(scale.low), scale.position(high)

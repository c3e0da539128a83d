"""The ranges of an [optimize] table as a box, in which a step of 1 is a fair change in any key."""

import math
from collections.abc import Mapping

from keybound.core.errors import InputError
from keybound.core.study.model import Study
from keybound.design.scales import NEARLY_ONE, SHARES, scale_of
from keybound.design.search import Point
from keybound.lab.keys import get_value

_DEPTH = 1e-9
_DIGITS = 6  # as many as a result prints
_NARROWEST = 4.0
_LINEAR_WIDTH = 8.0


class Space:
    """Coordinate i runs from 0 to widths[i].

    An intensity probability's coordinate is its share of what the earlier ones leave, so that no point sums past 1.
    If all of them are to be chosen, the last takes the rest and has no coordinate.
    """

    def __init__(self, study: Study, ranges: Mapping[str, tuple[float, float]]) -> None:
        self._study = study
        # The source comes first: no design of a run makes up for a wrong intensity.
        keys = sorted(ranges, key=lambda key: (key.startswith("finite."), key))
        self._scales = {key: scale_of(study, key, *ranges[key], _DEPTH) for key in keys}
        self._shares = [key for key in self._scales if key.startswith(SHARES)]
        self._all_shares = len(self._shares) == len(get_value(study, SHARES[:-1]) or [None])
        least, most = self._room_for(self._shares)
        if least > 1 or most < 1:
            raise InputError(f"{SHARES[:-1]}: within these ends they cannot sum to 1. Widen them.")
        self._ends = {key: self._end_positions(key) for key in self._scales}
        if self._all_shares:
            del self._ends[self._shares[-1]]
        self.widths = [
            _LINEAR_WIDTH if self._scales[key].kind == "linear" else max(_NARROWEST, stop - start)
            for key, (start, stop) in self._ends.items()
        ]
        self.whole = [self._scales[key].whole for key in self._ends]

    def values(self, point: Point) -> dict[str, float]:
        values, left = {}, 1.0
        for (key, (start, stop)), at, width in zip(self._ends.items(), point, self.widths, strict=True):
            scale = self._scales[key]
            value = scale.value(start + (stop - start) * at / width)
            if key in self._shares:
                least, most = self._room_for(self._shares[self._shares.index(key) + 1 :])
                value = min(max(scale.snapped(value * left, _DIGITS), left - most), left - least)
                values[key] = round(value, 14)
                left -= values[key]
            else:
                values[key] = scale.low if at <= 0 else scale.high if at >= width else value
                values[key] = scale.snapped(values[key], _DIGITS if 0 < at < width else 17)
        return values | ({self._shares[-1]: round(left, 14)} if self._all_shares else {})

    def start(self) -> Point:
        """Return the study's own values, with the middle of the range for any that is missing or outside it."""
        point, left = [], 1.0
        for (key, (start, stop)), width in zip(self._ends.items(), self.widths, strict=True):
            scale, own = self._scales[key], self._own_value(key)
            if own is None or not scale.low <= own <= scale.high or start == stop:
                point.append(width / 2)
                continue
            if key in self._shares:
                own, left = min(own / left, NEARLY_ONE), left - own
            point.append(width * min(1.0, (scale.position(own) - start) / (stop - start)))
        return tuple(point)

    def balanced(self, point: Point) -> Point:
        """Return the point with every probability as near 1/2 as it may be. Short runs have key there, if anywhere."""
        return tuple(
            width * min(max(start / (start - stop), 0.0), 1.0)
            if self._scales[key].kind == "logit" and start < stop
            else at
            for (key, (start, stop)), at, width in zip(self._ends.items(), point, self.widths, strict=True)
        )

    def _own_value(self, key: str) -> float | None:
        own = get_value(self._study, key)
        if own is None:
            own = get_value(self._study, key.replace("source.alice.", "source.").replace("source.bob.", "source."))
        return own if isinstance(own, int | float) else None

    def _end_positions(self, key: str) -> tuple[float, float]:
        scale = self._scales[key]
        high = NEARLY_ONE if key in self._shares[1:] else scale.high
        return scale.position(scale.low), scale.position(high)

    def _room_for(self, shares: list[str]) -> tuple[float, float]:
        """Return the least and the most that these probabilities, and those not being chosen, can take together."""
        least = math.fsum(self._scales[key].low for key in shares)
        if self._all_shares:
            return least, math.fsum(self._scales[key].high for key in shares)
        return least + (1 - NEARLY_ONE), math.inf

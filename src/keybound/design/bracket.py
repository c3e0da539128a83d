"""Closing in on the value of one key at which the key ends, when some points may give no verdict."""

from collections.abc import Callable
from contextlib import suppress
from typing import Literal, NamedTuple

from keybound.core.errors import KeyboundError, NotCertifiedError
from keybound.core.result import Result
from keybound.design.scales import Scale

Verdict = Literal["key", "no key", "conflict", "not certified"]

_DIGITS = 7
_TOLERANCE = 5e-6  # of the crossing, relative
_EDGE_TOLERANCE = 1e-3  # of the edge of a region without verdicts
_NEAR_ZERO = 1e-14  # of a linear range
_FRACTIONS = (0.5, 0.3, 0.7, 0.1, 0.9)  # where to look between two points, until one gives a verdict


class Probe(NamedTuple):
    """What one value gave: a certified result, or else an error. Only the verdict is trusted; `margin` is a guide."""

    value: float
    verdict: Verdict
    margin: float = 0.0
    result: Result | None = None
    error: KeyboundError | None = None


class _StopError(Exception):
    """Ends a run of Brent's method."""


class Bracket:
    """Two probes, `low` and `high`, that move toward each other."""

    def __init__(self, probe: Callable[[float], Probe], scale: Scale, low: Probe, high: Probe) -> None:
        self._probe, self._scale = probe, scale
        self.low, self.high = low, high

    def crossing(self) -> Probe | None:
        """Return a point with key, next to a point that is certified and has none; or None if there is no such pair.

        Raises the probes' own errors where these hide the answer.
        """
        if self.low.error and self.high.error:
            raise self.low.error
        if self.low.error or self.high.error:
            self._skirt()
        if {self.low.verdict, self.high.verdict} != {"key", "no key"}:
            return None
        while not self._closed(_TOLERANCE):
            self._interpolate()
            if not self._closed(_TOLERANCE):
                found = self._between()
                if found.error:
                    raise self._hidden(found)
                self._take(found)
        return self.low if self.low.verdict == "key" else self.high

    def _skirt(self) -> None:
        """Bisect toward the end that has no verdict, in search of the verdict that the other end lacks."""
        low_is_blocked = self.low.error is not None
        clear, blocked = (self.high, self.low) if low_is_blocked else (self.low, self.high)
        while blocked.error and not self._closed(_EDGE_TOLERANCE):
            found = self._between(accept="conflict")
            clear, blocked = (found, blocked) if found.verdict == clear.verdict else (clear, found)
            self.low, self.high = (blocked, clear) if low_is_blocked else (clear, blocked)
        if blocked.verdict == "not certified":
            raise self._hidden(blocked)

    def _interpolate(self) -> None:
        """Run Brent's method on the margins, until the bracket has closed or a point gives no verdict."""
        from scipy.optimize import brentq

        ends = {self._scale.position(end.value): end for end in (self.low, self.high)}

        def margin(position: float) -> float:
            found = ends.get(position) or self._at(position)
            if found.error:
                raise _StopError
            self._take(found)
            if self._closed(_TOLERANCE):
                raise _StopError
            return (abs(found.margin) + 1e-12) * (1 if found.verdict == "key" else -1)

        absolute, relative = (1e-300, _TOLERANCE) if self._scale.kind == "linear" else (_TOLERANCE, 1e-15)
        with suppress(_StopError):
            brentq(margin, min(ends), max(ends), xtol=absolute, rtol=relative, disp=False)

    def _between(self, accept: Verdict | None = None) -> Probe:
        """Return the first probe inside the bracket that gives a verdict, or else the one in the middle."""
        low, high = (self._scale.position(end.value) for end in (self.low, self.high))
        values = [self._value(low + fraction * (high - low)) for fraction in _FRACTIONS]
        values = [value for value in values if self.low.value < value < self.high.value]
        if not values:
            middle = (self.low.value + self.high.value) / 2
            values = [int(middle) if self._scale.integer else middle]
        for value in values:
            if (found := self._probe(value)).error is None or found.verdict == accept:
                return found
        return self._probe(values[0])

    def _take(self, found: Probe) -> None:
        if self.low.value < found.value < self.high.value:
            self.low, self.high = (found, self.high) if found.verdict == self.low.verdict else (self.low, found)

    def _at(self, position: float) -> Probe:
        return self._probe(self._value(position))

    def _value(self, position: float) -> float:
        return self._scale.snapped(self._scale.value(position), _DIGITS)

    def _closed(self, tolerance: float) -> bool:
        scale, low, high = self._scale, self.low.value, self.high.value
        least = 1 if scale.integer else _NEAR_ZERO * (scale.high - scale.low) if scale.kind == "linear" else scale.floor
        return high - low <= max(least, tolerance * min(abs(low), abs(high)))

    def _hidden(self, failed: Probe) -> NotCertifiedError:
        known = " and ".join(f"{end.verdict} at {end.value:.7g}" for end in (self.low, self.high) if not end.error)
        return NotCertifiedError(
            f"the limit could not be located. There is {known}, but the points tried next to that gave no result; "
            f"at {failed.value:.7g}: {failed.error}"
        )

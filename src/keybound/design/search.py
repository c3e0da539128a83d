"""Finding the point of a box with the most key, in few evaluations and with no randomness.

While there is no key the search climbs the margin, and from then on the key itself. Coarse scans along each coordinate
find the hill. Chandrupatla's method climbs it in one dimension, and COBYQA in more.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeAlias

import numpy as np

from keybound.design.estimate import FAILED, Merit
from keybound.solver.hermitian import Array

Point: TypeAlias = tuple[float, ...]

TOLERANCE = 1e-4  # of the key, relative
_MARGIN_TOLERANCE = 0.02  # a margin known this well, relatively, will not turn positive
_MARGIN_NOISE = 1e-8
_SPACING = math.log(10)  # of a scan
_MOST_STEPS = 12  # in a scan
_FEW_STEPS = 5  # in a scan that only checks for a higher hill
_NEARBY = 0.25
_FINEST = 1e-6
_ROUNDS = 8
_SCATTERED = 16  # points for each dimension


class _FoundKeyError(Exception):
    """Ends a climb on the margin."""


def rank(merit: Merit) -> float:
    """Order points: by key where there is some, and below those by how near they come."""
    return merit.key if merit.key > 0 else min(0.0, merit.margin())


def lost(merit: Merit) -> bool:
    """Return whether a point lies on the plain where the bound says nothing, and whose slopes lead nowhere."""
    return merit.carrying <= merit.cost or merit.phase_error_rate > 0.9


def gained(before: Merit, after: Merit) -> bool:
    """Return whether the step from one point to another was worth more than the search's tolerance."""
    least = TOLERANCE * before.key if before.key > 0 else _MARGIN_NOISE - _MARGIN_TOLERANCE * rank(before)
    return rank(after) > rank(before) + least or after.key > 0 >= before.key


class Search:
    """Coordinate i runs from 0 to widths[i]. Along an `integer` one the merit moves in steps."""

    def __init__(
        self, evaluate: Callable[[Point], Merit], widths: Sequence[float], integer: Sequence[bool], start: Point
    ) -> None:
        self._evaluate, self._widths, self._integer = evaluate, widths, integer
        self._smooth = [axis for axis, steps in enumerate(integer) if not steps]
        self.best, self.merit = start, evaluate(start)

    def run(self, *, near: bool = False) -> None:
        """Move `best` to the best point. From a start that has key and is `near` the top, no scans are needed."""
        if near and not any(self._integer) and self._refine():
            return
        if len(self._widths) == 1:
            self._line(0, climb=True)
            return
        self._lines()
        self._ascend()
        if self.merit.key <= 0 and (lost(self.merit) or self.merit.phase_error_rate >= 0.5):
            # This may be a false hill: bright pulses, for one, come near to key and never give any.
            first = self.best
            self.best = tuple(width / 2 for width in self._widths)
            self.merit = self._evaluate(self.best)
            self._lines()
            if lost(self.merit):
                self._scatter()
            self._ascend()
            self._at(first)

    def _refine(self) -> bool:
        """Climb the hill at hand, and return whether its top was near."""
        origin = self.best
        if len(origin) > 1:
            self._climb(_NEARBY)
            return math.dist(origin, self.best) < 4 * _NEARBY
        seen = {origin[0]: self.merit}

        def look(position: float) -> Merit:
            if position not in seen:
                seen[position] = self._at((position,))
            return seen[position]

        for step in (-_NEARBY, _NEARBY):
            look(min(max(origin[0] + step, 0.0), self._widths[0]))
        if self.best != origin and 0 < self.best[0] < self._widths[0]:
            return False
        self._climb_line(look, sorted(seen), self.best[0], TOLERANCE)
        return True

    def _ascend(self) -> None:
        for _ in range(_ROUNDS):
            before = self.merit
            if len(self._smooth) > 1:
                self._climb()
            if not gained(before, self.merit):
                # A climb stalls where a logarithmic scale makes the hill flat, and it never moves a whole number.
                self._lines()
            if not gained(before, self.merit):
                return

    def _at(self, point: Point) -> Merit:
        merit = self._evaluate(point)
        if rank(merit) > rank(self.merit):
            self.best, self.merit = point, merit
        return merit

    def _height(self) -> Callable[[Merit], float]:
        """Return the smooth function to climb from the best point so far."""
        if (unit := self.merit.key) > 0:
            return lambda merit: -10.0 if merit is FAILED else math.asinh(merit.key / unit)

        def margin(merit: Merit) -> float:
            if merit.key > 0:
                raise _FoundKeyError
            return merit.margin()

        return margin

    def _lines(self) -> None:
        for axis in range(len(self._widths)):
            self._line(axis, climb=len(self._smooth) == 1 or self._integer[axis])

    def _line(self, axis: int, *, climb: bool) -> None:
        """Scan one coordinate through the best point, and perhaps climb to the top along it."""
        origin, width = self.best, self._widths[axis]
        seen = {origin[axis]: self.merit}

        def look(position: float) -> Merit:
            if not any(abs(position - known) < _FINEST / 10 for known in seen):
                seen[position] = self._at((*origin[:axis], position, *origin[axis + 1 :]))
            return seen[min(seen, key=lambda known: abs(position - known))]

        steps = min(max(3, math.ceil(width / _SPACING)), _MOST_STEPS if climb or self.merit.key <= 0 else _FEW_STEPS)
        for density in (1, 2, 4) if climb else (1, 2):
            for position in np.linspace(0, width, density * steps + 1).tolist():
                look(position)
            if self.merit.key > 0 or ((density > 1 or not climb) and not lost(self.merit)):
                break
        if not climb:
            return
        if self.merit.key <= 0:
            with suppress(_FoundKeyError):
                for peak in _peaks(seen)[:2]:
                    self._climb_line(look, sorted(seen), peak, _MARGIN_TOLERANCE)
        if self.merit.key > 0:
            self._climb_line(look, sorted(seen), self.best[axis], TOLERANCE)

    def _climb_line(self, look: Callable[[float], Merit], known: list[float], peak: float, tolerance: float) -> None:
        """Climb between the neighbours of `peak`, which are no higher than it."""
        from scipy.optimize.elementwise import find_minimum

        height = self._height()
        top, index = height(look(peak)), known.index(peak)
        left, right = known[max(index - 1, 0)], known[min(index + 1, len(known) - 1)]
        if peak in (left, right):  # at an end of the range: look ever closer to it for a higher point
            end, far = peak, left + right - peak
            while height(look(peak := end + (far - end) / 8)) <= top:
                if top - height(look(far)) < 4 * tolerance * abs(top) or abs(peak - end) < _FINEST:
                    return
                far = peak
            left, right = sorted((end, far))
        find_minimum(
            np.vectorize(lambda position: -height(look(float(position))), otypes=[float]),
            (left, peak, right),
            tolerances={"xatol": _FINEST, "xrtol": 0, "fatol": _MARGIN_NOISE, "frtol": tolerance},
        )

    def _climb(self, radius: float = 1.0) -> None:
        """Climb in all smooth coordinates at once."""
        from scipy.optimize import Bounds, minimize

        origin, height = np.array(self.best), self._height()

        def depth(moved: Array) -> float:
            origin[self._smooth] = moved
            return -height(self._at(tuple(origin.tolist())))

        # A hill that clears zero by m, or misses it by as much, must be resolved on a scale of √m. Its ridge can be
        # far narrower still: two senders' intensities must match at the relay.
        size = math.sqrt(min(max(abs(self.merit.margin()), _MARGIN_NOISE), 0.25))
        with suppress(_FoundKeyError):
            minimize(
                depth,
                origin[self._smooth],
                method="COBYQA",
                bounds=Bounds(0, np.array(self._widths)[self._smooth]),
                options={
                    "initial_tr_radius": min(2 * size, radius),
                    "final_tr_radius": size / 1000,
                    "maxfev": 100 * len(origin),
                },
            )

    def _scatter(self) -> None:
        """Look all over the box, for when no single coordinate leads off the plain."""
        from scipy.stats.qmc import Halton

        for point in Halton(len(self._widths), scramble=False).random(_SCATTERED * len(self._widths)) * self._widths:
            if self._at(tuple(point.tolist())).key > 0:
                return


def _peaks(seen: dict[float, Merit]) -> list[float]:
    """Return the positions that are higher than their neighbours, the highest first."""
    positions = sorted(seen)
    ranks = [-math.inf, *(rank(seen[position]) for position in positions), -math.inf]
    peaks = [position for i, position in enumerate(positions) if ranks[i] < ranks[i + 1] >= ranks[i + 2]]
    return sorted(peaks, key=lambda position: -rank(seen[position]))

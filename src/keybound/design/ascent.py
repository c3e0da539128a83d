"""Climbing a hill whose slope comes cheaply, with SLSQP.

For a small test share q, a run has ln(key) ≈ −q − c/√q. In the angle θ with q = sin²θ, its top has the curvature 6
whatever c is, which sets the length of the first steps. But Newton's steps in θ aim at q = 0, so a probability moves by
φ with θ = (π/2) sin²φ, in which they stay short of that.
"""

import math
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from keybound.core.schema.source import SIGNAL
from keybound.design.scales import NEARLY_ONE
from keybound.design.search import Point
from keybound.design.space import Space
from keybound.solver.hermitian import Array

_STEP = 2e-4  # of a difference quotient
_ANGLE_CURVATURE, _OTHER_CURVATURE = 6.0, 1.0
_ITERATIONS = 40


class Height(NamedTuple):
    """A value on a logarithmic scale, and how much higher it is at a point nearby."""

    value: float
    rise: Callable[[Point], float]
    testing: float = 1.0  # about its curvature in the logarithm of an intensity that only serves for tests


class _ArrivedError(Exception):
    """Ends a climb that is high enough."""


def ascend(
    height: Callable[[Point, float], Height],
    space: Space,
    start: Point,
    tolerance: float,
    fixed: Collection[str],
    enough: float = math.inf,
) -> Point:
    """Return the highest point found from `start`. `height` takes a point and the accuracy that is wanted there."""
    from scipy.optimize import minimize

    first = height(start, accuracy := 1e-3)
    if not -math.inf < first.value <= enough:
        return start
    chart = _Chart(space, start, fixed, first.testing)
    origin = chart.position(start)
    best, top, known = start, first.value, {origin.tobytes(): first}

    def at(position: Array) -> Height:
        nonlocal best, top
        if position.tobytes() not in known:
            point = chart.point(position)
            found = known[position.tobytes()] = height(point, accuracy)
            if found.value > top:
                best, top = point, found.value
            if top > enough:
                raise _ArrivedError
        return known[position.tobytes()]

    def gradient(position: Array) -> Array:
        nonlocal accuracy
        here, slopes = at(position), np.zeros(len(position))
        for axis, (_, high) in enumerate(chart.bounds):
            moved = position.copy()
            moved[axis] += (step := _STEP if position[axis] + _STEP <= high else -_STEP)
            slope = here.rise(chart.point(moved)) / step if here.value > -math.inf else 0.0
            slopes[axis] = slope if math.isfinite(slope) else 0.0
        free = np.clip(position + slopes, *np.transpose(chart.bounds)) - position
        accuracy = min(max(float(free @ free) / 50, tolerance), 1e-2)
        return -slopes

    with suppress(_ArrivedError):
        if chart.bounds:
            minimize(  # type: ignore[call-overload]
                lambda position: -max(at(position).value, top - 3),
                origin,
                jac=gradient,
                method="SLSQP",
                bounds=chart.bounds,
                options={"ftol": tolerance, "maxiter": _ITERATIONS},
            )
    return best


class _Chart:
    """Coordinates for the smooth axes of a space, in which the hill's curvature near `start` is about 1."""

    def __init__(self, space: Space, start: Point, fixed: Collection[str], testing: float) -> None:
        self._space, self._start = space, start
        values = space.values(start)
        self._units: dict[int, float] = {}
        for axis, key in enumerate(space.keys):
            if space.integer[axis] or key in fixed or space.number(axis, 0) == space.number(axis, space.widths[axis]):
                continue
            is_decoy = ".intensities." in key and SIGNAL not in key.split(".")
            curvature = min(max(testing, 0.01), 1.0) if is_decoy else _OTHER_CURVATURE
            if self._is_angle(axis):  # a share of what other entries leave moves only that much of the run
                number = space.number(axis, start[axis])
                curvature = _ANGLE_CURVATURE * (min(max(values[key] / number, 0.02), 1.0) if number > 1e-9 else 1.0)
                curvature *= max(math.pi / 2 * math.sin(2 * _angle(number)), 0.3) ** 2
            self._units[axis] = math.sqrt(curvature)
        # A probability of 1 may change the protocol, so a climb stays short of it.
        self._tops = [
            space.coordinate(axis, NEARLY_ONE) if self._is_angle(axis) else width
            for axis, width in enumerate(space.widths)
        ]
        lows, highs = (self.position(corner).tolist() for corner in ([0.0] * len(start), self._tops))
        self.bounds = list(zip(lows, highs, strict=True))

    def position(self, point: Sequence[float]) -> Array:
        def plain(axis: int) -> float:
            return _angle(self._space.number(axis, point[axis])) if self._is_angle(axis) else point[axis]

        return np.array([plain(axis) * unit for axis, unit in self._units.items()])

    def point(self, position: Array) -> Point:
        point, space = list(self._start), self._space
        for (axis, unit), at, (low, high) in zip(self._units.items(), position.tolist(), self.bounds, strict=True):
            if not low + 1e-9 < at < high - 1e-9:
                point[axis] = 0.0 if at < (low + high) / 2 else self._tops[axis]
            else:
                point[axis] = space.coordinate(axis, _probability(at / unit)) if self._is_angle(axis) else at / unit
        return tuple(point)

    def _is_angle(self, axis: int) -> bool:
        return self._space.scale(axis).kind == "logit"


def _angle(probability: float) -> float:
    theta = math.asin(math.sqrt(min(max(probability, 0.0), 1.0)))
    return math.asin(math.sqrt(min(2 * theta / math.pi, 1.0)))


def _probability(angle: float) -> float:
    return math.sin(math.pi / 2 * math.sin(angle) ** 2) ** 2

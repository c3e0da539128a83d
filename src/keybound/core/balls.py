"""Ball arithmetic: its precision, and the way back from balls to doubles."""

import math
import threading
from contextlib import ContextDecorator
from typing import TypeAlias

from flint import acb, arb, ctx

Ball: TypeAlias = arb | acb
Ket: TypeAlias = tuple[Ball, ...]

BITS = 256


class _Precision(ContextDecorator):
    """Hold python-flint at `BITS` while any thread is inside, then give the caller's setting back."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._before = 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._before, ctx.prec = ctx.prec, BITS
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                ctx.prec = self._before


precise = _Precision()


def ball(number: complex | Ball) -> Ball:
    """Return the number as a ball, exactly, and real where it can be."""
    if isinstance(number, (arb, acb)):
        return number
    return acb(number.real, number.imag) if number.imag else arb(number.real)


def conjugate(number: Ball) -> Ball:
    return number.conjugate() if isinstance(number, acb) else number


def squared_modulus(number: Ball) -> arb:
    return number * number if isinstance(number, arb) else (number * number.conjugate()).real


def inner(left: Ket, right: Ket) -> Ball:
    """Return ⟨left|right⟩."""
    total: Ball = arb(0)
    for a, b in zip(left, right, strict=True):
        total += conjugate(a) * b
    return total


def normalised(ket: Ket) -> Ket:
    scale = inner(ket, ket).real.rsqrt()
    return tuple(amplitude * scale for amplitude in ket)


def above(number: arb) -> float:
    """Return a double that no point of the ball exceeds."""
    if not number.is_finite():
        return math.inf
    value = float(number.upper())
    return value if math.isfinite(value) and number <= arb(value) else math.nextafter(value, math.inf)


def below(number: arb) -> float:
    """Return a double that exceeds no point of the ball."""
    return 0.0 - above(-number)

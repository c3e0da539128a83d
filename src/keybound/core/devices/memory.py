"""What a receiver's memory costs. docs/proofs/receivers.md proves each formula. Use it under `balls.precise`.

A hold-off costs nothing but its dead rounds. Below, w is the least of 1 and of every factor that a carrier can earn,
and an X result that an afterpulse gave earns 1/(1 + z).
"""

import math
from fractions import Fraction
from typing import NamedTuple

from flint import arb

from keybound.core.devices.receiver import Detectors
from keybound.core.errors import CertificateError


class Memory(NamedTuple):
    """With a veto, the key clicks that leave a trace are at most `unseen` times the disturbed ones, plus a share."""

    unseen: arb | None = None  # 1 + C
    window_darks: arb = arb(0)  # that share: Z's dark counts in a dead time
    afterpulses: float = 0.0  # p

    def conceded(self, disturbed: arb, detections: arb) -> arb:
        """Return the key clicks that a veto gives to Eve."""
        return arb(0) if self.unseen is None else self.unseen * disturbed + self.window_darks * detections

    def evidence(self, w: arb, z: float, groups: int) -> tuple[arb, arb]:
        """Return what a run's evidence gains from each disturbed click or avalanche, and from each sifted bit."""
        if self.unseen is None:
            return -groups * (self.afterpulses * arb(z)).log1p(), arb(0)
        y = (1 - w) * self.unseen
        if not y < 1:
            raise CertificateError("its exponent is too large for a veto: a disturbed click's factor is not positive")
        return (-y).log1p(), -((1 - w) * self.window_darks / w).log1p()


NO_MEMORY = Memory()


def memory_of(detectors: Detectors | None, clock_hz: float | None) -> Memory:
    if detectors is None:
        return NO_MEMORY
    table = detectors.table
    if table.dead_time_rule == "veto":
        assert table.dead_time_s is not None and clock_hz is not None
        window = dead_rounds(table.dead_time_s, clock_hz) + 1
        return Memory(1 + detectors.ratio.most, window * detectors.dark_clicks("Z").most)
    return Memory(afterpulses=table.afterpulse_probability or 0.0)


def dead_rounds(dead_time_s: float, clock_hz: float) -> int:
    """Return l, the dead time in whole rounds. The numbers count as written: in doubles, 1e-5 × 1e9 exceeds 10,000."""
    return math.ceil(Fraction(repr(dead_time_s)) * Fraction(repr(clock_hz)))

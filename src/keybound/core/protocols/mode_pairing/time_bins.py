"""The ideal light of paired rounds, by photon number: steps 3 and 4 of the proof in docs/proofs/mode-pairing.md.

Eve chooses the pairs, so no yield is at most 1. Each sector's matrix is therefore scaled to hold probabilities of
events that exclude each other, which are: a weight is a Poisson weight over that of such an event.
"""

from collections.abc import Iterator
from functools import cache
from itertools import product
from typing import NamedTuple

from flint import arb

from keybound.core.balls import Ket
from keybound.core.devices.kets import SCALAR, tensor
from keybound.core.devices.names import both
from keybound.core.devices.photons import Range, poisson
from keybound.core.devices.sender import Emitter, Pulse, Setting
from keybound.core.problem import Component
from keybound.core.protocols.assembly import KEY, Part
from keybound.core.protocols.mode_pairing.statistics import PairedParties

_OPPOSITE = {"+": "-", "-": "+"}


class Photons(NamedTuple):
    """A class of one sender's light. Numbers past the cutoff name the steps of the tail."""

    number: int
    state: str | None  # the vacuum has none

    @property
    def name(self) -> str:
        return f"{self.state}, n={self.number}" if self.state else "n=0"

    @property
    def sector(self) -> str:
        return f"n={self.number}" if self.number <= 1 else self.name


def photon_weights(sender: Emitter, shares: dict[Pulse, arb], cutoff: int, pulse: Pulse) -> dict[Photons, arb]:
    """Return the weight of each class in one sender's pair.

    Past the cutoff c, a dimmer intensity's weight against the brightest's falls with n, and the faster the dimmer it
    is. So each n > c is a mixture of steps: step j has the ratios of n = c + 1 for the j brightest, and 0 for the rest.
    """
    state, name = pulse
    ranked = sorted(sender.intensities, key=lambda label: -sender.intensity((state, label)))
    brightest = ranked[0]

    def weights(slots: int, label: str | None) -> list[arb]:
        return poisson(arb(sender.intensity((state, label))) * slots, cutoff + 1)

    slots = 1 if state in sender.key else 2
    own, most, single = weights(slots, name), weights(slots, brightest), weights(1, brightest)
    found = {Photons(n, state if n else None): own[n] / single[n] / shares[sender.key[0], brightest] for n in (0, 1)}
    for n in (*range(2, cutoff + 1), *range(cutoff + 1 + ranked.index(name or ""), cutoff + len(ranked))):
        found[Photons(n, state)] = own[min(n, cutoff + 1)] / most[min(n, cutoff + 1)] / shares[state, brightest]
    return {photons: weight for photons, weight in found.items() if not weight.is_zero()}


class TimeBins:
    """The parts of each setting. One photon from each sender carries the key, in the only sector that two bases share.

    `spare` axes are left free at the end of that sector's kets.
    """

    def __init__(self, parties: PairedParties, cutoff: int, spare: int) -> None:
        self._parties, self._schedule, self._cutoff, self._spare = parties, parties.analysed, max(cutoff, 1), spare
        self._component, self._weights = cache(self._new_component), cache(self._new_weights)
        self._wrong = (1 - (1 / arb(self._schedule.slices)).sinc_pi()) / 2

    def _new_weights(self, index: int, pulse: Pulse) -> dict[Photons, arb]:
        return photon_weights(self._parties.senders[index], self._schedule.pulses[index], self._cutoff, pulse)

    def _new_component(self, *classes: Photons) -> tuple[Component, str]:
        kets: list[Ket] = [
            sender.photons(state, 1) if number == 1 and state else SCALAR
            for sender, (number, state) in zip(self._parties.senders, classes, strict=True)
        ]
        spare = (arb(0),) * self._spare * all(photons.number == 1 for photons in classes)
        component = Component(tensor(*kets) + spare, 0.0, both(photons.sector for photons in classes))
        return component, both(photons.name for photons in classes)

    def parts(self, setting: Setting) -> Iterator[Part]:
        """Give the parts. A slice flips a single photon's bit with the share (1 − sin Δ/Δ)/2, and no other light's."""
        sliced, scale = self._schedule.is_sliced(setting), arb(self._schedule.slices) / 2
        is_key = all(name in self._parties.key_intensities and state in "01" for state, name in setting)
        for (a, from_a), (b, from_b) in product(*(self._weights(*own).items() for own in enumerate(setting))):
            weight = from_a * from_b * scale
            kind = (KEY, 0) if is_key and a.number == b.number == 1 else None
            if sliced and a.state and b.state and 1 in (a.number, b.number):
                flipped = (a, _flipped(b)) if b.number == 1 else (_flipped(a), b)
                yield Part(*self._component(*flipped), Range(*[weight * self._wrong] * 2), None)
                weight *= 1 - self._wrong
            yield Part(*self._component(a, b), Range(weight, weight), kind)


def _flipped(photons: Photons) -> Photons:
    return photons._replace(state=_OPPOSITE[photons.state or ""])

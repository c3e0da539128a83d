"""One sender's light of a given photon number, as the states that it is a mixture of."""

from functools import cache
from typing import NamedTuple

from flint import arb

from keybound.core.balls import Ket
from keybound.core.devices.kets import SCALAR
from keybound.core.devices.names import words
from keybound.core.devices.sender import Emitter


class Light(NamedTuple):
    ket: Ket
    sector: str
    branch: int = 0
    fraction: arb | None = None  # of the mixture; None for a pure state


class Photons:
    """A sender's states by photon number. With `split`, those of many photons each have a sector of their own.

    That is always safe. For mixed states it starts at two, since a density matrix fixes only the single photon.
    """

    def __init__(self, sender: Emitter, *, split: bool) -> None:
        self._sender = sender
        self._split_from = 2 if sender.is_mixed else sender.many_photons if split else None
        self.light = cache(self._light)

    def _light(self, state: str, count: int | None) -> tuple[Light, ...]:
        """Return the state's light of `count` photons or, for None, the state itself."""
        sector = "states" if count is None else f"n={count}"
        if count == 0:
            return (Light(SCALAR, sector),)
        if count is not None and self._split_from is not None and count >= self._split_from:
            return (Light(SCALAR, f"{words(state)}, {sector}"),)
        branches = self._sender.mixtures[state]
        if len(branches) > 1:
            return tuple(Light(ket, sector, index, weight) for index, (weight, ket) in enumerate(branches))
        return (Light(branches[0].ket if count is None else self._sender.photons(state, count), sector),)

    def shown(self, state: str, intensity: str | None) -> str | None:
        """Return the intensity if a side channel can show it. If none can, the intensities share their components."""
        return intensity if self._sender.shows_intensity(state) else None


def light_name(state: str, shown: str | None, count: int | None, light: Light) -> str:
    photons = "" if count is None else f", n={count}"
    return words(state, shown) + photons + ("" if light.fraction is None else f", branch {light.branch}")

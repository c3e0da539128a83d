"""One sender's light of a given photon number, as the states that it is a mixture of."""

from collections.abc import Hashable
from functools import cache
from typing import NamedTuple

from flint import arb

from keybound.core.balls import Ket
from keybound.core.devices.kets import SCALAR
from keybound.core.devices.sender import Emitter

SPLIT_FROM = 3  # photons of one sender, from which the overlaps of his states are worth little


class Light(NamedTuple):
    ket: Ket
    sector: Hashable
    branch: int = 0
    fraction: arb | None = None  # of the mixture; None for a pure state


class Photons:
    """A sender's states by photon number. From `split_from` photons on, each state has a sector of its own.

    That is always safe. For mixed states it starts at two, since a density matrix fixes only the single photon.
    """

    def __init__(self, sender: Emitter, split_from: int | None = None, *, format_one: bool) -> None:
        self._sender = sender
        self._split_from = 2 if sender.is_mixed else None if format_one else split_from
        self._encoder_only = sender.sender.side_channel == "state"
        self._format_one = format_one
        self.light = cache(self._light)

    def _light(self, state: str, count: int | None) -> tuple[Light, ...]:
        """Return the state's light of `count` photons or, for None, the state itself."""
        if count == 0:
            return (Light(SCALAR, 0),)
        if count is not None and self._split_from is not None and count >= self._split_from:
            return (Light(SCALAR, (count, state)),)
        branches = self._sender.mixtures[state]
        if len(branches) > 1:
            return tuple(Light(ket, count, index, weight) for index, (weight, ket) in enumerate(branches))
        return (Light(branches[0].ket if count is None else self._sender.photons(state, count), count),)

    def shown(self, state: str, intensity: str | None) -> str | None:
        """Return the intensity if a side channel can show it. If none can, the intensities share their components."""
        hidden = self._encoder_only or (self._sender.epsilon(state).is_zero() and not self._format_one)
        return None if hidden else intensity

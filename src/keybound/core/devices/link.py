"""The link of a forecast. Channel models only produce statistics, which then take the path of measured data.

The arithmetic is in balls, so that every machine gets the same doubles, and a certificate verifies on any.
"""

from typing import Literal, NamedTuple, TypeAlias

from flint import arb

from keybound.core.devices.receiver import Detectors
from keybound.core.devices.sender import Emitter, Pulse, Setting, attenuated
from keybound.core.errors import InputError
from keybound.core.tables.channel import Channel
from keybound.core.tables.states import stokes_hint

Basis: TypeAlias = Literal["Z", "X"]


class Clicks(NamedTuple):
    """What a channel model gives one setting: the probabilities of its two outcomes, and of a click in both bases."""

    setting: Setting
    basis: Basis | None
    outcomes: tuple[arb, arb]
    cross: arb | None = None


class Link(NamedTuple):
    channel: Channel
    detectors: Detectors | None

    def arms(self) -> tuple[arb, arb]:
        """Return the transmittance of Alice's and of Bob's arm, without detectors. With no relay, take the product."""
        first, second = map(attenuated, self._loss_db())
        return first, second

    def _loss_db(self) -> tuple[arb, arb]:
        channel = self.channel
        if channel.loss_db is not None:
            return arb(channel.loss_db) / 2, arb(channel.loss_db) / 2
        if channel.alice_loss_db is not None:
            return arb(channel.alice_loss_db), arb(channel.bob_loss_db or 0)
        per_km = arb(channel.attenuation_db_per_km or 0)
        if channel.distance_km is not None:
            return per_km * channel.distance_km / 2, per_km * channel.distance_km / 2
        return per_km * (channel.alice_distance_km or 0), per_km * (channel.bob_distance_km or 0)

    def words(self) -> str:
        """Return the model's numbers, for the printed assumptions."""
        channel = self.channel
        if channel.distance_km is not None:
            length = f"{channel.distance_km:g} km at {channel.attenuation_db_per_km:g} dB/km"
        else:
            length = f"{float(sum(self._loss_db())):g} dB of loss"
        return (
            f"{length}, detector efficiency {channel.detector_efficiency:g}, dark-count probability "
            f"{channel.dark_count_probability:g}, misalignment {channel.misalignment:g}"
        )


def pulses(sender: Emitter) -> list[Pulse]:
    return [(name, intensity) for intensity in sender.sender.intensities or [None] for name in sender.names]


def require_states(sender: Emitter, condition: bool, states: str) -> None:
    if not condition:
        hint = stokes_hint(sender.sender.states or {})
        raise InputError(f"source.states: the channel model takes only {states}. Give a count file under [data].{hint}")


def require_qubits(sender: Emitter) -> None:
    require_states(sender, sender.amplitudes is None and sender.dimension == 2, "qubit kets")

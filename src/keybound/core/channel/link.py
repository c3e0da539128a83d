"""The link of a forecast. Channel models only produce statistics, which then take the path of measured data.

The arithmetic is in balls, so that every machine gets the same doubles, and a certificate verifies on any.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from flint import arb

from keybound.core.channel.fading import Level, levels
from keybound.core.devices.memory import dead_rounds
from keybound.core.devices.receiver import Basis, Detectors
from keybound.core.devices.sender import Emitter, Pulse, Setting, attenuated
from keybound.core.errors import InputError, ResultWarning, refuse
from keybound.core.schema.channel import Channel
from keybound.core.schema.receiver import DETECTORS, Receiver
from keybound.core.schema.states import stokes_hint

_ROUNDS_TOLERANCE = 0.01  # tools differ by a sample in how long they take a pass to be


class Clicks(NamedTuple):
    """What a channel model gives one setting: the probabilities of its two outcomes, and of a click in both bases."""

    setting: Setting
    basis: Basis | None
    outcomes: tuple[arb, arb]
    cross: arb | None = None
    disturbed: arb | None = None
    avalanches: arb | None = None


class Usage(Protocol):
    """What a link needs of a study's schedule."""

    @property
    def rounds(self) -> int | None: ...

    def setting(self, setting: Setting) -> arb: ...

    def kept(self, basis: Basis | None) -> arb: ...


class Link(NamedTuple):
    channel: Channel
    detectors: Detectors | None
    schedule: Usage | None = None

    def arms(self) -> tuple[arb, arb]:
        """Return the transmittance from Alice and from Bob up to a relay's detectors."""
        first, second = (attenuated(loss) * self._inside() for loss in self._loss_db())
        return first, second

    def levels(self) -> Sequence[Level]:
        """Return each transmittance from Alice up to Bob's detectors, with its share of the time."""
        if self.channel.loss_samples is None:
            return [Level(arb(1), arb.__mul__(*map(attenuated, self._loss_db())) * self._inside())]
        found = levels(self.channel.loss_samples, self._window())
        return [Level(share, transmittance * self._inside()) for share, transmittance in found]

    def efficiencies(self) -> tuple[arb, list[arb]]:
        """Return a scale, and what multiplies it to give the efficiencies of Z0, Z1, X0 and X1.

        A receiver's table stands as it is, unless its best entry is 1 or the channel has an efficiency of its own.
        """
        stated, table = self.channel.detector_efficiency, self.detectors and self.detectors.table.efficiency
        if not table:
            return arb(stated), [arb(1)] * 4
        best = max(table.values())
        relative = best == 1 or stated != Channel.model_fields["detector_efficiency"].default
        return arb(stated) / best if relative else arb(1), [arb(table[name]) for name in DETECTORS]

    def dark_counts(self) -> list[arb]:
        """Return the dark-count probabilities of Z0, Z1, X0 and X1: of a receiver's range, the middle."""
        if self.detectors is None:
            return [arb(self.channel.dark_count_probability)] * 4
        return [sum(map(arb, self.detectors.dark_counts(name)), arb(0)) / 2 for name in DETECTORS]

    def basis_shares(self) -> tuple[arb, arb]:
        """Return the shares of the light that reach the Z detectors and the X detectors."""
        described = self.detectors
        if described and described.table.key_basis is not None:
            return arb(described.table.key_basis), 1 - arb(described.table.key_basis)
        if described is None or described.table.detection_ratio is None:
            return arb(1), arb(1)
        ratio = (described.ratio.least * described.ratio.most).sqrt()  # the middle of the range
        x = 1 / (1 + ratio if described.passive else ratio.max(arb(1)))
        return x * ratio, x

    @property
    def receiver(self) -> Receiver:
        return self.detectors.table if self.detectors else Receiver()

    def memory(self) -> tuple[float, float]:
        """Return the afterpulse probability and the dead time in seconds: the channel's own, or else the receiver's."""
        afterpulses, dead_time = (
            getattr(self.receiver if getattr(self.channel, key) is None else self.channel, key) or 0.0
            for key in ("afterpulse_probability", "dead_time_s")
        )
        return afterpulses, dead_time

    def dead_rounds(self) -> arb:
        """Return the rounds that are lost after a click. A receiver's rule loses whole ones."""
        seconds, clock = self.memory()[1], self.channel.clock_hz or 0.0
        return arb(dead_rounds(seconds, clock)) if self.receiver.dead_time_rule else arb(seconds) * clock

    def _inside(self) -> arb:
        return attenuated(arb(self.channel.receiver_loss_db or 0))

    def _loss_db(self) -> tuple[arb, arb]:
        channel = self.channel
        if channel.loss_profile is not None:
            refuse("channel.loss_profile", "no file is opened here. The study must hold its content, as loss_samples.")
        if channel.loss_db is not None:
            return arb(channel.loss_db) / 2, arb(channel.loss_db) / 2
        if channel.alice_loss_db is not None:
            return arb(channel.alice_loss_db), arb(channel.bob_loss_db or 0)
        per_km = arb(channel.attenuation_db_per_km or 0)
        if channel.distance_km is not None:
            return per_km * channel.distance_km / 2, per_km * channel.distance_km / 2
        return per_km * (channel.alice_distance_km or 0), per_km * (channel.bob_distance_km or 0)

    def _window(self) -> tuple[float, ...]:
        samples = self.channel.loss_samples or ()
        return self.channel.window_s or (samples[0][0], samples[-1][0])

    def warnings(self) -> list[ResultWarning]:
        """Return a warning if a forecast's rounds are not those that the clock gives during its pass."""
        clock, rounds = self.channel.clock_hz, self.schedule and self.schedule.rounds
        if not (self.channel.loss_samples and clock and rounds):
            return []
        start, end = self._window()
        sent = clock * (end - start)
        if abs(rounds - sent) <= _ROUNDS_TOLERANCE * sent:
            return []
        message = (
            f"The study has {rounds:.6g} rounds, but {end - start:g} s at {clock:g} Hz are {sent:.6g}. "
            f"For the key of one pass, write rounds = {sent:.6g}."
        )
        return [ResultWarning("rounds-differ-from-pass", message)]

    def words(self) -> str:
        """Return every number that the model uses, for the printed assumptions."""
        channel = self.channel
        scale, relative = self.efficiencies()
        parts = [self._length_words()]
        if channel.receiver_loss_db:
            parts.append(f"{channel.receiver_loss_db:g} dB more before the detectors")
        if self.detectors and (self.detectors.passive or self.detectors.table.detection_ratio):
            parts.append("{:g} of the light to Z and {:g} to X".format(*map(float, self.basis_shares())))
        parts.append(f"detector efficiency {_each([scale * part for part in relative])}")
        parts.append(f"dark-count probability {_each(self.dark_counts())}")
        parts.append(f"misalignment {channel.misalignment:g}")
        for kind, step in (("drift", channel.phase_drift_rad), ("noise", channel.phase_noise_rad)):
            parts += [f"phase {kind} {step:g} rad per round"] if step else []
        if channel.bob_bases:
            z, x = (", ".join(f"{a if a.imag else a.real:g}" for a in ket) for ket in vars(channel.bob_bases).values())
            parts.append(f"Bob's outcome 0 along [{z}] in Z and [{x}] in X")
        return ", ".join(parts) + self._memory_words()

    def _length_words(self) -> str:
        channel = self.channel
        if channel.loss_samples is not None:
            start, end = window = self._window()
            mean = sum((share * level for share, level in levels(channel.loss_samples, window)), arb(0))
            loss = max(0.0, float(-10 * mean.log() / arb.const_log10()))
            return f"a loss profile from {start:.12g} s to {end:.12g} s, with the mean transmittance of {loss:.4g} dB"
        if channel.loss_db is not None:
            return f"{channel.loss_db:g} dB of loss"
        if channel.alice_loss_db is not None:
            return f"arms of {channel.alice_loss_db:g} dB and {channel.bob_loss_db:g} dB"
        per_km = f"km at {channel.attenuation_db_per_km:g} dB/km"
        if channel.distance_km is not None:
            return f"{channel.distance_km:g} {per_km}"
        return f"arms of {channel.alice_distance_km:g} km and {channel.bob_distance_km:g} {per_km}"

    def _memory_words(self) -> str:
        (afterpulses, dead_time), rule, parts = self.memory(), self.receiver.dead_time_rule, []
        if afterpulses:
            parts.append(f"afterpulses with probability {afterpulses:g}")
        if dead_time:
            whose = "each detector" if rule == "veto" else "all detectors"
            parts.append(f"a dead time of {dead_time:g} s at {self.channel.clock_hz:g} Hz, for {whose}")
        if not parts:
            return ""
        rate = "the study's probabilities give" if self.schedule else "the key setting gives"
        beyond = ". The proof assumes them away: it does not cover an attack on the detectors' memory" * (not rule)
        return f". The forecast includes {' and '.join(parts)}, at the mean click rate that {rate}{beyond}"


def _each(values: Sequence[arb]) -> str:
    """Return one number if the four detectors share it, and else each with its name."""
    texts = [f"{float(value):g}" for value in values]
    named = ", ".join(f"{name} {text}" for name, text in zip(DETECTORS, texts, strict=True))
    return texts[0] if len(set(texts)) == 1 else f"({named})"


def pulses(sender: Emitter) -> list[Pulse]:
    return [(name, intensity) for intensity in sender.sender.intensities or [None] for name in sender.names]


def require_states(sender: Emitter, condition: bool, states: str) -> None:
    if not condition:
        hint = stokes_hint(sender.sender.states or {})
        raise InputError(f"source.states: the channel model takes only {states}. Give a count file under [data].{hint}")


def require_qubits(sender: Emitter) -> None:
    require_states(sender, sender.amplitudes is None and sender.dimension == 2, "qubit kets")

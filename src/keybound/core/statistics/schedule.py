"""How often a run uses each setting. Observed frequencies never stand in for these probabilities."""

import copy
from collections.abc import Iterator, Mapping, Sequence

from flint import arb

from keybound.core.devices.receiver import Basis
from keybound.core.devices.sender import TEST, Emitter, Pulse, Setting
from keybound.core.schema.schedule import ByPulse, ScheduleTable, own_probabilities


class Schedule:
    """The design probabilities, for a table with its defaults filled in. Use it under `balls.precise`."""

    def __init__(self, design: ScheduleTable, senders: Sequence[Emitter], *, passive: bool) -> None:
        self.rounds = design.rounds
        self.tagged = len(senders) == 2 and design.key_round != 1  # whether a public coin picks a relay's key rounds
        self.pulses: list[dict[Pulse, arb]] = []
        for index, (sender, key_share) in enumerate(
            zip(senders, (design.alice_key_basis, design.bob_key_basis), strict=False)
        ):
            table = own_probabilities(design, index)[1]
            found = dict(_by_pulse(sender, table) if table else _by_basis(sender, key_share or 0, design))
            total = sum(found.values(), arb(0))
            self.pulses.append({pulse: share / total for pulse, share in found.items()})
        kept = 1 - arb(design.discard or 0)
        key_share = (design.key_round if self.tagged else None) if len(senders) == 2 else design.bob_key_basis
        self._kept: dict[Basis | None, arb] = dict.fromkeys(("Z", "X", None), kept)
        if key_share is not None and not passive:
            self._kept |= {"Z": kept * key_share, "X": kept * (1 - arb(key_share))}

    def mirrored(self) -> "Schedule":
        """Return the schedule with Bob's two bases exchanged."""
        other = copy.copy(self)
        other._kept = self._kept | {"Z": self._kept["X"], "X": self._kept["Z"]}
        return other

    def sends(self, setting: Setting) -> bool:
        return all(pulse in own for own, pulse in zip(self.pulses, setting, strict=True))

    def setting(self, setting: Setting) -> arb:
        """Return the probability that the senders choose this setting in a round."""
        probability = arb(1)
        for own, pulse in zip(self.pulses, setting, strict=True):
            probability *= own.get(pulse, 0)
        return probability

    def kept(self, basis: Basis | None) -> arb:
        """Return the probability that a round is not discarded, and that a coin, if there is one, picks this basis."""
        return self._kept[basis]


def _test_states(sender: Emitter) -> Sequence[str]:
    return sender.names[2:] or (TEST,)


def _by_basis(sender: Emitter, key_share: float, design: ScheduleTable) -> Iterator[tuple[Pulse, arb]]:
    shares = design.intensity_probabilities or {}
    total = sum(map(arb, shares.values()), arb(0))
    by_intensity: dict[str | None, arb] = {name: share / total for name, share in shares.items()} or {None: arb(1)}
    for names, share in ((sender.key, arb(key_share)), (_test_states(sender), 1 - arb(key_share))):
        coherent = names is sender.key and sender.sender.intensity is not None
        for intensity, part in ({None: arb(1)} if coherent else by_intensity).items():
            yield from (((name, intensity), share * part / len(names)) for name in names)


def _by_pulse(sender: Emitter, table: ByPulse) -> Iterator[tuple[Pulse, arb]]:
    for label, entry in table.items():
        names = (label,) if label in sender.names else sender.key if label == "Z" else _test_states(sender)
        for intensity, share in entry.items() if isinstance(entry, Mapping) else [(None, entry)]:
            yield from (((name, intensity), arb(share) / len(names)) for name in names)

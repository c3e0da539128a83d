"""What a protocol's file declares. Most protocols need only the fields that have no default."""

from collections.abc import Callable, Mapping, Sequence
from typing import Literal, NamedTuple, TypeAlias

from keybound.core.devices.sender import Emitter
from keybound.core.protocols.assembly import Assembly, ProblemOptions
from keybound.core.schema.sections import Tables
from keybound.core.schema.source import Sender
from keybound.core.statistics.events import Parties, Signals

ChannelModel: TypeAlias = Literal["receiver", "bell-state relay", "interferometer", "paired rounds"]


class Rules(NamedTuple):
    """What a protocol asks of a study, where the usual rules do not fit it."""

    check_sender: Callable[[Sender, Callable[[str], str]], None]  # refuses, at a key's place, what its proof lacks
    check_schedule: Callable[[Tables, Sequence[Sender]], None]  # replaces the usual check of the probabilities
    own_keys: Mapping[str, int | None]  # the places that no other protocol takes, each with its default
    others_lack: str  # why they do not, to follow a protocol's name


class Units(NamedTuple):
    """What a protocol's results are counted in."""

    per: str  # what the key rate is per
    after_sifting: bool  # whether that is every round, and not only a pulse sent in the key setting
    detections: str  # what the key is made of
    single_photon_yield: str

    @classmethod
    def of_pulses(cls, name: str) -> "Units":
        return cls(name, False, "detections", f"detections per single-photon {name}")

    @property
    def key_rate(self) -> str:
        return f"bits per {self.per}{'' if self.after_sifting else ' sent in the key setting'}"

    @property
    def key_yield(self) -> str:
        return f"{self.detections} per {self.per}"


class Pruning(NamedTuple):
    """How hard to look for events that do not pay for their place in a finite run's proof."""

    solves: int | None = None  # by default, as many as the problem's size affords
    checked: bool = False  # whether each smaller proof must pass the checker before it is kept


class Protocol(NamedTuple):
    senders: int
    states: tuple[str, ...]  # the presets, with the key states first
    unused: tuple[str, ...]  # the keys of a sender that it cannot use
    signals: Signals
    channel: ChannelModel  # what a forecast simulates, and so how counts are sampled
    assembly: Callable[[ProblemOptions], Assembly]  # turns settings into components
    key_round: float | None = None  # with a relay, the default probability that a round is tagged for key
    highest_cutoff: int = 24  # automatic; past it a point would take much over ten seconds
    cutoff: Callable[[Sequence[Emitter]], int] | None = None  # replaces the automatic choice by the gains
    rules: Rules | None = None
    parties: Callable[[Signals, Sequence[Emitter], Tables], Parties] | None = None  # replaces the usual ones
    premises: Callable[[Parties], Mapping[str, str]] | None = None  # by topic, replacing the usual assumptions
    own_units: Units | None = None
    chooses_bases: bool = True  # whether a sender picks a basis, with a probability of its own
    vacuum_key: bool = True  # whether a finite run with decoys takes key from Alice's vacuum
    may_stop: bool = True  # whether a finite run may end by a rule on announced data
    fixed_weights: bool = True  # whether the problem stays the same when settings are sent more or less often
    pruning: Pruning = Pruning()
    conflict_causes: tuple[str, ...] = ()  # of data that no channel could give, beside the usual ones

    @property
    def units(self) -> Units:
        return self.own_units or Units.of_pulses("pulse pair" if self.senders == 2 else "pulse")

"""What a protocol's file declares."""

from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple, TypeAlias

from keybound.core.protocols.assembly import Assembly, ProblemOptions
from keybound.core.schema.source import Sender
from keybound.core.statistics.events import Parties, Signals

ChannelModel: TypeAlias = Literal["receiver", "bell-state relay", "interferometer", "paired rounds"]


class Pairing(NamedTuple):
    """What a protocol adds that pairs its rounds after they clicked. Its rates and yields are then per round."""

    check_sender: Callable[[Sender, Callable[[str], str]], None]  # refuses, at a key's place, what its proof lacks
    premises: Callable[[Parties], Mapping[str, str]]  # by topic, the printed assumptions that replace the usual ones


class Protocol(NamedTuple):
    senders: int
    states: tuple[str, ...]  # the presets, with the key states first
    unused: tuple[str, ...]  # the keys of a sender that it cannot use
    signals: Signals
    channel: ChannelModel  # what a forecast simulates
    assembly: Callable[[ProblemOptions], Assembly]  # turns settings into components
    key_round: float | None = None  # with a relay, the default probability that a round is tagged for key
    highest_cutoff: int = 24  # automatic; past it a point would take much over ten seconds
    pairing: Pairing | None = None

    @property
    def per_round(self) -> bool:
        """Whether the key rate and the yields are per round, and not per pulse sent in the key setting."""
        return self.pairing is not None

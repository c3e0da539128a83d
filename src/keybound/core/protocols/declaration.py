"""What a protocol's file declares."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from keybound.core.devices.link import Clicks, Link
from keybound.core.devices.sender import Emitter
from keybound.core.protocols.assembly import Assembly, Blueprint
from keybound.core.statistics.events import Signals


class Protocol(NamedTuple):
    senders: int
    states: tuple[str, ...]  # the presets, with the key states first
    unused: tuple[str, ...]  # the keys of a sender that it cannot use
    signals: Signals
    channel: Callable[[Link, Sequence[Emitter]], Iterable[Clicks]]
    assembly: Callable[[Blueprint], Assembly]  # turns settings into components
    key_round: float | None = None  # with a relay, the default probability that a round is tagged for key
    highest_cutoff: int = 24  # automatic; past it a point would take much over ten seconds

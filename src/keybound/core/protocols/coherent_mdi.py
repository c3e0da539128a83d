"""Two senders of pure states and a relay: coherent-light MDI (Navarrete et al., 2021)."""

from keybound.core.protocols.declaration import Protocol
from keybound.core.protocols.pairs import pair_assembly
from keybound.core.statistics.events import Signals

PROTOCOL = Protocol(
    senders=2,
    states=("0", "1", "vacuum"),
    unused=("delta", "intensities", "intensity_tolerance"),
    signals=Signals(("detected_constructive", "detected_destructive"), {"Z": (1, 0), "X": (0, 0)}, test_bits=False),
    channel="interferometer",
    assembly=pair_assembly,
    key_round=0.9,
)

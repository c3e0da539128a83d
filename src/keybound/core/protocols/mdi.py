"""Two senders of qubits and a Bell-state relay (Lo, Curty and Qi, 2012), with single photons or decoy states."""

from keybound.core.errors import refuse
from keybound.core.protocols.assembly import Assembly, ProblemOptions
from keybound.core.protocols.declaration import Protocol
from keybound.core.protocols.pairs import pair_assembly
from keybound.core.statistics.events import Signals


def assembly(options: ProblemOptions) -> Assembly:
    if options.parties.decoy and options.cutoff < 2:
        refuse("source.photon_cutoff", "it bounds both senders' photons together, so mdi needs at least 2.")
    return pair_assembly(options)


PROTOCOL = Protocol(
    senders=2,
    states=("0", "1", "+", "-"),
    unused=("intensity",),
    signals=Signals(("detected_singlet", "detected_triplet"), {"Z": (0, 0), "X": (0, 1)}),
    channel="bell-state relay",
    assembly=assembly,
    key_round=1.0,
    highest_cutoff=14,
)

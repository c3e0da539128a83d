"""Two senders of pure states and a relay: coherent-light MDI (Navarrete et al., 2021)."""

from collections.abc import Iterator

from keybound.problem import Component, check_size
from keybound.protocols.assembly import Assembly, Part
from keybound.sources import Setting, joint_infidelity, tensor
from keybound.statistics.events import Readout


def assembly(readout: Readout, cutoff: int) -> Assembly:
    """Each pair of states is one component, and all share a sector."""
    alice, bob = readout.senders
    check_size(0, len(alice.kets[alice.key[0]]) * len(bob.kets[bob.key[0]]), 0)

    def emit(setting: Setting) -> Iterator[Part]:
        (a, _), (b, _) = setting
        yield Part(Component(tensor(alice.kets[a], bob.kets[b]), joint_infidelity(alice.epsilon(a), bob.epsilon(b))))

    return Assembly(readout, emit)

"""One sender and a receiver: bb84, three-state and the user's own states, pure or as decoy states."""

from collections.abc import Iterator

from keybound.problem import Component
from keybound.protocols.assembly import Assembly, Part, tail
from keybound.sources import Setting, poisson_ranges
from keybound.statistics.events import Readout


def assembly(readout: Readout, cutoff: int) -> Assembly:
    """Each photon number is a sector, and single photons carry the key."""
    (alice,) = readout.senders

    def emit(setting: Setting) -> Iterator[Part]:
        ((state, intensity),) = setting
        epsilon = alice.epsilon(state)
        if intensity is None:
            yield Part(Component(alice.kets[state], epsilon))
            return
        mean = alice.intensity_range(setting[0])
        for count, weight in enumerate(poisson_ranges(mean, cutoff)):
            yield Part(Component(alice.photons(state, count), epsilon, count), weight, carries_key=count == 1)
        yield tail(setting, mean, cutoff)

    return Assembly(readout, emit)

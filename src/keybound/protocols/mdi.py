"""Two senders of qubits and a Bell-state relay (Lo, Curty and Qi, 2012), with single photons or decoy states."""

from collections.abc import Iterator
from functools import cache

from keybound.balls import Ket
from keybound.errors import InputError
from keybound.problem import Component, check_size
from keybound.protocols import coherent_mdi
from keybound.protocols.assembly import Assembly, Part, tail
from keybound.sources import SCALAR, Emitter, Range, Setting, joint_infidelity, poisson_ranges, tensor
from keybound.statistics.events import Readout


def assembly(readout: Readout, cutoff: int) -> Assembly:
    """Each pair of photon numbers is a sector, and one photon from each sender carries the key."""
    if not readout.decoy:
        return coherent_mdi.assembly(readout, cutoff)
    if cutoff < 2:
        raise InputError("source.photon_cutoff: it bounds both senders' photons together, so mdi needs at least 2.")
    check_size(0, (cutoff // 2 + 1) * ((cutoff + 1) // 2 + 1), 0)
    alice, bob = readout.senders

    @cache
    def ket(a: str, n: int, b: str, m: int) -> Ket:
        if (a and not n) or (b and not m):  # the vacuum is one ket, whichever state was chosen
            return ket(a if n else "", n, b if m else "", m)
        return tensor(alice.photons(a, n) if n else SCALAR, bob.photons(b, m) if m else SCALAR)

    def emit(setting: Setting) -> Iterator[Part]:
        (a, _), (b, _) = setting
        epsilon = joint_infidelity(alice.epsilon(a), bob.epsilon(b))
        weights, rest = photon_pairs(alice, bob, setting, cutoff)
        for (n, m), weight in weights.items():
            yield Part(Component(ket(a, n, b, m), epsilon, (n, m)), weight, carries_key=n == m == 1)
        yield rest

    return Assembly(readout, emit)


def photon_pairs(
    alice: Emitter, bob: Emitter, setting: Setting, cutoff: int
) -> tuple[dict[tuple[int, int], Range], Part]:
    """Return the weight of n and m photons in two phase-randomised pulses, for n + m up to the cutoff, and the rest."""
    mean_a, mean_b = alice.intensity_range(setting[0]), bob.intensity_range(setting[1])
    from_bob = poisson_ranges(mean_b, cutoff)
    weights = {
        (n, m): Range(a.least * b.least, a.most * b.most)
        for n, a in enumerate(poisson_ranges(mean_a, cutoff))
        for m, b in enumerate(from_bob[: cutoff - n + 1])
    }
    return weights, tail(setting, Range(mean_a.least + mean_b.least, mean_a.most + mean_b.most), cutoff)

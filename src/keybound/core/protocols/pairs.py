"""The components of two independent senders: tensor products of each one's."""

from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import product

from flint import arb

from keybound.core.balls import Ket
from keybound.core.devices.kets import tensor
from keybound.core.devices.names import both
from keybound.core.devices.photons import Range, Statistics, poisson_tail, weights
from keybound.core.devices.sender import Emitter, Setting, joint_infidelity
from keybound.core.problem import Component, check_size, in_mixture
from keybound.core.protocols.assembly import CERTAIN, KEY, VACUUM, Assembly, Kind, Part, ProblemOptions, tail
from keybound.core.protocols.qubits import Photons, light_name

_KINDS: dict[tuple[int | None, int | None], Kind] = {(None, None): (KEY, 0), (1, 1): (KEY, 0)}
_KINDS |= {(0, count): (VACUUM, count) for count in range(3)}  # no cutoff is lower


def pair_assembly(options: ProblemOptions) -> Assembly:
    """With decoy states each pair of photon numbers is a sector, and one photon from each sender carries the key."""
    alice, bob = options.parties.senders
    from_alice, from_bob = (Photons(sender, split=True) for sender in (alice, bob))
    cutoff = options.cutoff
    check_size(0, alice.dimension * bob.dimension, 0)
    if alice.many_photons is None:
        check_size(0, (cutoff // 2 + 1) * ((cutoff + 1) // 2 + 1), 0)
    kets: dict[tuple[int, int], Ket] = {}
    of_alice, of_bob = cache(alice.part_epsilon), cache(bob.part_epsilon)

    @cache
    def parts(a: str, n: int | None, b: str, m: int | None, shown_a: str | None, shown_b: str | None) -> list[Part]:
        epsilon, found = joint_infidelity(of_alice((a, shown_a), n), of_bob((b, shown_b), m)), []
        for left, right in product(from_alice.light(a, n), from_bob.light(b, m)):
            if (pair := (id(left.ket), id(right.ket))) not in kets:
                kets[pair] = tensor(left.ket, right.ket)
            fractions = [light.fraction for light in (left, right) if light.fraction is not None]
            fraction: arb | None = fractions[0] * fractions[1] if len(fractions) == 2 else (*fractions, None)[0]
            component = Component(kets[pair], epsilon, both((left.sector, right.sector)))
            if alice.shares_leak_budget:
                component = in_mixture(component, (a, n, b, m, shown_a, shown_b), fraction)
            name = both((light_name(a, shown_a, n, left), light_name(b, shown_b, m, right)))
            found.append(Part(component, name, CERTAIN, _KINDS.get((n, m)), (left.branch, right.branch), fraction))
        return found

    def emit(setting: Setting) -> Iterator[Part]:
        (a, intensity_a), (b, intensity_b) = setting
        if intensity_a is None:
            yield from parts(a, None, b, None, None, None)
            return
        shown = from_alice.shown(a, intensity_a), from_bob.shown(b, intensity_b)
        pairs, rest = photon_pairs(alice, bob, setting, cutoff)
        for (n, m), weight in pairs.items():
            yield from (part._replace(weight=weight) for part in parts(a, n, b, m, *shown))
        yield rest

    return Assembly(options.parties, emit)


def photon_pairs(
    alice: Emitter, bob: Emitter, setting: Setting, cutoff: int
) -> tuple[dict[tuple[int, int], Range], Part]:
    """Return the weight of n and m photons in two phase-randomised pulses, for n + m up to the cutoff, and the rest.

    Weights that are exactly zero are left out, but for that of one photon from each.
    """
    pairs, rest = _pair_weights(alice.statistics(setting[0]), bob.statistics(setting[1]), cutoff)
    return pairs, tail(setting, rest)


@lru_cache(maxsize=64)
def _pair_weights(alice: Statistics, bob: Statistics, cutoff: int) -> tuple[dict[tuple[int, int], Range], Range]:
    from_alice, from_bob = ([*found.counts, found.tail] for found in (weights(alice, cutoff), weights(bob, cutoff)))
    pairs, rest = {}, arb(0)
    for (n, a), (m, b) in product(enumerate(from_alice), enumerate(from_bob)):  # a tail stands at cutoff + 1
        if n + m > cutoff:
            rest += a.most * b.most
        elif n == m == 1 or not (a.most * b.most).is_zero():
            pairs[n, m] = Range(a.least * b.least, a.most * b.most)
    if not (alice.is_poisson and bob.is_poisson):
        return pairs, Range(arb(0), rest)
    return pairs, poisson_tail(Range(*map(arb.__add__, alice.means, bob.means)), cutoff)

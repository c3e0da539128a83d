"""Twin-field QKD (Curty, Azuma and Lo, 2019): key states ±√μ, tested with phase-randomised pulses.

A key pair is Σ ±c_pq |pq⟩ over the parities p and q of the two photon numbers. Each |pq⟩ lives in two sectors: that of
the key pairs, and that of its own Fock pairs, which also has one direction for its remainder past the cutoff. A row
says that both give it the same yield. This forgets only that E_γ ⪯ 1 across parities, which loses nothing when the
statistics are symmetric under flipping a sender's bit, and is safe when they are not.
"""

from collections.abc import Iterator

from flint import arb

from keybound.core.balls import Ket
from keybound.core.devices.names import setting_name
from keybound.core.devices.photons import poisson
from keybound.core.devices.sender import Setting, joint_infidelity
from keybound.core.problem import Component, Row, Term, check_size
from keybound.core.protocols import coherent_mdi
from keybound.core.protocols.assembly import Assembly, Part, ProblemOptions
from keybound.core.protocols.pairs import photon_pairs

_PARITIES = ((0, 0), (0, 1), (1, 0), (1, 1))


def assembly(options: ProblemOptions) -> Assembly:
    parties, cutoff = options.parties, options.cutoff
    alice, bob = parties.senders
    members = {
        (p, q): [(n, m) for n in range(p, cutoff + 1, 2) for m in range(q, cutoff + 1 - n, 2)] for p, q in _PARITIES
    }
    check_size(0, len(members[0, 0]) + 1, 0)
    fock = {pair: _unit(index, len(pairs) + 1) for pairs in members.values() for index, pair in enumerate(pairs)}
    means = [arb(sender.sender.intensity or 0) for sender in (alice, bob)]
    even_and_odd = [((1 + (-2 * mean).exp()) / 2, -(-2 * mean).expm1() / 2) for mean in means]
    share = {(p, q): even_and_odd[0][p] * even_and_odd[1][q] for p, q in _PARITIES}

    def emit(setting: Setting) -> Iterator[Part]:
        (a, test_a), (b, test_b) = setting
        if test_a is None or test_b is None:
            ket = tuple(share[p, q].sqrt() * (-1) ** (p * int(a) + q * int(b)) for p, q in _PARITIES)
            yield Part(Component(ket, joint_infidelity(alice.epsilon(a), bob.epsilon(b)), "key"), setting_name(setting))
            return
        weights, rest = photon_pairs(alice, bob, setting, cutoff)
        for (n, m), weight in weights.items():
            epsilon = joint_infidelity(alice.part_epsilon(setting[0], n), bob.part_epsilon(setting[1], m))
            component = Component(fock[n, m], epsilon, _sector(n % 2, m % 2))
            yield Part(component, f"{setting_name(setting)}, n={n} & n={m}", weight, None)
        yield rest

    problem = Assembly(parties, emit)
    from_alice, from_bob = (poisson(mean, cutoff) for mean in means)
    for index, parity in enumerate(_PARITIES):
        weights = [from_alice[n] * from_bob[m] / share[parity] for n, m in members[parity]]
        remainder = (1 - sum(weights, arb(0))).nonnegative_part()
        name = _sector(*parity)
        inside = problem.add(Component(tuple(weight.sqrt() for weight in (*weights, remainder)), 0.0, name), name)
        outside = problem.add(Component(_unit(index, len(_PARITIES)), 0.0, "key"), f"{name}, among the key pairs")
        for k in (0, 1):
            problem.identities[f"{name}, outcome {k}"] = Row([Term(inside, k), Term(outside, k, -1.0)], 0.0, 0.0)
    return problem


def _sector(p: int, q: int) -> str:
    return f"parities {p} & {q}"


def _unit(index: int, dimension: int) -> Ket:
    return tuple(arb(position == index) for position in range(dimension))


PROTOCOL = coherent_mdi.PROTOCOL._replace(
    states=("0", "1"),
    unused=("delta", "states", "key", "test", "side_channel"),
    signals=coherent_mdi.PROTOCOL.signals._replace(test_pulses=True),
    assembly=assembly,
    key_round=1.0,
    highest_cutoff=10,
)

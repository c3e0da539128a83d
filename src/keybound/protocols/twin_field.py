"""Twin-field QKD (Curty, Azuma and Lo, 2019): key states ±√μ, tested with phase-randomised pulses.

A key pair is Σ ±c_pq |pq⟩ over the parities p and q of the two photon numbers. Each |pq⟩ lives in two sectors: that of
the key pairs, and that of its own Fock pairs, which also has one direction for its remainder past the cutoff. A row
says that both give it the same yield. This forgets only that E_γ ⪯ 1 across parities, which loses nothing when the
statistics are symmetric under flipping a sender's bit, and is safe when they are not.
"""

from collections.abc import Iterator

from flint import arb

from keybound.balls import Ket
from keybound.problem import Component, Row, Term, check_size
from keybound.protocols.assembly import Assembly, Part
from keybound.protocols.mdi import photon_pairs
from keybound.sources import Emitter, Setting, joint_infidelity, poisson
from keybound.statistics.events import Readout

_PARITIES = ((0, 0), (0, 1), (1, 0), (1, 1))


def assembly(readout: Readout, cutoff: int) -> Assembly:
    alice, bob = readout.senders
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
            yield Part(Component(ket, joint_infidelity(_key_epsilon(alice, a), _key_epsilon(bob, b)), "key"))
            return
        epsilon = joint_infidelity(alice.epsilon(test_a), bob.epsilon(test_b))
        weights, rest = photon_pairs(alice, bob, setting, cutoff)
        for (n, m), weight in weights.items():
            yield Part(Component(fock[n, m], epsilon, (n % 2, m % 2)), weight, carries_key=False)
        yield rest

    problem = Assembly(readout, emit)
    from_alice, from_bob = (poisson(mean, cutoff) for mean in means)
    for index, parity in enumerate(_PARITIES):
        weights = [from_alice[n] * from_bob[m] / share[parity] for n, m in members[parity]]
        remainder = (1 - sum(weights, arb(0))).nonnegative_part()
        inside = problem.add(Component(tuple(weight.sqrt() for weight in (*weights, remainder)), 0.0, parity))
        outside = problem.add(Component(_unit(index, len(_PARITIES)), 0.0, "key"))
        problem.identities += [Row([Term(inside, k), Term(outside, k, -1.0)], 0.0, 0.0) for k in (0, 1)]
    return problem


def _unit(index: int, dimension: int) -> Ket:
    return tuple(arb(position == index) for position in range(dimension))


def _key_epsilon(sender: Emitter, state: str) -> arb:
    """Return ε, widened for a key intensity that is off by the tolerance τ.

    That moves the amplitude by at most d = √μ (1 − √(1−τ)), and the state by an angle whose sine is below d.
    """
    tolerance = sender.sender.intensity_tolerance
    if not tolerance:
        return sender.epsilon(state)
    shift = arb(sender.sender.intensity or 0).sqrt() * (1 - (1 - arb(tolerance)).sqrt())
    total = (sender.epsilon(state).sqrt() + shift) ** 2
    return total if total < 1 else arb(1)

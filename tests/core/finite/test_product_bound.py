"""The best attack on a certificate's factor, by brute force, against (1 + Tr Λ) for each round."""

import math
from functools import reduce
from itertools import combinations_with_replacement, product

import numpy as np
import pytest

import keybound as kb
from tests.core.finite.rounds import LN2, Round, best_attack, certified_score, trace_of
from tests.support import attacks

LOSSLESS = {"distance_km": 0, "detector_efficiency": 1, "misalignment": 0.02}
SHORT = {"rounds": 3000, "alice_key_basis": 0.6, "bob_key_basis": 0.7, "secrecy": 0.1}
DECOYS = {"signal": 0.6, "decoy": 0.2, "vacuum": 0}
SHARES = {"intensity_probabilities": {"signal": 0.5, "decoy": 0.3, "vacuum": 0.2}, "key_intensities": list(DECOYS)}


def certificate(protocol, source, finite, channel=LOSSLESS):
    return kb.key_rate(kb.Study(protocol=protocol, source=source, channel=channel, finite=finite)).certificate


def leaking(reference, epsilon, sign):
    """The state with a side channel of one dimension."""
    return np.append(math.sqrt(1 - epsilon) * np.real(reference), sign * math.sqrt(epsilon))


SIGNS = {"0": 1, "1": -1, "+": -1, "-": 1}


def qubits(names, delta=0.0, epsilon=0.0):
    kets = {name: attacks.preset(name, delta) for name in names}
    return {(n, None): [(1, leaking(ket, epsilon, SIGNS[n]) if epsilon else ket)] for n, ket in kets.items()}


def pulses(means, most, epsilon=0.0):
    """Decoy BB84, where `means` gives a pulse's true intensity. Eve gives up more than `most` photons."""
    return {
        (name, label): [
            (
                attacks.poisson(means(name, label), n),
                leaking(attacks.photons(attacks.preset(name, 0), n, most), epsilon, SIGNS[name]),
            )
            for n in range(most + 1)
        ]
        for name, label in product("01+-", DECOYS)
    }


def joint_excess(one, rounds):
    """The best attack's mean of the product of the factors, less 1."""
    single = [one.rho, *(one.rho + gain for gain in one.gains)]
    return best_attack([reduce(np.kron, each) for each in product(single, repeat=rounds)]) - 1


def single_excess(one, known=None):
    return best_attack([0 * one.rho, *one.gains], known)


@pytest.mark.parametrize("rounds", [2, 3])
@pytest.mark.parametrize(
    ("protocol", "names", "finite"),
    [
        ("bb84", "01+-", SHORT),
        ("bb84", "01+-", SHORT | {"discard": 0.3, "design": "after"}),
        ("three-state", "01+", {"rounds": 3000, "probabilities": {"0": 0.4, "1": 0.3, "+": 0.3}, "bob_key_basis": 0.5}),
    ],
)
def test_the_best_joint_attack_reaches_the_product_bound_and_no_more(protocol, names, finite, rounds):
    made = certificate(protocol, {"delta": 0.1}, finite)
    one = Round(made, [qubits(names, 0.1)])
    bound = (1 + trace_of(one.proof)) ** rounds - 1
    assert bound > 1e-4, "the bound must be far above the solver's error"
    # A proof that is chosen afterwards has its x rounded up, which leaves room.
    assert bound * (0 if "design" in finite else 0.995) <= joint_excess(one, rounds) <= bound + 1e-13


def test_two_rounds_with_a_side_channel():
    made = certificate("bb84", {"epsilon": 1e-3}, SHORT, LOSSLESS | {"distance_km": 20})
    one = Round(made, [qubits("01+-", epsilon=1e-3)])
    assert 1e-5 < joint_excess(one, 2) <= (1 + trace_of(one.proof)) ** 2 - 1


def test_two_rounds_with_a_relay():
    one = Round(certificate("mdi", {}, SHORT | {"rounds": 10_000}), [qubits("01+-")] * 2)
    assert joint_excess(one, 2) <= (1 + trace_of(one.proof)) ** 2 - 1 + 1e-13


def test_a_factor_that_the_checker_would_refuse_is_beaten():
    one = Round(certificate("bb84", {}, SHORT), [qubits("01+-")])
    one.x = 0.98 * one.x
    assert joint_excess(one, 2) > (1 + trace_of(one.proof)) ** 2 - 1 + 1e-6


@pytest.mark.parametrize(
    "finite",
    [
        {},
        {"key_round": 0.6},
        {"key_round": 0.6, "discard": 0.2},
        {"alice_key_basis": 0.5, "bob_key_basis": 0.9},
    ],
)
def test_a_relay_with_and_without_tags(finite):
    one = Round(certificate("mdi", {"delta": 0.1}, SHORT | {"rounds": 10_000} | finite), [qubits("01+-", 0.1)] * 2)
    assert single_excess(one) == pytest.approx(trace_of(one.proof), rel=0.005, abs=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_intensities_anywhere_within_their_tolerance(seed):
    source = {"intensities": DECOYS, "intensity_tolerance": 0.05, "epsilon": 1e-6 * (seed % 2), "photon_cutoff": 4}
    made = certificate("bb84", source, SHORT | SHARES | {"rounds": 1e7}, {"distance_km": 25, "misalignment": 0.01})
    generator = np.random.default_rng(seed)
    means = {pulse: DECOYS[pulse[1]] * generator.choice([0.95, 1.05]) for pulse in product("01+-", DECOYS)}

    def least(pulse, photons):
        return min(attacks.poisson(DECOYS[pulse[1]] * end, photons) for end in (0.95, 1.05))

    one = Round(made, [pulses(lambda *pulse: means[pulse], 3, source["epsilon"])], least)
    assert len(one.proof["guesses"]) == 3, "the vacuum must give key"
    assert single_excess(one) <= trace_of(one.proof)


def test_key_from_alices_vacuum_at_a_relay():
    source, dark = {"intensities": DECOYS, "photon_cutoff": 3}, {"distance_km": 0, "misalignment": 0.01}
    made = certificate("mdi", source, SHORT | SHARES | {"rounds": 1e10}, dark)
    one = Round(made, [pulses(lambda _, label: DECOYS[label], 1)] * 2)
    assert len(one.proof["guesses"]) == 3
    assert single_excess(one) <= trace_of(one.proof)


def test_the_test_states_z_total_is_sound_evidence():
    """The key for three states is lower without it. Here Eve also chooses the side channels."""
    study = kb.Study(
        protocol="three-state",
        source={"delta": 0.063, "epsilon": 1e-6},
        channel={"distance_km": 50},
        finite={"rounds": 1e10},
    )
    result, kets = kb.key_rate(study), [attacks.preset(name, 0.063) for name in "01+"]
    # Each state has a ⊥ of its own, of which only the norm and the overlap with its reference are known.
    references, unknown = [np.append(ket, np.zeros(3)) for ket in kets], np.eye(5)[2:]
    pairs = list(zip(references, unknown, strict=True))
    states = [math.sqrt(1 - 1e-6) * reference + 1e-3 * away for reference, away in pairs]
    one = Round(result.certificate, [{(name, None): [(1, state)] for name, state in zip("01+", states, strict=True)}])
    known = list(combinations_with_replacement(references[:2], 2)) + pairs + [(away, away) for away in unknown]
    excess = single_excess(one, [np.outer(a, b) + np.outer(b, a) for a, b in known])
    counts = np.array([float(event.count) for event in one.events])
    assert any(x and e.basis == "Z" and not e.is_key for x, e in zip(one.x, one.events, strict=True))
    score = (counts @ np.log1p(-one.x) - 1e10 * excess - math.log(1e10)) / (one.exponent * LN2)
    assert certified_score(result) == pytest.approx(score, rel=2e-5)

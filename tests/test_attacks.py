"""No explicit attack may have more phase errors, or fewer single photons, than the certified bounds allow."""

import numpy as np
import pytest

import keybound as kb
from tests.support import attacks

DECOYS = {"signal": 0.4, "decoy": 0.08, "vacuum": 0}
RECEIVER = ("detected_0", "detected_1"), (1, 0)
BELL = ("detected_singlet", "detected_triplet"), (0, 1)
INTERFEROMETER = ("detected_constructive", "detected_destructive"), (0, 0)


def draw(kind, seed):
    """Return a study's protocol and source, an attack on it, and how the attack's outcomes are named and judged."""
    generator = np.random.default_rng(seed)
    epsilons = [float(10 ** generator.uniform(-8, -3)) for _ in range(2)]
    channel = 10 ** generator.uniform(-3, -0.5), 10 ** generator.uniform(-3, -1)
    delta, source = generator.uniform(0, 0.3), {"epsilon": epsilons[0]}
    intensities = DECOYS if kind.startswith("decoy") or kind == "twin-field" else None
    protocol = kind.removeprefix("decoy ")
    if kind == "decoy mdi":  # dim pulses and little loss, so that a low cutoff bounds something
        intensities, channel = {"signal": 0.05, "decoy": 0.01, "vacuum": 0}, (0.5, channel[1] / 4)
        epsilons = [epsilon / 1e4 for epsilon in epsilons]
        source["epsilon"] = epsilons[0]
    if kind == "decoy three-state":  # three states are tight only with a weak decoy and visible noise
        intensities, channel = {"signal": 0.1, "decoy": 0.005, "vacuum": 0}, (0.3, 0.1)
    if intensities:
        source |= {"intensities": intensities, "photon_cutoff": 3}
    if protocol in ("bb84", "three-state"):
        kets = {name: attacks.preset(name, delta) for name in ("01+-" if protocol == "bb84" else "01+")}
        attack = attacks.receiver_attack(generator, kets, epsilons[0], intensities, *channel)
        return protocol, source | {"delta": delta}, attack, RECEIVER
    if protocol == "prepare-and-measure":
        kets = {
            f"s{k}": attacks.preset(name, 0) + 0.1 * attacks.gaussian(generator, 2) for k, name in enumerate("01+-")
        }
        kets = {name: ket / np.linalg.norm(ket) for name, ket in kets.items()}
        source |= {"states": kets, "key": ["s0", "s1"], "omega": generator.normal(0, 0.3)}
        return protocol, source, attacks.receiver_attack(generator, kets, epsilons[0], intensities, *channel), RECEIVER
    source["bob"] = {"epsilon": epsilons[1], "omega": generator.choice([0, 0.1]) * (not intensities)}
    if protocol == "mdi":
        attack = attacks.bell_attack(generator, delta, epsilons, intensities, *channel)
        return protocol, source | {"delta": delta}, attack, BELL
    means = generator.uniform(0.01, 0.05, 2)
    source["intensity"], source["bob"]["intensity"] = means
    return (
        protocol,
        source,
        attacks.interferometer_attack(generator, means, epsilons, intensities, *channel),
        INTERFEROMETER,
    )


def judge(protocol, source, attack, parties):
    """Return the result for the attack's statistics, with the true yield and the true phase-error rate."""
    result = kb.key_rate(
        kb.Study(protocol=protocol, source=source, data={"counts": attacks.count_file(attack, parties[0])})
    )
    omegas = [source.get("omega", 0), source.get("bob", {}).get("omega", 0)][: len(attack.senders)]
    clicks, errors = attack.virtual(parties[1], omegas)
    return result, clicks, errors / clicks


KINDS = {
    "bb84": 30,
    "three-state": 30,
    "prepare-and-measure": 30,
    "decoy bb84": 10,
    "decoy three-state": 8,
    "decoy prepare-and-measure": 6,
    "coherent-mdi": 12,
    "mdi": 12,
    "twin-field": 10,
    "decoy mdi": 2,
}


@pytest.mark.parametrize("kind", KINDS)
def test_true_phase_errors_never_exceed_the_bound(kind):
    closeness = []
    for seed in range(KINDS[kind]):
        result, clicks, phase_error_rate = judge(*draw(kind, seed))
        assert phase_error_rate <= result.phase_error_rate, seed
        assert clicks * (1 + 1e-12) >= (result.single_photon_yield or result.key_yield), seed  # the truth is in doubles
        closeness.append(phase_error_rate / result.phase_error_rate)
    assert max(closeness) > 0.3, "no attack came near its bound"


def test_the_attacks_beat_a_bound_that_leaves_out_epsilon():
    def beaten(seed):
        protocol, source, attack, parties = draw("three-state", seed)
        try:
            result, _, phase_error_rate = judge(protocol, source | {"epsilon": 0}, attack, parties)
        except kb.ConflictError:
            return False
        return phase_error_rate > result.phase_error_rate

    assert any(map(beaten, range(KINDS["three-state"])))


def test_intensities_that_are_off_by_the_tolerance_stay_covered():
    kets = {name: attacks.preset(name, 0) for name in "01+-"}
    for seed, (signal, decoy) in enumerate([(1.05, 0.95), (0.95, 1.05), (1.05, 1.05)]):
        real = {"signal": 0.4 * signal, "decoy": 0.08 * decoy, "vacuum": 0}
        attack = attacks.receiver_attack(np.random.default_rng(seed), kets, 0, real)
        result, clicks, phase_error_rate = judge(
            "bb84", {"intensities": DECOYS, "intensity_tolerance": 0.05}, attack, RECEIVER
        )
        assert 0 < result.single_photon_yield <= clicks
        assert phase_error_rate <= result.phase_error_rate
        assert result.key_rate <= attacks.poisson(real["signal"], 1) * clicks

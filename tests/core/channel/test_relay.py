"""The relay models against brute force: amplitudes at four detectors, summed over click patterns and phases."""

from itertools import product

import numpy as np
import pytest

import keybound as kb
from keybound.lab.simulation import simulate
from tests.support.attacks import preset

DARK, MISALIGNMENT, DELTA = 0.01, 0.04, 0.2
ETA = 0.73 * 10**-0.1, 0.73 * 10**-0.3
CHANNEL = {"alice_loss_db": 1, "bob_loss_db": 3, "dark_count_probability": DARK, "misalignment": MISALIGNMENT}
PATTERNS = [[{0, 3}, {1, 2}], [{0, 1}, {2, 3}]]  # detectors: output 1 H, V; output 2 H, V
PHASES = np.exp(2j * np.pi * np.arange(64) / 64)


def predicted(protocol, source):
    table = simulate(kb.Study(protocol=protocol, source=source, channel=CHANNEL))
    return {(*row.states, *row.intensities): row.values for row in table.rows}


def bell_modes(a, b):
    s, c = np.sqrt([MISALIGNMENT, 1 - MISALIGNMENT])
    alice, bob = preset(a, DELTA), np.array([[c, -s], [s, c]]) @ preset(b, DELTA)
    return np.kron([1, 1], alice) * np.sqrt(ETA[0] / 2), np.kron([1, -1], bob) * np.sqrt(ETA[1] / 2)


def exactly(pattern, clicks):
    return np.prod([p if k in pattern else 1 - p for k, p in enumerate(clicks)], axis=0)


def click(intensity):
    return 1 - (1 - DARK) * np.exp(-intensity)


@pytest.mark.parametrize(("a", "b"), list(product("01+-", repeat=2)))
def test_bell_relay(a, b):
    alice, bob = bell_modes(a, b)
    lost_a, lost_b = np.sqrt(1 - np.array(ETA))
    amplitudes = np.outer([*alice, lost_a, 0], [*bob, 0, lost_b])
    pairs = (amplitudes + amplitudes.T) ** 2 / 2  # over ordered pairs of modes
    single = [
        sum(
            pairs[i, j] * exactly(pattern, [1 if k in (i, j) else DARK for k in range(4)])
            for pattern in patterns
            for i, j in product(range(6), repeat=2)
        )
        for patterns in PATTERNS
    ]
    assert predicted("mdi", {"delta": DELTA})[a, b, None, None] == pytest.approx(single, rel=1e-12)
    clicks = click(abs(np.sqrt(0.5) * alice[:, None] + np.sqrt(0.2) * bob[:, None] * PHASES) ** 2)
    decoy = [sum(exactly(pattern, clicks).mean() for pattern in patterns) for patterns in PATTERNS]
    source = {"delta": DELTA, "intensities": {"signal": 0.5}, "bob": {"intensities": {"signal": 0.2}}}
    assert predicted("mdi", source)[a, b, "signal", "signal"] == pytest.approx(decoy, rel=1e-12)


def test_interferometer():
    def alone(a, b):
        plus, minus = (abs(np.sqrt(ETA[0]) * a + sign * np.sqrt(ETA[1]) * b) ** 2 / 2 for sign in (1, -1))
        clicks = click(plus + MISALIGNMENT * (minus - plus)), click(minus + MISALIGNMENT * (plus - minus))
        return [np.mean(exactly({k}, clicks)) for k in (0, 1)]

    rows = predicted(
        "twin-field", {"intensity": 0.09, "intensities": {"a": 0.25, "b": 0.04}, "bob": {"intensity": 0.16}}
    )
    assert rows["0", "1", None, None] == pytest.approx(alone(0.3, -0.4), rel=1e-12)
    assert rows["test", "test", "a", "b"] == pytest.approx(alone(0.5, 0.2 * PHASES), rel=1e-12)
    assert len(rows) == 8


def test_bob_measures_in_the_bases_that_the_study_gives():
    states = {"R": [0.5**0.5, "0.7071067811865476j"], "L": [0.5**0.5, "-0.7071067811865476j"], "H": [1, 0], "V": [0, 1]}
    source = {"states": states, "key": ["R", "L"], "epsilon": 1e-6}
    turned = kb.Study(
        protocol="prepare-and-measure", source=source, channel={"bob_bases": {"Z": states["R"], "X": [1, 0]}}
    )
    plain = kb.Study(protocol="bb84", source={"epsilon": 1e-6})
    assert kb.key_rate(turned).key_rate == pytest.approx(kb.key_rate(plain).key_rate, rel=1e-6)


def test_other_states_need_a_count_file():
    source = {"states": {"a": [1, 0, 0], "b": [0, 1, 0], "c": [0, 0, 1]}, "key": ["a", "b"]}
    with pytest.raises(kb.InputError, match=r"source\.states: .* count file"):
        kb.key_rate(kb.Study(protocol="prepare-and-measure", source=source))


def test_a_mixed_state_at_the_relay_is_any_mixture_that_gives_it():
    """Single photons are linear in the density matrix, so a mixture of |0⟩ and |+⟩ may stand for its eigenvectors."""
    states = {"0": [1, 0], "1": [0, 1], "+": [0.5**0.5] * 2, "mixed": {"bloch": [0.3, 0, 0.7]}}
    rows = predicted("mdi", {"states": states, "key": ["0", "1"]})
    shares = {"0": 0.7, "+": 0.3}
    mixture = sum(shares[a] * shares[b] * np.array(rows[a, b, None, None]) for a, b in product(shares, repeat=2))
    assert rows["mixed", "mixed", None, None] == pytest.approx(mixture, rel=1e-12)


def test_complex_states_meet_at_the_relay():
    """A singlet has the probability |⟨ψ⁻|a, b⟩|², and the analyser's triplet |⟨ψ⁺|a, b⟩|²."""
    kets = {"a": np.array([0.6, 0.8j]), "b": np.array([0.8, 0.36 + 0.48j]), "c": np.array([1, 0])}
    source = {"states": {name: list(map(complex, ket)) for name, ket in kets.items()}, "key": ["a", "b"]}
    channel = {"loss_db": 0, "detector_efficiency": 1, "dark_count_probability": 0}
    for row in simulate(kb.Study(protocol="mdi", source=source, channel=channel)).rows:
        a, b = (kets[name] for name in row.states)
        assert row.values == pytest.approx([abs(a[0] * b[1] + s * a[1] * b[0]) ** 2 / 2 for s in (-1, 1)], abs=1e-14)


def test_the_relay_s_own_loss_adds_to_each_arm():
    inside = kb.Study(protocol="mdi", channel=CHANNEL | {"receiver_loss_db": 2})
    outside = kb.Study(protocol="mdi", channel=CHANNEL | {"alice_loss_db": 3, "bob_loss_db": 5})
    assert simulate(inside).rows == simulate(outside).rows

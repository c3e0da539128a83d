"""Explicit attacks on lasers whose phase is peaked or stepped, and on sources of two photons.

Eve turns each pulse into one photon of the right state, or into nothing. She does so in two ways. Odd photon numbers
she **merges**, with an amplitude c_n for each, and keeps nothing: those rounds are secret. A phase that is not uniform
lets the amplitudes interfere, so she merges less at the signal than the decoy suggests. Other pulses she **splits**,
with a probability y_n, and keeps a copy that shows the bit.
"""

from itertools import product
from math import pi, sqrt
from typing import NamedTuple

import numpy as np
import pytest
from scipy.stats import poisson

import keybound as kb
from tests.core.devices.eavesdropping import BB84, KEY_BASIS, Truth, shares_of_truth

COUNTS = np.arange(8)  # Eve blocks pulses of more photons
DECOYS = {"signal": 0.5, "decoy": 0.02, "vacuum": 0}
BELL = np.array([[[0, 1], [-1, 0]], [[0, 1], [1, 0]]]) / sqrt(2)


class Attack(NamedTuple):
    merged: dict[int, float]
    split: dict[int, float]

    def gains(self, light):
        """Return the probabilities of merging and of splitting, for a density matrix of photon numbers."""
        c, y = (np.array([table.get(n, 0) for n in COUNTS]) for table in self)
        overlaps = np.array([[a @ b for a in BB84.values()] for b in BB84.values()]).real
        # A map exists just if it leaves the states' Gram matrix positive.
        left = sum(np.kron(np.diag(n == COUNTS), overlaps**n - y[n] * overlaps**2) for n in COUNTS)
        assert np.linalg.eigvalsh(left - np.kron(np.outer(c, c), overlaps)).min() > -1e-12
        return (c @ light @ c).real, (y @ light.diagonal()).real


def laser(mean, phases, uniform=0.0):
    """With the probability `uniform` the phase is uniform, and else one of `phases`."""
    roots = np.sqrt(poisson.pmf(COUNTS, mean))
    kets = [roots * np.exp(1j * COUNTS * phase) for phase in phases]
    return uniform * np.diag(roots**2) + (1 - uniform) * np.mean([np.outer(k, k.conj()) for k in kets], axis=0)


def emitter(mean, g2):
    return np.diag([1 - mean + g2 * mean**2 / 2, mean - g2 * mean**2, g2 * mean**2 / 2, *[0] * (len(COUNTS) - 3)])


def text(lines):
    return "\n".join(",".join(map(str, line)) for line in lines)


def to_receiver(gains):
    lines = [["state", "intensity", "basis", "detected_0", "detected_1"]]
    for name, label, (basis, outcomes) in product(BB84, gains, {"Z": "01", "X": "+-"}.items()):
        shares = (round(abs(BB84[name] @ BB84[outcome]) ** 2, 12) for outcome in outcomes)
        lines.append([name, label, basis, *(sum(gains[label]) * share for share in shares)])
    return Truth(text(lines), gains["signal"][0], 0.0, KEY_BASIS)


def to_relay(alice, bob):
    """A copy of either sender's photon shows Alice's bit."""
    lines = [["alice", "bob", "alice_intensity", "bob_intensity", "detected_singlet", "detected_triplet"]]
    for a, b, label_a, label_b in product(BB84, BB84, alice, bob):
        shares = (abs(BB84[a] @ BELL @ BB84[b]) ** 2).round(12)
        lines.append([a, b, label_a, label_b, *(sum(alice[label_a]) * sum(bob[label_b]) * shares)])
    return Truth(text(lines), alice["signal"][0] * bob["signal"][0] / 2, 0.0, KEY_BASIS)


class Case(NamedTuple):
    gains: dict  # of merging and of splitting, at each intensity
    intensities: dict
    stated: dict
    left_out: dict
    least: float  # share of the true key that the study which states the flaw still gives


def case(attack, light, intensities, *rest):
    return Case({label: attack.gains(light(mean)) for label, mean in intensities.items()}, intensities, *rest)


CASES = {
    "peaked": case(
        Attack({1: 0.2, 3: -0.2}, {2: 0.08}),
        lambda mean: laser(mean, [0], 0.8),
        DECOYS,
        {"phase_uniformity": 0.8},
        {},
        0.7,
    ),
    "stepped": case(
        Attack({1: 0.1, 5: -0.6}, {2: 0.02, 3: 0.1}),
        lambda mean: laser(mean, np.arange(4) * pi / 2),
        DECOYS,
        {"phase_levels": 4},
        {},
        0.1,
    ),
    "pairs": case(
        Attack({1: 0.5}, {2: 1}), lambda mean: emitter(mean, 0.03), DECOYS | {"decoy": 0}, {"g2": 0.03}, {"g2": 0}, 0.4
    ),
}


@pytest.mark.parametrize("name", ["peaked", "stepped", "pairs"])
def test_a_flaw_beats_only_the_study_that_leaves_it_out(name):
    gains, intensities, stated, left_out, least = CASES[name]
    careless, careful = (
        shares_of_truth(to_receiver(gains), finite=True, source={"intensities": intensities} | keys)
        for keys in (left_out, stated)
    )
    assert least < min(careful) <= max(careful) <= 1 < 1.02 < min(careless)


@pytest.mark.parametrize(("name", "who"), [("peaked", "alice"), ("stepped", "bob"), ("pairs", "bob")])
def test_so_it_does_in_one_of_two_senders(name, who):
    gains, intensities, stated, left_out, least = CASES[name]
    other = {"signal": 0.5}, {"signal": (0.5, 0)}  # a single photon half the time, which Eve passes
    truth = to_relay(*((gains, other[1]) if who == "alice" else (other[1], gains)))
    perfect = {"bob" if who == "alice" else "alice": {"intensities": other[0], "g2": 0}, "photon_cutoff": 6}
    (careless,), (careful,) = (
        shares_of_truth(truth, protocol="mdi", source=perfect | {who: {"intensities": intensities} | keys})
        for keys in (left_out, stated)
    )
    assert least < careful <= 1 < 1.02 < careless


def test_a_dot_at_the_bright_end_of_its_tolerance():
    """It sends more pairs than the stated mean allows, and Eve splits them all."""
    source = {"intensities": {"signal": 0.2}, "g2": 0.2}
    truth = to_receiver({"signal": Attack({1: 0.1}, {2: 1}).gains(emitter(0.22, 0.2))})
    (careless,), (careful,) = (shares_of_truth(truth, source=source | {"intensity_tolerance": t}) for t in (0, 0.1))
    assert 0.7 < careful <= 1 < 1.02 < careless


@pytest.mark.parametrize(
    ("stated", "phases", "uniform"),
    [({"phase_uniformity": 0.9}, [0], 0.9), ({"phase_levels": 3}, [0, 2 * pi / 3, -2 * pi / 3], 0)],
)
def test_twin_fields_phase_errors_with_such_test_pulses(stated, phases, uniform):
    """The relay is an interferometer that is slightly off, so its phase errors are known."""
    key, tests, transmittance = 0.02, {"bright": 0.1, "weak": 0.02, "vacuum": 0}, 0.3

    def clicks(left, right):
        """Return ⟨left|E|right⟩ between pairs of coherent states, for each detector clicking alone."""
        left, right = np.array(left), np.array(right)
        overlap = np.exp(np.vdot(left, right) - (np.vdot(left, left) + np.vdot(right, right)) / 2)
        ports = np.array([[1, np.exp(0.2j)], [1, -np.exp(0.2j)]]) / sqrt(2)
        dark = np.exp(-transmittance * (ports @ left).conj() * (ports @ right))
        return (overlap * (1 - dark) * dark[::-1]).real

    angles = [
        *((2 * pi * j / 12, uniform / 12) for j in range(12)),
        *((a, (1 - uniform) / len(phases)) for a in phases),
    ]
    pairs = {(a, b): (sqrt(key) * (-1) ** a, sqrt(key) * (-1) ** b) for a, b in product((0, 1), repeat=2)}
    lines = [["alice", "bob", "alice_intensity", "bob_intensity", "detected_constructive", "detected_destructive"]]
    lines += [[a, b, "", "", *clicks(pair, pair)] for (a, b), pair in pairs.items()]
    for (a, mean_a), (b, mean_b) in product(tests.items(), repeat=2):
        found = 0
        for (x, v), (y, w) in product(angles, repeat=2):
            pair = sqrt(mean_a) * np.exp(1j * x), sqrt(mean_b) * np.exp(1j * y)
            found += v * w * clicks(pair, pair)
        lines.append(["test", "test", a, b, *found])
    errors = sum(clicks(pairs[s], pairs[t]).sum() for s, t in product(pairs, repeat=2) if sum(s) % 2 == sum(t) % 2) / 8
    gain = sum(clicks(pair, pair).sum() for pair in pairs.values()) / 4
    source = {"intensity": key, "intensities": tests}
    result = kb.key_rate(kb.Study(protocol="twin-field", source=source | stated, data={"counts": text(lines)}))
    assert errors / gain <= result.phase_error_rate < 0.3

"""Explicit attacks with their true H(key | Eve), in plain NumPy.

A source is a table: (state, intensity) → [(probability, photon number, vector)]. The vector is one photon's
polarisation, times all else that leaves the laboratory. Eve counts the photons, and keeps what she does not pass on.
Which entry of the list was sent stays with the sender.
"""

from collections import defaultdict
from itertools import product
from math import sqrt
from typing import NamedTuple

import numpy as np
from scipy.special import entr

import keybound as kb
from keybound.core.balls import precise
from keybound.core.study.setup import parse
from tests.core.devices.optics import root
from tests.support.attacks import gaussian, poisson, preset

BB84 = {name: preset(name, 0) for name in "01+-"}
DECOYS = {"signal": 0.2, "decoy": 0.04, "vacuum": 0}
MOST = 4  # Eve blocks pulses of more photons
ROUNDS, KEY_BASIS, SIGNAL_SHARE = 1e13, 0.8, 0.6


def source(states, intensities=None, leak=lambda vector, *pulse: vector):
    """Return the table of kets, or lists of (probability, ket). `leak(vector, state, intensity, n)` adds side modes."""
    table = {}
    for (name, given), (label, mean) in product(states.items(), (intensities or {None: None}).items()):
        weights = {1: 1.0} if mean is None else {n: poisson(mean, n) for n in range(MOST + 1)}
        weights[MOST + 1] = max(0.0, 1 - sum(weights.values()))
        table[name, label] = [
            (weight * share, n, leak(_light(ket, n), name, label, n))
            for n, weight in weights.items()
            for share, ket in (given if isinstance(given, list) else [(1, given)])
            if weight
        ]
    return table


def _light(ket, count):
    """Of several photons Eve keeps one copy, which shows an orthogonal key's bit as well as all of them would."""
    return np.array([1.0, 0]) if count == 0 else ket if count == 1 else np.kron(ket, ket)


def side_mode(epsilon, phase):
    """A mode that is empty but for the probability ε."""
    return np.array([sqrt(1 - epsilon), sqrt(epsilon) * np.exp(1j * phase)])


@precise
def infidelity(state, protocol="bb84", **stated):
    """Return the infidelity that keybound allows a state of this source."""
    return float(parse(kb.Study(protocol=protocol, source=stated)).senders[0].epsilon(state))


def entropy(operator):
    return entr(np.linalg.eigvalsh(operator).clip(0)).sum() / np.log(2)


class Truth(NamedTuple):
    counts: str  # exact probabilities
    secret: float  # H(key | Eve), per pulse sent in the key setting
    leak: float  # at the Shannon limit
    sifting: float = 1.0  # Bob's part, in the finite run

    @property
    def key(self):
        return max(0.0, self.secret - self.leak)


def _truth(lines, eve, gain, errors, sifting):
    """`eve[record][bit]` is her state, with the probability of that record and bit as its trace."""
    secret = sum(entropy(zero) + entropy(one) - entropy(zero + one) for zero, one in eve.values())
    leak = gain * entropy(np.diag([errors / gain, 1 - errors / gain]))
    return Truth("\n".join(",".join(map(str, line)) for line in lines), secret, leak, sifting)


def _passed(transmittance, count):
    return 1 - (1 - transmittance) ** count


def amplifier(transmittance, reference):
    """Return a probe that hides in the loss: it passes a pulse for certain if its side modes are off the reference."""
    along = np.outer(reference, np.conj(reference))

    def probe(size, count):
        own = sqrt(_passed(transmittance, count)) * along + bool(count) * (np.eye(len(along)) - along)
        return np.kron(np.eye(size // len(along)), own)

    return probe


def channel(transmittance, early=0.5, noise=0.0, generator=None, probe=None):
    """Return Eve's map for each photon number, with the indices (Bob's light, her memory, the signal).

    She shifts a photon to the early or the late slot, and remembers which. `probe(size, n)` is her filter on all else.
    The noise sends up to four photons in any state, entangled with her memory.
    """

    def attack(count, size, light):
        kept = size // 2
        filtered = probe(kept, count) if probe else sqrt(_passed(transmittance, count)) * np.eye(kept)
        operator = np.zeros((light, 2 * kept, size), complex)
        for slot, share in enumerate((early, 1 - early)):
            block = sqrt(share) * np.kron(np.eye(2), filtered).reshape(2, kept, size)
            operator[1 + 2 * slot : 3 + 2 * slot, slot * kept : (slot + 1) * kept] = block
        if noise:
            operator += noise * sqrt(transmittance / light / kept) * gaussian(generator, *operator.shape) / 2
        return operator * (count <= MOST)

    return attack


def against_receiver(table, receiver, attack):
    """Return what happens when Eve applies `attack`. Where that fails, Bob gets the vacuum and she keeps the signal."""
    maps = {}
    for _, count, vector in (entry for entries in table.values() for entry in entries):
        if count not in maps:
            operator = attack(count, len(vector), len(receiver.z))
            flat = operator.reshape(-1, len(vector))
            scale = max(1, np.linalg.norm(flat, 2))
            blocked = np.zeros((len(operator), len(vector), len(vector)), complex)
            blocked[0] = root(np.eye(len(vector)) - flat.conj().T @ flat / scale**2)
            maps[count] = np.concatenate([operator / scale, blocked], axis=1)
    decoy, key = any(label for _, label in table), list(dict.fromkeys(name for name, _ in table))[:2]
    lines = [
        ["state", "basis", "detected_0", "detected_1"] + ["cross_clicks"] * receiver.passive + ["intensity"] * decoy
    ]
    eve, gain, errors = defaultdict(lambda: [0, 0]), 0, 0
    for (name, label), entries in table.items():
        sent = [(count, sqrt(weight) * maps[count] @ vector) for weight, count, vector in entries]
        light = sum(joint @ joint.conj().T for _, joint in sent)
        seen = {result: max(0.0, np.vdot(click, light).real) for result, click in receiver.clicks.items()}
        rest = [max(0.0, np.vdot(receiver.cross, light).real)] * receiver.passive + [label] * decoy
        lines += [[name, basis, seen[basis + "0"], seen[basis + "1"], *rest] for basis in "ZX"]
        if name in key and label in (None, "signal"):
            bit = key.index(name)
            gain, errors = gain + (seen["Z0"] + seen["Z1"]) / 2, errors + seen[f"Z{1 - bit}"] / 2
            for count, joint in sent:
                eve[count][bit] += joint.conj().T @ receiver.z @ joint / 2
    return _truth(lines, eve, gain, errors, 1.0 if receiver.passive else KEY_BASIS)


def as_relay(alice, bob, transmittance, noise, generator):
    """Return what happens when Eve makes a noisy Bell measurement on one photon of each sender, and keeps the rest."""
    bell = np.array([[[0, 1], [-1, 0]], [[0, 1], [1, 0]]]) / sqrt(2)
    maps = {}

    def announced(n, left, m, right):
        if (n, m) not in maps:
            honest = np.einsum("gab,ik,jl->gijakbl", bell, np.eye(len(left) // 2), np.eye(len(right) // 2))
            honest = honest.reshape(2, -1, len(left) * len(right))
            operator = sqrt(_passed(transmittance, n) * _passed(transmittance, m)) * honest
            operator = operator + noise * transmittance * gaussian(generator, *honest.shape) / sqrt(honest.shape[1])
            scale = max(1, np.linalg.norm(np.concatenate(operator), 2))
            maps[n, m] = operator / scale * (max(n, m) <= MOST)
        return maps[n, m] @ np.outer(left, right).ravel()

    decoy, key = any(label for _, label in alice), list(dict.fromkeys(name for name, _ in alice))[:2]
    lines = [["alice", "bob", "detected_singlet", "detected_triplet"] + ["alice_intensity", "bob_intensity"] * decoy]
    eve, gain, errors = defaultdict(lambda: [0, 0]), 0, 0
    for (a, label_a), (b, label_b) in product(alice, bob):
        sent = [
            (n, m, sqrt(v * w) * announced(n, left, m, right))
            for (v, n, left), (w, m, right) in product(alice[a, label_a], bob[b, label_b])
        ]
        seen = sum((abs(memory) ** 2).sum(axis=1) for _, _, memory in sent)
        lines.append([a, b, *seen, *[label_a, label_b] * decoy])
        if a in key and b in key and {label_a, label_b} <= {None, "signal"}:
            gain, errors = gain + seen.sum() / 4, errors + seen.sum() * (a == b) / 4
            for (n, m, memory), outcome in product(sent, (0, 1)):
                eve[n, m, outcome][key.index(a)] += np.outer(memory[outcome], memory[outcome].conj()) / 4
    return _truth(lines, eve, gain, errors, KEY_BASIS)


def judged(truth, *, finite=False, protocol="bb84", **tables):
    """Return the result for an attack's statistics, with error correction at the Shannon limit."""
    if finite:
        tables["finite"] = {"rounds": ROUNDS, "alice_key_basis": KEY_BASIS}
        if truth.sifting < 1:
            tables["finite"]["bob_key_basis"] = KEY_BASIS
        if "intensities" in tables.get("source", {}):
            tables["finite"]["intensity_probabilities"] = {"signal": SIGNAL_SHARE, "decoy": 0.3, "vacuum": 0.1}
    postprocessing = {"error_correction_inefficiency": 1}
    return kb.key_rate(
        kb.Study(protocol=protocol, data={"counts": truth.counts}, postprocessing=postprocessing, **tables)
    )


def shares_of_truth(truth, **study):
    """Return the certified key over the true one: asymptotically and, with `finite`, for the run's forecast too."""
    result = judged(truth, **study)
    keys = [result.key_rate]
    if result.finite:
        signals = SIGNAL_SHARE ** (1 + (study.get("protocol") == "mdi")) if result.study.source.intensities else 1
        keys.append(result.finite.key_bits / (ROUNDS * KEY_BASIS * truth.sifting * signals))
    return [key / truth.key if truth.key else np.inf if key else 0.0 for key in keys]

"""Explicit attacks in plain NumPy, with no use of keybound: true states, Eve's measurement, and what really happens.

A sender's space is its Fock space up to a few photons, and then a side channel. Eve never clicks on more photons, so
the truncation is part of her attack, and no approximation.
"""

from functools import reduce
from itertools import product
from math import comb, exp, factorial, pi, sqrt

import numpy as np

SIDE = 2  # dimensions of the side channel


def gaussian(generator, *shape):
    return generator.normal(size=shape) + 1j * generator.normal(size=shape)


def preset(name, delta):
    angle = (1 + delta / pi) * pi * {"0": 0, "+": 0.5, "1": 1, "-": 1.5}[name]
    return np.array([np.cos(angle / 2), np.sin(angle / 2)])


def photons(ket, count, most):
    """`count` photons in a qubit's mode, in the Fock space of up to `most`."""
    a, b = ket
    blocks = [[sqrt(comb(n, k)) * a ** (n - k) * b**k * (n == count) for k in range(n + 1)] for n in range(most + 1)]
    return np.concatenate(blocks)


def coherent(amplitude, most):
    return np.array([exp(-(abs(amplitude) ** 2) / 2) * amplitude**n / sqrt(factorial(n)) for n in range(most + 1)])


def poisson(mean, count):
    return exp(-mean) * mean**count / factorial(count)


def widened(ket):
    return np.concatenate([ket, np.zeros(SIDE)]).astype(complex)


def true_state(generator, reference, epsilon):
    """A state within ε of the reference: mostly at that distance, and mostly into the side channel."""
    reference = widened(reference)
    away = gaussian(generator, len(reference))
    away[:-SIDE] *= generator.choice([0, 0.3])
    away -= reference * np.vdot(reference, away) / np.vdot(reference, reference)
    epsilon *= generator.choice([1, 1, generator.random()])
    return sqrt(1 - epsilon) * reference + sqrt(epsilon) * away / np.linalg.norm(away)


class Attack:
    """A random measurement near the honest one, on true states.

    `senders[s][pulse]` lists (weight, state) by photon number, `key[s]` has the pulses of bits 0 and 1, and `honest[γ]`
    lists the vectors on which an honest party announces γ.
    """

    def __init__(self, generator, senders, key, honest, side_channel, transmittance, noise):
        self.senders, self.key = senders, key
        rows = []
        for vectors in honest:
            clicks = sqrt(transmittance) * np.conj(vectors)
            clicks = clicks + sqrt(transmittance) * noise * gaussian(generator, *clicks.shape)
            rows.append(clicks + generator.random() * side_channel * gaussian(generator, *clicks.shape) / 2)
        norm = max(1, np.linalg.norm(np.concatenate(rows), 2) * 1.001)
        self.kraus = [clicks / norm for clicks in rows]

    def click(self, outcome, vector):
        return float(np.linalg.norm(self.kraus[outcome] @ vector) ** 2)

    def gains(self, setting):
        parts = list(product(*(sender[pulse] for sender, pulse in zip(self.senders, setting, strict=True))))
        states = [(np.prod([w for w, _ in part]), reduce(np.kron, [state for _, state in part])) for part in parts]
        return [float(sum(weight * self.click(outcome, state) for weight, state in states)) for outcome in (0, 1)]

    def virtual(self, error_parity, omegas):
        """Return the key's yield and its phase-error probability, from the senders' own X measurements."""
        halves = []
        for sender, pulses, omega in zip(self.senders, self.key, omegas, strict=True):
            zero, one = (sender[pulse][min(1, len(sender[pulse]) - 1)][1] for pulse in pulses)
            halves.append([(zero + sign * np.exp(1j * omega) * one) / 2 for sign in (1, -1)])
        clicks = errors = 0
        for results, outcome in product(product((0, 1), repeat=len(halves)), (0, 1)):
            probability = self.click(
                outcome, reduce(np.kron, [half[r] for half, r in zip(halves, results, strict=True)])
            )
            clicks += probability
            errors += probability * (sum(results) % 2 == error_parity[outcome])
        return clicks, errors


def qubit_sender(generator, kets, epsilon, intensities, most):
    if not intensities:
        return {(name, None): [(1, true_state(generator, ket, epsilon))] for name, ket in kets.items()}
    return {
        (name, label): [
            (poisson(mean, n), true_state(generator, photons(ket, n, most), epsilon)) for n in range(most + 1)
        ]
        for name, ket in kets.items()
        for label, mean in intensities.items()
    }


def _side_channel(size, senders):
    inside = reduce(np.kron, [widened(np.ones(size)).real] * senders)
    return 1 - inside


def receiver_attack(generator, kets, epsilon, intensities=None, transmittance=0.1, noise=0.05):
    """An attack on one sender, whose first two kets carry the key."""
    most, diagonal = 4, [np.array([1, sign]) / sqrt(2) for sign in (1, -1)]
    honest = [
        [widened(sqrt(n + 1e-4) * photons(ket, n, most)) for n in range(most + 1)] if intensities else [widened(ket)]
        for ket in diagonal
    ]
    sender = qubit_sender(generator, kets, epsilon, intensities, most)
    key = [(name, "signal" if intensities else None) for name in list(kets)[:2]]
    side = _side_channel(len(honest[0][0]) - SIDE, 1)
    return Attack(generator, [sender], [key], honest, side, transmittance, noise)


def bell_attack(generator, delta, epsilons, intensities, transmittance, noise):
    most, kets = 2, {name: preset(name, delta) for name in "01+-"}
    h, v = (widened(photons(ket, 1, most) if intensities else ket) for ket in np.eye(2))
    honest = [[(np.kron(h, v) + sign * np.kron(v, h)) / sqrt(2)] for sign in (-1, 1)]
    senders = [qubit_sender(generator, kets, epsilon, intensities, most) for epsilon in epsilons]
    key = [(name, "signal" if intensities else None) for name in "01"]
    return Attack(generator, senders, [key, key], honest, _side_channel(len(h) - SIDE, 2), transmittance, noise)


def interferometer_attack(generator, means, epsilons, intensities, transmittance, noise):
    """An attack on coherent-mdi or, with test `intensities`, on twin-field."""
    most, senders = 3, []
    fock = np.eye(most + 1)
    for mean, epsilon in zip(means, epsilons, strict=True):
        amplitudes = {"0": sqrt(mean), "1": -sqrt(mean)} | ({} if intensities else {"vacuum": 0})
        sender = {
            (name, None): [(1, true_state(generator, coherent(a, most), epsilon))] for name, a in amplitudes.items()
        }
        for label, test in (intensities or {}).items():
            sender["test", label] = [
                (poisson(test, n), true_state(generator, fock[n], epsilon)) for n in range(most + 1)
            ]
        senders.append(sender)
    none, one = widened(fock[0]), widened(fock[1])
    honest = [[(np.kron(one, none) + sign * np.kron(none, one)) / sqrt(2)] for sign in (1, -1)]
    key = [("0", None), ("1", None)]
    return Attack(generator, senders, [key, key], honest, _side_channel(most + 1, 2), transmittance, noise)


def count_file(attack, outcome_columns):
    """The attack's exact statistics. A receiver's Z basis detects as his X basis does, and shows no errors."""
    relay = len(attack.senders) == 2
    mixed = any(intensity for _, intensity in attack.senders[0])
    header = (["alice", "bob"] if relay else ["state", "basis"]) + list(outcome_columns)
    lines = [header + (["alice_intensity", "bob_intensity"] if relay else ["intensity"]) * mixed]
    for setting in product(*attack.senders):
        states, intensities = zip(*setting, strict=True)
        if len({intensity is None for intensity in intensities}) > 1:
            continue
        gains, rest = attack.gains(setting), [intensity or "" for intensity in intensities] * mixed
        lines.append([*states, *["X"] * (not relay), *map(repr, gains), *rest])
        if not relay and setting[0] in attack.key[0]:
            lines.append([*states, "Z", *[repr(sum(gains)), "0"][:: 1 - 2 * attack.key[0].index(setting[0])], *rest])
    return "\n".join(",".join(line) for line in lines)

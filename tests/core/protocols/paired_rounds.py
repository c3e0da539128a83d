"""Mode-pairing from first principles, sharing no code with keybound: a relay, a pairing rule, and their counts."""

import itertools
import math

import numpy as np

HEADER = "basis,alice_intensity,bob_intensity,detections,errors\n"


def alone(a, b, phase, dark=0.0):
    """Return the probabilities that each detector clicks alone, for light of intensities a and b."""
    left, right = (-np.expm1(np.log1p(-dark) - (a + b) / 2 - sign * np.sqrt(a * b) * np.cos(phase)) for sign in (1, -1))
    return np.array([left * (1 - right), right * (1 - left)])


def pair_gains(relay, intensities, shares, slices):
    """Return each row's pairs and errors per round, over its probability, if every click finds a partner.

    `relay(a, b, phase)` gives a round's two click probabilities.
    """
    phase = np.arange(32) * 2 * np.pi / 32
    nodes, weights = np.polynomial.legendre.leggauss(8)

    def click(a, b):
        return relay(a, b, phase).sum(axis=0).mean()

    rate = sum(p * shares[b] * click(intensities[a], intensities[b]) for a, p in shares.items() for b in shares)
    gains = {}
    for (name_a, a), (name_b, b) in itertools.product(intensities.items(), repeat=2):
        together, apart = click(a, b) * click(0, 0), click(a, 0) * click(0, b)
        gains["Z", name_a, name_b] = np.array([together + apart, together]) / 2
        first, second = relay(a, b, phase)[..., None], relay(a, b, phase[:, None] + nodes * np.pi / slices)
        same, different = ((first * other).sum(axis=0).mean(axis=0) @ weights / 2 for other in (second, second[::-1]))
        gains["X", name_a, name_b] = np.array([same + different, different])
    return {row: values / (2 * rate) for row, values in gains.items()}


def row_probability(row, shares, slices):
    basis, *names = row
    own = [
        shares[name] * (shares[name] if basis == "X" or name == "vacuum" else 2 * shares["vacuum"]) for name in names
    ]
    return math.prod(own) * (2 / slices if basis == "X" and "vacuum" not in names else 1)


def table(values):
    return HEADER + "".join(f"{','.join(row)},{float(n)!r},{float(m)!r}\n" for row, (n, m) in values.items())


def run(rounds, seed, sources, arms, dark, misalignment, interval, slices, drift, noise):
    """Send every round, pair the clicks and sift. `sources` hold each sender's intensities and probabilities."""
    random = np.random.default_rng(seed)
    chosen = [random.choice(len(shares), rounds, p=list(shares.values())) for _, shares in sources]
    light = [arm * np.array(list(own.values()))[k] for (own, _), k, arm in zip(sources, chosen, arms, strict=True)]
    phases = random.uniform(0, 2 * np.pi, rounds)  # Alice's less Bob's, which is all that sifting reads
    left, right = alone(*light, phases + np.cumsum(random.normal(drift, noise, rounds)), dark)
    draw = random.random(rounds)
    pairs, waiting = [], None
    for index in np.flatnonzero(draw < left + right).tolist():
        if waiting is not None and index - waiting <= interval:
            pairs.append((waiting, index))
            waiting = None
        else:
            waiting = index
    i, j = np.array(pairs).T
    turns = (phases[j] - phases[i]) / np.pi
    matched = abs(turns - turns.round()) <= 1 / slices
    wrong_x = (turns.round() % 2 == 1) ^ (draw[i] < left[i]) ^ (draw[j] < left[j])
    wrong_x ^= random.random(len(i)) < misalignment
    wrong_z = (light[0][i] > 0) == (light[1][i] > 0)
    counts = {}
    for basis, names in itertools.product("ZX", itertools.product(*(own for own, _ in sources))):
        kept = matched.copy() if basis == "X" and "vacuum" not in names else np.ones(len(i), bool)
        for (own, _), k, name in zip(sources, chosen, names, strict=True):
            lit, other = list(own).index(name), list(own).index(name if basis == "X" else "vacuum")
            kept &= ((k[i] == lit) & (k[j] == other)) | ((k[j] == lit) & (k[i] == other))
        counts[basis, *names] = kept.sum(), (kept & (wrong_x if basis == "X" else wrong_z)).sum()
    return counts

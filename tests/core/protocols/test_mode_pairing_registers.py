"""A pair's mean factor, built on the senders' registers themselves: no photon classes, no coins and no tails.

A round's register is an intensity and a Fourier mode of its phase. The factor keeps each sender's sum of modes, and the
sum of the two late ones, so those label its blocks.
"""

import functools
import itertools
import math

import numpy as np
import pytest

import keybound as kb
from tests.core.finite.rounds import run_proof_of

MEANS = (
    {"signal": 0.35, "decoy": 0.08, "bright": 0.6, "vacuum": 0.0},
    {"signal": 0.5, "decoy": 0.15, "vacuum": 0.0},
)
SHARES = (
    {"signal": 0.25, "decoy": 0.25, "bright": 0.1, "vacuum": 0.4},
    {"signal": 0.3, "decoy": 0.2, "vacuum": 0.5},
)
SLICES, INTERVAL, PHOTONS = 6, 300, 4
STRAY = 2  # modes that are kept on either side of those which ideal light has


@functools.cache
def ideal(sender, names, modes):
    """Return the amplitude of two rounds' registers in the ideal source."""
    if min(modes) < 0:
        return 0.0
    means = [MEANS[sender][name] for name in names]
    weights = (math.exp(-mean) * mean**n / math.factorial(n) for mean, n in zip(means, modes, strict=True))
    return math.sqrt(math.prod(weights) * math.prod(SHARES[sender][name] for name in names))


def outcomes(x, names, outcome, carrier, block):
    """Give the mean factor, less 1, on each set of registers that it keeps: intensities, late modes and matrix."""
    n, m, late = block
    modes = np.arange(max(0, late - m) - STRAY, min(n, late) + STRAY + 1)
    lit = sum(name != "vacuum" for name in names)

    def event(*states):
        return x.get((tuple(zip(states, names, strict=True)), outcome), 0.0)

    def slots(sender, bit):
        return (names[sender], "vacuum")[:: 1 - 2 * bit]

    if lit:
        apart = np.subtract.outer(modes, modes)
        within = np.sinc(apart / SLICES) / SLICES  # the two phase differences agree within pi/M
        excess = -event("+", "+") * within - event("+", "-") * within * (-1.0) ** apart
        both = [(name, name) for name in names]
        yield [(both, mode) for mode in modes], excess if lit == 2 else -event("+", "+") * np.eye(len(modes))
    carriers = []
    for a, b in itertools.product(*((0,) if name == "vacuum" else (0, 1) for name in names)):
        for mode in modes:
            registers = [slots(0, a), slots(1, b)], mode
            if carrier and (n, m, mode, late - mode) == (1, 1, a, b):
                carriers.append(registers)
            else:
                yield [registers], np.array([[-event(str(a), str(b))]])
    if carriers:
        # At a common random angle, the product of the X results only swaps the bits 01 and 10.
        equal = np.array([[0, 1], [1, 0]]) if late == 1 else np.zeros((1, 1))
        one = np.eye(len(equal))
        wrong = (one + (equal if outcome else -equal)) / 2
        yield carriers, (1 - event("0", "0")) * (carrier[0] * (one - wrong) + carrier[1] * wrong) - one


def worst_excess(events, rows, factors, keys):
    """Return the top of F - 1 - kappa (1 - support), against the size of its terms, over all blocks."""
    x = {cell: value for event, value in zip(events, rows, strict=False) for cell in event.cells}
    kappa = rows[len(events)] / INTERVAL if len(rows) > len(events) else math.inf
    worst = -math.inf
    for n, m, outcome in itertools.product(range(PHOTONS + 1), range(PHOTONS + 1), (0, 1)):
        for late in range(n + m + 1):
            support = np.arange(max(0, late - m), min(n, late) + 1)
            total, size = np.zeros((2, len(support), len(support)))
            for names in itertools.product(*MEANS):
                carrier = factors[outcome] if set(names) <= keys else None
                for registers, excess in outcomes(x, names, outcome, carrier, (n, m, late)):
                    amplitudes = [
                        ideal(0, own[0], (n - k, k)) * ideal(1, own[1], (m - late + k, late - k)) * (support == k)
                        for own, k in registers
                    ]
                    if np.any(amplitudes):
                        values, vectors = np.linalg.eigh(excess)
                        assert values.max() < kappa
                        values, vectors = values / (1 - values / kappa), vectors.T @ amplitudes
                        total += (vectors.T * values) @ vectors
                        size += (vectors.T * abs(values)) @ vectors
            if size.any():
                worst = max(worst, np.linalg.eigvalsh(total)[-1] / np.linalg.eigvalsh(size)[-1])
    return worst


@pytest.mark.parametrize(("epsilon", "cutoff", "keys"), [(0, 2, ["signal"]), (1e-10, 1, ["signal", "decoy"])])
def test_the_key_and_both_counts_hold_for_every_state_of_unequal_senders_registers(epsilon, cutoff, keys):
    study = kb.Study(
        protocol="mode-pairing",
        source={
            "alice": {"intensities": MEANS[0]},
            "bob": {"intensities": MEANS[1], "epsilon": epsilon},
            "photon_cutoff": cutoff,
        },
        channel={"distance_km": 30},
        postprocessing={"pairing_interval": INTERVAL, "phase_slices": SLICES},
        finite={
            "rounds": 10**13,
            "alice_probabilities": SHARES[0],
            "bob_probabilities": SHARES[1],
            "key_intensities": keys,
        },
    )
    result = kb.key_rate(study)
    assert result.finite.key_bits > 0
    events, (key, (errors, carriers), _) = run_proof_of(result.certificate)
    assert not any(key.omegas)
    for proof, factors in (
        (key, [[(2 * share) ** -key.exponent for share in (1 - guess, guess)] for guess in key.guesses]),
        (errors, [[1, math.exp(errors.exponent)]] * 2),
        (carriers, [[math.exp(carriers.exponent)] * 2] * 2),
    ):
        assert -1e-2 < worst_excess(events, proof.multipliers.rows, factors, set(keys)) < 1e-7

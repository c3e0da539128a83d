"""Eve picks the pairs after measuring, and reads the side channel to do so."""

import functools
import itertools
import math

import numpy as np
import pytest

import keybound as kb
from keybound.core.balls import precise
from keybound.core.protocols.mode_pairing.deviation import deviation_budget
from keybound.core.study import setup as setups
from tests.core.finite.rounds import run_proof_of
from tests.core.protocols.paired_rounds import alone, pair_gains, row_probability, table

INTENSITIES = {"signal": 0.4, "decoy": 0.1, "vacuum": 0.0}
SHARES = {"signal": 0.3, "decoy": 0.25, "vacuum": 0.45}
INTERVAL, SLICES = 10**12, 16


def study(epsilon, values):
    return kb.Study(
        protocol="mode-pairing",
        source={"intensities": INTENSITIES, "alice": {"epsilon": epsilon}},
        postprocessing={"pairing_interval": INTERVAL, "phase_slices": SLICES},
    ).with_values(values)


def flag_reader(epsilon, passed):
    """Alice's pulse shows its intensity with the probability ε. Eve then lets much through, and otherwise `passed`."""
    return lambda a, b, phase: (
        epsilon * alone(0.1 * a, 0.1 * b, phase, 1e-12) + (1 - epsilon) * alone(passed * a, passed * b, phase)
    )


def test_pairs_made_of_leaked_rounds_give_no_key_though_fixed_pairs_would():
    """Eve knows the intensity of every round that clicks, and so the key. Lit pulses are rare, and she pairs them."""
    epsilon, shares = 1e-7, {"signal": 1e-5, "decoy": 1e-5, "vacuum": 1 - 2e-5}
    gains = pair_gains(flag_reader(epsilon, 0), INTENSITIES, shares, SLICES)
    del gains["X", "vacuum", "vacuum"]
    counts = table({row: values / INTERVAL for row, values in gains.items()})
    attacked = {"data.counts": counts, "schedule.intensity_probabilities": shares}
    assert kb.key_rate(study(epsilon, attacked)).key_rate == 0
    assert kb.key_rate(study(0, attacked)).key_rate > 0  # nothing in the counts gives her away

    by_state = {name: {"0": mean, "1": mean, "+": 2 * mean, "-": 2 * mean} for name, mean in INTENSITIES.items()}
    fixed = kb.Study(
        protocol="mdi",
        source={"intensities": by_state, "alice": {"epsilon": 2 * epsilon}, "photon_cutoff": 6},
        data={"counts": table({row: 2 * values for row, values in gains.items()})},  # a fixed pair takes two rounds
    )
    result = kb.key_rate(fixed)
    assert result.key_rate > 0.05 * result.key_yield


@pytest.mark.parametrize(("passed", "designed"), [(0, False), (1e-9, False), (1e-2, False), (0, True), (1e-2, True)])
def test_the_key_is_at_most_the_single_photon_pairs_that_did_not_leak(passed, designed):
    epsilon, rounds = 1e-8 if passed < 1e-3 else 1e-12, 10**14
    shares = SHARES if designed else {"signal": 0.5, "vacuum": 0.5}
    gains = pair_gains(flag_reader(epsilon, passed), INTENSITIES, shares, SLICES)
    del gains["X", "vacuum", "vacuum"]
    # A key pair has one lit pulse in each round. It is safe only if both rounds took the honest path, with one photon.
    key_row, mean = ("Z", "signal", "signal"), INTENSITIES["signal"]
    safe = passed * mean * math.exp(-mean) / flag_reader(epsilon, passed)(mean, 0, 0).sum()
    truth = gains[key_row][0] * row_probability(key_row, shares, SLICES) * safe**2
    if designed:
        counts = {row: (v * rounds * row_probability(row, shares, SLICES)).round() for row, v in gains.items()}
        values = {"data.counts": table(counts), "finite": {"rounds": rounds, "intensity_probabilities": shares}}
    else:
        values = {"data.counts": table({row: v / INTERVAL for row, v in gains.items()})}
    result = kb.key_rate(study(epsilon, values))
    rates = [result.key_rate, *[result.finite and result.finite.key_bits / rounds] * designed]
    assert max(rates) <= truth
    assert passed < 1e-3 or min(rates) > 0.2 * truth


@pytest.mark.parametrize(("epsilon", "interval"), [(1e-9, 10**4), (1e-4, 10**6)])
def test_rare_decoys_pay_for_pairs_that_eve_could_form_if_they_were_common(epsilon, interval):
    parties = setups.parse(study(epsilon, {"postprocessing.pairing_interval": interval})).parties
    with precise:
        budget = float(deviation_budget(parties))
    shares = {name: float(share) for name, share in parties.analysed.by_round[0].items()}
    # She pairs each leaked round with the next one that holds no photon, which she counts in rounds as they are sent.
    empty = sum(share * math.exp(-INTENSITIES[name]) for name, share in shares.items())
    with_empty = epsilon * (empty / ((1 + math.exp(-INTENSITIES["signal"])) / 2)) ** 2
    # She pairs leaked decoys with each other. They are so rare that they never compete for a partner.
    with_each_other = interval * (epsilon * shares["decoy"]) ** 2
    assert epsilon < max(with_empty, with_each_other) <= budget


def poisson(mean, n):
    return math.exp(-mean) * mean**n / math.factorial(n)


@functools.cache
def time_bins(state, n, angle):
    """Return n photons in the early slot, the late one, or both with a phase difference."""
    if state in "01":
        return np.eye(n + 1)[n * int(state)]
    sizes = np.sqrt([math.comb(n, k) / 2**n for k in range(n + 1)])
    return sizes * np.exp(1j * np.arange(n + 1) * (angle + math.pi * (state == "-")))


def worst_mean_factor(result, photons):
    """Return the most by which a pair's mean factor, less κ times its deviation, exceeds 1, relative to its terms.

    The pair is in any state that Eve can pick, of up to `photons` from each sender. An outcome with the factor 1 − x is
    best for her with the deviation that turns x into xκ/(x + κ).
    """
    (events, (key, *_)), tables = run_proof_of(result.certificate), result.study
    rows, slices, shares = key.multipliers.rows, tables.postprocessing.phase_slices, SHARES
    kappa = rows[len(events)] / tables.postprocessing.pairing_interval if len(rows) > len(events) else math.inf
    nodes, weights = np.polynomial.legendre.leggauss(8)
    worst = -math.inf
    for n, m, outcome in itertools.product(range(photons + 1), range(photons + 1), (0, 1)):
        late = np.add.outer(np.arange(n + 1), np.arange(m + 1)).ravel()
        right, wrong = ((2 * share) ** -key.exponent for share in (1 - key.guesses[outcome], key.guesses[outcome]))
        terms = []
        for x, event in zip(rows, events, strict=False):
            for ((a, name_a), (b, name_b)), _ in (cell for cell in event.cells if cell[1] == outcome):
                basis, slots = ("Z", 1) if a in "01" else ("X", 2)
                weight = row_probability((basis, name_a, name_b), shares, slices) / 4
                weight *= poisson(slots * INTENSITIES[name_a], n) * poisson(slots * INTENSITIES[name_b], m)
                if event.is_key and n == m == 1:
                    # The virtual X results, at a common angle. They differ in error if one detector clicked twice.
                    a, b = "+-"[int(a)], "+-"[int(b)]
                    ket = np.kron(time_bins(a, 1, 0), time_bins(b, 1, 0))
                    terms.append((1 - (1 - x) * (wrong if (a != b) != outcome else right), weight, ket))
                    continue
                for node, share in zip(nodes, weights / 2, strict=True) if basis == "X" else [(0, 1)]:
                    ket = np.outer(time_bins(a, n, 0), time_bins(b, m, node * math.pi / slices)).ravel()
                    terms.append((x, weight * share, ket))
        x, weight, kets = map(np.array, zip(*terms, strict=True))
        assert (x > -kappa).all()
        x = x / (1 + x / kappa)
        excess, size = (((kets.T * f * weight) @ kets.conj()) * (late[:, None] == late) for f in (-x, abs(x)))
        if size.any():
            worst = max(worst, np.linalg.eigvalsh(excess)[-1] / np.linalg.eigvalsh(size)[-1])
    return worst


@pytest.mark.parametrize(
    "values",
    [
        {"source.photon_cutoff": 1},
        {"source.photon_cutoff": 2, "finite.design": "after"},
        {"source.epsilon": 1e-10, "finite.key_intensities": ["signal", "decoy"]},
    ],
)
def test_no_pair_that_eve_can_pick_earns_more_than_the_proof_allows(values):
    run = {"finite": {"rounds": 10**13, "intensity_probabilities": SHARES}, "channel.distance_km": 50}
    result = kb.key_rate(study(None, run | {"postprocessing.phase_slices": 8}).with_values(values))
    assert result.finite.key_bits > 0
    assert -1e-3 < worst_mean_factor(result, 6) < 1e-9  # and some pair earns just that


def test_a_run_pays_for_both_senders_side_channels_once_in_every_round():
    rounds, alice, bob = 10**13, 1e-10, 3e-11
    run = {"finite": {"rounds": rounds, "intensity_probabilities": SHARES}, "source.bob.epsilon": bob}
    result = kb.key_rate(study(alice, run | {"channel.distance_km": 50}))
    events, (key, *_) = run_proof_of(result.certificate)
    rows = key.multipliers.rows
    evidence = math.fsum(float(event.count) * math.log1p(-x) for x, event in zip(rows, events, strict=False))
    evidence -= rounds * rows[len(events)] / INTERVAL * (alice + bob) + math.log(1e10)
    most = evidence / key.exponent / math.log(2) - result.finite.leaked_bits
    assert 0 < 0.999 * most < result.finite.key_bits < most

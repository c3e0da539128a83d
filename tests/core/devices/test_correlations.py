"""Pulses that depend on earlier settings, against explicit sources."""

from functools import reduce
from math import log2, sqrt

import numpy as np
import pytest
from scipy.stats import poisson

import keybound as kb
from tests.core.devices import optics
from tests.core.devices.eavesdropping import (
    BB84,
    DECOYS,
    against_receiver,
    amplifier,
    channel,
    infidelity,
    shares_of_truth,
    side_mode,
    source,
)
from tests.support import example


def photon_numbers(mean):
    """A phase-randomised pulse with its purification, which Eve may as well have."""
    weights = poisson.pmf(range(3), mean)
    return np.sqrt([*weights, poisson.sf(2, mean)])


@pytest.mark.parametrize("length", [0, 1, 3, 100])
def test_the_infidelity_is_that_of_the_pulse_and_those_that_follow(length):
    stated = {"0": 1e-4, "1": 2e-4, "+": 7e-4, "-": 0}
    for name, own in stated.items():
        found = infidelity(name, epsilon=stated, correlation_length=length)
        assert found == pytest.approx(1 - (1 - own) * (1 - 7e-4) ** length, rel=1e-9)


@pytest.mark.parametrize(("stated", "moved"), [({}, 0.1), ({"correlated_intensity_tolerance": 0.02}, 0.02)])
def test_a_moved_intensity_costs_the_worst_fidelity_of_its_photon_numbers(stated, moved):
    counts, lower = np.arange(40), np.linspace(0.9, 1.1 - moved, 11)
    least = min(
        np.sqrt(poisson.pmf(counts, mean * start) * poisson.pmf(counts, mean * (start + moved))).sum() ** 2
        for mean in DECOYS.values()
        for start in lower
    )
    found = infidelity("0", intensities=DECOYS, intensity_tolerance=0.1, correlation_length=2, epsilon=1e-5, **stated)
    assert found == pytest.approx(1 - (1 - 1e-5) ** 3 * least**2, rel=1e-7)


@pytest.mark.parametrize("intensities", [None, DECOYS], ids=["single photons", "decoys"])
def test_the_key_never_exceeds_the_truth(intensities):
    """Eve knows all other settings, and has the pulses that follow. Their states and intensities show this round."""
    shares = []
    for seed in range(6):
        generator = np.random.default_rng(seed)
        length, epsilon, moved = 1 if intensities else 1 + seed % 3, 10 ** generator.uniform(-7, -4.5), 0.004
        later = {}
        for setting in source(BB84, intensities):
            pulses = [side_mode(epsilon, generator.uniform(0, 7)) for _ in range(length)]
            if intensities:
                pulses.append(photon_numbers(DECOYS["signal"] * (1 + moved * generator.choice([-1, 1]))))
            later[setting] = reduce(np.kron, pulses)

        def leak(vector, name, label, count, later=later, epsilon=epsilon, generator=generator):
            light = vector if count < 2 else BB84[name]  # Eve lets her copy go, to keep the matrices small
            return np.kron(np.kron(light, side_mode(epsilon, generator.uniform(0, 7))), later[name, label])

        reference = np.kron(np.eye(2 ** (length + 1))[0], photon_numbers(DECOYS["signal"]) if intensities else 1)
        attack = channel(0.2, 1, 0.02, generator, amplifier(0.2, reference))
        truth = against_receiver(source(BB84, intensities, leak), optics.identical(), attack)
        stated = {"epsilon": epsilon, "correlation_length": length}
        if intensities:
            stated |= {"intensities": intensities, "intensity_tolerance": moved, "photon_cutoff": 4}
        shares += shares_of_truth(truth, finite=seed < 2, source=stated)
    assert 0.6 < max(shares) <= 1


def test_a_long_memory_beats_a_study_that_leaves_it_out():
    """With probability ε a pulse carries a flag that tells its own setting and the l before it.

    Eve reads all flags, passes on each round that she knows, and loses enough of the others.
    """
    epsilon, length, transmittance = 2e-5, 60, 0.01
    known = 1 - (1 - epsilon) ** (length + 1)

    def leak(vector, name, *_):
        return np.kron(vector, [sqrt(1 - known), *(sqrt(known) * (other == name) for other in BB84)])

    attack = channel(transmittance, probe=lambda *_: np.diag([sqrt(transmittance), 1, 1, 1, 1]))
    truth = against_receiver(source(BB84, leak=leak), optics.identical(0), attack)
    assert min(shares_of_truth(truth, finite=True, source={"epsilon": epsilon})) > 1.02
    described = shares_of_truth(truth, finite=True, source={"epsilon": epsilon, "correlation_length": length})
    assert 0 < min(described) <= max(described) <= 1


def test_intensities_that_show_the_last_bit_beat_a_study_that_states_only_their_tolerance():
    """The next pulse is brighter after a 1 than after a 0. Eve passes the rounds in which that shows most."""
    dim, moved, transmittance = {"signal": 0.02, "decoy": 0.004, "vacuum": 0}, 0.02, 2e-5

    def leak(vector, name, *_):
        return np.kron(vector, photon_numbers(dim["signal"] * (1 + (moved if name in "1-" else -moved))))

    table = source(BB84, {label: mean * (1 + moved) for label, mean in dim.items()}, leak)
    attack = channel(transmittance, probe=amplifier(transmittance, photon_numbers(dim["signal"])))
    truth = against_receiver(table, optics.identical(0), attack)
    stated = {"intensities": dim, "photon_cutoff": 4, "intensity_tolerance": moved}
    assert min(shares_of_truth(truth, finite=True, source=stated)) > 1.2
    assert max(shares_of_truth(truth, finite=True, source=stated | {"correlation_length": 1})) <= 1


def test_a_finite_run_pays_for_each_group_of_rounds():
    """With ε = 0, four groups score what four runs of their size do, at the same secrecy."""
    secrecy, correctness = 1e-10, 1e-15
    study = example("finite-bb84", {"source.epsilon": 0, "finite.secrecy": secrecy, "finite.correctness": correctness})

    def score(values, secrecy):
        found = kb.key_rate(study.with_values(values | {"finite.secrecy": secrecy})).finite
        return found.key_bits + found.leaked_bits + log2(2 / correctness)

    grouped = score({"finite.rounds": 4e6, "source.correlation_length": 3}, secrecy)
    quarter = score({"finite.rounds": 1e6}, secrecy)
    assert grouped == pytest.approx(4 * quarter, abs=20)


@pytest.mark.parametrize("who", ["alice", "bob"])
def test_the_longer_memory_of_two_senders_sets_the_groups(who):
    study = kb.Study(protocol="mdi", channel={"distance_km": 10}, finite={"rounds": 1e7})
    one, both, neither = (
        kb.key_rate(study.with_values(values)).finite.key_bits
        for values in ({f"source.{who}.correlation_length": 3}, {"source.correlation_length": 3}, {})
    )
    assert 0 < one == both < neither

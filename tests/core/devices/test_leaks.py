"""Trojan light, isolation, and side channels that do not show the intensity."""

from math import sqrt

import numpy as np
import pytest

import keybound as kb
from keybound.core.balls import precise
from keybound.core.legacy.devices import FirstEmitter
from keybound.core.study.setup import parse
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

ENCODER_ONLY = {"intensities": DECOYS, "photon_cutoff": 4, "side_channel": "state"}


@pytest.mark.parametrize(("epsilon", "trojan"), [(1e-5, 1e-5), (1e-4, 1e-8), (0, 1e-6), (1e-6, 0), (0.5, 0.5)])
def test_the_amplitudes_of_epsilon_and_trojan_light_add(epsilon, trojan):
    expected = min(1, (sqrt(epsilon) + sqrt(trojan)) ** 2)
    assert infidelity("0", epsilon=epsilon, trojan_intensity=trojan) == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize(("isolation", "injected", "returned"), [(170, 1e11, 1e-6), (203, 2e12, 1.00237447e-8)])
def test_isolation_attenuates_the_injected_photons(isolation, injected, returned):
    assert infidelity("0", isolation_db=isolation, injected_photons=injected) == pytest.approx(returned, 1e-8, 0)


@precise
def test_format_one_adds_plainly_only_what_it_could_state():
    study = kb.Study(protocol="bb84", source={"epsilon": 1e-6, "isolation_db": 170, "injected_photons": 1e11})
    assert float(parse(study, FirstEmitter).senders[0].epsilon("0")) == pytest.approx(4e-6)


@precise
def test_one_sender_may_state_his_leak_the_other_way():
    isolated, plain = {"isolation_db": 170, "injected_photons": 1e11}, {"trojan_intensity": 3e-6}
    for shared, own, expected in ((isolated, plain, [1e-6, 3e-6]), (plain, isolated, [3e-6, 1e-6])):
        senders = parse(kb.Study(protocol="mdi", source=shared | {"bob": own})).senders
        assert [float(sender.epsilon("0")) for sender in senders] == pytest.approx(expected)


def test_an_encoder_only_leak_never_gives_more_than_the_truth():
    shares = []
    for seed in range(6):
        generator = np.random.default_rng(seed)
        epsilon, transmittance = 10 ** generator.uniform(-7, -4), generator.uniform(0.02, 0.3)
        modes = {(name, n): side_mode(epsilon, generator.uniform(0, 7)) for name in BB84 for n in range(6)}
        table = source(BB84, DECOYS, lambda vector, name, _, n, modes=modes: np.kron(vector, modes[name, n]))
        attack = channel(transmittance, 1, 0.03, generator, amplifier(transmittance, [1, 0]))
        truth = against_receiver(table, optics.identical(), attack)
        shares += shares_of_truth(truth, finite=seed < 2, source=ENCODER_ONLY | {"epsilon": epsilon})
    assert 0.85 < max(shares) <= 1


def test_an_encoder_that_leaks_beats_a_study_that_leaves_it_out():
    epsilon = 1e-4
    modes = {name: side_mode(epsilon, np.pi * turn) for name, turn in zip(BB84, (0, 1, 0.5, 1.5), strict=True)}
    table = source(BB84, DECOYS, lambda vector, name, *_: np.kron(vector, modes[name]))
    truth = against_receiver(table, optics.identical(), channel(0.01, probe=amplifier(0.01, [1, 0])))
    assert min(shares_of_truth(truth, finite=True, source=ENCODER_ONLY)) > 1.02
    described = shares_of_truth(truth, finite=True, source=ENCODER_ONLY | {"epsilon": epsilon})
    assert 0.5 < min(described) <= max(described) <= 1


def test_a_leak_that_shows_the_intensity_beats_the_claim_that_only_the_encoder_leaks():
    """Eve dims the signal's single photons, and makes up for them with pulses that she can split."""
    epsilon, transmittance = 1e-5, 0.01
    table = source(
        BB84, DECOYS, lambda vector, _, label, n: np.kron(vector, side_mode(epsilon, np.pi * (label == "signal")))
    )

    def probe(size, count):
        passed = [[sqrt(count * transmittance * (1 + 0.6 * (count > 1))), 0.9 * (count == 1)], [0, 0]]
        return np.kron(np.eye(size // 2), passed)

    truth = against_receiver(table, optics.identical(), channel(transmittance, probe=probe))
    study = ENCODER_ONLY | {"epsilon": epsilon}
    assert min(shares_of_truth(truth, finite=True, source=study)) > 1.02
    assert 0 < max(shares_of_truth(truth, finite=True, source=study | {"side_channel": "state-and-intensity"})) <= 1


@pytest.mark.parametrize(("side_channel", "decoy", "reach"), [("state-and-intensity", 0.1, 101), ("state", 0.02, 123)])
def test_the_reach_of_a_link_with_a_leak(side_channel, decoy, reach):
    study = kb.Study(
        protocol="bb84",
        source={
            "intensities": {"signal": 0.5, "decoy": decoy, "vacuum": 0},
            "trojan_intensity": 1e-6,
            "side_channel": side_channel,
        },
        channel={"detector_efficiency": 0.125, "dark_count_probability": 1e-5, "misalignment": 0.01},
        postprocessing={"error_correction_inefficiency": 1.2},
    )
    near, far = (kb.key_rate(study.with_values({"channel.distance_km": km})) for km in (reach - 1, reach + 2))
    assert near.paper_key_rate > 0 == far.paper_key_rate

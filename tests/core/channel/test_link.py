"""The keys of [channel]: what they refuse, what the result says of them, and that searches can vary them."""

import pytest

import keybound as kb
from keybound.core.channel.link import Link
from keybound.core.study.setup import parse
from tests.support import example

SAMPLES = [[0, 10], [100, 20]]


def words(protocol="bb84", **tables):
    setup = parse(kb.Study(protocol=protocol, **tables))
    return Link(setup.study.channel, setup.parties.detectors).words()


@pytest.mark.parametrize(
    ("protocol", "channel", "message"),
    [
        ("bb84", {"dead_time_s": 1e-6}, "dead_time_s: .*Add clock_hz"),
        ("bb84", {"dead_time_s": 20, "clock_hz": 1e9}, "dead_time_s: .*out of range"),
        ("bb84", {"afterpulse_probability": 1}, "afterpulse_probability: .*out of range"),
        ("bb84", {"receiver_loss_db": -1}, "receiver_loss_db: .*out of range"),
        ("mdi", {"afterpulse_probability": 0.01}, "afterpulse_probability: .*relay"),
        ("mdi", {"dead_time_s": 1e-6, "clock_hz": 1e9}, "dead_time_s: .*relay"),
        ("mdi", {"loss_profile": "pass.csv"}, "loss_profile: .*relay"),
        ("mdi", {"loss_samples": SAMPLES}, "loss_samples: .*relay"),
        ("bb84", {"loss_profile": "pass.csv", "distance_km": 5}, "loss_profile: distance_km already"),
        ("bb84", {"loss_samples": SAMPLES, "attenuation_db_per_km": 0.2}, "attenuation_db_per_km: .*no effect"),
        ("bb84", {"loss_profile": SAMPLES}, "loss_profile: .*as loss_samples"),
        ("bb84", {"loss_samples": [[0, 10]]}, "loss_samples: expected a list of 2 to"),
        ("bb84", {"loss_samples": [[0, 10], [1, -3]]}, "loss_samples: sample 2, .*out of range"),
        ("bb84", {"loss_samples": [[0, 10], [1, 2, 3]]}, "loss_samples: sample 2, .*2 entries"),
        ("bb84", {"loss_samples": [[0, 10], [0, 11]]}, "loss_samples: sample 2 is at 0 s"),
        ("bb84", {"loss_samples": SAMPLES, "window_s": [-1, 50]}, "window_s: .*only from 0 s to 100 s"),
        ("bb84", {"loss_samples": SAMPLES, "window_s": [5, 5]}, "window_s: it lasts no time"),
        ("bb84", {"window_s": [0, 5]}, "window_s: .*neither is given"),
        ("bb84", {"time_column": "t"}, "time_column: .*not given"),
        ("bb84", {"loss_profile": "a", "loss_column": "b", "transmittance_column": "c"}, "transmittance_column: "),
    ],
)
def test_bad_keys(protocol, channel, message):
    with pytest.raises(kb.InputError, match=rf"channel\.{message}"):
        kb.Study(protocol=protocol, channel=channel)


def test_the_words_give_the_numbers_that_were_used():
    receiver = {
        "basis_choice": "passive",
        "key_basis": 0.9,
        "efficiency": {"Z0": 0.2, "Z1": 0.1, "X0": 0.2, "X1": 0.16},
        "dark_count_probability": [1e-6, 3e-6],
    }
    assert words(receiver=receiver, channel={"loss_db": 7, "receiver_loss_db": 2}) == (
        "7 dB of loss, 2 dB more before the detectors, 0.9 of the light to Z and 0.1 to X, detector efficiency "
        "(Z0 0.2, Z1 0.1, X0 0.2, X1 0.16), dark-count probability 2e-06, misalignment 0"
    )
    assert "(Z0 0.5, Z1 0.25, X0 0.5, X1 0.4)" in words(receiver=receiver, channel={"detector_efficiency": 0.5})
    assert "3 km and 4 km at 0.2 dB/km" in words("mdi", channel={"alice_distance_km": 3, "bob_distance_km": 4})
    assert "[0.6, 0+0.8j] in X" in words(channel={"bob_bases": {"Z": [1, 0], "X": [0.6, "0.8j"]}})
    assert "from 0 s to 100 s, with the mean transmittance of 12.6 dB" in words(channel={"loss_samples": SAMPLES})


@pytest.mark.parametrize("memory", [{}, {"afterpulse_probability": 0.02}, {"dead_time_s": 1e-6}])
def test_the_result_says_that_the_proof_assumes_memory_away(memory):
    result = kb.key_rate(kb.Study(protocol="bb84", channel={"clock_hz": 1e9} | memory))
    assert any("The proof assumes them away" in line for line in result.assumptions) == bool(memory)


@pytest.mark.parametrize(("rounds", "warned"), [(1e11, False), (1.005e11, False), (2e11, True), (1e10, True)])
def test_rounds_are_checked_against_the_pass(rounds, warned):
    channel = {"loss_samples": SAMPLES, "clock_hz": 1e9}
    result = kb.key_rate(kb.Study(protocol="bb84", channel=channel, schedule={"rounds": rounds}))
    assert [warning.code for warning in result.warnings if "rounds = 1e+11" in warning.message] == [
        "rounds-differ-from-pass"
    ] * warned


def test_another_length_replaces_a_profile_with_its_options():
    study = kb.Study(protocol="bb84", channel={"loss_profile": "a.csv", "window_s": [0, 1], "time_column": "t"})
    assert study.with_values({"channel.loss_db": 3}) == kb.Study(protocol="bb84", channel={"loss_db": 3})


def test_the_tolerable_afterpulsing_is_that_of_an_error_rate_of_11_per_cent():
    """With p afterpulses for each click, half of them wrong, the error rate is p/(2 + 2p)."""
    channel = {"loss_db": 40, "dark_count_probability": 0}
    study = kb.Study(protocol="bb84", channel=channel, postprocessing={"error_correction_inefficiency": 1})
    found = kb.limit(study, "channel.afterpulse_probability", (0, 0.9)).limit
    assert found / (2 + 2 * found) == pytest.approx(0.110028, rel=1e-3)


@pytest.mark.parametrize("name", ["passive-bb84", "tomography", "isolation", "satellite"])
def test_examples_give_key_and_verify(name):
    result = kb.key_rate(example(name))
    assert (result.finite.key_bits if result.finite else result.key_rate) > 0
    assert not result.warnings
    assert kb.verify(result.certificate).key_rate == result.key_rate

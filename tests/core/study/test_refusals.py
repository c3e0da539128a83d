"""Studies that no proof covers, each refused by one rule, and what becomes of those that are accepted."""

import pytest

import keybound as kb
from keybound.core.schema.keys import assign
from keybound.core.study.setup import parse

RUN = {"finite.rounds": 1e9}
DECOYS = {"source.intensities": {"signal": 0.5, "decoy": 0.1}}
BOTH = RUN | {"finite.key_bases": ["Z", "X"]}
OWN = {"protocol": "prepare-and-measure", "source.key": ["H", "V"]}
KETS = {"H": [1, 0], "V": [0, 1], "D": [0.6, 0.8]}
CORRELATED = DECOYS | {"source.correlation_length": 1, "source.intensity_tolerance": 0.01}


def sent(**shares):
    return RUN | DECOYS | {"finite.probabilities": shares}


@pytest.mark.parametrize(
    ("values", "place"),
    [
        ({"finite.sifted_bits": 1e6, "source.correlation_length": 1}, "fixed number of rounds"),
        ({"protocol": "mdi", "finite.sifted_bits": 1e6, "source.bob.correlation_length": 1}, "fixed number of rounds"),
        (RUN | {"finite.sifted_bits": 1e6}, "finite.sifted_bits"),
        (RUN | {"schedule.alice_key_basis": 0.5}, "schedule"),
        (
            RUN | {"receiver.basis_choice": "passive", "receiver.key_basis": 0.9, "finite.bob_key_basis": 0.5},
            "splitter",
        ),
        ({"receiver.dead_time_rule": "hold-off", "receiver.dead_time_s": 1e-7}, "clock_hz"),
        ({"receiver.basis_choice": "passive"}, "key_basis"),
        (RUN | DECOYS | {"finite.intensity_probabilities": {"signal": 0.5, "decoy": 0.4}}, "intensity_probabilities"),
        (sent(Z={"signal": 0.5}, X={"decoy": 0.4}), "sum"),
        (sent(Z={"signal": 0.5}, X={"signal": 0.5}), "decoy"),
        (sent(Z={"decoy": 0.5}, X={"signal": 0.5}), "never sent as"),
        (sent(Z={"signal": 0.5}, X={"decoy": 0.25}, **{"+": {"decoy": 0.25}}), "once"),
        (sent(Z={"signal": 0.5}, X={"decoy": 0.5}) | {"finite.key_intensities": ["signal", "other"]}, "other"),
        (sent(Z={"signal": 0.5}, X={"decoy": 0.5}) | BOTH, "X gives no key"),
        (BOTH | {"protocol": "three-state"}, "two X states"),
        (CORRELATED | {"source.side_channel": "state"}, "side_channel"),
        (CORRELATED | {"source.correlated_intensity_tolerance": 0.02}, "a part of intensity_tolerance"),
        (CORRELATED | {"source.g2": 0.01}, "does not cover"),
        (DECOYS | {"source.phase_uniformity": 0.9, "source.phase_levels": 8}, "does not cover"),
        ({"source.epsilon": -1e-9}, "source.epsilon"),
        (RUN | {"finite.alice_key_basis": 0}, "finite.alice_key_basis"),
        ({"receiver.detection_ratio": [0.9, 1.1], "receiver.efficiency_tolerance": 0.1}, "already includes"),
        ({"source.epsilon": True}, "source.epsilon"),
        ({"source.correlation_length": 1.5}, "whole number"),
        (RUN | {"finite.secrecy": 0}, "finite.secrecy"),
        (RUN | {"finite.secrecy": 1}, "finite.secrecy"),
        (RUN | {"finite.key_bases": ["X"]}, "finite.key_bases"),
        (BOTH | {"finite.leaked_bits": {"Z": 1}}, "finite.leaked_bits"),
        (BOTH | {"finite.leaked_bits": {"Z": 1, "X": -1}}, "finite.leaked_bits"),
        (sent(Z={"signal": 0.5}, X={"decoy": 0.5}) | {"finite.key_intensities": ["signal"] * 2}, "once"),
        ({"receiver.dark_count_probability": [2e-6, 1e-6]}, "dark_count_probability"),
        ({"receiver.dark_count_probability": 1}, "dark_count_probability"),
        ({"receiver.efficiency": {"Z0": 1, "Z1": 1, "X0": 1}}, "four detectors"),
        ({"receiver.efficiency": {"Z0": 0, "Z1": 1, "X0": 1, "X1": 1}}, "receiver.efficiency"),
        ({"receiver.afterpulse_probability": 0.01}, "hold-off"),
        (
            {"receiver.basis_choice": "passive", "receiver.key_basis": 0.9, "receiver.key_basis_tolerance": 0.2},
            "key_basis",
        ),
        (OWN | {"source.states": KETS | {"D": [0.6, 0.6]}}, "source.states.D"),
        (OWN | {"source.states": KETS | {"D": {"bloch": [0.8, 0.8, 0]}}}, "source.states.D"),
        ({"source.isolation_db": 100}, "injected_photons"),
        ({"source.injected_photons": 1e12}, "isolation_db"),
        ({"source.isolation_db": 100, "source.injected_photons": 1, "source.trojan_intensity": 1e-6}, "already"),
        ({"source.intensity_tolerance": 0.01}, "intensity_tolerance"),
        ({"source.g2": 0.01}, "source.g2"),
        ({"source.intensities": {"signal": 1.5}, "source.g2": 0.1}, "no distribution"),
        ({"source.intensities": {"signal": 0.9}, "source.g2": 1.2}, "source"),
        (OWN | {"source.states": KETS, "source.delta": 0.1}, "source.delta"),
        (OWN | {"source.states": KETS, "source.test": ["D", "H"]}, "twice"),
        (OWN | {"source.states": KETS | {"D": [0.6, 0.8, 0]}}, "source.states.D"),
        (OWN | DECOYS | {"source.states": {name: [*ket, 0] for name, ket in KETS.items()}}, "qubit"),
    ],
)
def test_a_study_that_no_proof_covers_is_refused(values, place):
    with pytest.raises(kb.InputError, match=place):
        kb.Study(**assign({"protocol": "bb84"}, values))


def test_what_is_left_out_is_written_out_and_a_plan_allows_for_dropped_rounds():
    study = parse(kb.Study(**assign({"protocol": "bb84"}, DECOYS))).study
    stated = dict.fromkeys(("epsilon", "trojan_intensity", "omega", "delta", "intensity_tolerance"), 0)
    assert study.to_dict()["source"] == stated | {"intensities": DECOYS["source.intensities"]}
    finite = parse(kb.Study(protocol="bb84", finite={"rounds": 1e9}, plan={})).study.finite
    assert (finite.dropped_rounds, finite.discard) == (True, 0)


@pytest.mark.parametrize(
    "state",
    [
        {"stokes": [0.5, 0.1, 0.3]},
        {"stokes": [2, 1, 0.2, 0.6]},
        {"density": [[0.75375, "0.05025-0.15075j"], ["0.05025+0.15075j", 0.25125]]},
    ],
)
def test_each_form_of_a_qubit_is_normalised_to_one_bloch_vector(state):
    study = kb.Study(**assign({}, OWN | {"source.states": KETS | {"D": state}}))
    assert study.source.states["D"].vector == pytest.approx((0.1, 0.3, 0.5))


def test_a_complex_amplitude_is_written_out_whole():
    study = kb.Study(**assign({}, OWN | {"source.states": KETS | {"D": [0.6, "0.48+0.64j"]}}))
    assert kb.Study(**study.to_dict()).source.states["D"] == (0.6, 0.48 + 0.64j)


def test_a_block_that_stopped_at_a_size_keeps_its_dropped_rounds_when_its_rounds_are_set():
    for given, dropped in (({"sifted_bits": 1e6}, True), ({"rounds": 1e6}, None)):
        finite = kb.Study(protocol="bb84", finite=given).with_values({"finite.rounds": 1e9}).finite
        assert (finite.rounds, finite.sifted_bits, finite.dropped_rounds) == (1e9, None, dropped)

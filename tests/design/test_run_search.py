"""Designing finite runs, against scans of certified keys and searches from other starts."""

import math

import keybound as kb
from keybound.design.estimate import as_predicted, merit
from keybound.lab.keys import get_value
from keybound.solver.conic import Conic
from tests.support import example

SIGNAL, DECOY = "source.intensities.signal", "source.intensities.decoy"
BASES = dict.fromkeys(("finite.alice_key_basis", "finite.bob_key_basis"), (0, 1))
SHARES = {f"finite.intensity_probabilities.{name}": (0, 1) for name in ("signal", "decoy")}
RUN = example("finite-decoy-bb84", {"source.photon_cutoff": 4, "source.trojan_intensity": 0, "finite.rounds": 1e9})
SINGLE = kb.Study(protocol="bb84", channel={"misalignment": 0.01}, finite={"rounds": 1e8})


def bits(study, values=None):
    return kb.key_rate(study.with_values(values or {})).finite.key_bits


def test_six_keys_reach_a_top_in_few_solves(monkeypatch):
    calls, solve = [], Conic.maximize
    monkeypatch.setattr(Conic, "maximize", lambda *arguments: calls.append(1) or solve(*arguments))
    free = BASES | SHARES | {SIGNAL: (0.3, 1), DECOY: (0.005, 0.2)}
    result = kb.key_rate(RUN.with_values({"optimize": free}))
    assert len(calls) < 150  # about 100; a search without gradients takes thousands
    for key in free:
        value = get_value(result.study, key)
        for factor in (0.8, 1.25):
            moved = value * factor if key in (SIGNAL, DECOY) else 1 / (1 + (1 / value - 1) * factor)
            assert result.finite.key_bits >= 0.999 * bits(result.study, {key: moved})


def test_the_lower_of_two_hills_is_left():
    # With all intensities giving key, a decoy brighter than the signal is a hill too, and here the higher one.
    study = RUN.with_values({SIGNAL: 0.3, DECOY: 0.1})
    false = kb.key_rate(study.with_values({"optimize": {DECOY: (0.001, 0.3)}}))
    assert 0.01 < false.study.source.intensities["decoy"] < 0.25
    reference = max(bits(study, {DECOY: decoy}) for decoy in (0.6, 0.8, 1))
    assert bits(study, {"optimize": {DECOY: (0.001, 1.5)}}) >= 0.999 * reference > false.finite.key_bits


def test_key_is_found_where_no_length_of_the_first_design_has_any():
    study = kb.Study(
        protocol="coherent-mdi",
        source={"intensity": 0.9},
        channel={"distance_km": 20},
        finite={"rounds": 1e8, "alice_key_basis": 0.8, "bob_key_basis": 0.8},
    )
    assert bits(study, {"finite.rounds": 1e18}) == 0
    reference = max(bits(study, {"source.intensity": intensity}) for intensity in (0.04, 0.06, 0.09))
    assert bits(study, {"optimize": {"source.intensity": (1e-3, 1)}}) >= 0.999 * reference > 0


def test_a_relay_does_without_tags_where_they_add_nothing():
    study = kb.Study(protocol="mdi", channel={"misalignment": 0.03}, finite={"rounds": 1e12, "key_round": 0.9})
    result = kb.key_rate(study.with_values({"optimize": {"finite.key_round": (0, 1)}}))
    assert result.study.finite.key_round == 1
    assert result.finite.key_bits > bits(study, {"finite.key_round": 0.99})


def test_a_proof_chosen_afterwards_asks_for_more_tests():
    before, after = (
        kb.key_rate(SINGLE.with_values({"optimize": BASES, "finite.design": design})) for design in ("before", "after")
    )
    assert after.study.finite.design == "after"
    assert after.finite.key_bits > bits(before.study, {"finite.design": "after"})


def test_an_optimised_point_has_its_proof_tuned_to_the_top():
    # Near the end of the key, the vacuum's phase-error rate is a third, and it still gives a fifth of the key.
    design = {"finite.alice_key_basis": 0.49, "finite.bob_key_basis": 0.58, SIGNAL: 0.75, DECOY: 0.154}
    design |= {"finite.intensity_probabilities": {"signal": 0.06, "decoy": 0.9124, "vacuum": 0.0276}}
    study = example("finite-decoy-bb84", design | {"channel.distance_km": 230})
    result = kb.key_rate(study.with_values({"optimize": {"finite.discard": (0, 1)}}))
    assert kb.verify(result.certificate).finite.key_bits == result.finite.key_bits >= max(435, bits(study))


def test_the_merit_has_a_slope_far_from_key():
    margins = [
        merit(as_predicted(SINGLE.with_values({"finite.rounds": rounds}))).margin() for rounds in (1e2, 1e3, 1e4)
    ]
    assert -math.inf < margins[0] < margins[1] - 0.1 < margins[2] - 0.2 < -1


def test_a_limit_designs_each_run():
    study = SINGLE.with_values({"optimize": BASES})
    found = kb.limit(study, "finite.rounds", (1e5, 1e6)).limit
    assert (
        bits(study, {"finite.rounds": round(1.01 * found)}) > 0 == bits(study, {"finite.rounds": round(0.99 * found)})
    )

"""Searches aim at what a result reports: the better of two rates, and the keys of both bases together."""

from concurrent.futures import ThreadPoolExecutor

import pytest

import keybound as kb
from keybound.design.estimate import merit
from keybound.rates.resolution import resolve

THREE_STATES = kb.Study(protocol="three-state", source={"epsilon": 1e-4}, channel={"distance_km": 50})
DECOYS = kb.Study(
    protocol="three-state",
    source={"epsilon": 1e-6, "intensities": {"signal": 0.5, "decoy": 0.05, "vacuum": 0}, "photon_cutoff": 4},
    channel={"distance_km": 120, "dark_count_probability": 1e-5},
)
BOTH = kb.Study(
    protocol="bb84",
    channel={"distance_km": 50, "misalignment": 0.03},
    finite={"rounds": 1e6, "key_bases": ["Z", "X"], "alice_key_basis": 0.5, "bob_key_basis": 0.5},
)
BASES = ("finite.alice_key_basis", "finite.bob_key_basis")


def bits(study, share):
    return kb.key_rate(study.with_values(dict.fromkeys(BASES, share))).finite.key_bits


@pytest.mark.parametrize("study", [THREE_STATES, DECOYS], ids=["single photons", "decoys"])
@pytest.mark.parametrize("checked", [False, True])
def test_the_merit_is_the_joint_rate(study, checked):
    result = kb.key_rate(study)
    assert result.key_rate > 1.01 * result.paper_key_rate
    assert merit(resolve(study), checked=checked).key == pytest.approx(result.key_rate, rel=5e-4)


def test_a_limit_lies_past_the_end_of_the_paper_s_rate():
    found = kb.limit(THREE_STATES, "source.epsilon", (1e-5, 0.1))
    assert found.result.key_rate > 0 == found.result.paper_key_rate
    assert kb.key_rate(THREE_STATES.with_values({"source.epsilon": found.limit * 1.0001})).key_rate == 0


def test_the_optimum_is_the_joint_rate_s():
    signal = "source.intensities.signal"
    best = kb.key_rate(DECOYS.with_values({"optimize": {signal: (0.1, 1)}}))
    chosen = best.study.source.intensities["signal"]
    dimmer, brighter = (kb.key_rate(DECOYS.with_values({signal: chosen * factor})) for factor in (0.97, 1.03))
    assert best.key_rate > max(dimmer.key_rate, brighter.key_rate)
    assert best.paper_key_rate < max(dimmer.paper_key_rate, brighter.paper_key_rate)


def test_a_sweep_has_both_rates():
    (row,) = kb.sweep(THREE_STATES.with_values({"sweep": {"channel.distance_km": [50]}}), ThreadPoolExecutor(1))
    result = kb.key_rate(THREE_STATES)
    assert (row["key_rate"], row["paper_key_rate"]) == (result.key_rate, result.paper_key_rate)


@pytest.mark.parametrize("share", [0.5, 0.15, 0.85])
def test_the_merit_adds_the_keys_that_are_positive(share):
    study = BOTH.with_values(dict.fromkeys(BASES, share))
    assert merit(resolve(study)).key == pytest.approx(bits(BOTH, share), rel=1e-3)


@pytest.mark.parametrize(("rounds", "start"), [(1e6, 0.9), (1e8, 0.5), (1e8, 0.1)])
def test_no_even_choice_of_bases_beats_the_optimum(rounds, start):
    study = BOTH.with_values({"finite.rounds": rounds, "source.delta": 0.1, **dict.fromkeys(BASES, start)})
    best = kb.key_rate(study.with_values({"optimize": dict.fromkeys(BASES, (0, 1))})).finite.key_bits
    assert best > 0.999 * max(bits(study, share) for share in (0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95))


@pytest.mark.parametrize("start", [0.1, 0.9])
def test_bases_that_are_alike_keep_the_study_s_lead(start):
    study = BOTH.with_values({"finite.rounds": 1e9, **dict.fromkeys(BASES, start)})
    best = kb.key_rate(study.with_values({"optimize": dict.fromkeys(BASES, (0, 1))}))
    assert best.study.finite.alice_key_basis == pytest.approx(start, abs=0.1)


def test_the_x_key_alone_is_optimised_where_z_has_none():
    study = BOTH.with_values({"finite.alice_key_basis": 0.1, "finite.leaked_bits": {"Z": 1e6, "X": 1e4}})
    best = kb.key_rate(study.with_values({"optimize": {"finite.bob_key_basis": (0.01, 0.3)}})).finite
    others = [kb.key_rate(study.with_values({"finite.bob_key_basis": share})) for share in (0.05, 0.1, 0.15, 0.2, 0.3)]
    assert best.key_bits > 0.999 * max(other.finite.key_bits for other in others)
    assert best.keys[1].key_bits == best.key_bits > 0


def test_a_least_rate_is_met_by_the_sum():
    found = kb.limit(BOTH, "channel.distance_km", (0, 100), min_rate=0.01).result.finite
    assert found.key_bits == pytest.approx(0.01 * 1e6, abs=3)
    assert all(0 < key.key_bits < 0.6 * found.key_bits for key in found.keys)

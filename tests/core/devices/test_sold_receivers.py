"""Splitters, one X detector and memory in forecasts: a prototype's rates, closed forms, and what a result says."""

import json
import tomllib

import numpy as np
import pytest
from flint import arb

import keybound as kb
from keybound.core.balls import precise
from keybound.core.devices.memory import Memory, dead_rounds
from keybound.core.finite.run import Run
from keybound.core.study.setup import parse
from tests.support import example

DECOYS = {"intensities": {"signal": 0.5, "decoy": 0.1, "vacuum": 0}}
SPLIT = {"basis_choice": "passive", "key_basis": 0.9}
LINK = {"detector_efficiency": 0.2, "misalignment": 0.01}
VETO = SPLIT | {"dead_time_s": 2e-8, "dead_time_rule": "veto"}


def rate(protocol="bb84", **tables):
    return kb.key_rate(kb.Study(protocol=protocol, **tables)).key_rate


def test_a_splitter_costs_its_share_and_no_more():
    found = rate(source=DECOYS | {"epsilon": 1e-6}, receiver=SPLIT, channel=LINK | {"distance_km": 100})
    assert found == pytest.approx(3.191e-4, rel=0.01)
    far = LINK | {"distance_km": 150, "dark_count_probability": 1e-6}
    active = rate(source=DECOYS, channel=far | {"detector_efficiency": 0.18})
    assert 0.9 < rate(source=DECOYS, receiver=SPLIT, channel=far) / active < 1


@pytest.mark.parametrize(("tolerance", "prototype"), [(0, 3.867e-4), (0.02, 3.537e-4)])
def test_one_x_detector_gives_a_prototype_s_rate(tolerance, prototype):
    values = {"finite": None, "channel.loss_db": 20, "receiver.dark_count_probability": 0}
    study = example("time-bin").with_values(values | {"receiver.efficiency_tolerance": tolerance})
    assert kb.key_rate(study).key_rate == pytest.approx(prototype, rel=1e-3)


def test_the_guide_s_figure_for_the_time_bin_link():
    result = kb.key_rate(example("time-bin"))
    assert result.bits_per_second == pytest.approx(3650, rel=0.02)
    assert any("one threshold detector, X1" in line for line in result.assumptions)


def test_a_dead_time_is_rounded_up_as_written():
    assert [dead_rounds(*pair) for pair in ((1e-5, 1e9), (5e-8, 1e9), (1.01e-9, 1e9), (0, 1e9))] == [10000, 50, 2, 0]


@precise
def test_the_model_of_a_veto_matches_free_running_detectors():
    channel = {"loss_db": 10, "detector_efficiency": 0.5, "dark_count_probability": 0, "clock_hz": 1e9}
    rows = parse(kb.Study(protocol="bb84", receiver=VETO, channel=channel)).predict().rows
    reach = 0.05 * np.array([0.45, 0.45, 0.05, 0.05])
    detectors = np.random.default_rng(0).choice(5, rounds := 2_000_000, p=[*reach, 1 - reach.sum()])
    back, log = [0] * 4, []
    for time in np.flatnonzero(detectors < 4).tolist():
        if time >= back[detector := detectors[time]]:
            back[detector] = time + 21
            log.append((time, detector))
    times, which = np.array(log).T
    key, in_x = times[(np.diff(times, prepend=-99) > 20) & (which < 2)], times[which >= 2]
    disturbed = np.searchsorted(in_x, key + 20, "right") > np.searchsorted(in_x, key)
    assert sum(rows[0].values) == pytest.approx(len(key) / rounds, rel=0.02)
    assert rows[0].disturbed / sum(rows[0].values) == pytest.approx(disturbed.mean(), rel=0.05)


@precise
def test_a_forecast_simulates_the_receiver_s_memory_unless_the_channel_has_its_own():
    stated, memory = example("ingaas"), {"dead_time_s": 1e-5, "afterpulse_probability": 0.02}

    def values(channel, **receiver):
        changes = {f"channel.{key}": value for key, value in channel.items()}
        study = stated.with_values(changes | {f"receiver.{key}": value for key, value in receiver.items()})
        return [value for row in parse(study).predict().rows for value in row.values]

    none = dict.fromkeys((*memory, "dead_time_rule"))
    assert values({}) == pytest.approx(values(memory, **none), rel=1e-12)
    assert values(dict.fromkeys(memory, 0)) == values({}, **none)


@pytest.mark.parametrize(
    ("channel", "receiver"),
    [
        ({"dead_time_s": 1e-7}, {}),
        ({"afterpulse_probability": 0.01}, {}),
        ({"dead_time_s": 1e-7, "afterpulse_probability": 0.01}, VETO),
        ({"dead_time_s": 1e-7}, VETO),
    ],
)
def test_memory_with_no_rule_gets_a_warning_whose_lines_mend_it(channel, receiver):
    tables = {"protocol": "bb84", "channel": channel | {"clock_hz": 1e9}}
    (warning,) = kb.key_rate(kb.Study(**tables, receiver=receiver or None)).warnings
    lines = tomllib.loads(warning.message[warning.message.index("\n[receiver]") :])["receiver"]
    assert warning.code == "detector-memory"
    assert not kb.key_rate(kb.Study(**tables, receiver=receiver | lines)).warnings


@pytest.mark.parametrize(("name", "words"), [("ingaas", "after 1,000 rounds"), ("nanowires", "the 50 rounds before")])
def test_the_result_says_what_memory_needs_and_costs(name, words):
    result = kb.key_rate(example(name))
    assert any(words in line for line in result.assumptions)
    assert not any("no memory (" in line or "assumes them away" in line for line in result.assumptions)
    explanation = kb.explain(result)
    assert 0.01 < explanation.detector_memory / explanation.detections < 0.06
    assert "Dead time" in repr(explanation)


def test_a_veto_refuses_a_factor_that_is_not_positive():
    with precise, pytest.raises(kb.CertificateError, match="too large for a veto"):
        Memory(unseen=arb(10)).evidence(arb(0.89), 0, 1)


def test_a_short_run_keeps_its_exponent_within_what_a_veto_allows():
    values = {"channel.distance_km": 60, "finite.rounds": 2e6, "channel.clock_hz": 1e7, "receiver.key_basis": 0.99}
    for design in ("before", "after"):
        result = kb.key_rate(example("nanowires").with_values(values | {"finite.design": design}))
        assert result.certificate["keys"]["Z"]["proof"]["exponent"] < 1 / 70


def test_a_certificate_may_not_reward_afterpulses_or_spare_their_charge():
    stored = json.loads(json.dumps(kb.key_rate(example("ingaas")).certificate))
    rows = stored["keys"]["Z"]["proof"]["rows"]
    for factor, complaint in ((-1, "afterpulses is negative"), (0.5, "does not hold")):
        rows["afterpulses"] = factor * abs(rows["afterpulses"])
        with pytest.raises(kb.CertificateError, match=complaint):
            kb.verify(stored)


@precise
def test_each_group_of_correlated_pulses_pays_for_all_avalanches():
    assert float(Memory(afterpulses=0.5).evidence(arb(1), 2, 3)[0]) == pytest.approx(-3 * np.log(2))
    setup = parse(example("ingaas").with_values({"finite.design": "after"}))
    code = Run(setup, setup.predict()).code
    assert code.length(2**-8, (), [0], [], 2**-7) > code.length(2**-8, (), [0], [], 0)


@pytest.mark.parametrize("name", ["ingaas", "nanowires", "time-bin"])
def test_key_from_both_bases_is_refused(name):
    with pytest.raises(kb.InputError, match=r"finite.key_bases: .*Remove"):
        example(name).with_values({"protocol": "bb84", "finite.key_bases": ["Z", "X"]})

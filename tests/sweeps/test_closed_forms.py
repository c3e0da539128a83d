"""The closed forms are valid bounds, so the optimal one is never worse; and one of them is optimal."""

import math
import random

import pytest

import keybound as kb
from keybound.design.analytic import analytic_optimum
from keybound.design.closed_forms import closed_form, g_minus, g_plus

DECOYS = {"signal": 0.5, "decoy": 0.1, "vacuum": 0}


def channel(draw, reach):
    return {
        "distance_km": draw.uniform(0, reach),
        "detector_efficiency": draw.uniform(0.2, 1),
        "dark_count_probability": 10 ** draw.uniform(-9, -6),
        "misalignment": draw.choice([0, draw.uniform(0, 0.03)]),
    }


def assert_never_worse(study, slack):
    result, form = kb.key_rate(study), closed_form(study)
    assert min(result.phase_error_rate, 0.5) <= form.phase_error_rate * (1 + slack) + 1e-12
    assert result.key_rate >= analytic_optimum(study)["key_rate"] - slack * result.key_yield
    assert (form.key_yield, form.bit_error_rate) == pytest.approx((result.key_yield, result.bit_error_rate), rel=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_the_lemma_is_a_rotation(seed):
    draw = random.Random(seed)
    for _ in range(100):
        angle, turn = draw.uniform(0, math.pi / 2), draw.uniform(0, math.pi / 2)
        y, w = math.sin(angle) ** 2, math.sin(turn) ** 2
        assert g_plus(y, w) == pytest.approx(math.sin(min(angle + turn, math.pi / 2)) ** 2, abs=1e-12)
        assert g_minus(y, w) == pytest.approx(math.sin(max(angle - turn, 0)) ** 2, abs=1e-12)


@pytest.mark.parametrize("seed", range(20))
def test_four_ideal_states_match_exactly(seed):
    draw = random.Random(seed)
    study = kb.Study(protocol="bb84", source={"epsilon": 10 ** draw.uniform(-12, -4)}, channel=channel(draw, 200))
    result = kb.key_rate(study)
    z, y = 1 - 2 * study.source.epsilon / result.key_yield, result.bit_error_rate
    by_hand = math.sin(min(math.asin(math.sqrt(y)) + math.acos(max(z, 0)), math.pi / 2)) ** 2
    assert closed_form(study).phase_error_rate == pytest.approx(by_hand, rel=1e-4)
    assert min(result.phase_error_rate, 0.5) == pytest.approx(min(closed_form(study).phase_error_rate, 0.5), rel=1e-5)


@pytest.mark.parametrize("protocol", ["bb84", "three-state"])
@pytest.mark.parametrize("seed", range(20))
def test_qubits(protocol, seed):
    draw = random.Random(seed)
    source = {"delta": draw.uniform(-0.3, 0.3), "epsilon": 10 ** draw.uniform(-12, -4)}
    source["trojan_intensity"] = draw.choice([0, 1e-7])
    assert_never_worse(kb.Study(protocol=protocol, source=source, channel=channel(draw, 200)), 1e-5)


@pytest.mark.parametrize("seed", range(15))
def test_coherent_mdi(seed):
    draw = random.Random(seed)
    source = {"intensity": 10 ** draw.uniform(-3, -1.3), "epsilon": 10 ** draw.uniform(-11, -6)}
    assert_never_worse(kb.Study(protocol="coherent-mdi", source=source, channel=channel(draw, 120)), 1e-5)


@pytest.mark.parametrize("seed", range(10))
def test_decoy_states(seed):
    draw = random.Random(seed)
    intensities = {"signal": draw.uniform(0.3, 1), "decoy": draw.uniform(0.01, 0.2), "vacuum": 0}
    source = {"intensities": intensities, "trojan_intensity": 10 ** draw.uniform(-10, -5)}
    assert_never_worse(kb.Study(protocol="bb84", source=source, channel=channel(draw, 120)), 1e-5)


def test_the_closed_form_finds_its_own_optimum():
    study = kb.Study(protocol="coherent-mdi", source={"intensity": 0.3}, channel={"distance_km": 240})
    scan = [analytic_optimum(study.with_values({"source.intensity": 1e-4 * 1.05**i}))["key_rate"] for i in range(60)]
    found = analytic_optimum(study.with_values({"optimize.source.intensity": [1e-5, 0.5]}))
    assert found["key_rate"] == pytest.approx(max(scan), rel=2e-3)
    assert max(scan) > 0


@pytest.mark.parametrize(
    "values",
    [
        {"protocol": "mdi"},
        {"finite.rounds": 1e9},
        {"source.omega": 0.1},
        {"source.delta": math.pi / 3},  # then the states 0 and − coincide
        {"source.epsilon": {"0": 0, "1": 0, "+": 0, "-": 1e-6}},
        {"source.intensities": DECOYS, "source.delta": 0.01},
        {"source.intensities": DECOYS, "source.intensity_tolerance": 0.01},
        {"source.intensities": DECOYS, "protocol": "three-state"},
        {"source.intensities": DECOYS | {"vacuum": 0.001}},
        {"source.intensities": DECOYS | {"decoy": 0.5}},
        {"source.intensities": DECOYS | {"decoy": 0.7}},
        {"source.intensities": DECOYS | {"other": 0.2}},
    ],
)
def test_no_formula_outside_its_conditions(values):
    assert analytic_optimum(kb.Study(protocol="bb84").with_values(values)) == {}

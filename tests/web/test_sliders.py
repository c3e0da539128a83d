"""The controls set what they say, and only what the study can take."""

import pytest

import keybound as kb
from keybound import examples
from keybound.lab.keys import get_value
from keybound.web.sliders import panel
from tests.support import example


def offered(study, values=None):
    return {slider.key: slider for slider in panel(study, values or {}).sliders}


@pytest.mark.parametrize("name", [name for name in examples.names() if not name.startswith("figure")])
def test_every_slider_of_every_example_can_go_to_its_far_end(name):
    study = example(name)
    sliders = offered(study)
    assert any("epsilon" in key for key in sliders) and panel(study, {}).study == study
    assert not (study.data and any(key.startswith("channel.") and "clock" not in key for key in sliders))
    for key, slider in sliders.items():
        if slider.stops and not slider.choices:
            assert slider.value in slider.stops
            far = max(stop for stop in slider.stops if stop is not None)
            if key != "finite.rounds" and not key.startswith("receiver.efficiency."):
                assert get_value(study.with_values({key: far}), key) == far


def test_the_largest_probability_takes_the_rest():
    key = "finite.intensity_probabilities"
    found = panel(example("finite-decoy-bb84"), {f"{key}.decoy": 0.05})
    assert dict(get_value(found.study, key)) == pytest.approx({"signal": 0.85, "decoy": 0.05, "vacuum": 0.1})
    assert [(s.stops, s.value) for s in found.sliders if s.key == f"{key}.signal"] == [([], 0.85)]
    refused = panel(example("finite-decoy-bb84"), {f"{key}.decoy": 0.95})
    assert "sum to" in str(refused.error) and f"{key}.decoy" in [slider.key for slider in refused.sliders]


def test_rounds_bring_the_probabilities_and_the_leak():
    values = {"finite.rounds": 1e9, "finite.leaked_bits": 5e4, "finite.alice_key_basis": 0.6}
    assert not {"finite.leaked_bits", "finite.alice_key_basis"} & offered(example("bb84")).keys()
    assert panel(example("bb84"), values).study == example("bb84", values)


def test_the_detectors():
    values = {"receiver.efficiency": 2, "receiver.efficiency.Z1": 0.9, "channel.dark_count_probability": 1e-6}
    study = panel(example("bb84"), values).study
    assert dict(study.receiver.efficiency) == {"Z0": 1, "Z1": 0.9, "X0": 1, "X1": 0}
    assert study.channel.dark_count_probability == 1e-6
    sliders = offered(study)
    assert sliders["receiver.efficiency"].choices[sliders["receiver.efficiency"].value] == "only X0"
    assert panel(study, {"receiver.efficiency": 0}).study.receiver.efficiency["X1"] == 1
    assert not [key for key in offered(example("mdi")) if key.startswith("receiver.")]


def test_a_hold_off_brings_its_dead_time_and_afterpulses():
    values = {"receiver.dead_time_rule": 1, "receiver.dead_time_s": 1e-6, "receiver.afterpulse_probability": 0.02}
    study = panel(example("finite-decoy-bb84"), values).study
    assert study.to_dict()["receiver"].items() >= {
        ("dead_time_rule", "hold-off"),
        ("dead_time_s", 1e-6),
        ("afterpulse_probability", 0.02),
    }
    receiver = panel(study, {"receiver.dead_time_rule": 0}).study.receiver
    assert (receiver.dead_time_s, receiver.afterpulse_probability) == (None, None)
    assert "veto" not in offered(study)["receiver.dead_time_rule"].choices  # it needs a splitter


def test_a_splitter_takes_over_bob_s_probability_and_gives_it_back():
    passive = panel(example("finite-decoy-bb84"), {"receiver.basis_choice": 1}).study
    assert passive.receiver.key_basis == 0.8
    assert panel(passive, {"receiver.basis_choice": 0}).study.finite.bob_key_basis == 0.8


def test_what_no_control_offers_is_not_set():
    study = kb.Study(protocol="bb84", optimize={"source.delta": [0, 0.1]})
    values = {"source.delta": 0.3, "source.omega": 1, "receiver.basis_choice": 7, "source.epsilon": None}
    assert panel(study, values)[1:] == (study, None)


def test_measured_counts_get_a_splitter_only_with_stated_dark_counts():
    study = example("lucamarini-50km")
    assert "receiver.basis_choice" not in offered(study)
    found = panel(study, {"receiver.dark_count_probability": 1e-5, "receiver.basis_choice": 1}).study.receiver
    assert (found.basis_choice, found.key_basis, found.dark_count_probability) == ("passive", 0.9375, 1e-5)


@pytest.mark.parametrize(
    ("key", "value"), [("source.phase_uniformity", 0.99), ("source.phase_levels", 16), ("finite.key_bases", 1)]
)
def test_the_phases_and_the_key_bases(key, value):
    study = panel(example("finite-decoy-bb84"), {key: float(value)}).study
    assert offered(study)[key].value == value
    back = panel(study, {key: 0 if key == "finite.key_bases" else None}).study
    assert offered(back)[key].value == offered(example("finite-decoy-bb84"))[key].value


def test_single_photons_and_a_leak_for_each_basis():
    study = kb.Study(protocol="bb84", source={"intensities": {"signal": 0.1}})
    assert panel(study, {"source.g2": 0.03}).study.source.g2 == 0.03
    both = example("finite-bb84", {"finite.key_bases": ["Z", "X"], "finite.leaked_bits": {"Z": 1e6, "X": 1e4}})
    assert dict(panel(both, {"finite.leaked_bits.X": 2e4}).study.finite.leaked_bits) == {"Z": 1e6, "X": 2e4}

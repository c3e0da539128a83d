"""Closed forms and symmetries that each protocol must obey."""

import cmath
import math

import pytest
from flint import arb

import keybound as kb
from keybound.core.balls import precise
from keybound.core.devices.photons import Range, poisson_ranges
from tests.support import example


def rate(name, values):
    return kb.key_rate(example(name, values))


def test_twin_field_beats_the_repeaterless_bound_at_300_km():
    assert rate("twin-field", {}).key_rate > -math.log2(1 - 10**-6)  # the fibre alone, with perfect detectors


@pytest.mark.parametrize("protocol", ["bb84", "three-state", "mdi"])
@pytest.mark.parametrize("loss_db", [0, 40, 80])
def test_yields_of_exactly_zero(protocol, loss_db):
    result = kb.key_rate(kb.Study(protocol=protocol, channel={"loss_db": loss_db, "dark_count_probability": 0}))
    assert result.bit_error_rate == 0
    assert result.phase_error_rate < 1e-10


@pytest.mark.parametrize("name", ["bb84", "decoy-bb84", "coherent-mdi", "twin-field"])
@pytest.mark.parametrize(
    "values",
    [
        {"source.epsilon": 1},
        {"source.trojan_intensity": 5},
        {"channel.detector_efficiency": 0},
        {"channel.detector_efficiency": 0, "channel.dark_count_probability": 0},
        {"channel.dark_count_probability": 1},
        {"channel.misalignment": 0.5},
        {"channel.loss_db": 1000},
    ],
    ids=str,
)
def test_a_hopeless_system_gives_zero_key(name, values):
    cutoff = {"source.photon_cutoff": 3} if name in ("decoy-bb84", "twin-field") else {}
    assert rate(name, values | cutoff).key_rate == 0


def test_a_lossless_link():
    study = kb.Study(
        protocol="bb84",
        source={"epsilon": 1e-4},
        channel={"loss_db": 0, "detector_efficiency": 1, "dark_count_probability": 0},
    )
    assert kb.key_rate(study).phase_error_rate == pytest.approx(1 - (1 - 2e-4) ** 2, rel=1e-5)


def test_trojan_light_and_epsilon_add_as_amplitudes():
    together = rate("bb84", {"source.epsilon": 0.4e-3**2, "source.trojan_intensity": 0.6e-3**2})
    assert together.key_rate == pytest.approx(rate("bb84", {}).key_rate, rel=1e-8)


def test_the_basis_and_dimension_of_kets_do_not_matter():
    cow = example("cow")
    a = 0.1
    fock = [[(n, m) for n in range(6) for m in range(6)]][0]

    def ket(x, y):
        return [
            math.exp(-(x * x + y * y) / 2) * x**n * y**m / math.sqrt(math.factorial(n) * math.factorial(m))
            for n, m in fock
        ]

    kets = {"late": ket(0, a), "early": ket(a, 0), "empty": ket(0, 0), "both": ket(a, a)}
    assert rate("cow", {"source.states": kets}).key_rate == pytest.approx(kb.key_rate(cow).key_rate, rel=1e-6)


@pytest.mark.parametrize("phase", [0.7, math.pi, -2.5])
def test_the_best_omega_undoes_a_key_state_s_phase(phase):
    r = 0.5**0.5
    one = -1 if phase == math.pi else cmath.exp(1j * phase)
    source = {"states": {"a": [1, 0], "b": [0, one], "c": [r, r], "d": [r, -r]}, "key": ["a", "b"], "epsilon": 1e-7}
    for own, preset in (("prepare-and-measure", "bb84"), ("mdi", "mdi")):
        result = kb.key_rate(
            kb.Study(protocol=own, source=source if preset == "bb84" else {"epsilon": 1e-7, "bob": source})
        )
        assert result.key_rate == pytest.approx(
            kb.key_rate(kb.Study(protocol=preset, source={"epsilon": 1e-7})).key_rate, rel=1e-4
        )
        omega = (result.study.source.bob or result.study.source).omega
        assert abs(cmath.exp(1j * omega) * one - 1) < 1e-3


def test_own_coherent_states_match_the_preset():
    root = 0.012**0.5
    states = {"p": {"coherent": [root]}, "m": {"coherent": [-root]}, "v": {"coherent": [0]}, "again": {"coherent": [0]}}
    own = rate("coherent-mdi", {"source": {"states": states, "key": ["p", "m"]}})
    assert own.key_rate == pytest.approx(rate("coherent-mdi", {"source.epsilon": 0}).key_rate, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "own"),
    [
        ("coherent-mdi", {"intensity": 0.015, "epsilon": 1e-7}),
        ("twin-field", {"intensity": 0.025, "trojan_intensity": 1e-9, "intensities": {"x": 0.15, "y": 0.02, "z": 0}}),
    ],
)
def test_swapping_the_senders_changes_nothing(name, own):
    def swapped(who, other):
        arms = {f"channel.{who}_distance_km": 55, f"channel.{other}_distance_km": 50}
        return rate(
            name, {f"source.{who}": own} | arms | ({"source.photon_cutoff": 4} if "intensities" in own else {})
        ).key_rate

    assert swapped("alice", "bob") == pytest.approx(swapped("bob", "alice"), rel=1e-4)
    assert 0 < swapped("alice", "bob") != pytest.approx(rate(name, {"channel.distance_km": 105}).key_rate, rel=0.01)


def test_many_decoys_find_the_true_single_photon_yield():
    intensities = {"signal": 0.5, "a": 0.2, "b": 0.05, "c": 0.01, "d": 0.002, "vacuum": 0}
    result = kb.key_rate(
        kb.Study(protocol="bb84", source={"intensities": intensities}, channel={"dark_count_probability": 0})
    )
    assert 0.0073 * (1 - 1e-4) < result.single_photon_yield <= 0.0073


def test_the_dimmer_key_state_sets_the_single_photon_probability():
    signal = {"0": 0.5, "1": 0.3, "+": 0.4, "-": 0.4}
    source = {"intensities": {"signal": signal, "decoy": 0.01, "vacuum": 0}}
    result = kb.key_rate(kb.Study(protocol="bb84", source=source, channel={"dark_count_probability": 0}))
    assert result.key_rate == pytest.approx(0.3 * math.exp(-0.3) * result.single_photon_yield, rel=1e-6)


def test_a_tolerance_covers_twin_field_s_key_intensity():
    tolerant = rate("twin-field", {"source.intensity_tolerance": 0.01, "source.epsilon": 0, "source.photon_cutoff": 4})
    infidelity = -math.expm1(-0.02 * (1 - math.sqrt(0.99)) ** 2)
    epsilon = {"0": infidelity, "1": infidelity, "strong": 0, "weak": 0, "vacuum": 0}
    assert (
        tolerant.phase_error_rate
        > rate("twin-field", {"source.epsilon": epsilon, "source.photon_cutoff": 4}).phase_error_rate
    )


def test_a_poisson_weight_may_peak_inside_the_tolerance():
    with precise:
        least, most = poisson_ranges(Range(arb(0.9), arb(1.2)), 2)[1]
    assert (float(least), float(most)) == pytest.approx((1.2 * math.exp(-1.2), math.exp(-1)))


def test_complex_states_count_double_toward_the_size_limit():
    states = {f"s{k}": {"coherent": [cmath.rect(0.1, k)]} for k in range(7)}
    with pytest.raises(kb.InputError, match="matrix entries, past the limit"):
        rate("coherent-mdi", {"source": {"states": states, "key": ["s0", "s3"]}})

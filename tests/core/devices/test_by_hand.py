"""The numbers that stand for a device, against closed forms, where no stored certificate reaches them."""

import math
from fractions import Fraction

import numpy as np
import pytest
from flint import acb, arb
from scipy.stats import poisson

import keybound as kb
from keybound.core.balls import precise
from keybound.core.devices.kets import coherent_kets, eigenstates
from keybound.core.devices.operators import compared
from keybound.core.devices.photons import Statistics, step_infidelity, weights
from keybound.core.devices.receiver import Comparison
from keybound.core.protocols.assembly import KEY, VACUUM
from keybound.core.study.mirror import mirrored_setup
from keybound.core.study.setup import parse

DECOYS = {"intensities": {"signal": 0.5, "decoy": 0.1}, "photon_cutoff": 2}
SPLITTER = {"basis_choice": "passive", "key_basis": 0.3, "dark_count_probability": [1e-3, 4e-3]}
MIXED = {"key": ["H", "V"], "states": {"H": {"bloch": [0, 0, 0.8]}, "V": [0, 1], "D": [0.6, 0.8]}}


@pytest.fixture(autouse=True)
def _precisely():
    with precise:
        yield


def setup_of(protocol="bb84", **tables):
    return parse(kb.Study(protocol=protocol, **tables))


def assembly_of(protocol="bb84", **tables):
    setup = setup_of(protocol, **tables)
    return setup.assembly(setup.predict())


@pytest.mark.parametrize("vector", [(0, 0, 0), (0, 0.5, 0), (0.5, 0, 0), (0, 0, -0.5), (0.3, -0.4, 0.1), (0, 1, 0)])
def test_the_branches_of_a_bloch_vector_add_up_to_its_matrix(vector):
    kets = [(float(weight), np.array(list(map(complex, ket)))) for weight, ket in eigenstates(vector)]
    x, y, z = vector
    expected = np.array([[1 + z, x - 1j * y], [x + 1j * y, 1 - z]]) / 2
    assert sum(weight * np.outer(ket, ket.conj()) for weight, ket in kets) == pytest.approx(expected)


def test_coherent_states_keep_their_overlaps_where_some_modes_or_states_are_equal():
    states = {"a": (0.5, 0.25), "b": (0.5, -0.25), "c": (0.5, 0.25), "d": (0, 0.25), "e": (0.5, -0.25)}
    kets = coherent_kets({name: tuple(map(arb, state)) for name, state in states.items()})
    for first, second in ((a, b) for a in states for b in states):
        overlap = sum(float(a * b) for a, b in zip(kets[first], kets[second], strict=True))
        assert overlap == pytest.approx(math.exp(-(math.dist(states[first], states[second]) ** 2) / 2))


def test_the_weights_at_the_ends_of_a_tolerance():
    def ends(pulse, cutoff):
        found = weights(pulse, cutoff)
        return [tuple(map(float, own)) for own in (*found.counts, found.tail)]

    assert ends(Statistics(1.0, 0.2), 1)[1] == pytest.approx((poisson.pmf(1, 0.8), poisson.pmf(1, 1)))  # its peak
    assert ends(Statistics(2.0, 0.2), 3)[3][1] < ends(Statistics(3.0, 0.2), 3)[3][1] == pytest.approx(poisson.pmf(3, 3))
    dot = [(0.4, 0.6 + 0.008), (0.4 - 0.016, 0.6), (0, 0), (0, 0.018)]
    assert ends(Statistics(0.5, 0.2, g2=0.1), 2) == list(map(pytest.approx, dot))
    assert ends(Statistics(0.5, 0.2, levels=4), 1)[2] == pytest.approx((0, poisson.sf(1, 0.6)))
    assert ends(Statistics(0.5, 0.2, uniformity=0.9), 1)[2][1] > poisson.sf(1, 0.6)
    odd = [(1 - math.exp(-2 * mean)) / 2 for mean in (0.4, 0.6)]
    assert ends(Statistics(0.5, 0.2, levels=2), 1)[1] == pytest.approx(odd)
    assert float(step_infidelity(Statistics(0.5, 0.2, levels=2), 1)) == pytest.approx(1 - 0.6 / math.sinh(0.6))


def test_a_later_pulse_leaks_as_much_as_the_worst_state_and_no_infidelity_exceeds_1():
    epsilon = {"0": 0.01, "1": 0, "+": 0.1, "-": 0}
    (alice,) = setup_of(source={"epsilon": epsilon, "correlation_length": 1}).senders
    assert [float(alice.epsilon(name)) for name in "01+"] == pytest.approx([1 - 0.99 * 0.9, 0.1, 1 - 0.81])
    assert setup_of(source={"epsilon": 0.4, "trojan_intensity": 0.4}).senders[0].epsilon("0") == 1


def test_a_key_pulse_that_is_off_turns_further_than_its_leak_alone():
    source = DECOYS | {"intensity": 0.04, "intensity_tolerance": 0.19, "epsilon": 0.01}
    assert float(setup_of("twin-field", source=source).senders[0].epsilon("0")) == pytest.approx((0.1 + 0.2 * 0.1) ** 2)


def test_each_detector_has_its_own_dark_counts_and_the_x_key_exchanges_them():
    darks = {"Z0": 0.01, "Z1": 0.02, "X0": 0.03, "X1": 0.04}
    setup = setup_of(receiver={"dark_count_probability": darks}, finite={"rounds": 1e6, "key_bases": ["Z", "X"]})
    assert setup.parties.detectors.dark_counts("Z1") == (0.02, 0.02)
    assert mirrored_setup(setup).parties.detectors.dark_counts("Z1") == (0.04, 0.04)


@pytest.mark.parametrize("receiver", [SPLITTER, {"dark_count_probability": [1e-3, 4e-3]}])
def test_a_receivers_constants_are_rounded_toward_eve(receiver):
    found = setup_of(receiver=receiver | {"efficiency_tolerance": 0.07}).parties.comparison
    spread, (low, high) = (
        (1 - Fraction(0.07)) / (1 + Fraction(0.07)),
        (1 - (1 - Fraction(p)) ** 2 for p in (1e-3, 4e-3)),
    )
    if found.most is None:
        assert found.least <= spread * Fraction(0.3) / (1 - Fraction(0.3)) * (1 - high)
    else:
        assert found.least <= spread and found.most >= 1 / spread
        assert found.deficit >= Fraction(found.least) * high - low
        assert found.surplus >= high - Fraction(found.most) * low


def test_an_active_receiver_with_one_x_detector_leaves_room_for_a_hit_beside_a_z_click():
    receiver = {"efficiency": {"Z0": 1, "Z1": 1, "X0": 0, "X1": 1}, "afterpulse_probability": 0.01}
    receiver |= {"dead_time_rule": "hold-off", "dead_time_s": 1e-7}
    for choice, size in (({}, 2), ({"basis_choice": "passive", "key_basis": 0.5, "dark_count_probability": 0}, 1)):
        hits = setup_of(receiver=receiver | choice, channel={"clock_hz": 1e8}).parties.operators.hits
        assert list(hits[1].weights.values()) == [size]


def test_what_counts_against_z_takes_the_other_end_of_a_weight():
    assembly = assembly_of(source=DECOYS | {"intensity_tolerance": 0.1}, receiver=SPLITTER)
    terms, _ = assembly.key_clicks({(("0", "signal"),): arb(1)}, 0)
    for component, outcome, weight in terms:
        if assembly.components[component].sector == "n=1":
            factor = float(assembly.operators.key_least.weights[outcome])
            assert float(weight) == pytest.approx(factor * poisson.pmf(1, 0.55 if factor < 0 else 0.45))
    assert min(weight for _, _, weight in terms) < 0


def test_a_carrier_is_as_rare_as_its_rarer_bit_and_the_vacuums_error_is_a_difference():
    signal = {"0": 0.5, "1": 0.25, "+": 0.5, "-": 0.5}
    assembly = assembly_of(source=DECOYS | {"intensities": {"signal": signal}, "epsilon": 1e-3})
    bits = assembly.parties.key_settings
    key, vacuum = (assembly.carrier(bits, dict.fromkeys(bits, arb(0.5)), (kind, 0), [0.0]) for kind in (KEY, VACUUM))
    assert [float(key.share), float(vacuum.share)] == pytest.approx([poisson.pmf(1, 0.25), poisson.pmf(0, 0.5)])
    for errors in vacuum.errors:
        assert [sum(projection.amplitudes.values()) for projection in errors.objective] == [0]


def test_a_sum_of_leaky_states_may_have_any_length_that_their_unknown_parts_give():
    assembly = assembly_of(source={"epsilon": 0.01})
    zero, one = (assembly.parts(((state, None),))[0][0] for state in "01")
    found = assembly._squared_norm({zero: acb(0, 2), one: arb(-2)})
    known, unknown = 2 * math.sqrt(2 * 0.99), 4 * 0.1
    assert [float(found.lower()), float(found.upper())] == pytest.approx([(known + s * unknown) ** 2 for s in (-1, 1)])
    assert assembly._squared_norm({zero: acb(0, 3)}) == 9
    assembly = assembly_of(source={"epsilon": 0.5})  # the unknown parts can then cancel the known ones
    zero, one = (assembly.parts(((state, None),))[0][0] for state in "01")
    found = assembly._squared_norm({zero: arb(1), one: arb(1)})
    assert [float(found.lower()), float(found.upper())] == pytest.approx([0, (1 + math.sqrt(2)) ** 2], abs=1e-6)


def test_a_mixed_state_has_one_upper_side_and_many_of_its_photons_are_eves():
    assembly = assembly_of("prepare-and-measure", source=MIXED, receiver=SPLITTER)
    assembly.parts((("H", None),))
    assembly.add_upper_sides()
    (row,), size = assembly.identities.values(), assembly.operators.upper_side.weights[0]
    assert [float(weight / size) for _, outcome, weight in row.terms if outcome == 0] == pytest.approx([0.9, 0.1])
    assembly = assembly_of("prepare-and-measure", source=MIXED | DECOYS)
    sectors = [{part.component.sector for _, part in assembly.parts(((state, "signal"),))} for state in "HV"]
    assert sectors[0] & sectors[1] == {"n=0", "n=1"}


def test_a_splitters_constants_are_rounded_toward_eve():
    for dark in (1e-3, 3e-3, 7e-3, 9e-3):
        receiver = SPLITTER | {"key_basis": 0.75, "dark_count_probability": dark}
        found, darks = setup_of(receiver=receiver).parties.comparison, 1 - (1 - Fraction(dark)) ** 2
        assert found.least <= 3 * (1 - darks) and found.deficit >= 2 * darks


def test_dark_counts_are_not_credited_unless_that_is_asked_for():
    parties = setup_of(receiver=SPLITTER | {"key_basis": 0.9}).parties
    assert parties.comparison.deficit > 0
    assert [list(result.weights) for result in parties.operators.virtual] == [[0], [1]]
    assert parties.operators.shortfall.constant == parties.comparison.deficit


def test_either_x_detector_may_be_the_missing_one_and_cross_clicks_that_cost_are_an_outcome():
    operators = setup_of(receiver={"efficiency": {"Z0": 1, "Z1": 1, "X0": 1, "X1": 0}}).parties.operators
    assert list(operators.counted) == [0]
    assert compared(Comparison(cross=0.25, most=None)).outcomes == 3

"""Intensities that are known only to a tolerance, with two senders."""

from math import acos, asin, sin, sqrt

import pytest
from scipy.stats import poisson

import keybound as kb
from keybound.core.balls import precise
from keybound.core.protocols.pairs import photon_pairs
from keybound.core.study.setup import parse
from tests.core.devices.eavesdropping import infidelity
from tests.support.attacks import coherent

TESTS = {"strong": 0.1, "weak": 0.02, "vacuum": 0}


@pytest.mark.parametrize("who", ["alice", "bob"])
def test_one_senders_tolerance_counts_when_the_other_has_none(who):
    """The other's tolerance of 0 must give what one of 1e-12 gives."""
    study = kb.Study(
        protocol="mdi",
        source={"intensities": {"signal": 0.1, "decoy": 0.02, "vacuum": 0}, "photon_cutoff": 3},
        channel={"distance_km": 10},
        finite={"rounds": 1e13, "intensity_probabilities": {"signal": 0.5, "decoy": 0.3, "vacuum": 0.2}},
    ).with_values({f"source.{who}.intensity_tolerance": 0.02})
    alone, both = (kb.key_rate(study.with_values({"source.intensity_tolerance": other})) for other in (0, 1e-12))
    assert alone.key_rate == pytest.approx(both.key_rate, rel=1e-3)
    assert alone.finite.key_bits == pytest.approx(both.finite.key_bits, rel=1e-3)
    assert both.finite.key_bits > 0


@pytest.mark.parametrize("epsilon", [0, 1e-6, 1e-4])
def test_twin_fields_key_states_may_be_as_far_off_as_the_worst_real_one(epsilon):
    """That is the dimmest coherent state, turned further away from the reference by all of ε."""
    mean, tolerance = 0.02, 0.2
    overlap = coherent(sqrt(mean), 12) @ coherent(sqrt(mean * (1 - tolerance)), 12)
    worst = sin(acos(overlap) + asin(sqrt(epsilon))) ** 2
    stated = {"intensity": mean, "intensities": TESTS, "intensity_tolerance": tolerance, "epsilon": epsilon}
    for name in "01":
        assert worst <= infidelity(name, "twin-field", **stated) <= 1.001 * worst


@precise
def test_a_relays_tail_covers_both_ends_of_both_intensities():
    stated = {"intensities": {"signal": 0.5, "decoy": 0.1}, "intensity_tolerance": 0.1}
    alice, bob = parse(kb.Study(protocol="mdi", source=stated | {"bob": {"intensity_tolerance": 0.3}})).senders
    _, tail = photon_pairs(alice, bob, (("0", "signal"), ("+", "decoy")), 3)
    assert list(map(float, tail.weight)) == pytest.approx(poisson.sf(3, [0.45 + 0.07, 0.55 + 0.13]), rel=1e-9)

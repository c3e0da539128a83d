"""States stand on the sphere where the textbook puts them."""

import math

import pytest

import keybound as kb
from keybound.core.study.setup import parse
from keybound.show.report.bloch import spheres
from tests.support import example


def vectors(sphere):
    return {dot.name: dot.vector for dot in sphere.dots}


def test_kets_and_mixed_states():
    states = {"H": [1, 0], "V": {"bloch": [0.1, -0.2, -0.9]}, "R": [0.5**0.5, f"{0.5**0.5}j"]}
    (sphere,) = spheres(parse(kb.Study(protocol="prepare-and-measure", source={"states": states, "key": ["H", "V"]})))
    for name, expected in {"H": (0, 0, 1), "V": (0.1, -0.2, -0.9), "R": (0, 1, 0)}.items():
        assert vectors(sphere)[name] == pytest.approx(expected, abs=1e-12)
    assert sphere.mixed and not sphere.projected


def test_senders_that_differ_get_a_sphere_each():
    alice, bob = spheres(parse(example("mdi", {"source.bob.delta": 0.3})))
    for sphere, delta in ((alice, 0.063), (bob, 0.3)):
        assert vectors(sphere)["1"] == pytest.approx((-math.sin(delta), 0, -math.cos(delta)), abs=1e-12)


def test_coherent_states_keep_their_overlaps():
    (sphere,) = spheres(parse(example("coherent-mdi", {"source.intensity": 0.2})))
    assert sphere.projected
    assert sphere.overlaps[0] == pytest.approx([1, math.exp(-0.8), math.exp(-0.2)])
    assert vectors(sphere)["1"][2] == pytest.approx(2 * math.exp(-0.8) - 1)
    assert math.hypot(*vectors(sphere)["vacuum"]) == pytest.approx(1 / math.cosh(0.2))  # its weight on the even cat

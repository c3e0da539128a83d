"""Each premise of the proof is printed where the result rests on it, and not elsewhere."""

import re

import pytest

from keybound import Study
from keybound.core.assumptions import assumptions
from keybound.core.study.setup import parse

RUN = {"rounds": 10**9}


def printed(protocol="bb84", **tables):
    setup = parse(Study(protocol=protocol, **tables))
    return " ".join(assumptions(setup, setup.predict(), after=False))


@pytest.mark.parametrize("length", [0, 2])
def test_no_pulse_and_no_trojan_light_shows_a_later_setting(length):
    plain, probed = (printed(source={"correlation_length": length, "trojan_intensity": light}) for light in (0, 1e-7))
    assert ("depends on a later setting" if length else "nor on those of later ones") in plain
    assert "slot" in probed
    assert "slot" not in plain


@pytest.mark.parametrize(
    ("epsilon", "is_needed"), [(0, False), (1e-6, True), ({"0": 0, "1": 0, "+": 1e-6, "-": 0}, True)]
)
def test_epsilon_is_no_probability_that_a_whole_run_fails(epsilon, is_needed):
    assert ("fails for a whole run" in printed(source={"epsilon": epsilon})) == is_needed


@pytest.mark.parametrize(
    ("protocol", "tables", "is_tagged"),
    [
        ("mdi", {}, False),
        ("mdi", {"finite": RUN}, False),
        ("mdi", {"finite": RUN | {"key_round": 0.8}}, True),
        ("coherent-mdi", {"source": {"intensity": 0.02}}, True),
    ],
)
def test_a_tag_is_tossed_after_the_announcement(protocol, tables, is_tagged):
    assert ("tossed only after the relay has announced" in printed(protocol, **tables)) == is_tagged


@pytest.mark.parametrize(("correctness", "bits"), [(1e-15, 50), (2.0**-40, 40), (0.999 * 2.0**-40, 41), (0.3, 2)])
def test_the_compared_hash_has_one_length(correctness, bits):
    assert f"two-universal hash of {bits} bits" in printed(finite=RUN | {"correctness": correctness})


@pytest.mark.parametrize("tables", [{}, {"finite": RUN}])
def test_authentication_and_characterisation_may_fail_too(tables):
    text = printed(**tables)
    assert "channel is authenticated" in text
    assert "characterisation is wrong" in text


@pytest.mark.parametrize("secrecy", [0.9999999, 1.2345641e-10, 1e-10])
def test_a_failure_probability_never_prints_smaller_or_as_1(secrecy):
    assert secrecy <= float(re.search(r"with secrecy (\S+)", printed(finite=RUN | {"secrecy": secrecy}))[1]) < 1

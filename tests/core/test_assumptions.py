"""Each premise of the proof is printed where the result rests on it, and not elsewhere."""

import re

import pytest

from keybound import Study, plan, verify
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


HOLD_OFF = {"dead_time_s": 1e-7, "dead_time_rule": "hold-off"}
SPLITTER = {"basis_choice": "passive", "key_basis": 0.8}


@pytest.mark.parametrize(
    ("receiver", "is_needed"),
    [
        (HOLD_OFF, True),
        (HOLD_OFF | SPLITTER, True),
        (HOLD_OFF | SPLITTER | {"dead_time_rule": "veto"}, True),
        (HOLD_OFF | SPLITTER | {"afterpulse_probability": 0.01}, False),
        (HOLD_OFF | SPLITTER | {"efficiency": {"Z0": 1, "Z1": 1, "X0": 0, "X1": 0.5}}, False),
    ],
)
def test_no_side_peak_may_blind_x_where_x_bounds_z_from_above(receiver, is_needed):
    tables = {"receiver": receiver, "channel": {"clock_hz": 1e8}}
    operators = parse(Study(protocol="bb84", **tables)).parties.operators
    assert is_needed == bool(operators.upper_side or (operators.key_most and "basis_choice" not in receiver))
    assert ("early side peak" in printed(**tables)) == is_needed


def test_an_active_receivers_idle_avalanches_show_nothing_of_the_light():
    receiver = HOLD_OFF | {"afterpulse_probability": 0.01}
    assert "no light to the idle basis" in printed(receiver=receiver, channel={"clock_hz": 1e8})


def test_bob_tells_no_more_of_a_key_round_than_the_proof_gives_eve():
    assert "no mark for a double click" in printed()


@pytest.mark.parametrize("protocol", ["bb84", "mdi"])
@pytest.mark.parametrize("dropped", [False, True])
def test_the_rules_for_ending_a_run_are_printed(protocol, dropped):
    finite = RUN | {"dropped_rounds": dropped}
    text = printed(protocol, finite=finite)
    assert "fixed before it was sent" in text
    assert ("from one round onward" in text) == dropped
    assert ("in their order" in text) == (dropped and protocol == "mdi")
    fixed = printed(protocol, finite=finite, source={"correlation_length": 1})
    assert "from one round onward" not in fixed
    assert ("No click was dropped" in fixed) == dropped


def test_the_leak_is_fixed_beforehand_or_pays_for_its_own_value():
    assert "fixed beforehand from announced data" in printed(finite=RUN | {"leaked_bits": 1e6})


@pytest.mark.parametrize("receiver", [None, HOLD_OFF])
def test_a_plan_warns_of_a_dead_time_that_its_receiver_leaves_out(receiver):
    channel = {"clock_hz": 1e8, "dead_time_s": 1e-7}
    study = Study(protocol="bb84", channel=channel, receiver=receiver, finite=RUN, plan={"loss_db": [10, 10]})
    codes = [warning.code for warning in verify(plan(study, jobs=1).content).warnings]
    assert ("detector-memory" in codes) == (receiver is None)

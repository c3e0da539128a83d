"""The pieces of a plan's check and of a block's key, on small numbers. No solver runs here."""

import json

import pytest
from flint import arb

import keybound as kb
from keybound.core.balls import precise
from keybound.core.finite.run import LinearBound, Run
from keybound.core.plan.block import table_of
from keybound.core.plan.checking import Key, blank_runs, plan_setup, proved_formula
from keybound.core.plan.formula import LARGEST, Formula, is_within, key_bits, rounded
from keybound.core.plan.premises import rules
from keybound.core.plan.reading import Reading, totals
from tests.plans.links import STORED, edited

ONE = 2**40
SPLITTER = {"basis_choice": "passive", "key_basis": 0.9, "dead_time_s": 1e-7, "dark_count_probability": 1e-6}
Z, X = ((), (None,), "Z"), ((), (None,), "X")
SUMMED = [(Z, "detections"), (Z, "errors"), (X, "detections"), (X, "errors")]


@pytest.fixture(autouse=True)
def _precisely():
    with precise:
        yield


def setup_of(finite=None, protocol="bb84", **tables):
    finite = {"rounds": 1e6, "secrecy": 2.0**-30, "correctness": 2.0**-40} | (finite or {})
    return plan_setup(kb.Study(protocol=protocol, finite=finite, channel={"clock_hz": 1e8}, **tables))


def test_a_formula_is_rounded_toward_less_key():
    unit = arb(1) / ONE
    assert rounded([arb(5.5, 1) * unit, arb(-5.5) * unit], arb(5.5, 1) * unit, arb(5.5, 1)) == ((4, -6), 7, 7)
    assert rounded([arb(2) ** 70], arb(-1), arb(-1)) == ((LARGEST,), 0, 0)
    with pytest.raises(kb.CertificateError, match="too large"):
        rounded([-(arb(2) ** 70)], arb(0), arb(0))


def test_a_formula_is_within_another_only_if_each_number_is():
    proved = Formula((5, -5), 3, 7)
    assert is_within(proved, proved) and is_within(Formula((4, -6), 4, 8), proved)
    for bolder in (Formula((5, -4), 3, 7), Formula((5, -5), 2, 7), Formula((5, -5), 3, 6)):
        assert not is_within(bolder, proved)


def test_a_blocks_key_is_the_best_formulas_up_to_the_cap_less_the_leak():
    formulas = [Formula((ONE, -2 * ONE), ONE // 4, 10), Formula((ONE // 2, 0), 0, 0)]
    cases = (ONE, 30), (ONE // 4, 30), (ONE, 2000)
    assert [key_bits(formulas, [1000, 50], 402, cap, 1000, leak) for cap, leak in cases] == [759, 220, 0]


@pytest.mark.parametrize(("bases", "constant"), [(["Z"], 3 + 41), (["Z", "X"], 3 + 42 + 50)])
def test_a_formula_pays_for_its_choice_the_comparison_and_the_announced_errors(monkeypatch, bases, constant):
    run = blank_runs(setup_of({"key_bases": bases}), SUMMED)[0]
    monkeypatch.setattr(Run, "linear_bound", lambda _, __, bits: LinearBound([], arb(0), bits, arb(0)))
    assert proved_formula(run, None, 7).constant == constant  # log2(7) rounds up to 3


def events_of(setup, slots, numbers, run=0):
    key = Key(blank_runs(setup, slots)[run], (), 0)
    return dict(zip(key.names, totals(key.events(Reading(setup.parties, slots, "rows")), numbers), strict=True))


def test_each_event_is_the_sum_of_its_own_numbers():
    setup = setup_of({"key_bases": ["Z", "X"]})
    of_z = {"Z: detections": 100, "X: errors": 2, "X: correct detections": 28}
    of_x = {"X: detections": 30, "Z: errors": 7, "Z: correct detections": 93}
    assert [events_of(setup, SUMMED, [100, 7, 30, 2], run) for run in (0, 1)] == [of_z, of_x]
    assert table_of(SUMMED[:3], [100, 7, 30], setup.vocabulary, "rows").rows[1].values == (30, None)
    with pytest.raises(kb.InputError, match='has no "detections"'):
        Reading(setup.parties, [*SUMMED[:2], (X, "errors")], "rows")


@pytest.mark.parametrize(
    ("receiver", "more", "total"),
    [
        ({"dead_time_rule": "veto"}, [(Z, "disturbed")], 11),
        ({"dead_time_rule": "hold-off", "afterpulse_probability": 0.01}, [(Z, "avalanches"), (X, "avalanches")], 24),
    ],
)
def test_a_block_must_give_what_the_receivers_memory_costs(receiver, more, total):
    setup, slots = setup_of(receiver=SPLITTER | receiver), [*SUMMED, (X, "cross_clicks"), *more]
    found = events_of(setup, slots, [100, 7, 30, 2, 5, 11, 13])
    assert (found[more[0][1]], found["X: cross_clicks"]) == (total, 5)
    key = Key(blank_runs(setup, slots)[0], (), 0)
    assert key.events(Reading(setup.parties, slots[:5], "rows")) is None


def test_a_block_is_chosen_before_and_may_have_dropped_rounds():
    finite = setup_of({"dropped_rounds": False}).study.finite
    assert (finite.design, finite.dropped_rounds) == ("before", True)


def first(content):
    return content["forms"][0]["keys"]["Z"][0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda c: first(c).update(constant=first(c)["constant"] - 1), "more key than its proof"),
        (lambda c: first(c)["per_event"].update(other=0), "is unknown"),
        (lambda c: c["caps"].update(X=0), "its keys are not those"),
        (lambda c: c["forms"][0]["rows"][0]["columns"].append("sent"), "unknown, missing or repeated"),
        (lambda c: c["forms"][0]["rows"][0]["columns"].append("detections"), "unknown, missing or repeated"),
        (lambda c: c["forms"].reverse(), "summed rows come first"),
        (lambda c: c["study"]["source"].pop("photon_cutoff"), "photon_cutoff: missing"),
        (lambda c: c["study"].update(data={"counts": "unread"}), "and no .data."),
    ],
)
def test_a_faulty_plan_is_refused_with_its_fault(plan, change, message):
    with pytest.raises(kb.KeyboundError, match=message):
        kb.verify(edited(plan, change))


def test_the_stored_plan_holds_only_with_its_own_hash():
    content = json.loads(STORED.read_text(encoding="utf-8"))
    assert kb.verify(content).formula_count == sum(len(form["keys"]["Z"]) for form in content["forms"])
    with pytest.raises(kb.CertificateError, match="edited"):
        kb.verify(content | {"hash": "0" * 64})


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({}, ["only after its own outcome is fixed", "Drop any surplus clicks"]),
        ({"protocol": "mdi", "source": {"bob": {"correlation_length": 2}}}, ["At least 2 idle"]),
        ({"finite": {"discard": 0.25}}, ["with probability 0.25"]),
        ({"receiver": SPLITTER | {"dead_time_rule": "veto"}}, ['"disturbed" are counted']),
    ],
)
def test_the_rules_of_a_block_follow_the_devices(tables, words):
    setup = setup_of(**tables)
    assert all(own in " ".join(rules(setup.study, setup)) for own in words)

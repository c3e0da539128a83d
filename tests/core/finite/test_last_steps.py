"""The guards and the roundings between a checked proof and a key's length, each on its own. No solver runs here."""

from dataclasses import replace

import pytest
from flint import arb

import keybound as kb
from keybound.core.balls import precise
from keybound.core.finite import key
from keybound.core.finite.proofs import CountProof, key_gains
from keybound.core.finite.run import NO_MISFIT, Run, runs
from keybound.core.finite.tally import key_settings
from keybound.core.statistics.counts import CountRow, CountTable
from keybound.core.study.setup import parse
from tests.core.finite.test_by_hand import DECOYS, SHARES, forecast_run, multipliers

BOTH = {"rounds": 1e6, "key_bases": ["Z", "X"], "alice_key_basis": 0.5, "bob_key_basis": 0.5}


@pytest.fixture(autouse=True)
def _precisely():
    with precise:
        yield


def both_runs(source=None, **finite):
    setup = parse(kb.Study(protocol="bb84", source=source or {}, finite=BOTH | finite))
    return runs(setup, setup.predict())


def test_a_wide_ball_counts_at_the_end_that_gives_less_key():
    run = forecast_run(finite={"leaked_bits": 100})
    assert key.result_of(run, arb(1000.5, 3), arb(10), 0.0, 0.0).key_bits == 887
    run = forecast_run()
    run.tally = run.tally._replace(sifted=arb(1000, 1), bit_errors=arb(1000))
    found = key.result_of(run, arb(0), arb(0), 0.0, 0.0)
    assert found.sifted_bits <= 999 and found.leaked_bits >= 1.16 * 1001 - 1e-9


def test_a_bound_that_no_run_can_meet_is_refused(monkeypatch):
    run = forecast_run()
    with pytest.raises(kb.CertificateError, match="more secret bits"):
        key.result_of(run, run.tally.sifted + 1, arb(0), 0.0, 0.0)
    monkeypatch.setattr(Run, "count", lambda *_: arb(-0.5))
    with pytest.raises(kb.CertificateError, match="is negative"):
        key.reported(run, [CountProof(1.0, None)], [0.0], NO_MISFIT)


def test_a_proof_has_a_multiplier_for_each_row_a_phase_for_each_sender_and_no_reward_for_afterpulses():
    receiver = {"dead_time_rule": "hold-off", "dead_time_s": 1e-7, "afterpulse_probability": 0.01}
    run = forecast_run(receiver=receiver, channel={"clock_hz": 1e8})
    short, gains = multipliers(run, 10.0, lambda event: 0), key_gains(0.25, [0.1, 0.1])
    whole, rewarding = (replace(short, rows=[*short.rows, z]) for z in (0.0, -1e-9))
    assert run.model.overhead(gains, [0.0], whole) > 0
    for omegas, own, message in (([0.0], short, "size"), ([], whole, "one phase"), ([0.0], rewarding, "negative")):
        with pytest.raises(kb.CertificateError, match=message):
            run.model.overhead(gains, omegas, own)


def test_two_keys_have_their_own_caps_and_together_the_worse_of_all_else():
    z, x = both_runs(leaked_bits={"Z": 1e9, "X": 0})
    assert (z.stated_leak, x.stated_leak) == (1e9, 0)
    first, second = key.FiniteResult(1, 0.25, 2, 3, 4, False), key.FiniteResult(10, 0.125, 20, 30, 40, True)
    together, warnings = key.reviewed([(z, first), (x, second)], False)
    assert replace(together, keys=()) == key.FiniteResult(11, 0.25, 22, 33, 44, True)
    assert [warning.code for warning in warnings] == ["leak-too-small"]


@pytest.mark.parametrize(
    ("source", "finite", "intensities"),
    [({}, {}, [None]), (DECOYS, {"key_intensities": ["signal", "decoy"]}, ["signal", "decoy"])],
)
def test_no_event_tells_the_states_of_the_other_keys_rounds_apart(source, finite, intensities):
    shares = {"intensity_probabilities": SHARES["intensity_probabilities"]} if source else {}
    for run in both_runs(source, **finite, **shares):
        test = run.setup.senders[0].test
        for event in run.tally.events:
            pulses = {pulse for (pulse,), _ in event.cells}
            if event.basis == "X" and any(state in test and own in intensities for state, own in pulses):
                assert {state for state, _ in pulses} == set(test)


def test_an_intensity_that_only_one_bit_is_sent_at_gives_no_key():
    shares = {"0": {"signal": 0.25, "decoy": 0.25}, "1": {"signal": 0.25}, "X": {"signal": 0.25}}
    parties = parse(kb.Study(protocol="bb84", source=DECOYS, finite={"rounds": 1e6, "probabilities": shares})).parties
    assert key_settings(parties, ["signal", "decoy"]) == [parties.key_settings]


def test_a_relay_without_tags_has_one_row_for_a_setting():
    setup = parse(kb.Study(protocol="mdi", finite={"rounds": 1e6}))
    rows = [CountRow((a, b), (None, None), "Z", None, (5, 5)) for a in "01" for b in "01"]
    rows += [CountRow(("+", "+"), (None, None), tag, None, (5, 5)) for tag in "ZX"]
    with pytest.raises(kb.InputError, match="tagged round"):
        Run(setup, CountTable("counts", tuple(rows)))

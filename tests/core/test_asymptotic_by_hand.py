"""The asymptotic problem's shares, units and charges, from bounds written by hand. No solver runs here."""

import pytest
from flint import arb
from scipy.stats import poisson

import keybound as kb
from keybound.core import asymptotic
from keybound.core.asymptotic import Analysis, AsymptoticProof, JointProof
from keybound.core.balls import precise
from keybound.core.conclusion import conclude
from keybound.core.problem import Multipliers
from keybound.core.proof.key_rate import Rate
from keybound.core.statistics.counts import CountRow, CountTable
from keybound.core.study.setup import parse

DECOYS = {"intensities": {"signal": 0.4, "decoy": 0.1, "vacuum": 0}, "photon_cutoff": 2}
MEASURED = {"data": {"counts": "unread"}}
SHARES = {"signal": 0.5, "decoy": 0.25, "vacuum": 0.25}


@pytest.fixture(autouse=True)
def _precisely():
    with precise:
        yield


def analysis_of(protocol="bb84", rows=None, **tables):
    setup = parse(kb.Study(protocol=protocol, **tables))
    return Analysis(setup, CountTable("counts", rows) if rows else setup.predict())


def by_state(zeros, ones, x=500):
    z = [("0", zeros, (zeros // 10, 0)), ("1", ones, (0, ones // 10))]
    rows = [CountRow((state,), (None,), "Z", sent, values) for state, sent, values in z]
    return (*rows, *(CountRow((state,), (None,), "X", 10**4, (x, x)) for state in "01+-"))


def test_unequal_bits_cost_their_share_once_whether_designed_or_seen():
    assert 0.49 < analysis_of(rows=by_state(250_000, 750_000), **MEASURED).key_share < 0.5
    assert analysis_of(schedule={"probabilities": {"0": 0.125, "1": 0.375, "X": 0.5}}).key_share == 0.5


def test_bases_that_differ_leave_no_carrier_to_score():
    found = [analysis_of(rows=by_state(10**6, 10**6, x), **MEASURED) for x in (500, 250)]
    assert [bool(analysis.carriers) for analysis in found] == [True, False]


def test_pairs_are_counted_per_round():
    analysis = analysis_of("mode-pairing", source=DECOYS, postprocessing={"pairing_interval": 10})
    share = float(analysis.key_share)
    # Ten candidates, a quarter of them key pairs; weights over the stand-ins 1/8 and 1/4 of each sender, times M/2.
    assert share == pytest.approx(10 * 0.25 * 32**2 * 8)
    carrying, rate, _ = analysis.budget([arb(1e-13), arb(-1e-12)])
    assert (float(carrying) / share / 1e-12, rate) == pytest.approx((1, 0.1))


def test_one_senders_uncertain_weights_give_a_row_two_sides():
    analysis = analysis_of("mdi", source=DECOYS | {"bob": {"intensity_tolerance": 0.1}})
    assert all(name.endswith((", at most", ", at least")) for name in analysis.row_names)
    least = analysis.problem.rows[analysis.row_names.index("+ decoy & + decoy: detected_singlet, at most")]
    assert float(least.terms[0].weight) == pytest.approx(poisson.pmf(0, 0.1) * poisson.pmf(0, 0.11))


def test_afterpulses_are_at_most_their_probability_times_the_avalanches():
    receiver = {"basis_choice": "passive", "key_basis": 0.5, "dead_time_rule": "hold-off", "dead_time_s": 1e-9}
    analysis = analysis_of(receiver=receiver | {"afterpulse_probability": 0.25}, channel={"clock_hz": 1e6})
    high = analysis.assembly.identities["afterpulses"].high
    assert high == pytest.approx(0.25 * float(analysis.observations.hit_budget[1])) and high > 0


def test_a_measured_bound_pays_for_huge_multipliers_and_for_what_its_witness_misses(monkeypatch):
    rows = CountRow((), (None,), "Z", None, (0.5, 0)), CountRow((), (None,), "X", None, (0.5, 0.125))
    analysis = analysis_of(rows=rows, **MEASURED)
    others = [0.0] * (len(analysis.problem.rows) - 1)

    def phase_errors(multiplier, miss):
        monkeypatch.setattr(asymptotic, "misses", lambda *_: [arb(miss), *map(arb, others)])
        proof = AsymptoticProof([Multipliers([multiplier, *others], [], [], [])], witness="unread")
        return 0.5 * analysis.rate(proof, [arb(0.01)]).phase_error_rate - 0.01

    assert analysis.problem.rows[0].high == pytest.approx(0.125)
    assert [phase_errors(2, 1e-3), phase_errors(2, -1e-3)] == pytest.approx([2e-3 - 5e-10, 0], abs=1e-11)
    assert phase_errors(1e6, 0) == pytest.approx((1e6 * 0.125 - 1e4 * 0.5) * 1e-6)


def test_a_proof_of_another_size_or_of_more_secret_bits_than_clicks_is_refused():
    analysis, none = analysis_of(), Multipliers([], [], [], [])
    with pytest.raises(kb.CertificateError, match="another kind"):
        analysis.rate(AsymptoticProof([none, none]), [arb(0), arb(0)])
    clicks = analysis.observations.key.gains[0].high
    with pytest.raises(kb.CertificateError, match="more secret bits"):
        analysis.rate(AsymptoticProof([none], JointProof([0.1, 0.1], none)), [arb(0), arb(-1.001 * clicks)])


@pytest.mark.parametrize(
    ("tables", "share"),
    [
        ({}, 1),
        ({"schedule": {"alice_key_basis": 0.5, "bob_key_basis": 0.25}}, 0.125),
        ({"protocol": "mode-pairing", "source": DECOYS, "schedule": {"intensity_probabilities": SHARES}}, 1),
    ],
)
def test_bits_per_second_are_sifted_once(tables, share):
    analysis = analysis_of(channel={"clock_hz": 1e6}, **tables)
    assert conclude(analysis, Rate(0.25, 0, 0, 0, None, 0), [], {}, []).bits_per_second == 0.25e6 * share


def test_a_wide_bound_counts_at_its_upper_end():
    analysis = analysis_of()
    assert analysis.budget([arb(1e-3, 1e-4)]).phase_error_rate >= analysis.budget([arb(1.0999e-3)]).phase_error_rate


def test_a_relays_design_is_unbalanced_though_one_pair_of_bits_has_its_quarter():
    alice, bob = {"0": 0.125, "1": 0.25, "X": 0.625}, {"0": 0.375, "1": 0.125, "X": 0.5}
    analysis = analysis_of("mdi", schedule={"alice_probabilities": alice, "bob_probabilities": bob})
    assert analysis.observations.balance.by_design and float(analysis.key_share) == pytest.approx(1 / 3)

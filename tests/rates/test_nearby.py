"""A curve's quick keys against whole results."""

import math
from unittest.mock import Mock

import pytest

import keybound as kb
from keybound.rates.nearby import Nearby
from tests.support import example, simulated_counts, with_counts

FORECAST = example("finite-bb84", {"finite.rounds": 10**9, "channel.misalignment": 0.01})
MEASURED = with_counts(FORECAST, simulated_counts(FORECAST, 10**9))

TIME_BIN = example("time-bin", {"finite.sifted_bits": None, "finite.rounds": 10**12})
NO_ERRORS = kb.Study(
    protocol="bb84",
    source={"intensities": {"signal": 0.1}, "g2": 0.02},
    channel={"loss_db": 5},
    finite={"rounds": 1e9, "intensity_probabilities": {"signal": 1}},
)


@pytest.mark.parametrize(
    ("study", "key", "places"),
    [
        (FORECAST, "channel.distance_km", (50, 0, 100, 400)),
        (FORECAST.with_values({"finite.key_bases": ["Z", "X"]}), "channel.distance_km", (50, 80)),
        (FORECAST.with_values({"finite.design": "after"}), "channel.distance_km", (50, 20)),
        (MEASURED, "source.epsilon", (1e-6, 1e-9, 1e-5, 1e-2)),
        (with_counts(TIME_BIN, simulated_counts(TIME_BIN, 10**12)), "source.epsilon", (0, 1e-12)),
        (NO_ERRORS, "channel.loss_db", (5, 0, 10)),
    ],
)
def test_a_quick_key_is_close_to_the_whole_result_s(study, key, places):
    nearby = Nearby(kb.key_rate(study), places[0])
    for place in places[1:]:
        other = study.with_values({key: place})
        assert nearby.key(place, other).amount == pytest.approx(kb.key_rate(other).finite.key_bits, rel=0.03)


def test_a_quick_key_that_the_checker_refuses_is_no_key(monkeypatch):
    nearby = Nearby(kb.key_rate(FORECAST), 50)

    def refuse(*_):
        raise kb.CertificateError("refused")

    monkeypatch.setattr("keybound.core.finite.run.Run.score", refuse)
    with pytest.raises(kb.NotCertifiedError):
        nearby.key(0, FORECAST.with_values({"channel.distance_km": 0}))


@pytest.mark.parametrize("own", [1e-4, math.nan])
def test_counts_are_tested_anew_for_a_narrower_source(own):
    # For an ideal source, 0 and 1 together are the same state as + and −. These counts say that they are not.
    counts = """state,basis,detected_0,detected_1
        0,Z,12375000,125000\n1,Z,125000,12375000\n0,X,6375000,6125000\n1,X,6375000,6125000
        +,X,12375000,125000\n-,X,125000,12375000"""
    finite = {"rounds": 10**9, "alice_key_basis": 0.5, "bob_key_basis": 0.5}
    study = with_counts(kb.Study(protocol="bb84", source={"epsilon": 1e-4}, finite=finite), counts)
    nearby = Nearby(kb.key_rate(study), own)
    assert nearby.key(2e-4, study.with_values({"source.epsilon": 2e-4})).amount > 0
    with pytest.raises(kb.ConflictError):
        nearby.key(0, study.with_values({"source.epsilon": 0}))


def test_counts_whose_bases_differ_give_no_key_at_any_epsilon():
    counts = "basis,detections,errors\nZ,8100000,81000\nX,80000,800"
    study = with_counts(kb.Study(protocol="bb84", finite={"rounds": 10**9}), counts)
    result = kb.key_rate(study)
    assert result.finite.key_bits == 0 < result.key_rate
    assert Nearby(result, 0).key(1e-9, study.with_values({"source.epsilon": 1e-9})) == (0, True)


@pytest.mark.parametrize("name", ["three-state", "decoy-bb84", "coherent-mdi"])
def test_a_quick_rate_is_close_to_the_whole_result_s_and_is_checked(name, monkeypatch):
    study, other = example(name), example(name, {"channel.distance_km": 10})
    nearby, whole = Nearby(kb.key_rate(study), 50), kb.key_rate(other).key_rate
    monkeypatch.setattr("keybound.rates.nearby.certified", Mock(side_effect=kb.NotCertifiedError("no")))
    assert nearby.key(10, other).amount == pytest.approx(whole, rel=0.03) != 0
    monkeypatch.setattr("keybound.rates.quick_rate.upper_bound", Mock(side_effect=kb.CertificateError("refused")))
    with pytest.raises(kb.NotCertifiedError):
        nearby.key(10, other)

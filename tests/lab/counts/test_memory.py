"""The columns of a receiver with one X detector, a veto or afterpulses."""

import json

import pytest

import keybound as kb
from keybound.core.study.setup import parse
from keybound.lab.counts import read_counts
from tests.support import example, simulated_counts, with_counts

SPLIT = {"basis_choice": "passive", "key_basis": 0.9, "dark_count_probability": 0}
HOLD_OFF = {"dead_time_s": 1e-7, "dead_time_rule": "hold-off"}
ONE_X = SPLIT | {"efficiency": {"Z0": 1, "Z1": 1, "X0": 0, "X1": 0.5}}
VETO, AFTERPULSES = SPLIT | HOLD_OFF | {"dead_time_rule": "veto"}, SPLIT | HOLD_OFF | {"afterpulse_probability": 0.01}
BY_STATE = "state,basis,sent,detected_0,detected_1,detections\n0,Z,1000000,90000,0,\n1,Z,1000000,0,90000,\n"
SUMMED = "basis,sent,detections,errors,{}\nZ,1000000,90000,900,{}\nX,1000000,10000,100,{}\n"


def study(counts, receiver, protocol="bb84"):
    return kb.Study(protocol=protocol, receiver=receiver, channel={"clock_hz": 1e9}, data={"counts": counts})


def rows(counts, receiver, protocol="bb84"):
    stated = study(counts, receiver, protocol)
    return read_counts(stated.data, parse(stated).vocabulary).rows


@pytest.mark.parametrize("cells", [",50,", "0,50,", ",,50", ",50,50"])
def test_a_port_with_no_detector_may_be_blank(cells):
    assert rows(f"{BY_STATE}+,X,1000000,{cells}", ONE_X)[-1].values == (0, 50)


@pytest.mark.parametrize(("receiver", "row"), [(SPLIT, "+,X,1000000,,50,"), (ONE_X, "+,Z,1000000,,50,")])
def test_any_other_may_not(receiver, row):
    with pytest.raises(kb.InputError, match=r'row 4, column "detected_0": no value'):
        rows(BY_STATE + row, receiver)


def test_a_wide_table_and_click_patterns_may_leave_the_port_out():
    wide = "sent_0_Z,d0_0_Z,d1_0_Z,sent_+_X,d1_+_X\n1000,90,1,1000,5\n"
    assert [row.values for row in rows(wide, ONE_X)] == [(90, 1), (0, 5)]
    patterns = "state,sent,Z0,Z1,Z0+Z1,X1\n+,1000,40,41,0,5\n"
    assert [row.values for row in rows(patterns, ONE_X)] == [(40, 41), (0, 5)]


@pytest.mark.parametrize(
    ("counts", "protocol"),
    [
        (BY_STATE + "+,X,1000000,7,50,", "three-state"),
        ("basis,sent,detections,errors\nZ,999,90,0\nX,999,9,2", "three-state"),
    ],
)
def test_clicks_in_the_missing_port_are_refused(counts, protocol):
    with pytest.raises(kb.InputError, match=r"row \d: 7 under .* X0, but .* no such detector"):
        kb.key_rate(study(counts, ONE_X, protocol))


def test_summed_rows_of_one_detector_give_the_key_of_rows_by_state():
    """Its errors are the clicks of the state +, and its other clicks those of −."""
    summed = "basis,gain,qber\nZ,0.09,0\nX,0.0025,0.02\n"
    by_state = "state,basis,detected_0,detected_1\n0,Z,0.09,0\n1,Z,0,0.09\n+,X,,0.0001\n-,X,,0.0049\n"
    rates = [kb.key_rate(study(counts, ONE_X)).key_rate for counts in (summed, by_state)]
    assert rates[0] == pytest.approx(rates[1], rel=1e-5)
    assert rates[0] == pytest.approx(18 * 0.0025 * (1 - 0.14144), rel=1e-4)  # with no Z rows for + and −, R is Eve's


@pytest.mark.parametrize(
    ("receiver", "cells", "complaint"),
    [
        (VETO, ("note", "", ""), r'row 2, column "disturbed": missing. With a veto, give'),
        (VETO, ("disturbed", "", "0"), r'row 2, column "disturbed": missing'),
        (VETO, ("disturbed", "90001", ""), r'row 2, column "disturbed": .* own detections'),
        (VETO, ("disturbed", "5", "5"), r'row 3, column "disturbed": .* blank in X rows'),
        (VETO, ("disturbed", "5.5", ""), r"not a whole count"),
        (AFTERPULSES, ("note", "", ""), r'column "avalanches": missing. .* write 0'),
        (AFTERPULSES, ("avalanches", "", "9999"), r'column "avalanches": its sum is less'),
    ],
)
def test_a_missing_or_impossible_count_is_refused(receiver, cells, complaint):
    with pytest.raises(kb.InputError, match=complaint):
        kb.key_rate(study(SUMMED.format(*cells), receiver))


def test_avalanches_may_stand_in_any_row_and_more_of_them_cost_key():
    first, second, more = (
        kb.key_rate(study(SUMMED.format("avalanches", *cells), AFTERPULSES)).key_rate
        for cells in (("", 12000), (12000, ""), (12000, 12000))
    )
    assert first == second > more > 0


def test_probabilities_with_afterpulses_need_a_schedule():
    with pytest.raises(kb.InputError, match=r"under \[schedule\]"):
        kb.key_rate(study("basis,gain,qber,avalanches\nZ,0.09,0.01,\nX,0.01,0.01,0.011", AFTERPULSES))


def test_blocks_add_up_in_long_and_wide_tables():
    long = "block,basis,sent,detections,errors,disturbed\n1,Z,1000,90,1,3\n2,Z,1000,80,1,4\n"
    wide = "sent_Z,n_Z,m_Z,disturbed_Z\n1000,90,1,3\n1000,80,1,4\n"
    assert [rows(counts, VETO)[0].disturbed for counts in (long, wide)] == [7, 7]


@pytest.mark.parametrize("column", ["disturbed", "avalanches"])
def test_a_column_that_the_receiver_does_not_explain_gets_a_warning(column):
    (warning,) = kb.key_rate(study(SUMMED.format(column, 5, ""), SPLIT)).warnings
    assert warning.code == "column-not-read"
    assert "the key may be overstated" in warning.message


@pytest.mark.parametrize(("name", "column"), [("nanowires", "disturbed"), ("ingaas", "avalanches")])
def test_simulated_counts_give_a_certificate_that_needs_the_column(name, column):
    planned = example(name)
    result = kb.key_rate(with_counts(planned, simulated_counts(planned, planned.finite.rounds)))
    assert 0.85 < result.finite.key_bits / kb.key_rate(planned).finite.key_bits < 1
    assert not result.warnings
    stored = json.loads(json.dumps(result.certificate))
    assert kb.verify(stored).finite == result.finite
    del stored["asymptotic"]  # so that the finite key alone must notice
    stored["result"] |= {"key_rate": 0, "paper_key_rate": 0, "phase_error_rate": 1, "single_photon_yield": 0}
    kb.verify(stored)
    next(row for row in stored["data"]["rows"] if row.get(column) and row["intensities"] == ["signal"])[column] += 1000
    with pytest.raises(kb.CertificateError, match=r"claims (finite|bits_per_second)"):
        kb.verify(stored)

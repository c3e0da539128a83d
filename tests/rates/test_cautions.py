"""Warnings that say what to check."""

import pytest

import keybound as kb
from keybound.rates.resolution import resolve

DECOYS = {"intensities": {"signal": 0.5, "decoy": 0.1}}
DESIGN = {"alice_key_basis": 0.5, "bob_key_basis": 0.5, "intensity_probabilities": {"signal": 0.5, "decoy": 0.5}}
WIDE = "n_Z_signal,m_Z_signal,n_X_signal,m_X_signal,n_X_decoy,m_X_decoy\n"


def warnings(**tables):
    return {warning.code: warning.message for warning in resolve(kb.Study(**tables)).warnings}


@pytest.mark.parametrize(("rounds", "loss"), [(8e8, "20.0 dB"), (8e9, "30.0 dB")])
def test_added_blocks_are_counted_beside_the_loss_that_rounds_implies(rounds, loss):
    """A block has 1e8 key pulses, of which 1 − exp(−0.5 × 1e-3) click: a loss of 30 dB."""
    counts = WIDE + "49988,500,49988,500,9999,100\n" * 10
    found = warnings(protocol="bb84", source=DECOYS, finite=DESIGN | {"rounds": rounds}, data={"counts": counts})
    assert "The 10 blocks" in found["blocks-added"]
    assert loss in found["blocks-added"]


@pytest.mark.parametrize(
    ("counts", "is_warned"),
    [
        ("basis,detections,errors\nZ,250,2\nX,250,2\nZ,250,2\nX,250,3", True),
        ("basis,detections,errors\nZ,500,4\nX,500,5", False),
        ("basis,sent,detections,errors\nZ,125000,250,2\nX,250000,500,5\nZ,125000,250,2", False),
    ],
)
def test_only_blocks_without_their_pulses_are_in_doubt(counts, is_warned):
    design = {"rounds": 1e6, "alice_key_basis": 0.5, "bob_key_basis": 0.5}
    assert ("blocks-added" in warnings(protocol="bb84", schedule=design, data={"counts": counts})) == is_warned


def by_state(x_rows, z_rows="0,Z,1000000,9900,100\n1,Z,1000000,100,9900\n"):
    return {"counts": "state,basis,sent,detected_0,detected_1\n" + z_rows + x_rows}


KEY_STATES_IN_X = "0,X,1000000,5000,5000\n1,X,1000000,5000,5000\n"
PLUS = "+,X,1000000,9900,100\n"


def test_three_states_need_the_x_results_of_the_key_states():
    summed = {"counts": "basis,sent,detections,errors\nZ,1000000,10000,100\nX,1000000,10000,100"}
    message = warnings(protocol="three-state", data=summed)["key-states-untested"]
    assert message.splitlines()[1:] == [
        "  state,basis,sent,detected_0,detected_1",
        "  0,X,...,...,...",
        "  1,X,...,...,...",
    ]
    assert "Add these rows" in warnings(protocol="three-state", data=by_state(PLUS))["key-states-untested"]
    assert not warnings(protocol="three-state", data=by_state(PLUS + KEY_STATES_IN_X))
    assert not warnings(protocol="bb84", data=summed)


def test_a_detector_that_never_clicks():
    silent = by_state("0,X,1000000,0,5000\n1,X,1000000,0,5000\n+,X,1000000,0,100\n")
    assert "detector X0 never clicks" in warnings(protocol="three-state", data=silent)["silent-detector"]
    absent = {"efficiency": {"Z0": 1, "Z1": 1, "X0": 0, "X1": 1}, "dark_count_probability": 0}
    assert not warnings(protocol="three-state", data=silent, receiver=absent)
    assert "silent-detector" not in warnings(protocol="three-state", data=by_state("+,X,1000000,10000,0\n"))


@pytest.mark.parametrize(
    ("tables", "named"),
    [
        ({"finite": {"rounds": 1e9, "secrecy": 0.9999999}}, "finite.secrecy = 0.9999999:"),
        ({"finite": {"rounds": 1e9, "correctness": 0.002}}, "finite.correctness = 0.002:"),
        ({"data": by_state(PLUS) | {"failure_probability": 0.05}}, "data.failure_probability = 0.05:"),
        ({"finite": {"rounds": 1e9, "secrecy": 1e-3}}, ""),
    ],
)
def test_a_large_failure_probability(tables, named):
    message = warnings(protocol="three-state", **tables).get("weak-security", "")
    assert message.startswith(named)
    assert bool(message) == bool(named)


def test_only_a_finite_run_prices_the_tests():
    study = kb.Study(protocol="bb84", schedule={}, optimize={"schedule.alice_key_basis": [0.5, 0.99]})
    result = kb.key_rate(study)
    assert result.study.schedule.alice_key_basis == pytest.approx(0.99)
    assert [warning.code for warning in result.warnings] == ["tests-not-priced"]


def test_verify_repeats_what_its_reader_must_know():
    design = {"rounds": 1e6, "alice_key_basis": 0.5, "bob_key_basis": 0.5, "secrecy": 0.5}
    counts = "basis,detections,errors\n" + "Z,2500,20\nX,2500,20\n" * 2
    certificate = kb.key_rate(kb.Study(protocol="bb84", finite=design, data={"counts": counts})).certificate
    assert {warning.code for warning in kb.verify(certificate).warnings} == {"weak-security", "blocks-added"}
    certificate["result"]["warnings"] = []
    with pytest.raises(kb.CertificateError, match="leaves out the warning weak-security"):
        kb.verify(certificate)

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

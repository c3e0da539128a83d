"""A conflict names the rows that cause it. Each table is sampled from the channel model, and then spoilt."""

import re

import pytest

import keybound as kb

STUDY = kb.Study(
    protocol="mode-pairing",
    source={"intensities": {"signal": 0.3, "decoy": 0.02, "vacuum": 0}},
    channel={"loss_db": 30, "misalignment": 0.02, "dark_count_probability": 1e-8},
    postprocessing={"pairing_interval": 100_000, "phase_slices": 16},
    schedule={"rounds": 1e12, "intensity_probabilities": {"signal": 0.2, "decoy": 0.25, "vacuum": 0.55}},
)


@pytest.fixture
def rows():
    return {(r["basis"], r["alice_intensity"], r["bob_intensity"]): r for r in kb.simulate(STUDY, 1e12, seed=1)}


def rate(rows):
    return kb.key_rate(STUDY.with_values({"data.counts": list(rows.values())})).key_rate


def conflict(rows):
    with pytest.raises(kb.ConflictError) as caught:
        rate(rows)
    return str(caught.value)


def name(rows, setting):
    return f"row {list(rows).index(setting) + 2} ({setting[1]} {setting[2]}, {setting[0]})"


def test_a_lost_digit_is_found_with_the_count_that_would_fit(rows):
    setting = "X", "vacuum", "signal"
    true = rows[setting]["detections"]
    rows[setting] |= {"detections": true // 10, "errors": None}
    message = conflict(rows)
    fitting = re.search(rf"{re.escape(name(rows, setting))}, detections: .* About ([\d,]+) or more would fit", message)
    count = int(fitting[1].replace(",", ""))
    assert true // 10 < count < true * 1.01
    assert "other rows must be off" not in message
    rows[setting]["detections"] = round(1.01 * count)
    rate(rows)  # raises if they still conflict


def test_two_spoilt_rows_may_be_left_out_together(rows):
    spoilt = [("X", "decoy", "signal"), ("X", "signal", "decoy")]
    for setting in spoilt:
        rows[setting]["errors"] //= 3
    assert f"leave out {' and '.join(sorted(name(rows, setting) for setting in spoilt))}" in conflict(rows)
    assert rate({setting: row for setting, row in rows.items() if setting not in spoilt}) > 0


def test_a_row_that_the_study_needs_is_named_but_may_not_go(rows):
    setting = "Z", "signal", "signal"
    rows[setting]["detections"] //= 2
    message = conflict(rows)
    assert name(rows, setting) in message
    assert not re.search(rf"(leave out|  or) {re.escape(name(rows, setting))}", message)

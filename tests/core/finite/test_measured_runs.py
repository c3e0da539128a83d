"""Runs as labs make them: published counts, any design, and counts that must be refused."""

import csv
import json
from pathlib import Path

import pytest

import keybound as kb
from tests.support import example, simulated_counts, with_counts


def checked(study):
    result = kb.key_rate(study)
    assert kb.verify(json.loads(json.dumps(result.certificate))).finite == result.finite
    return result


def rewritten(counts, change):
    """Return the count file with `change` applied to each row, as a dictionary."""
    rows = [change(row) for row in csv.DictReader(counts.splitlines())]
    return "\n".join(",".join(map(str, line)) for line in (rows[0], *(row.values() for row in rows)))


def without_sent(counts):
    return rewritten(counts, lambda row: {column: cell for column, cell in row.items() if column != "sent"})


@pytest.mark.parametrize(
    ("name", "least", "if_designed_before"), [("wei-36db-run", 1.49e6, 1.60e6), ("lucamarini-50km", 1.26e9, 1.29e9)]
)
def test_published_runs(name, least, if_designed_before):
    result = checked(example(name))
    assert least <= result.finite.key_bits < if_designed_before
    assert result.study.finite.design == "after"
    assert not result.conditional


def test_a_count_file_of_the_first_release_gives_its_key_without_an_edit():
    """That release wrote it for finite-bb84, under its default of 2 % discarded rounds, and gave 565,056,648 bits."""
    study = example("finite-bb84", {"data.file": Path(__file__).with_name("discarded-2-percent.csv")})
    assumed, stated = checked(study), checked(study.with_values({"finite.discard": 0.02}))
    assert 565_056_648 <= assumed.finite.key_bits == stated.finite.key_bits < 1.01 * 565_056_648
    assert [[warning.code for warning in result.warnings] for result in (assumed, stated)] == [["discard-assumed"], []]
    with pytest.raises(kb.InputError, match="implausible"):
        kb.key_rate(study.with_values({"finite.discard": 0}))


BY_STATE = {"0": {"signal": 0.33, "decoy": 0.05}, "1": {"signal": 0.3, "decoy": 0.07}}
BY_STATE |= {"+": {"signal": 0.05, "decoy": 0.05, "vacuum": 0.03}, "-": {"signal": 0.04, "decoy": 0.06, "vacuum": 0.02}}
BY_SENDER = {"finite.alice_probabilities": {"Z": 0.7, "+": 0.2, "-": 0.1}, "finite.bob_key_basis": 0.8}
TEST_PULSES = {"finite.probabilities": {"Z": 0.7, "X": {"strong": 0.1, "weak": 0.1, "vacuum": 0.1}}}
RUNS = {
    "by state and intensity": ("finite-decoy-bb84", {"finite.probabilities": BY_STATE, "source.photon_cutoff": 5}),
    "intensity tolerance": ("finite-decoy-bb84", {"source.intensity_tolerance": 0.03, "source.photon_cutoff": 5}),
    "by sender": ("mdi", BY_SENDER),
    "tagged": ("mdi", {"finite.key_round": 0.8}),
    "coherent, tagged": ("coherent-mdi", {}),
    "coherent, with no tag": ("coherent-mdi", {"finite.key_round": 1}),
    "twin-field": ("twin-field", TEST_PULSES | {"channel.distance_km": 100, "source.photon_cutoff": 4}),
}


@pytest.mark.parametrize(("name", "values"), RUNS.values(), ids=RUNS)
def test_a_run_gives_nearly_its_forecast_with_or_without_the_pulses_sent(name, values):
    study = example(name, {"finite.rounds": 1e12} | values)
    counts = simulated_counts(study, 10**12)
    forecast = kb.key_rate(study).finite.key_bits
    measured, sifted = (checked(with_counts(study, text)).finite for text in (counts, without_sent(counts)))
    assert 0.9 * forecast < measured.key_bits < 1.005 * forecast
    assert sifted.key_bits == pytest.approx(measured.key_bits, rel=1e-4)


def test_a_tolerance_costs_key_and_covers_a_source_at_either_end():
    study = example("finite-decoy-bb84", {"source.photon_cutoff": 5, "source.trojan_intensity": 0})
    for signal, decoy in ((0.485, 0.103), (0.515, 0.097)):
        true = study.with_values({"source.intensities.signal": signal, "source.intensities.decoy": decoy})
        counts = simulated_counts(true, 10**10)
        known = kb.key_rate(with_counts(true, counts)).finite
        tolerant = kb.key_rate(with_counts(study, counts).with_values({"source.intensity_tolerance": 0.03})).finite
        assert 0.8 * known.key_bits < tolerant.key_bits < known.key_bits


def test_coherent_states_need_no_prediction():
    rows = ["late,Z,3600000,4000", "early,Z,4000,3600000", "late,X,200200,200200", "early,X,200200,200200"]
    rows += ["empty,X,0,0", "both,X,199600,200"]
    amplitudes = {"late": [0, 0.1], "early": [0.1, 0], "empty": [0, 0], "both": [0.1, 0.1]}
    study = kb.Study(
        protocol="prepare-and-measure",
        source={"states": {name: {"coherent": modes} for name, modes in amplitudes.items()}, "key": ["late", "early"]},
        data={"counts": "\n".join(["state,basis,detected_0,detected_1", *rows])},
        finite={"rounds": 2e9, "alice_key_basis": 0.8},
    )
    result = checked(study)
    assert result.study.finite.design == "after"
    assert 0 < result.finite.key_bits < result.finite.sifted_bits == 7_208_000


def flipped(row):
    """Turn 500 of a key row's right results into errors."""
    if row["basis"] == "Z" and row["state"] in ("0", "1", "H", "V") and row.get("intensity") in (None, "signal"):
        right, wrong = sorted(("detected_0", "detected_1"), key=lambda column: -int(row[column]))
        return row | {right: int(row[right]) - 500, wrong: int(row[wrong]) + 500}
    return row


def moved_between_pairs(row):
    """Turn 500 singlets of unequal bits into singlets of equal bits."""
    shift = {("0", "1"): -500, ("0", "0"): 250, ("1", "1"): 250}.get((row["alice"], row["bob"]), 0)
    return row | {"detected_singlet": int(row["detected_singlet"]) + shift}


COMPLEX = {"0": [1, 0], "1": [0.03, "0.99955j"], "+": [0.7071, 0.7071], "-": [0.7071, -0.7071]}
OPEN_OMEGA = {"source.delta": None, "source.states": COMPLEX, "source.key": ["0", "1"], "source.epsilon": 0}
OPEN_OMEGA |= {"source.alice.omega": 0}


@pytest.mark.parametrize(
    ("name", "values", "change"),
    [
        ("finite-bb84", {}, flipped),
        ("finite-decoy-bb84", {}, flipped),
        ("own-states", {}, flipped),
        ("mdi", OPEN_OMEGA | {"channel.distance_km": 0, "channel.misalignment": 0.02}, moved_between_pairs),
    ],
)
def test_the_key_rounds_bit_errors_do_not_reach_the_proof(name, values, change):
    study = example(name, values | {"finite.rounds": 1e8, "finite.leaked_bits": 1e4})
    counts = simulated_counts(study, 10**8)
    first, second = (kb.key_rate(with_counts(study, text)) for text in (counts, rewritten(counts, change)))
    assert first.bit_error_rate < second.bit_error_rate
    assert first.study.source == second.study.source  # ω and the photon cutoff
    assert first.certificate["keys"]["Z"]["proof"] == second.certificate["keys"]["Z"]["proof"]
    assert first.finite.key_bits == second.finite.key_bits > 0


HEADER = "basis,detections,errors\n"
PER_STATE = "state,basis,detected_0,detected_1\n0,Z,2025000,0\n1,Z,0,2025000\n0,X,112500,112500\n1,X,112500,112500\n"


@pytest.mark.parametrize(
    ("name", "values", "counts", "code", "words"),
    [
        ("bb84", {}, HEADER + "Z,90000000,10\nX,50000,10", 2, ["row 2", "90,000,000 detections are implausible"]),
        ("bb84", {}, HEADER + "Z,4050000,10\nX,2000000,10", 2, ["row 3", "give about 1,000,000 pulses"]),
        ("bb84", {}, HEADER + "Z,4050000.5,10\nX,50000,10", 2, ["row 2", "whole"]),
        ("bb84", {}, HEADER + "Z,4050000,\nX,50000,10", 2, ["row 2", '"errors"']),
        (
            "bb84",
            {},
            "basis,sent,detections,errors\nZ,81000000,4050000,10\nX,1100000,55000,10",
            2,
            ['row 3, column "sent"', "Correct them to the run's real design"],
        ),
        (
            "bb84",
            {"source.epsilon": 0, "source.delta": 0},
            PER_STATE + "+,X,50000,0\n-,X,0,25000",
            3,
            ["no channel could give these data", "row 6 (+, X)", "standard deviations", "Likely causes"],
        ),
        (
            "finite-decoy-bb84",
            {"finite.probabilities": BY_STATE, "finite.key_intensities": None},
            "basis,intensity,detections,errors\nZ,signal,4000,10\nZ,vacuum,2,1\nX,decoy,40,1\nX,vacuum,2,1",
            2,
            ["row 3", "never sent"],
        ),
        (
            "mdi",
            {},
            "basis,alice,bob,detected_singlet,detected_triplet\nZ,0,1,400,400\nX,0,1,40,40",
            2,
            ["row 3", "with key_round = 1 there are no tags"],
        ),
    ],
)
def test_bad_counts_are_refused_with_the_row_and_the_cause(name, values, counts, code, words):
    with pytest.raises({2: kb.InputError, 3: kb.ConflictError}[code]) as caught:
        kb.key_rate(with_counts(example(name, values | {"finite.rounds": 1e8}), counts))
    assert all(word in str(caught.value) for word in words), caught.value

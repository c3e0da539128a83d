import pandas as pd
import pytest
from scipy.stats import binomtest

import keybound as kb

SHARES = {"signal": 0.7, "decoy": 0.2, "vacuum": 0.1}
DESIGNS = {
    "schedule": ("decoy-bb84", {"schedule": {"rounds": 1e14, "intensity_probabilities": SHARES}}),
    "by state": ("bb84", {"schedule": {"rounds": 1e14, "probabilities": {"0": 0.5, "1": 0.3, "X": 0.2}}}),
    "discarding": ("finite-bb84", {"finite.rounds": 1e14, "finite.discard": 0.1}),
    "passive": ("passive-bb84", {"schedule.rounds": 1e14, "receiver.key_basis": 0.4}),
    "untagged relay": ("mdi", {"finite.rounds": 1e14}),
    "tagged relay": ("coherent-mdi", {"finite.rounds": 1e14}),
    "pairs": ("mode-pairing", {"source.epsilon": 0, "schedule": {"rounds": 1e17, "intensity_probabilities": SHARES}}),
}


@pytest.mark.parametrize(("name", "values"), DESIGNS.values(), ids=DESIGNS)
def test_every_design_reads_its_own_counts_back(name, values):
    study = kb.example(name, values)
    expected = kb.key_rate(study).key_rate
    for rows in (kb.simulate(study), kb.simulate(study, (study.finite or study.schedule).rounds, seed=3)):
        result = kb.key_rate(study.with_values({"data.counts": rows}))
        assert result.key_rate == pytest.approx(expected, rel=0.02)
        assert not result.conditional


@pytest.mark.parametrize("design", [{}, {"schedule": {"alice_key_basis": 0.5}}])
def test_the_most_pulses_that_a_count_file_may_have(design):
    study = kb.Study(protocol="bb84", channel={"dark_count_probability": 0}, **design)
    rows = kb.simulate(study, 1e20, seed=0)
    assert sum(row["sent"] for row in rows) == pytest.approx(10**20 * (1 if design else len(rows)), rel=1e-15)
    for row in rows:
        assert (row["detected_0"] + row["detected_1"]) / row["sent"] == pytest.approx(0.0073, rel=1e-7)
    assert kb.key_rate(study.with_values({"data.counts": rows})).key_rate == pytest.approx(0.0073, rel=1e-5)


def test_rows_are_plain_and_are_the_file(tmp_path):
    rows = kb.simulate(kb.Study(protocol="bb84"), 10**7, seed=5, output=tmp_path / "c.csv")
    assert pd.read_csv(tmp_path / "c.csv").to_dict("records") == rows
    assert binomtest(rows[0]["detected_0"] + rows[0]["detected_1"], 10**7, 0.0073).pvalue > 1e-3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pulses": 2.5}, "pulses: .*whole"),
        ({"pulses": 10**20 + 1}, "pulses: .*out of range"),
        ({"seed": 1}, "Add pulses"),
        ({"pulses": 10, "seed": -1}, "seed: expected"),
        ({"pulses": 10, "seed": 0.5}, "seed: expected"),
        ({"output": "counts.csv"}, "would be lost"),
        ({"output": "c.xlsx"}, "writes CSV"),
    ],
)
def test_bad_arguments(options, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "counts.csv").write_text("mine")
    with pytest.raises(kb.InputError, match=message):
        kb.simulate(kb.Study(protocol="bb84", data={"file": "counts.csv"}), **options)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"counts.csv": "mine"}

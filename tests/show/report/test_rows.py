"""The witness and the model stand beside the rows that they belong to."""

import pytest

import keybound as kb
from keybound.show.report.rows import comparison
from keybound.show.report.subject import subject_of
from tests.support import ROOT, example, simulated_counts, with_counts


@pytest.mark.parametrize("name", ["bb84", "decoy-bb84", "passive-bb84"])
def test_the_witness_meets_every_interval(name):
    study = example(name, {"finite": None, "receiver.dark_count_probability": 1e-6} if "passive" in name else {})
    found = comparison(subject_of(kb.key_rate(with_counts(study, simulated_counts(study, 10**10)))))
    assert found.against == "witness"
    assert all(line.inside and line.low <= line.seen <= line.high for line in found.lines)


def test_exact_probabilities_are_the_witness_s_own():
    lines = {(line.setting, line.event): line for line in comparison(subject_of(kb.key_rate(example("cow")))).lines}
    assert lines["both, X", "detected_0"].other == pytest.approx([0.004987530757442479], rel=1e-5)


def test_without_a_witness_the_model_stands_in():
    found = comparison(subject_of(kb.verify(ROOT / "tests/released/format-1/finite-decoy-bb84.json")))
    assert found.against == "model"
    bright = [line for line in found.lines if line.seen > 1e-3]
    assert bright and [line.other[0] for line in bright] == pytest.approx([line.seen for line in bright], rel=0.02)

"""The bound of Lim et al. that the manual's figure compares with."""

import csv
import json
import runpy

import pytest

import keybound as kb
from tests.support import ROOT

FIGURE = runpy.run_path(str(ROOT / "docs/figures/lim.py"))
REFERENCE = [entry for entry in json.loads((ROOT / "tests/reference/finite.json").read_text()) if "lim_2014" in entry]


@pytest.mark.parametrize("entry", REFERENCE, ids=range(len(REFERENCE)))
def test_reference_values(entry):
    study = kb.Study(**entry["study"])
    if study.data:
        rows = csv.DictReader(study.data.counts.splitlines())
        counts = {(row["basis"], row["intensity"]): (int(row["detections"]), int(row["errors"])) for row in rows}
    else:
        counts = FIGURE["expected_counts"](study)
    assert FIGURE["lim_key"](study.to_dict(), counts) == pytest.approx(entry["lim_2014"], abs=1)


def test_a_point_of_the_figure():
    before, after, theirs = FIGURE["keys"](FIGURE["study"](100, 1e10))
    assert before > after > theirs == pytest.approx(5_440_613, abs=1)

"""A DataFrame or a list of dictionaries as `data.counts`."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import keybound as kb
from keybound.core import limits
from keybound.core.study.setup import parse
from keybound.lab.counts import read_counts

ROWS = [
    {"basis": "Z", "sent": 2**53 + 1, "detections": 10**13 + 7, "errors": 1234},
    {"basis": "X", "sent": 1000, "detections": 50},
]
VALUES = [("Z", 2**53 + 1, 10**13 + 7, 1234), ("X", 1000, 50, None)]


def study(counts, **options):
    return kb.Study(protocol="bb84", data={"counts": counts, **options})


def values(counts, **options):
    made = study(counts, **options)
    return [(row.basis, row.sent, *row.values) for row in read_counts(made.data, parse(made).vocabulary).rows]


@pytest.mark.parametrize(
    "table",
    [
        ROWS,
        [{key: np.int64(value) if key != "basis" else value for key, value in row.items()} for row in ROWS],
        pd.DataFrame(ROWS),
        pd.DataFrame(ROWS).convert_dtypes(),
        pd.DataFrame(ROWS).set_index("basis"),
        pd.DataFrame(ROWS, index=[7, 3]).astype({"basis": "category"}).assign(note='a, "b"\nc'),
    ],
    ids=range(6),
)
def test_counts_keep_every_digit(table):
    assert values(table) == VALUES


def test_probabilities_keep_every_bit():
    gains = [0.1 + 0.2, 1e-8 / 3]
    frame = pd.DataFrame({"basis": ["Z", "X"], "gain": gains, "qber": 0.0})
    assert [row[2] for row in values(frame)] == gains


@pytest.mark.parametrize("options", [{}, {"decimal_mark": ","}])
def test_a_fraction_is_never_taken_for_thousands(options):
    with pytest.raises(kb.InputError, match=r"not a whole count|does not fit"):
        values([{"basis": "Z", "sent": 10**6, "detections": 1.234, "errors": 0}], **options)


def test_the_study_stays_plain_data():
    frame = pd.DataFrame(ROWS)
    made = kb.Study(protocol="bb84").with_values({"data.counts": frame})
    frame.loc[0, "errors"] = 0
    assert made == study(ROWS) == pickle.loads(pickle.dumps(made)) == kb.Study(**json.loads(json.dumps(made.to_dict())))
    assert hash(made) == hash(study(ROWS))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (np.zeros((2, 2)), "expected CSV text, a DataFrame"),
        ([["Z", 1, 2]], "a dictionary for each row"),
        (Path("counts.csv"), "use data.file"),
        ([], "no rows"),
        (pd.DataFrame(), "no rows"),
        (pd.DataFrame({"a": np.zeros(limits.COUNT_FILE_ROWS + 1)}), "past the limit"),
        ([{index: 0} for index in range(3000)], "past the limit"),
        ([{"note": "x" * 10**6}] * 40, "larger than the limit"),
    ],
    ids=range(8),
)
def test_refusals(table, message):
    with pytest.raises(kb.InputError, match=f"data.counts: .*{message}"):
        study(table)

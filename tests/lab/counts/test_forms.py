"""The three forms, and what their rows mean."""

import re
from pathlib import Path

import pytest

from keybound.core.errors import InputError
from keybound.core.schema.data import Data
from keybound.core.statistics.counts import CountRow, CountTable
from keybound.lab.counts import read_counts

STATE = "state,basis,sent,detected_0,detected_1\n"
SUMMED = "basis,sent,detections,errors\n"
RATIOS = "basis,sent,gain,qber\n"
BOTH = "basis,sent,detections,errors,gain,qber\n"
PAIR = "alice,bob,alice_intensity,bob_intensity,sent,detected_constructive,detected_destructive\n"


def test_per_state(lab):
    table = lab.table("state,intensity,basis,sent,detected_0,detected_1\n\n+,decoy,X,1000,31,2\n", "decoy")
    assert table == CountTable("counts.csv", (CountRow(("+",), ("decoy",), "X", 1000, (31, 2), (3,)),))


def test_exact_probabilities_keep_every_bit(lab):
    text = "state,basis,detected_0,detected_1\n0,Z,0.0024984581258538857,1e-08\n"
    assert lab.values(text) == [(None, 0.0024984581258538857, 1e-08)]


def test_per_pair(lab):
    text = "bob,alice,alice_intensity,bob_intensity,sent,singlet,triplet\n-,+,mu,nu,1000,7,1\n"
    assert lab.read(text, "mdi") == [(("+", "-"), ("mu", "nu"), None, 1000, (7, 1))]


@pytest.mark.parametrize(("header", "key", "test"), [("basis", "Z", "x"), ("Round", "key", "Test")])
def test_a_pair_may_have_a_tag(lab, header, key, test):
    text = f"alice,bob,{header},sent,detected_constructive,detected_destructive\n0,1,{key},90,1,8\n0,1,{test},10,0,1\n"
    assert [row[2:] for row in lab.read(text, "coherent-mdi")] == [("Z", 90, (1, 8)), ("X", 10, (0, 1))]
    assert "row 4: not of the same form" in lab.refusal(text + "1,1,,10,1,0\n", "coherent-mdi")


def test_twin_field(lab):
    assert lab.read(PAIR + "0,1,,-,100,1,9\ntest,TEST,weak,vacuum,50,2,3\n,,weak,vacuum,50,1,1\n", "twin-field") == [
        (("0", "1"), (None, None), None, 100, (1, 9)),
        (("test", "test"), ("weak", "vacuum"), None, 100, (3, 4)),
    ]
    summed = "basis,alice_intensity,bob_intensity,sent,detections,errors\nZ,,,100,10,1\nX,weak,weak,100,5,\n"
    assert lab.read(summed, "twin-field") == [
        ((), (None, None), "Z", 100, (10, 1)),
        ((), ("weak", "weak"), "X", 100, (5, None)),
    ]


@pytest.mark.parametrize("row", ["0,1,weak,,100,1,9", "test,test,,weak,100,1,9", ",,,,100,1,9"])
def test_twin_field_intensities_belong_to_test_pulses(lab, row):
    assert 'row 2, column "alice_intensity"' in lab.refusal(PAIR + row, "twin-field")


def test_one_intensity_column_serves_both_senders(lab):
    assert lab.read("basis,intensity,gain,qber\nXX,ν,0.1,\n", "mdi") == [((), ("nu", "nu"), "X", None, (0.1, None))]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (SUMMED + "Z,1000,40,3\nX,1000,40,\n", [(1000, 40, 3), (1000, 40, None)]),
        (RATIOS + "Z,1001,0.1,0.03\nX,1000,0.1,n/a\n", [(1001, 100.1, 3.003), (1000, 100, None)]),
        ("basis,gain,qber\nZ,0.1,0.03\n", [(None, 0.1, 0.003)]),
        ("basis,detections,errors\nZ,0.1,0.003\n", [(None, 0.1, 0.003)]),
        ("basis,sent,detections,qber\nZ,1000,50,3%\n", [(1000, 50, 1.5)]),
        ("basis,sent,gain,errors\nZ,1000,5%,3\n", [(1000, 50, 3)]),
        ("state,basis,sent,detections,errors\n,Z,1000,50,3\n", [(1000, 50, 3)]),
        (BOTH + "Z,100000,1234,35,0.012,2.8%\n", [(100000, 1234, 35)]),
        (BOTH + "Z,100000,1234,35,0.01234,2.84\n", [(100000, 1234, 35)]),
        (BOTH + "Z,1000,50,,0.05,0.1\nX,1000,,,0.02,\n", [(1000, 50, 5), (1000, 20, None)]),
        ("state,basis,sent,d0,d1,counts,gain,qber\n0,Z,1000,30,3,33,3.3%,9.1\n", [(1000, 30, 3)]),
        (STATE + "0,Z,100,5,1\n1,Z,100,0,7\n0,Z,100,5,1\n0,Z,0,0,0\n", [(200, 10, 2), (100, 0, 7)]),
        (RATIOS + "Z,100,0.1,0.1\nZ,300,0.2,0.05\n", [(400, 70, 4)]),
        (SUMMED + "X,100,5,\nX,100,6,\n", [(200, 11, None)]),
        (SUMMED + "X,100,5,2\nX,100,0,\n", [(200, 5, 2)]),
        (SUMMED + "X,9007199254740993,5,2\nX,2,0,0\n", [(9007199254740995, 5, 2)]),
    ],
)
def test_values(lab, text, expected):
    assert lab.values(text) == expected


def test_added_rows_keep_their_lines(lab):
    text = '# run 3\n\nbasis,sent,detections,errors,note\nZ,9,1,0,"two\nlines"\n\nX,9,1,0,\n# pause\nZ,9,1,0,\n'
    assert [row.lines for row in lab.table(text).rows] == [(4, 9), (7,)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (STATE + "0,Z,1000,0.03,0\n", 'row 2, column "detected_0": "0.03" is not a whole count'),
        (SUMMED + "Z,1000,50,2%\n", 'row 2, column "errors": "2%" is not a whole count'),
        (SUMMED + "Z,1000.5,50,2\n", 'column "sent": "1000.5" is not a whole count'),
        ("basis,detections,errors\nZ,10%,2%\n", 'name the column "qber"'),
        ("basis,sent,detections (%),errors\nZ,100,10,2\n", "whole counts, not per cent"),
        ("state,basis,detected_0,detected_1\n0,Z,30,2\n", 'add the column "sent"'),
        (STATE + "0,Z,1000,,3\n", 'row 2, column "detected_0": no value'),
        (STATE + "0,Z,,3,3\n", 'row 2, column "sent": no value'),
        (RATIOS + "Z,100,,0.1\n", 'row 2, column "gain": no value'),
        (STATE + "0,,100,3,3\n", 'row 2, column "basis": missing'),
        (STATE + "0,Z,100,3,3\n,X,100,3,3\n", 'row 3, column "state": blank'),
        (STATE + "0,Y,100,3,3\n", 'no basis is named "Y"'),
        (STATE + "0,Z,0,0,0\n", 'row 2, column "sent": give a number of pulses'),
        (STATE + "0,Z,1e999,1e998,0\n", 'row 2, column "sent": give a number of pulses'),
        (SUMMED + "Z,1000,90,1\nZ,1000,3,4\n", 'row 3, column "errors": 4 errors exceed the 3 detections'),
        ("basis,Pulses,counts,errors\nZ,1000,1,1\nZ,0,3,0\n", 'row 3, column "Pulses"'),
        (SUMMED + "X,100,5,2\nX,100,6,\n", 'row 3, column "errors": blank, but row 2'),
        ("basis,gain,qber\nZ,0.1,0.1\nZ,0.1,0.1\n", "row 3: the same setting as row 2"),
        (BOTH + "Z,100000,1234,35,0.0134,2.8%\n", 'column "gain": "0.0134" contradicts the 0.01234'),
        (BOTH + "Z,100000,1234,35,0.01234,3.8%\n", 'column "qber": "3.8%" contradicts'),
        (BOTH + "Z,100000,1234,35,,2.84\nX,100000,1234,,,0.9\n", '"2.84" could be 2.84 %'),
        ("basis,detections,errors,qber\nZ,0.1000,0,0.03\n", "contradicts"),
        ("state,basis,sent,d0,d1,detections\n0,Z,1000,30,3,34\n", '"34" contradicts the 33'),
        ("state,basis,sent,detections,errors\n0,Z,100,9,1\n", "Rows summed over bits have no state"),
        ("basis,intensity,sent,detections,errors\nZ,signal,100,9,1\n", "the study has no source.intensities"),
    ],
)
def test_refusals(lab, text, message):
    assert message in lab.refusal(text)


def test_inline_counts(lab):
    table = read_counts(Data(counts=SUMMED + "Z,100,9,1"), lab.names("bb84"))
    assert table == CountTable("data.counts", (CountRow((), (None,), "Z", 100, (9, 1), (2,)),))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "data.file: missing"),
        ({"counts": SUMMED, "sheet": "a"}, "data.sheet: "),
        ({"counts": SUMMED, "encoding": "utf-8"}, "data.encoding: "),
        ({"file": "no/such.csv"}, "cannot be read"),
    ],
)
def test_options_that_do_not_apply(lab, options, message):
    with pytest.raises(InputError, match=message):
        read_counts(Data(**options), lab.names("bb84"))


def test_the_examples_in_the_manual(lab):
    page = (Path(__file__).parents[3] / "docs/reference/count-files.md").read_text(encoding="utf-8")
    examples = re.findall(r"```csv\n(.*?)```", page, re.DOTALL)
    first_rows = [
        lab.values(text, study)[0] for text, study in zip(examples, ("decoy", "twin-field", "mdi"), strict=False)
    ]
    assert first_rows == [(25_000_000, 118_659, 526), (10**9, 52_341, 612), (10_716_480_000_000, 6_305_857, 178_909)]

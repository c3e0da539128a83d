"""A file's own labels, rows that repeat a setting, and counts with no `sent`."""

import pytest

SUMMED = "basis,sent,detections,errors\n"
SIFTED = "basis,detections,errors\n"


def bases(lab, labels, mapping):
    text = SUMMED + "".join(f"{label},100,9,1\n" for label in labels)
    return [row[2:4] for row in lab.read(text, labels={"basis": mapping})]


def test_bases(lab):
    assert 'labels.basis = { "Z" = "HV" }' in lab.refusal(SUMMED + "HV,100,9,1")
    assert bases(lab, ["hv", "DA"], {"Z": "HV", "X": "DA"}) == [("Z", 100), ("X", 100)]
    assert bases(lab, ["H/V", "RL", "HV"], {"X": ["HV", "H/V"], "Z": "RL"}) == [("X", 200), ("Z", 100)]
    assert bases(lab, ["X", "Z"], {"Z": "X", "X": "Z"}) == [("Z", 100), ("X", 100)]


@pytest.mark.parametrize("other", ["Z", "XX", "key"])
def test_half_a_swap_merges_nothing(lab, other):
    assert "row 3" in lab.refusal(f"{SUMMED}X,100,9,1\n{other},100,9,1", labels={"basis": {"Z": "X"}})


def test_states_and_intensities(lab):
    labels = {"state": {"+": "D", "0": 1, "1": 0}, "intensity": {"decoy": "0.1"}}
    text = "state;mu;basis;sent;d0;d1\nD;0,10;X;100;9;1\n1;signal;Z;100;9;1"
    assert [row[:2] for row in lab.read(text, "decoy", labels=labels)] == [(("+",), ("decoy",)), (("0",), ("signal",))]


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ({"basis": {"HV": "Z"}}, "the name in the study first"),
        ({"basis": {"Z": "HV", "X": "HV"}}, "given for two names"),
        ({"basis": {"Z": "Hv", "X": "hV"}}, 'could be "Z" or "X"'),
        ({"intensity": {"signal": "s"}}, "Give source.intensities"),
        ({"detector": {"Y0": "R"}}, 'no detector "Y0"'),
    ],
)
def test_bad_labels(lab, labels, message):
    assert message in lab.refusal(SUMMED + "HV,100,9,1", labels=labels)


def repeated(header, first, second):
    return f"{header},{SUMMED}{first},Z,1000,20,2\n{first},X,1000,21,2\n{second},Z,1000,20,3\n{second},X,1000,21,1\n"


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("timing_guess", 1, 2),
        ("time window", 1, 2),
        ("timing_guess,block", "1,7", "2,7"),
        ("timing_guess,index", "1,0", "2,1"),
        ("loss,block", "20,1", "30,2"),
    ],
)
def test_rows_that_differ_in_an_unknown_column(lab, header, first, second):
    text, column = repeated(header, first, second), header.partition(",")[0]
    assert f'row 4, column "{column}"' in lab.refusal(text, "pure-run")
    assert f'ignore_columns = ["{column}"]' in lab.refusal(text, "pure-run")
    assert lab.values(text, ignore_columns=[column]) == [(2000, 40, 5), (2000, 42, 3)]


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("Block No.", 1, 2),
        ("time (s)", 0.5, 1.5),
        ("", 0, 1),
        ("wann", "12:00:01", "12:00:02"),
        ("block,temperature", "1,21.5", "2,21.7"),
        ("operator", "A", "A"),
    ],
)
def test_counters_of_blocks_and_time_stay_silent(lab, header, first, second):
    assert lab.values(repeated(header, first, second)) == [(2000, 40, 5), (2000, 42, 3)]


def test_an_ignored_column_still_gives_totals_away(lab):
    assert "could mark a total" in lab.refusal(repeated("part", "a", "total"), ignore_columns=["part"])


@pytest.mark.parametrize(
    ("text", "values", "counted"),
    [
        (SIFTED + "Z,1 234,1\nZ,1,0\nX,1,1", [(1235, 1), (1, 1)], True),
        (SIFTED + "Z,1,0\nZ,1,1", [(2, 1)], True),
        ("basis,detections,qber,gain\nZ,1000,1.21%,0.002", [(1000, 13)], True),
        (SIFTED + "Z,1,0.01", [(1, 0.01)], False),
        ("basis,gain,errors\nZ,1,0", [(1, 0)], False),
        ("basis,detections (%),qber\nZ,20,0.1", [(0.2, 0.02)], False),
        ("state,basis,d0,d1\n0,Z,20%,0", [(0.2, 0)], False),
    ],
)
def test_sifted_counts_and_probabilities_are_told_apart(lab, text, values, counted):
    table = lab.table(text, "pure-run")
    assert ([row.values for row in table.rows], table.counted) == (values, counted)
    assert table.from_ratios == (counted and "qber" in text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SIFTED + "Z,1,0\nX,1,0", "could be counts or probabilities"),
        (SIFTED + "Z,500,2\nX,0.01,0", "not a whole count"),
        (SIFTED + "Z,1.234,2", "does not settle it"),
        ("basis,gain,errors\nZ,0.01,25", 'a gain among counts needs the column "sent"'),
        ("basis,gain,qber\nZ,500,0.01", "exceeds 1"),
        ("basis,detections,gain,qber\nZ,500,,0\nX,,0.1,0", 'row 3, column "detections": no value'),
    ],
)
def test_gains_are_never_taken_for_counts(lab, text, message):
    assert message in lab.refusal(text, "pure-run")

"""Probabilities with error bars."""

import pytest

import keybound as kb

HEADER = "basis;gain;qber\n"
PRINTED = """
basis,intensity,gain,qber
Z,signal,(5.00 ± 0.02)e-3,0.0120 ± 0.0004
X,signal,(5.00 ± 0.02)e-3,0.0122(4)
X,decoy,1.01e-3 +- 1e-5,0.0150 ± 0.0009
X,vacuum,1.0e-5 ± 1e-6,0.48 ± 0.03
"""
STUDY = kb.Study(
    protocol="bb84", source={"intensities": {"signal": 0.5, "decoy": 0.1, "vacuum": 0}}, data={"counts": PRINTED}
)


def first(lab, text, **options):
    row = lab.table(text, **options).rows[0]
    return row.values, row.bars


@pytest.mark.parametrize(
    "cell",
    [
        "0.0122 ± 0.0004",
        "0.0122±0.0004",
        "0.0122 +- 0.0004",
        "0.0122 +/− 0.0004",
        "$0.0122 \\pm 0.0004$",
        "0,0122 ± 0,0004",
        "0.0122 ± 4e-4",
        "1.22e-2 ± 4e-4",
        "(1.22 ± 0.04)e-2",
        "(1.22 ± 0.04) × 10⁻²",
        "1.22 ± 0.04 × 10^-2",
        "(1.22 ± 0.04) %",
        "1.22 ± 0.04 %",
        "(1.22 ± 0.04 %)",
        "1.22% ± 0.04%",
        "0.0122(4)",
        "0,01220 (40)",
        "0.0122(0.0004)",
        "1.22(4)e-2",
        "122(4)e-4",
        "1.22(4) %",
    ],
)
def test_spellings(lab, cell):
    assert first(lab, f"{HEADER}Z;{cell};0\n") == ((0.0122, 0), (0.0004, 0))
    assert first(lab, f"{HEADER}Z;1;{cell}\n") == ((1, 0.0122), (0, 0.0004))


@pytest.mark.parametrize(
    "text",
    [
        "basis,gain,gain_uncertainty,qber,qber_uncertainty\nZ,0.5,0.01,0.02,0.003",
        "basis,σ_gain,ΔQBER (%),gain,QBER (%)\nZ,0.01,0.3,0.5,2",
        "basis,gain,±,QBER (%),+/-\nZ,0.5,±0.01,2,0.3",
        "basis,gain,gain err,qber,QBER std\nZ,0.5,0.01,2%,0.3%",
        "basis,detections,QBER (%)\nZ,0.50(1),2.0 ± 0.3",
    ],
)
def test_columns(lab, text):
    assert first(lab, text) == ((0.5, 0.01), (0.01, 0.003))


def test_a_named_column_a_code_page_and_rows_per_state(lab):
    text = "state,basis,d0,d1,Fehler\n0,Z,0.50 ± 0.02,0.01,0.001".encode("cp1252")
    assert first(lab, text, columns={"detected_1_uncertainty": "Fehler"}) == ((0.5, 0.01), (0.02, 0.001))


def test_one_cell_settles_the_per_cent_sign_for_its_column(lab):
    assert first(lab, HEADER + "Z;1;0.9 ± 0.1 %\nX;1;1.9 ± 0.1 %") == ((1, 0.009), (0, 0.001))


def test_counts_have_no_use_for_a_column_of_bars(lab):
    assert first(lab, "basis,sent,detections,errors,qber,qber_err\nZ,100,50,1,0.02,0.02") == ((50, 1), None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "Z;0.012 ± 3 %;0", "could be relative"),
        (HEADER + "Z;1.2 % ± 0.1;0", "in per cent, or a fraction"),
        (HEADER + "Z;0.50 ± 0.02e-3;0", "power of ten could belong"),
        (HEADER + "Z;0.8 ± 1.0e-6;0", "power of ten could belong"),
        (HEADER + "Z;0.5 ± ;0", "has an uncertainty"),
        (HEADER + "Z;0.5 ± -0.1;0", "not a number with an error bar"),
        (HEADER + "Z;0.50(2)3;0", "has an uncertainty"),
        (HEADER + "Z;0.5;1.2 ± 0.1", "could be 1.2 %"),
        (HEADER + "Z;0.5 ± 2;0", "between 0 and 1"),
        ("basis,detections,errors\nZ,0.5,0.010(1)", 'Give the column "qber"'),
        ("basis,gain,qber,gain_err\nZ,0.50(1),0,0.01", "a second error bar"),
        ("basis,gain,qber,gain error (%)\nZ,0.5,0,2", "only one is in per cent"),
        ("basis,gain,QBER (%),qber_err\nZ,0.5,2,0.1", "only one is in per cent"),
        ("basis,gain,qber,error\nZ,0.50(1),0.02,0.001", 'qber_uncertainty = "error"'),
        ("basis,sent,gain,qber\nZ,100,0.50(1),0", 'no column "sent"'),
    ],
)
def test_refusals(lab, text, message):
    assert message in lab.refusal(text)


def test_a_printed_table_gives_a_key_that_says_what_it_rests_on():
    result = kb.key_rate(STUDY)
    assert result.key_yield == pytest.approx(0.00498)
    assert any("no confidence statement" in line for line in result.assumptions)
    assert 0 < kb.key_rate(STUDY.with_values({"data.standard_errors": 3})).key_rate < result.key_rate
    assert kb.verify(result).key_rate == result.key_rate


def test_without_its_bars_the_conflict_suggests_them():
    bare = "basis,intensity,gain,qber\nZ,signal,5e-3,0.012\nX,signal,5e-3,0.0122\nX,decoy,1.01e-3,0.015\n"
    with pytest.raises(kb.ConflictError, match=r"Likely causes:\n.*error bar"):
        kb.key_rate(STUDY.with_values({"data.counts": bare + "X,vacuum,1e-5,0.48"}))


def test_a_finite_key_needs_counts():
    design = {"rounds": 1e10, "intensity_probabilities": {"signal": 0.8, "decoy": 0.1, "vacuum": 0.1}}
    with pytest.raises(kb.InputError, match="needs the counts themselves"):
        kb.key_rate(STUDY.with_values({"finite": design}))

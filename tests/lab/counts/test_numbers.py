"""Numbers as papers and spreadsheets print them."""

import pytest

COUNTS = "basis;sent;detections;errors\n"
RATIOS = "basis;gain;qber\n"


@pytest.mark.parametrize(
    "cell",
    [
        *("67610084", "67 610 084", "67\u2009610\u202f084", "67,610,084", "67.610.084", "67'610'084", "67’610’084"),
        *("6,76,10,084", "67_610_084", "67610084.0", "67.610.084,00", "+67610084", "'67610084", "６７６１００８４"),
        *("6.7610084e7", "6,7610084E+07", "6.7610084 × 10^7", "6.7610084×10⁷", "6.761 008 4 x 10^7"),
    ],
)
def test_counts(lab, cell):
    assert lab.values(f"{COUNTS}Z;10^9;{cell};") == [(10**9, 67610084, None)]


@pytest.mark.parametrize(
    "cell",
    [
        *("8.98 × 10^-5", "8.98×10⁻⁵", "8.98 × 10^−5", "8.98e−05", "8,98E-05", "8.98*10**-5", "8.98·10^(-5)"),
        *("8.98 × 10−5", r"$8.98\times10^{-5}$", "0.0000898", "0,000 089 8", ".0000898", "0.00898%", "0,00898 %"),
    ],
)
def test_probabilities(lab, cell):
    assert lab.values(f"{RATIOS}Z;{cell};") == [(None, 8.98e-5, None)]


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("1,234", 'is 1234 if the decimal mark is "." and 1.234 if it is ","'),
        ("1.000", 'is 1.000 if the decimal mark is "." and 1000 if it is ","'),
        ("3.0 × 1013", "could be 3.0 × 10^13 with its superscript lost"),
        ("1.07E+13", "could be exactly 10700000000000, or a count that a spreadsheet rounded"),
        ("1,07165E+13", "a spreadsheet rounded"),
        ("6.76E+07", "a spreadsheet rounded"),
        ("−5", "is negative"),
        ("120 ± 11", "has an uncertainty"),
        ("120(11)", "has an uncertainty"),
        *((cell, "is not a number") for cell in ("12 34", "1,23,4", "1.2.3", "1,234 567,890", "120²", "3 × 5", "inf")),
        *((cell, "is not a number") for cell in ("0x10", "10-5", "2024-05-01", "12k", "1e9999", ".", "#DIV/0!", "<5")),
    ],
)
def test_refused_counts(lab, cell, message):
    refusal = lab.refusal(f"{COUNTS}Z;1e15;{cell};")
    assert refusal.startswith(f'counts.csv, row 2, column "detections": "{cell}"')
    assert message in refusal


@pytest.mark.parametrize(
    ("row", "options", "expected"),
    [
        ("Z;3,551,136;1,234;", {}, (3551136, 1234, None)),
        ("Z;3.551.136;1.234;", {}, (3551136, 1234, None)),
        ("Z;2.5e6;1,234;12.000", {}, (2500000, 1234, 12)),
        ("Z;3551136;1,234;", {"decimal_mark": "."}, (3551136, 1234, None)),
        ("Z;3551136;1.234;7,000", {"decimal_mark": ","}, (3551136, 1234, 7)),
        ("Z;1.953e12;5;", {}, (1953000000000, 5, None)),
        ("Z;1.00E+12;5;", {}, (10**12, 5, None)),
        ("Z;1.071648E+13;1.07E+11;", {}, None),
        ("Z;1.071648E+13;5;\nZ;1.07E+13;5;", {}, (21416480000000, 10, None)),
        ("Z;3.551.136;1,234;", {}, None),
        ("Z;3,551,136;1.234;", {}, None),
        ("Z;3,551,136;1,234;2,0", {}, None),
        ("Z;3 551 136;1,234;", {}, None),
        ("Z;1,234e9;3,551,136;", {}, None),
        ("Z;3,551,136;5;", {"decimal_mark": ","}, None),
    ],
)
def test_what_the_rest_of_the_file_settles(lab, row, options, expected):
    if expected is None:
        assert "row 2, column" in lab.refusal(COUNTS + row, **options)
    else:
        assert lab.values(COUNTS + row, **options) == [expected]


def test_a_note_settles_nothing(lab):
    assert "does not settle it" in lab.refusal("basis;sent;detections;errors;T\nZ;9999;1,234;;20.5")


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        *(("qber", "2.739%"), ("QBER (%)", "2.739"), ("QBER [%]", "2,739"), ("qber_percent", "2.739")),
        *(("Error rate in %", "2.739 %"), ("QBER/%", "2.739"), ("errors (%)", "2.739"), ("BER", "0,02739")),
    ],
)
def test_per_cent(lab, header, cell):
    assert lab.values(f"basis;gain;{header}\nZ;1;{cell}") == [(None, 1, 0.02739)]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("Z;0.1;0.9\nX;0.1;2.8", 'row 3, column "qber": "2.8" could be 2.8 %'),
        ("Z;0.1;2.8%\nX;0.1;0.9", 'row 3, column "qber": "0.9" could be a fraction, or in per cent'),
        ("Z;1.2;0.01", 'row 2, column "gain": "1.2" could be 1.2 %'),
        ("Z;0.1;120%", "more than 100 %"),
    ],
)
def test_per_cent_is_not_guessed(lab, rows, message):
    assert message in lab.refusal(RATIOS + rows)


def test_per_mille_is_not_taken_for_a_fraction(lab):
    assert "has a scale or a unit" in lab.refusal("basis;gain;QBER (‰)\nZ;0.1;0.9")


def test_zero_and_powers_of_ten_need_no_per_cent_sign(lab):
    assert lab.values(RATIOS + "Z;1%;2%\nX;8e-5;0") == [(None, 0.01, 0.0002), (None, 8e-5, 0)]

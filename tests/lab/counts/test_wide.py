"""Logs with a row for each block."""

import pytest

import keybound as kb
from keybound.core import limits

TWO = [((), ("signal",), "Z", None, (300, 3)), ((), ("decoy",), "X", None, (70, 5))]
BLOCKS = "\n1;100;1;30;2\n2;200;2;40;3\n"
PURE = "block,n_Z,m_Z,n_X,m_X\n"


@pytest.mark.parametrize(
    "header",
    [
        "block;n_Z_signal;m_Z_signal;n_X_decoy;m_X_decoy",
        "time (s);nZ signal;mZ signal;nXdecoy;mXdecoy",
        "#;$n_{Z,signal}$;$m_{Z,signal}$;$n_{X,decoy}$;$m_{X,decoy}$",
        ";Signal Z counts;Signal Z errors;Decoy X counts;Decoy X errors",
        "Run 7\n\nblock;N_det_ZZ_signal;N_err_ZZ_signal;n det (x, decoy);n err (x, decoy)",
    ],
)
def test_common_headers(lab, header):
    assert lab.read(header + BLOCKS, "run") == TWO


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("T;N Z Signal;M Z Signal;N_X_DECOY;M_X_DECOY", {"columns": {"detections": "N", "errors": "M"}}),
        ("t;N_Z_signal;M_Z_signal;N_X_decoy;M_X_decoy", {"columns": {"detections": "N", "errors": "M"}}),
        (
            "t;n_X_μ1;m_X_μ1;n_Z_μ2;m_Z_μ2",
            {"labels": {"basis": {"Z": "X", "X": "Z"}, "intensity": {"signal": "mu1", "decoy": "mu2"}}},
        ),
        ("t;a;b;n_X_decoy;m_X_decoy", {"columns": {"detections Z signal": "a", "errors Z signal": "b"}}),
    ],
)
def test_any_other_header_can_be_named(lab, header, options):
    assert lab.read(header + BLOCKS, "run", **options) == TWO


def test_intensities_by_row(lab):
    rows = lab.read("mu,n_Z,m_Z,n_X,m_X\nsignal,300,3,9,1\ndecoy,80,1,70,5", "run")
    assert (len(rows), rows[0], rows[3]) == (4, *TWO)


def test_totals_over_intensities_and_remarks_are_passed_over(lab):
    text = (
        "t,n_Z,qber_Z,temp,n_Z_signal,m_Z_signal,n_X_decoy,m_X_decoy\n1,9,1,21,100,1,30,2\n# pause\n2,8,2,22,200,2,40,3"
    )
    assert lab.read(text, "run") == TWO


def test_pulses_ratios_states_and_relays(lab):
    assert lab.values("N_Z,n_Z,m_Z\n100,10,1\n100,20,2", columns={"sent": "N"}) == [(200, 30, 3)]
    assert lab.values("gain Z,QBER Z (%),gain X\n0.5,2,0.4") == [(None, 0.5, 0.01), (None, 0.4, None)]
    assert lab.read("sent + X,d0 + X,d1 + X\n100,9,1") == [(("+",), (None,), "X", 100, (9, 1))]
    assert lab.read("sent_XX_μν,n_XX_μν,sent_Z_signal,n_Z_signal\n50,5,90,9", "mdi") == [
        ((), ("mu", "nu"), "X", 50, (5, None)),
        ((), ("signal", "signal"), "Z", 90, (9, None)),
    ]


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("t;N_Z_signal;m_Z_signal;n_X_decoy;m_X_decoy", 'columns = { sent = "N" } or { detections = "N" }'),
        ("t;n_Z_signal;M_Z_signal;n_X_decoy;m_X_decoy", '{ detections = "M" } or { errors = "M" }'),
        ("t;n_Z_signal;E_Z_signal;n_X_decoy;m_X_decoy", '{ errors = "E" } or { qber = "E" }'),
        ("t;n_Z_signal;m_Z_signal;n_X_decoy;m_X_decoi", '"m_X_decoi" names no setting'),
        ("t;nZmu1;mZmu1;nXmu2;mXmu2", "labels.intensity"),
        ("t;n_Z_signal (kHz);m_Z_signal;n_X_decoy;m_X_decoy", "names no setting"),
        ("t;n_Z_signal;counts_Z_signal;n_X_decoy;m_X_decoy", 'could both be "detections Z signal"'),
        ("t;n_Z_signal;m_Z_signal;n_X_signal;m_X_decoy", 'no column "detections X decoy"'),
        ("t;sent_Z_signal;n_Z_signal;n_X_decoy;m_X_decoy", 'no column "sent X decoy"'),
        ("t;n_Z;m_Z;n_X;m_X", "no column names an intensity"),
        ("t;a;b;c;d", "detections_X_signal"),
    ],
)
def test_a_doubtful_header_is_never_guessed(lab, header, message):
    assert message in lab.refusal(header + BLOCKS, "run")


def test_a_header_that_splits_in_two_ways(lab):
    labels = {"intensity": {"signal": "1", "mu": "11", "nu": "2"}}
    refusal = lab.refusal("nZ111,mZ111\n9,1", "mdi", labels=labels)
    assert 'could be "detections Z mu signal" or "detections Z signal mu"' in refusal


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,90,1,30,2\n2,80,2,40,3\nTotal,170,3,70,6", "row 4: looks like a row of totals"),
        ("1,90,1,30,2\n2,80,2,40,3\n,170,3,70,5", "row 4: every count is the sum"),
        ("1,90,1,30,2\n2,181,2,61,3\n3,270,4,88,5\n4,365,5,120,7", "running totals"),
        ("1,90,1,30,2\n#2,80,2,40,3", "row 3: could be a comment or data"),
        ("1,90,1,30,2\n" + PURE + "2,80,2,40,3", "row 3: a second header"),
        ("1,90,1,30,2\nExported today", 'row 3: "Exported today" is no row'),
        ("1,90,1,30,2\n2,,2,40,3", 'row 3, column "n_Z": no value'),
        ("1,90,1,30,2\n2,80,2,40,", 'row 3, column "m_X": blank, but row 2'),
        ("1,90,1,30,2\n2,80,2,0,1", 'row 3, column "m_X": 1 errors exceed'),
        ("1,90,1,30,2\n2,80,2,40", "row 3: 4 cells"),
        ("1,90.5,1,30,2", "not a whole count"),
    ],
)
def test_rows_that_are_no_blocks(lab, rows, message):
    assert message in lab.refusal(PURE + rows, "pure-run")


def test_it_needs_pulses_or_a_design(lab):
    assert "[finite] or [schedule]" in lab.refusal(PURE + "1,90,1,30,2")


def test_the_limit_on_numbers(lab, monkeypatch):
    monkeypatch.setattr(limits, "COUNT_FILE_NUMBERS", 7)
    assert "past the limit of 7 counts" in lab.refusal(PURE + "1,90,1,30,2\n2,80,2,40,3", "pure-run")


def test_the_search_through_headers_is_limited(lab):
    assert "in too many ways" in lab.refusal("nnn" + "-" * 90)


def test_blank_errors_are_mentioned_by_their_setting():
    study = kb.Study(protocol="bb84", schedule={"rounds": 1e6}, data={"counts": "n_Z,m_Z,n_X\n8100,80,100"})
    (warning,) = (warning for warning in kb.key_rate(study).warnings if warning.code == "blank-errors")
    assert "setting X" in warning.message

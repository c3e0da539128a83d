"""Columns that the first release passed over. Its rates are those of commit 7241b36."""

import pytest

import keybound as kb
from keybound.core.statistics.counts import ROWS_MAY_REPEAT

GAINS = "basis,gain,qber,{}\nZ,0.073,0.01,0.0001\nX,0.073,0.012,0.0001\n"
CROSSED = "basis,sent,detections,errors,cross clicks\nZ,1000000,73000,730,12\nX,1000000,73010,740,11\n"
FILES = """basis,sent,detections,errors,file
Z,1000000,73000,730,a.dat
X,1000000,73010,740,a.dat
Z,1000000,73020,735,b.dat
X,1000000,73030,745,b.dat
"""


def rate(counts, **data):
    return kb.key_rate(kb.Study(protocol="bb84", data={"counts": counts, **data}))


@pytest.mark.parametrize(
    ("counts", "column", "code", "first_rate"),
    [
        (GAINS.format("stderr"), "stderr", "column-not-read", 0.0593126498),
        (GAINS.format("sigma"), "sigma", "column-not-read", 0.0593126498),
        (CROSSED, "cross clicks", "column-not-read", 0.0557080350),
        (FILES, "file", ROWS_MAY_REPEAT, 0.0570229902),
    ],
)
def test_they_open_with_a_warning_that_names_the_column(counts, column, code, first_rate):
    result = rate(counts)
    (warning,) = result.warnings
    assert warning.code == code
    assert f'column "{column}"' in warning.message
    assert result.to_dict().get("paper_key_rate", result.key_rate) == pytest.approx(first_rate, rel=1e-5)
    assert rate(counts, ignore_columns=[column]).warnings == ()


def test_a_run_is_refused_until_the_column_is_named():
    study = kb.Study(protocol="bb84", data={"counts": FILES}, finite={"rounds": 4e6})
    with pytest.raises(kb.InputError, match=r'ignore_columns = \["file"\]'):
        kb.key_rate(study)


def test_a_word_is_the_bar_of_the_value_before_it_only_among_bars(lab):
    assert lab.table(GAINS.format("sigma"), standard_errors=1).rows[0].bars == (0, 0.0001)
    assert lab.table(GAINS.format("±")).warnings == ()
    both = lab.table("basis,gain,sigma,qber,sigma\nZ,0.5,0.01,0.02,0.003")
    assert both.rows[0].bars == (0.01, 0.003)
    assert [warning.code for warning in both.warnings] == ["column-guessed"] * 2
    assert "could be error bars" in lab.refusal(GAINS.format("stderr"), standard_errors=1)


def test_sifted_counts_are_the_detections_only_for_want_of_another_column(lab):
    assert lab.values("Basis,Sifted counts,Errors\nZ,500,4", "pure-run") == [(None, 500, 4)]
    assert lab.values("Basis,Sifted bits,Sifted errors,sent\nZ,500,4,900") == [(900, 500, 4)]
    assert lab.values("basis,counts,Sifted counts,errors\nZ,700,500,4", "pure-run") == [(None, 700, 4)]
    assert "could both be" in lab.refusal("basis,sifted bits,sifted counts,errors\nZ,700,500,4", "pure-run")


def test_rows_that_may_repeat_keep_a_certificate_conditional():
    result = rate(FILES)
    assert result.conditional
    assert kb.verify(result.certificate).conditional
    assert not rate(FILES, ignore_columns=["file"]).conditional

"""The second checker, as the package hands it out and as a report tells of it."""

import json
import subprocess
import sys
from functools import cache
from unittest import mock

import pytest

import keybound as kb
from keybound.lab.second_checker import SecondOpinion
from tests.support import ROOT, example, run, simulated_counts, with_counts


@cache
def measured():
    study = example("finite-bb84")
    return kb.key_rate(with_counts(study, simulated_counts(study, 10**10)))


def report_of(result, folder):
    (folder / "c.json").write_text(json.dumps(result.certificate))
    assert run("report", folder / "c.json", "-o", folder / "r.html", "--points", 0).code == 0
    return (folder / "r.html").read_text(encoding="utf-8")


def test_the_commands_that_a_report_shows_confirm_its_key(tmp_path):
    html = report_of(measured(), tmp_path)
    assert "Both checkers confirm this." in html
    assert "keybound checker -o check.py\npython -I check.py certificate.json" in html
    assert run("checker", "-o", tmp_path / "check.py").code == 0
    assert (tmp_path / "check.py").read_bytes() == (ROOT / "audit" / "check.py").read_bytes()
    assert subprocess.run([sys.executable, "-I", "check.py", "c.json"], cwd=tmp_path, check=False).returncode == 0
    assert run("verify", tmp_path / "r.html").code == 0


def test_a_report_says_what_the_second_checker_does_not_cover(tmp_path):
    assert "does not cover it: only protocols with one sender" in report_of(kb.key_rate(example("mdi")), tmp_path)


@pytest.mark.parametrize(("status", "says", "code"), [(0, "Both checkers confirm", 1), (1, "checkers disagree", 0)])
def test_a_report_cannot_borrow_a_confirmation_and_does_not_hide_a_refusal(tmp_path, status, says, code):
    with mock.patch("keybound.show.report.second.second_opinion", return_value=SecondOpinion(status, "so")):
        assert says in report_of(kb.key_rate(example("bb84")), tmp_path)
    assert run("verify", tmp_path / "r.html").code == code


def test_the_checker_is_not_written_over_another_kind_of_file(tmp_path):
    (study := tmp_path / "study.toml").write_text("mine")
    assert (run("checker", "-o", study).code, study.read_text()) == (2, "mine")


def test_a_stored_report_of_format_three_still_holds_with_its_text():
    code, out, _ = run("verify", ROOT / "tests/released/reports/format-3.html")
    assert code == 0
    assert "holds" in out

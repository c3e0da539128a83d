"""`keybound report`, and what `keybound serve` says when it cannot start."""

import base64
import hashlib
import json
import re
import shlex
import socket
from html import unescape
from pathlib import Path

import pytest

import keybound as kb
from keybound import examples
from keybound.show.report.embedding import address_of, certificate_in
from keybound.show.report.parts import bound
from tests.support import ROOT, example, run


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("study.toml").write_text(examples.text("bb84"))


def report(source, *options, output="report.html"):
    code, _, err = run("report", source, "-o", output, "--points", 0, *options)
    assert code == 0, err
    return Path(output).read_text(encoding="utf-8")


def words(html):
    return " ".join(unescape(re.sub(r"<[^>]*>", "", html)).split())


@pytest.mark.parametrize("name", ["finite-bb84", "mdi", "twin-field", "cow", "tomography", "passive-bb84"])
def test_a_report_holds_the_result_and_its_own_command_verifies_it(name):
    Path("study.toml").write_text(examples.text(name))
    html, result = report("study.toml", output="my report.html"), kb.key_rate(example(name))
    assert all(" ".join(sentence.split()) in words(html) for sentence in result.assumptions)
    assert f"<strong>{bound(result.finite.key_bits if result.finite else result.key_rate)}</strong>" in html
    _, *arguments = shlex.split(unescape(re.search(r'<pre class="command">(.*?)</pre>', html)[1]))
    code, out, _ = run(*arguments, "--json")
    assert code == 0 and json.loads(out)["key_rate"] == pytest.approx(result.key_rate)


def test_shown_digits_round_toward_less_key():
    assert (bound(1.99999999e-6), bound(1.00000001e-6, up=True), bound(1234567)) == (
        "1.9999×10⁻⁶",
        "1.0001×10⁻⁶",
        "1,234,567",
    )


def test_the_digest_is_that_of_the_certificate_file():
    run("rate", "study.toml", "--certificate", "proof")
    assert hashlib.sha256(Path("proof").read_bytes()).hexdigest() in report("proof")
    assert certificate_in(Path("report.html")) == json.loads(Path("proof").read_text())


@pytest.mark.parametrize("source", ["bold.json", "bold.html"])
def test_a_certificate_that_claims_too_much_gets_no_report(source):
    certificate = kb.key_rate(example("bb84")).certificate
    honest = address_of(certificate)
    certificate["result"]["key_rate"] *= 1.01
    Path("bold.json").write_text(json.dumps(certificate))
    Path("bold.html").write_text(report("study.toml").replace(honest, address_of(certificate)), encoding="utf-8")
    code, _, err = run("report", source, "-o", "new.html")
    assert (code, Path("new.html").exists()) == (1, False) and f"{source} does not hold" in err


def test_every_warning_is_shown_and_a_conditional_result_says_so():
    certificate = json.loads((ROOT / "tests/released/format-1/cow.json").read_text())
    certificate["result"]["warnings"].append({"code": "photon-cutoff", "message": "Held <b>low</b>."})
    Path("old.json").write_text(json.dumps(certificate))
    text = words(report("old.json"))
    for expected in ("Certified, but conditional", "data-not-shown-possible", "Held <b>low</b>.", "format 1"):
        assert expected in text
    assert "The statistics are possible" not in text


def test_a_report_with_two_certificates_or_a_repeated_key_is_refused():
    html = report("study.toml")
    text = json.dumps(certificate_in(Path("report.html")))
    repeated = base64.b64encode(f'{{"format": 1, {text[1:]}\n'.encode()).decode()
    for damaged, complaint in ((html * 2, "holds 2"), (re.sub(r'(?<=base64,)[^"]*', repeated, html), "damaged")):
        Path("report.html").write_text(damaged, encoding="utf-8")
        with pytest.raises(kb.InputError, match=complaint):
            certificate_in(Path("report.html"))


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("study.toml -o study.toml", "ends in .html"),
        ("study.toml -o nowhere/r.html", "folder does not exist"),
        ("missing.toml -o r.html", "cannot be read"),
        ("proof.json -o r.html --set source.epsilon=0", "Remove --set"),
        ("pointer.json -o r.html", "pointer.json: not a certificate"),
        ("report.html -o report.html", "input"),
    ],
)
def test_bad_arguments(arguments, complaint):
    report("study.toml")
    run("rate", "study.toml", "--certificate", "proof.json")
    Path("pointer.json").write_text('"proof.json"')
    code, _, err = run("report", *arguments.split())
    assert code == 2 and complaint in err


def test_serve_names_the_missing_extra(monkeypatch):
    monkeypatch.setattr("keybound.cli.web.find_spec", lambda name: None)
    code, _, err = run("serve")
    assert code == 2 and 'pip install ".[web]"' in err


def test_serve_names_a_port_that_is_taken():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        code, _, err = run("serve", "--port", taken.getsockname()[1])
    assert code == 2 and "--port: cannot listen" in err

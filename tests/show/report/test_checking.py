"""`verify` on a report finds an edit. A forger who seals it anew cannot change what the certificate fixes."""

import datetime
import hashlib
import json
import re
from pathlib import Path

import pytest

import keybound as kb
from keybound.show.report.embedding import certificate_in
from keybound.show.report.markup import sealed
from tests.support import ROOT, example, run, simulated_counts, with_counts

RELEASED = ROOT / "tests/released/reports/format-2.html"
FIGURES = {
    "key": r"<strong>[\d,]+",
    "rounds": r"secret bits from 10",
    "sifted key": r"Sifted key</dt><dd> [\d,]+",
    "bit errors": r"Bit-error rate</dt><dd>≤ [\d.]+",
    "proved rate": r"rate is at least [\d.]+",
    "proved key": r"gives [\d,]+",
    "secrecy": r"with secrecy 10",
    "assumed epsilon": r"infidelity epsilon = 1e-\d+",
    "count": r'(?s)id="statistics".*?<td class="n">[\d,]+',
    "study": r"\nalice_key_basis = [\d.]+",
    "digest": r"SHA-256</dt><dd><code>[a-f]*\d",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def result():
    study = example("finite-bb84", {"finite.rounds": 10**9})
    return kb.key_rate(with_counts(study, simulated_counts(study, 10**9)))


@pytest.fixture(scope="module")
def reports(result):
    return {"new": kb.report(result, operator="Ada", points=2), "released": RELEASED.read_text(encoding="utf-8")}


def verified(html, *options):
    Path("r.html").write_bytes(html.encode())
    return run("verify", "r.html", *options)


def resealed(html):
    return sealed(re.sub(r'(?<=keybound-seal" content=")\w+', "", html))


def edited(html, pattern):
    """Return the report with the last digit of the pattern's first match changed."""
    end = re.search(pattern, html).end()
    return f"{html[: end - 1]}{(int(html[end - 1]) + 1) % 10}{html[end:]}"


@pytest.mark.parametrize("age", ["new", "released"])
def test_a_report_holds_whatever_its_line_ends(reports, age):
    code, out, _ = verified(reports[age].replace("\n", "\r\n"))
    assert code == 0 and "agree with it" in out and ("An earlier release" in out) == (age == "released")
    assert age == "released" or "word for word" not in out


@pytest.mark.parametrize("age", ["new", "released"])
@pytest.mark.parametrize("figure", FIGURES)
def test_an_edited_figure_fails_even_under_a_new_seal(reports, age, figure):
    code, out, err = verified(resealed(edited(reports[age], FIGURES[figure])))
    assert (code, out) == (1, "") and "r.html was edited: for " in err


@pytest.mark.parametrize(
    ("pattern", "replacement", "complaint"),
    [
        (r'(?s)<section id="key">.*?</section>', r"\g<0>\g<0>", "twice"),
        (r'<section id="statistics">', "<section>", "missing"),
        (r"<dt>Sifted key", "<dt>Secret key", "does not know"),
        (r'(?s)(id="statistics".*?</thead>\s*)<tr>.*?</tr>', r"\1", "number of rows"),
        (r"\nepsilon = .*", "", "leaves out"),
        (r"\nepsilon = .*", r"\nepsilon = 0.1\g<0>", "twice"),
        (r'<meta name="keybound-seal".*', "", "not as keybound wrote it"),
        (r"(?s)A forecast</span>(.*?)a forecast until", r"</span>\1", "key is a forecast"),
        (r"<main>", "<main><![x ", "edited"),
    ],
)
def test_so_does_a_part_that_is_moved_or_taken_out(reports, pattern, replacement, complaint):
    code, _, err = verified(resealed(re.sub(pattern, replacement, reports["new"], count=1)))
    assert code == 1 and complaint in err


@pytest.mark.parametrize(
    ("old", "new"), [("Ada", "Eve"), ("cannot be blinded", "can be blinded"), ("<ol ", "<ol hidden "), (" %<", "0 %<")]
)
def test_the_seal_shows_any_other_edit(reports, old, new):
    assert old in reports["new"]
    code, _, err = verified(reports["new"].replace(old, new, 1))
    assert code == 1 and "not as keybound wrote it" in err
    assert run("report", "r.html", "-o", "true.html", "--points", 0).code == run("verify", "true.html").code == 0


def test_a_forecast_is_marked_beside_certified_and_stays_one():
    html = kb.report(example("bb84"), points=0)
    assert re.search(r'>Certified</span>\s*<span class="badge forecast">A forecast', html)
    code, _, err = verified(resealed(html.replace("simulated statistics<", "measured statistics<", 1)))
    assert code == 1 and "simulated" in err


def test_only_counts_with_a_stated_leak_are_no_forecast(result, reports):
    assert "A forecast</span>" in reports["new"]
    assert "A forecast</span>" not in kb.report(result.study.with_values({"finite.leaked_bits": 1e6}), points=0)


def test_a_condition_cannot_be_taken_out_and_strict_refuses_it():
    certificate = json.loads((ROOT / "tests/released/format-1/cow.json").read_text())
    certificate["result"]["warnings"].append({"code": "data-not-shown-possible", "message": ""})
    html = kb.report(certificate, points=0)
    assert verified(html).code == 0
    code, out, err = verified(html, "--strict")
    assert code == 1 and "CONDITIONAL" in out and "does not pass --strict" in err
    for old, complaint in ((", but conditional", "is conditional"), ("<code>data-not", "leaves out the warning")):
        code, _, err = verified(resealed(html.replace(old, "", 1)))
        assert code == 1 and complaint in err
    assert run("verify", RELEASED, "--strict").code == 0


def test_verify_prints_what_an_evaluator_must_compare():
    path = ROOT / "tests/released/format-2/lucamarini-50km.json"
    printed = " ".join(run("verify", path).out.split())
    for expected in (
        "source.intensities = { signal = 0.425, decoy = 0.044, weak = 0.001 }",
        "finite.intensity_probabilities = { signal = 0.98828125, decoy = 0.0078125, weak = 0.00390625 }",
        "finite.alice_key_basis = 0.9375",
        "finite.rounds = 1,200,000,000,000",
        "signal, Z 5,016,000,000 213,681,600",
        "weak, X 5,790 –",
        f"format 2 SHA-256 {hashlib.sha256(path.read_bytes()).hexdigest()}",
        "proof chosen after the run",
    ):
        assert expected in printed


def test_a_file_with_other_spacing_gets_both_digests():
    Path("c.json").write_text(json.dumps(certificate_in(RELEASED), indent=1))
    own, reported = re.findall(r"SHA-256 (\w+)", run("verify", "c.json").out)
    assert own == hashlib.sha256(Path("c.json").read_bytes()).hexdigest()
    assert reported in RELEASED.read_text(encoding="utf-8")


def test_verify_says_when_the_proof_was_chosen_though_the_study_does_not():
    certificate = certificate_in(RELEASED)
    del certificate["study"]["finite"]["design"]
    Path("c.json").write_text(json.dumps(certificate))
    assert re.search("proof chosen +after", run("verify", "c.json").out)
    assert re.search("proof chosen +before", run("verify", ROOT / "tests/released/format-1/finite-decoy-bb84.json").out)


@pytest.mark.parametrize("change", [{"receiver": None}, {"optimize": {"note": "Approved by the ministry"}}])
def test_what_verify_does_not_read_of_a_study_is_not_shown(change):
    certificate = json.loads((ROOT / "tests/released/format-2/bb84.json").read_text())
    certificate["study"] |= change
    Path("c.json").write_text(json.dumps(certificate))
    code = run("report", "c.json", "-o", "r.html", "--points", 0).code
    assert code == run("verify", "c.json").code  # both drop it, or both refuse it
    assert code == 2 or (run("verify", "r.html").code == 0 and "ministry" not in Path("r.html").read_text("utf-8"))


def test_the_user_s_own_words_stand_at_the_head_as_text():
    Path("s.toml").write_text('protocol = "bb84"')
    words = ["--title", "Link <A>", "--date", "May 2031", "--device", 'Box "7"\u202e', "--operator", "Zoë & co"]
    assert run("report", "s.toml", "-o", "r.html", "--points", 0, *words).code == run("verify", "r.html").code == 0
    head = Path("r.html").read_text(encoding="utf-8").partition("<header>")[2].partition("</header>")[0]
    assert all(text in head for text in ("Link &lt;A&gt;", "May 2031", "Box &#34;7&#34;\\u202e", "Zoë &amp; co"))
    assert re.search(r"<h1>s.toml</h1>.*<dd>\d{4}-\d\d-\d\d</dd>", kb.report("s.toml", points=0), re.DOTALL)
    assert "<dd>2031-05-04</dd>" in kb.report("r.html", "copy.html", date=datetime.date(2031, 5, 4), points=0)
    assert run("verify", "copy.html").code == 0


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"source": 7}, "takes a Study"),
        ({"source": {}}, "not a certificate"),
        ({"output": "r.pdf"}, "ends in .html"),
        ({"output": 7}, "output"),
        ({"points": -1}, "points"),
        ({"device": "x" * 5000}, "device"),
        ({"operator": 7}, "operator"),
    ],
)
def test_bad_arguments_in_python(arguments, complaint):
    with pytest.raises(kb.InputError, match=complaint):
        kb.report(**{"source": example("bb84")} | arguments)


def test_two_keys_are_shown_with_their_sum_and_checked():
    values = {"finite.key_bases": ["Z", "X"], "finite.alice_key_basis": 0.6, "finite.bob_key_basis": 0.6}
    result = kb.key_rate(example("finite-bb84", values))
    html, (z, x) = kb.report(result, points=0), (key.key_bits for key in result.finite.keys)
    code, out, _ = verified(html)
    assert code == 0 and z > x > 0
    assert re.search(f"key length +{z + x:,} bits\n +from Z +{z:,} bits.*\n +from X +{x:,} bits", out)
    for figure in (f"Key from X</dt><dd> {x:,}", r"formula</dt><dd>≥ [\d.]+"):
        assert "was edited: for " in verified(resealed(edited(html, figure))).err


def test_a_finite_key_alone_shows_no_figure_that_it_does_not_prove(result):
    certificate = json.loads(json.dumps(result.certificate))
    claims = certificate["result"]
    del certificate["asymptotic"], certificate["keys"]["Z"]["reported"]
    del claims["finite"]["phase_error_rate"], claims["finite"]["key_carrying_bits"]
    certificate["result"] = {name: claims[name] for name in ("finite", "warnings")}
    html = kb.report(certificate, points=2)
    code, out, _ = verified(html)
    assert code == 0 and f"{result.finite.key_bits:,} bits" in out and "the finite key alone" in out
    for text in (out.partition("Assumptions")[0], html.partition('id="vouched"')[0]):
        assert not re.search("phase-error rate|key rate|exceeds", text, re.IGNORECASE)

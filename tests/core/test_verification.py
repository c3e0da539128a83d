"""What `verify` accepts, and what it must not."""

import copy
import json
import subprocess
import sys
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import keybound as kb
from tests.support import ROOT, example, run, simulated_counts, with_counts

RELEASED = sorted((ROOT / "tests" / "released").glob("*/*.json"))
ERRORS = "asymptotic.paper.phase_errors"


@cache
def _certificate(name):
    if name == "measured":
        study = example("decoy-bb84", {"source.photon_cutoff": 3, "source.intensity_tolerance": 0})
        return kb.key_rate(with_counts(study, simulated_counts(study, 10**9))).certificate
    return kb.key_rate(example(name)).certificate


def altered(name, path, change):
    certificate = part = copy.deepcopy(_certificate(name))
    *parents, last = path.split(".")
    for key in parents:
        part = part[int(key) if isinstance(part, list) else key]
    last = int(last) if isinstance(part, list) else last
    part[last] = change(part[last]) if callable(change) else change
    return certificate


def more(value):
    return value * (1 + 1e-9)


def less(value):
    return value * (1 - 1e-9)


@pytest.mark.parametrize(
    ("name", "path", "change"),
    [
        ("bb84", "result.key_rate", more),
        ("bb84", "result.key_yield", more),
        ("bb84", "result.phase_error_rate", less),
        ("bb84", "result.bit_error_rate", less),
        ("bb84", "result.single_photon_yield", 0.5),
        ("bb84", "study.source.epsilon", 1.001e-6),
        ("bb84", "study.source.delta", 0.064),
        ("bb84", "study.source.trojan_intensity", 1e-9),
        ("bb84", "study.channel.distance_km", 101),
        ("bb84", "study.protocol", "three-state"),
        ("bb84", "study.postprocessing.error_correction_inefficiency", 1.2),
        ("bb84", f"{ERRORS}.rows", lambda rows: {name: 0.999 * row for name, row in rows.items()}),
        ("bb84", f"{ERRORS}.components.+.alpha", lambda alpha: alpha / 2),
        ("bb84", f"{ERRORS}.components.+.beta", lambda beta: -beta),
        ("bb84", f"{ERRORS}.sectors.states.0.0", lambda entry: entry - 1e-7),
        ("bb84", "asymptotic.paper", {}),
        ("bb84", "asymptotic", None),
        ("three-state", "result.key_rate", more),
        ("three-state", "result.paper_key_rate", more),
        ("three-state", "asymptotic.joint", None),
        ("three-state", "asymptotic.joint.guesses.result 0", lambda guess: guess / 2),
        ("three-state", "asymptotic.joint.guesses.result 1", 1),
        ("three-state", "asymptotic.joint.guesses.vacuum", 0.25),
        ("measured", "result.single_photon_yield", more),
        ("measured", "study.data.failure_probability", 1e-11),
        ("measured", "study.source.intensities.decoy", 0.021),
        ("measured", "study.source.photon_cutoff", 4),
        ("measured", "data.rows.0.values.1", lambda errors: errors + 1),
        ("measured", "asymptotic.paper", lambda parts: dict(zip(parts, reversed(parts.values()), strict=True))),
        ("finite-bb84", "result.finite.key_bits", lambda bits: bits + 1),
        ("finite-bb84", "result.finite.forecast", False),
        ("finite-bb84", "result.finite", None),
        ("finite-bb84", "study.finite.secrecy", 1e-11),
        ("finite-bb84", "study.finite.discard", 0.019),
        ("finite-bb84", "keys.Z.reported.phase_errors.exponent", lambda a: a * 1.001),
        ("finite-bb84", "keys.Z.reported.phase_errors.exponent", lambda a: -a),
        ("finite-bb84", "keys.Z.reported.phase_errors.exponent", 0),
        ("finite-bb84", "keys.Z.reported.phase_errors.rows.X, +: detected_1", 1),
        ("finite-bb84", "keys.Z.reported", {}),
    ],
)
def test_an_altered_certificate_does_not_hold(name, path, change):
    with pytest.raises(kb.CertificateError):
        kb.verify(altered(name, path, change))


def test_a_more_cautious_claim_holds():
    assert kb.verify(altered("bb84", "result.key_rate", 0.001)).key_rate > 0.007


def test_a_conditional_result_cannot_shed_its_warning():
    counts = simulated_counts(example("bb84", {"channel.detector_efficiency": 0.6})).splitlines()
    counts = [line for line in counts if ",Z," not in line]
    counts += [line for line in simulated_counts(example("bb84")).splitlines() if ",Z," in line]
    certificate = kb.key_rate(with_counts(example("bb84"), "\n".join(counts))).certificate
    assert kb.verify(certificate).conditional
    certificate["result"]["warnings"] = []
    with pytest.raises(kb.CertificateError, match="basis-dependent-detection"):
        kb.verify(certificate)


def test_a_bound_that_holds_only_because_the_data_conflict_is_vacuous():
    # The states 0 and 1 never click in X, but + always does: λ = 8 on their rows and −1 on its own proves anything.
    counts = "state,basis,detected_0,detected_1\n0,Z,0.5,0\n1,Z,0,0.5\n0,X,0.25,0.25\n1,X,0.25,0.25\n+,X,0.5,0"
    certificate = kb.key_rate(with_counts(kb.Study(protocol="three-state"), counts)).certificate
    del certificate["asymptotic"]["witness"]
    for row in certificate["data"]["rows"]:
        row["values"] = [0.5, 0.5] if row["states"] == ["+"] else [0, 0]
    own = certificate["asymptotic"]["paper"]["phase_errors"]
    own |= {
        "rows": {name: -1 if "+" in name else 8 for name in own["rows"]},
        "sectors": {"states": [[1e-9], [0, 1e-9]]},
    }
    with pytest.raises(kb.CertificateError, match="vacuous"):
        kb.verify(certificate)


@pytest.mark.parametrize(
    ("name", "path", "change", "message"),
    [
        ("bb84", "format", 4, "reads format 1"),
        ("bb84", "format", True, "reads format 1"),
        ("bb84", "result.key_rate", float("nan"), "result.key_rate"),
        ("bb84", "result.key_rate", "0.1", "result.key_rate"),
        ("bb84", "result.secure", True, "result.secure"),
        ("bb84", f"{ERRORS}.rows.X, +: detected_0", None, "rows.X, +: detected_0"),
        ("bb84", "study.source.epsilon", -1, "source.epsilon"),
        ("bb84", "study.data", {"file": "counts.csv"}, "do not go together"),
        ("measured", "study.source.photon_cutoff", 10**6, "photon_cutoff"),
        ("measured", "study.source.photon_cutoff", None, "photon_cutoff"),
        ("measured", "data.rows.0.sent", 5, "exceed"),
        ("measured", "data.rows", lambda rows: rows + rows[:1], "twice"),
    ],
)
def test_a_damaged_certificate_is_bad_input(tmp_path, name, path, change, message):
    (tmp_path / "c.json").write_text(json.dumps(altered(name, path, change)))
    code, out, err = run("verify", tmp_path / "c.json")
    assert (code, out) == (2, "")
    assert "c.json" in err
    assert message in err


@pytest.mark.parametrize("text", ["", "[]", "{", '{"format": 1, "format": 1}', "[" * 100_000, "1" * 5000, "\x00\xff"])
def test_what_is_no_certificate_is_bad_input(tmp_path, text):
    (tmp_path / "c.json").write_text(text, encoding="latin-1")
    assert run("verify", tmp_path / "c.json").code == 2


def paths(value, prefix=""):
    items = value.items() if isinstance(value, dict) else enumerate(value[:2]) if isinstance(value, list) else ()
    return [path for key, item in items for path in (f"{prefix}{key}", *paths(item, f"{prefix}{key}."))]


JUNK = st.sampled_from(
    [None, True, 0, -1, 2, 0.5, 1e308, -1e308, 5e-324, 10**400, "", "Z", "test", [], {}, [[]], [0, 0]]
)


@settings(max_examples=250, derandomize=True, database=None, deadline=None)
@given(st.sampled_from(["own-states", "cow", "finite-bb84", "measured"]), st.data())
def test_no_edit_ends_in_a_traceback(name, data):
    certificate = altered(name, data.draw(st.sampled_from(paths(_certificate(name)))), data.draw(JUNK))
    try:
        proved = kb.verify(certificate)
    except kb.KeyboundError:
        return
    assert (certificate["result"]["key_rate"] or 0) <= proved.key_rate


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_released_certificates_still_hold(path):
    stored = json.loads(path.read_text())
    reordered = json.loads(json.dumps(stored, sort_keys=True))
    found, claims = kb.verify(path), stored["result"]
    again = kb.verify(reordered)
    assert (found.key_rate, found.finite) == (again.key_rate, again.finite)
    if "key_rate" in claims:
        assert found.key_rate >= claims["key_rate"] * (1 - 1e-14 * (stored["format"] == 1)) > 0
    else:
        assert found.finite.key_bits >= claims["finite"]["key_bits"] > 0


def test_verify_runs_without_the_solver():
    script = (
        "import sys\n"
        "sys.modules.update(dict.fromkeys(['clarabel', 'scipy', 'numpy', 'keybound.solver', 'keybound.rates']))\n"
        "import keybound.cli\n"
        "for path in sys.argv[2:]: keybound.verify(path)\n"
        "sys.argv[1:] = ['verify', sys.argv[1]]\n"
        "keybound.cli.main()"
    )
    done = subprocess.run([sys.executable, "-c", script, *RELEASED[:3]], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    assert "holds" in done.stdout


def test_huge_multipliers_cannot_exploit_a_contradiction_in_the_last_digits():
    rows = [
        "0,Z,0.099,0.001",
        "1,Z,0.001,0.099",
        "0,X,0.05,0.05",
        "1,X,0.05,0.05",
        "+,X,0.08799999999,0.012",
        "-,X,0.012,0.088",
    ]
    result = kb.key_rate(
        with_counts(kb.Study(protocol="bb84"), "\n".join(["state,basis,detected_0,detected_1", *rows]))
    )
    assert result.phase_error_rate == pytest.approx(0.12)
    certificate = result.certificate
    multipliers = certificate["asymptotic"]["paper"]["phase_errors"]
    # |+⟩⟨+| + |−⟩⟨−| − |0⟩⟨0| − |1⟩⟨1| = 0, so any amount of it leaves the inequalities as they are.
    for state, sign in zip("+-01", (1, 1, -1, -1), strict=True):
        multipliers["rows"][f"X, {state}: detected_0"] += 2**29 * sign
    multipliers["sectors"]["states"] = [[1e-5], [0, 1e-5]]
    certificate["result"] |= {"phase_error_rate": 0.1, "key_rate": 0, "paper_key_rate": 0}
    with pytest.raises(kb.CertificateError, match="claims phase_error_rate"):
        kb.verify(certificate)


def test_whole_numbers_may_come_back_with_a_point():
    for name in ("measured", "finite-bb84"):
        floats = json.loads(json.dumps(_certificate(name)), parse_int=float)
        assert kb.verify(floats) == kb.verify(_certificate(name))


def test_a_web_page_is_sent_to_the_command(tmp_path):
    (page := tmp_path / "report.html").write_text("<!DOCTYPE html>\n<html></html>")
    with pytest.raises(kb.InputError, match="run `keybound verify`"):
        kb.verify(page)

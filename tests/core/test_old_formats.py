"""Certificates that the released versions wrote, at the edges of what they could state."""

import json
import subprocess
import sys

import pytest

import keybound as kb
from keybound.core.certificate import FORMAT
from tests.support import ROOT, example, simulated_counts, with_counts

RELEASED = ROOT / "tests" / "released"


def stored(name):
    return json.loads((RELEASED / f"{name}.json").read_text())


@pytest.mark.parametrize(
    "path", sorted(RELEASED.glob("format-[12]/*.json")), ids=lambda path: f"{path.parent.name}/{path.stem}"
)
def test_an_old_certificate_proves_what_it_did_and_stays_in_its_format(path):
    old, result = json.loads(path.read_text()), kb.verify(path)
    assert result.key_rate == result.paper_key_rate == pytest.approx(old["result"]["key_rate"], rel=1e-9)
    assert (result.finite and result.finite.key_bits) == old["result"].get("finite", {}).get("key_bits")
    assert result.certificate["format"] == old["format"] < FORMAT
    assert kb.verify(json.loads(json.dumps(result.certificate))) == result


@pytest.mark.parametrize(
    ("name", "conditional"),
    [("format-1/trojan-and-epsilon", True), ("format-2/tomography", True), ("format-1/bb84", False)],
)
def test_a_leak_that_only_an_old_format_models_makes_it_conditional(name, conditional):
    result = kb.verify(stored(name))
    assert result.conditional == conditional == ("old-leak-model" in [warning.code for warning in result.warnings])


def test_format_one_is_excused_its_last_digit_and_no_more():
    certificate = stored("format-1/no-dark-counts")
    assert kb.verify(certificate).key_rate > 0
    certificate["result"]["key_rate"] *= 1 + 1e-13
    with pytest.raises(kb.CertificateError, match="claims key_rate"):
        kb.verify(certificate)


@pytest.mark.parametrize(
    ("name", "table", "values"),
    [
        ("format-1/finite-coherent-mdi", "source", {"bob": {"correlation_length": 1}}),
        ("format-2/lucamarini-50km", "finite", {"key_bases": ["Z", "X"]}),
        ("format-2/lucamarini-50km", "source", {"phase_uniformity": 0.99}),
        ("format-2/lucamarini-50km", "finite", {"dropped_rounds": True}),
    ],
)
def test_an_old_format_takes_nothing_that_came_later(name, table, values):
    certificate = stored(name)
    certificate["study"][table] |= values
    with pytest.raises(kb.InputError, match="only later formats"):
        kb.verify(certificate)


def test_a_new_measured_key_needs_no_old_format_and_no_channel_model(tmp_path):
    study = example("finite-decoy-bb84", {"source.photon_cutoff": 3})
    certificate = kb.key_rate(with_counts(study, simulated_counts(study, 10**10))).certificate
    (tmp_path / "c.json").write_text(json.dumps(certificate))
    script = "import sys, keybound; keybound.verify(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script, tmp_path / "c.json"], capture_output=True, text=True, check=True
    )
    assert "keybound.core.finite.key" in loaded.stdout.split()
    assert "keybound.core.legacy" not in loaded.stdout
    assert "keybound.core.channel" not in loaded.stdout


@pytest.mark.parametrize("name", ["format-2/lucamarini-50km", None])
@pytest.mark.parametrize("place", ["data.rows", "result.warnings", "proofs"])
def test_a_flood_of_faults_is_refused_at_the_first(name, place):
    certificate = stored(name) if name else kb.key_rate(example("cow")).certificate
    if place != "proofs":
        table, key = place.split(".")
        certificate[table][key] = [{}] * 5000
    elif name:
        certificate["multipliers"]["asymptotic"] = [{}] * 5000
    else:
        certificate["asymptotic"]["paper"] = {str(name): {} for name in range(5000)}
    with pytest.raises(kb.InputError, match="damaged") as caught:
        kb.verify(certificate)
    assert caught.value.__context__.error_count() < 10


@pytest.mark.parametrize("name", ["format-2/lucamarini-50km", None])
def test_nulls_and_text_that_nothing_checks_are_dropped(name):
    certificate = stored(name) if name else kb.key_rate(example("bb84")).certificate
    certificate["study"] |= {"optimize": "approved by the regulator", "sweep": "likewise", "schedule": None}
    text = json.dumps(kb.verify(certificate).certificate["study"])
    assert not any(word in text for word in ("approved", "likewise", "null"))

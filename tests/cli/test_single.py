import json
import os
import subprocess
import sys
import tomllib
from decimal import Decimal

import jsonschema
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import keybound as kb
from keybound import examples
from keybound.show.report.embedding import address_of
from keybound.show.text import rounded
from tests.support import run


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.toml").write_text(examples.text("bb84"))
    return tmp_path / "s.toml"


@pytest.mark.parametrize("name", [name for name in examples.names() if name not in ("decoy-mdi", "wei-36db")])
def test_every_example_gives_key_and_a_certificate_that_holds(study, name):
    assert name in run("example").out
    study.write_text(run("example", name).out)
    code, out, _ = run("rate", study, "--json", "--certificate", "c.json")
    result, verdict = json.loads(out), json.loads(run("verify", "c.json", "--json").out)
    assert (code, result["certified"]) == (0, True)
    assert verdict["key_rate"] == result["key_rate"] > 0
    assert kb.key_rate(kb.Study(**result["study"])).key_rate == result["key_rate"]


def test_the_json_has_every_value_resolved(study):
    study.write_text('protocol = "bb84"\nsource.intensities = { signal = 0.5, decoy = 0.1, vacuum = 0 }')
    result = json.loads(run("rate", study, "--json", "--set", "source.trojan_intensity=1e-8").out)
    assert result["warnings"] == []
    assert 0 < result["single_photon_yield"] < 0.0074
    assert result["study"]["channel"]["distance_km"] == 100
    assert {"trojan_intensity": 1e-8, "epsilon": 0, "omega": 0, "photon_cutoff": 7}.items() <= result["study"][
        "source"
    ].items()


def test_zero_key_is_a_result(study):
    code, out, _ = run("rate", study, "--set", "channel.distance_km=400")
    assert code == 0
    assert "with no key" in out


def test_a_certificate_that_does_not_hold_exits_1(study):
    run("rate", study, "--certificate", "c.json")
    path = study.with_name("c.json")
    path.write_text(path.read_text().replace('"key_rate": 0.007', '"key_rate": 0.008'))
    code, out, err = run("verify", path)
    assert (code, out) == (1, "")
    assert "claims key_rate" in err


def test_simulate_is_seeded_and_rate_reads_it(study):
    for name, seed in (("a.csv", 1), ("b.csv", 1), ("c.csv", 2)):
        assert run("simulate", study, "-o", name, "--pulses", "1e9", "--seed", seed).code == 0
    a, b, c = (study.with_name(f"{name}.csv").read_text() for name in "abc")
    assert a == b != c
    assert run("rate", study, "--data", study.with_name("a.csv"), "--certificate", "c.json").code == 0
    assert str(study.parent) not in study.with_name("c.json").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["example", "bb8"], 'Did you mean "bb84"?'),
        (["rate", "nowhere.toml"], "nowhere.toml: cannot be read"),
        (["rate", "."], "cannot be read"),
        (["rate", "s.toml", "--data", "nowhere.csv"], "nowhere.csv: cannot be read"),
        (["rate", "s.toml", "--set", "source.epsilon"], "KEY=VALUE"),
        (["rate", "s.toml", "--set", "source.epsilon=nan"], "source.epsilon"),
        (["rate", "s.toml", "--set", "source.delta.x=1"], "not a table"),
        (["rate", "s.toml", "--certificate", "s.toml"], "would be lost"),
        (["rate", "s.toml", "--certificate", "no/c.json"], "cannot be written"),
        (["simulate", "s.toml", "-o", "s.toml"], "would be lost"),
        (["simulate", "s.toml", "-o", "c.xlsx"], "writes CSV"),
        (["simulate", "s.toml", "-o", "c.csv", "--pulses", "2.5"], "--pulses"),
        (["simulate", "s.toml", "-o", "c.csv", "--pulses", "2e20"], "[1, 1e+20]"),
        (["simulate", "s.toml", "-o", "c.csv", "--seed", "1"], "Add --pulses"),
        (["simulate", "s.toml", "-o", "c.csv", "--pulses", "1", "--set", "finite={rounds=1,discard=0.999999}"], "kept"),
    ],
)
def test_bad_arguments_exit_2_and_change_nothing(study, arguments, message):
    code, out, err = run(*arguments)
    assert (code, out) == (2, "")
    assert message in err
    assert [path.name for path in study.parent.iterdir()] == ["s.toml"]
    assert study.read_text() == examples.text("bb84")


def test_a_failed_write_leaves_the_old_file(study, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    study.with_name("c.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    assert run("rate", study, "--certificate", "c.json").code == 2
    assert {path.name: path.read_text()[:3] for path in study.parent.iterdir()} == {"c.json": "old", "s.toml": "# S"}


def test_control_characters_do_not_reach_the_terminal(study):
    study.write_text('protocol = "bb84"\n"\\u001b[2J" = 1')
    assert "\\x1b[2J" in run("rate", study).err


@settings(derandomize=True, database=None)
@given(st.floats(0, 1e20))
def test_displayed_digits_round_outward(value):
    low, high = Decimal(rounded(value, up=False)), Decimal(rounded(value, up=True))
    assert low <= Decimal(value) <= high <= low * Decimal("1.0001")


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "keybound", "--help"], capture_output=True, text=True, check=True
    )
    assert "verify" in done.stdout
    assert not {"numpy", "pydantic", "flint", "matplotlib"} & {line.split()[-1] for line in done.stderr.splitlines()}


def test_every_public_name_exists():
    assert all(getattr(kb, name).__name__ == name for name in kb.__all__)


def test_a_setting_is_never_lost_in_silence(study):
    study.write_text(examples.text("decoy-bb84"))
    assert 'did you mean "signal"' in run("rate", study, "--set", "source.intensities.singal=0.9").err
    assert run("rate", study, "--set", "source.intensities.decoy2=0.1").code == 0
    study.write_text(examples.text("cow"))
    assert "has no effect" in run("rate", study, "--set", "channel.misalignment=0.1").err
    _, out, err = run("rate", study, "--set", "channel.clock_hz=1e9")
    assert ("bits per second" in out, "has no effect" in err) == (True, False)
    study.write_text(examples.text("mdi"))
    code, _, err = run("limit", study, "--vary", "source.epsilon", "--between", 0, 1, "--set", "source.alice.epsilon=0")
    assert (code, "both senders have their own" in err) == (2, True)
    study.write_text(examples.text("figure-bb84"))
    assert run("sweep", study, "-o", "t.csv", "--set", "channel.distance_km=10", "--jobs", 1).code == 0
    assert len(study.with_name("t.csv").read_text().splitlines()) == 1 + 6


def test_the_schema_checks_a_study():
    schema = json.loads(run("schema").out)
    jsonschema.validate(tomllib.loads(examples.text("bb84")), schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"protocol": "bb84", "channel": {"distance": 5}}, schema)


def test_verify_takes_a_report_and_follows_no_name_inside_it(study):
    run("rate", study, "--certificate", "c.json")
    page = study.with_name("r.html")
    page.write_text(f'<a href="{address_of(json.loads(study.with_name("c.json").read_text()))}">')
    code, _, err = run("verify", page)
    assert code == 1  # the page is no report, though its certificate is a true one
    assert "The certificate inside it holds" in " ".join(err.split())
    page.write_text(f'<a href="{address_of("c.json")}">')
    assert run("verify", page).code == 2


def test_simulate_says_when_the_run_is_not_the_studys(study):
    study.write_text(examples.text("finite-bb84"))
    assert "--set finite.rounds=1000000" in run("simulate", study, "-o", "c.csv", "--pulses", "1e6").err
    assert "note" not in run("simulate", study, "-o", "c.csv", "--pulses", "1e10").err

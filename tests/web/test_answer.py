"""What a job gives, and which files it can reach."""

import json
import tomllib
from pathlib import Path

import pytest

import keybound as kb
from keybound import examples
from keybound.core.schema.sections import FILE_KEYS
from keybound.core.study.setup import parse
from keybound.lab.counts import read_counts
from keybound.web.answer import answer
from keybound.web.job import read_job
from tests.support import example, run, simulated_counts

BB84 = 'protocol = "bb84"\n'
COUNTS = simulated_counts(example("bb84"), 10**9)
BESIDE = {"finite": 'rounds = 1e9\ndesign = "before"\n'}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "job").mkdir()
    (tmp_path / "secret.csv").write_text(COUNTS)
    monkeypatch.chdir(tmp_path / "job")


@pytest.fixture
def opened(monkeypatch):
    """The names of the files that are opened."""
    names, real = [], Path.open
    monkeypatch.setattr(Path, "open", lambda path, *a, **k: names.append(path.name) or real(path, *a, **k))
    return names


def until_the_key(job):
    seen = {}
    for event in answer(read_job(json.dumps(job).encode())):
        seen |= event
        if "certificate" in seen:
            return seen


@pytest.mark.parametrize(("table", "key"), FILE_KEYS)
@pytest.mark.parametrize("path", ["../secret.csv", "{folder}/secret.csv", "..\\secret.csv", "secret.csv"])
@pytest.mark.parametrize("spelling", ["[{0}]\n{2}{1} = '{3}'", "'{0}'.\"{1}\" = '{3}'"])
def test_no_key_reads_a_file_from_the_disk(job, opened, tmp_path, table, key, path, spelling):
    text = BB84 + spelling.format(table, key, BESIDE.get(table, ""), path.format(folder=tmp_path))
    text += "\nfinite.rounds = 1e9" * (table == "finite" and "rounds" not in text)
    with pytest.raises(kb.InputError, match=rf'{table}\.{key}: the page reads no file .* Drop "secret.csv"'):
        until_the_key(job(text))
    assert "study.toml" in opened and "secret.csv" not in opened


@pytest.mark.parametrize("key", [".".join(key) for key in FILE_KEYS])
def test_nor_do_sliders_sweeps_or_searches(job, opened, key):
    assert key not in json.dumps(until_the_key(job(BB84, values={key: 0}))["sliders"])
    attempts = [job(BB84, values={key: "../secret.csv"})]
    for table in ("sweep", "optimize"):
        attempts += [job(f'{BB84}[{table}]\n"{key}" = {ends}') for ends in ('["../secret.csv", "b"]', "[0, 1]")]
    for attempt in attempts:
        with pytest.raises(kb.InputError):
            until_the_key(attempt)
    assert "secret.csv" not in opened


@pytest.mark.parametrize("name", ["../secret.csv", "a\\b.csv", "..", "", "a\0b", "x" * 300, "STUDY.toml"])
def test_an_upload_cannot_be_named_out_of_its_folder(job, tmp_path, name):
    with pytest.raises(kb.InputError, match="Rename"):
        until_the_key(job(BB84, {name: "overwritten"}))
    assert (tmp_path / "secret.csv").read_text() == COUNTS


def test_a_dropped_file_serves_the_key_that_names_it(job):
    text = BB84 + '[channel]\nloss_profile = "/lab/pass.csv"'
    seen = until_the_key(job(text, {"pass.csv": "time_s,loss_db\n0,10\n1,12\n"}))
    assert json.loads(seen["certificate"])["study"]["channel"]["loss_samples"] == [[0, 10], [1, 12]]


def test_any_other_is_the_count_file_and_there_is_only_one(job):
    seen = until_the_key(job(examples.text("bb84") + '[data]\nfile = "old.csv"', {"new.csv": COUNTS}))
    assert (
        json.loads(seen["certificate"])["data"]["origin"] == tomllib.loads(seen["study"])["data"]["file"] == "new.csv"
    )
    with pytest.raises(kb.InputError, match="one count file"):
        until_the_key(job(BB84, {"a.csv": COUNTS, "b.csv": COUNTS}))


@pytest.mark.parametrize(
    ("text", "counts"),
    [
        (BB84 + "[source]\nepsilom = 0", COUNTS),
        ("protocol = ", COUNTS),
        (BB84 + "[finite]\nrounds = 100", COUNTS),
        (BB84, COUNTS.replace("1000000000", "ten")),
        (BB84, COUNTS.replace("+,X", "?,X").replace("-,X", "+,X").replace("?,X", "-,Z", 1)),
    ],
)
def test_errors_are_the_terminal_s(job, text, counts):
    with pytest.raises(kb.KeyboundError) as caught:
        until_the_key(job(text, {"counts.csv": counts}))
    assert run("rate", "study.toml", "--data", "counts.csv").err == f"error: {caught.value}\n"


def test_the_study_to_download_gives_the_key_that_is_shown(job):
    values = {"channel.distance_km": 30, "finite.rounds": 1e10, "receiver.efficiency_tolerance": 0.02}
    seen = until_the_key(job(examples.text("decoy-bb84"), values=values))
    result = kb.key_rate(kb.Study(**tomllib.loads(seen["study"])))
    assert (result.study.channel.distance_km, result.study.receiver.efficiency_tolerance) == (30, 0.02)
    assert f"{result.finite.key_bits:,}" in seen["html"]["key"] and result.finite.key_bits > 0


def offers(job):
    found = []
    with pytest.raises(kb.KeyboundError):
        for event in answer(read_job(json.dumps(job).encode())):
            found += event.get("fits", [])
    return found


@pytest.mark.parametrize("name", ["finite-decoy-bb84", "decoy-bb84", "three-state", "mdi", "twin-field"])
def test_counts_that_do_not_fit_lead_to_the_study_that_made_them(job, name):
    counts = simulated_counts(example(name), 10**10)
    assert name in [fit["name"] for fit in offers(job(BB84, {"counts.csv": counts}))]


@pytest.mark.parametrize(
    ("labels", "photons"), [(("mu", "nu", "vac"), [0.5, 0.1, 0]), (("0.48", "0.09", "0"), [0.48, 0.09, 0])]
)
def test_and_to_one_with_the_file_s_own_intensities(job, labels, photons):
    counts = f"""basis,intensity,detections,errors
        Z,{labels[1]},936617,10620\nZ,{labels[0]},16331121,167694\nZ,{labels[2]},1280,640
        X,{labels[1]},58539,664\nX,{labels[0]},1020695,10481\nX,{labels[2]},80,40"""
    text = offers(job(BB84, {"counts.csv": counts}))[0]["text"]
    study = kb.Study(**tomllib.loads(text)).with_values({"data.file": "counts.csv"})
    assert list(study.source.intensities.values()) == photons
    table = read_counts(study.data, parse(study).vocabulary)
    assert {row.label: row.values[0] for row in table.rows}["signal, Z"] == 16331121


def test_a_file_that_fits_nothing_or_fits_already_gets_no_offer(job):
    assert offers(job(BB84, {"counts.csv": COUNTS.replace("1000000000", "ten")})) == []
    rates = simulated_counts(example("bb84"))
    assert offers(job(BB84 + "[finite]\nrounds = 1e9\nprediction = 'b.csv'", {"a.csv": rates, "b.csv": "?"})) == []


def test_a_report_takes_the_user_s_words(job):
    about = {"title": " ", "device": "Box <7>"}
    certificate = json.dumps(kb.key_rate(example("bb84")).certificate)
    stored = job(certificate, task="report", stored=True, about=about)
    stored["study"]["name"] = "proof.json"
    html = list(answer(read_job(json.dumps(stored).encode())))[-1]["report"]
    assert "<h1>proof.json</h1>" in html and "<dd>Box &lt;7&gt;</dd>" in html


def test_a_dropped_plan_is_verified_and_gets_its_report(job):
    plan = kb.plan(example("finite-bb84", {"plan.loss_db": [10, 11]}), jobs=1)

    def last(text, name, **fields):
        stored = job(text, stored=True, **fields)
        stored["study"]["name"] = name
        return list(answer(read_job(json.dumps(stored).encode())))[-1]

    html = last(json.dumps(plan.content), "plan.json", task="report")["report"]
    for name, text in (("plan.json", json.dumps(plan.content)), ("plan.html", html)):
        seen = last(text, name)
        assert f"{name} holds" in seen["verdict"] and plan.hash in seen["html"]["key"]
        assert "finite.rounds = 10,000,000,000" in seen["records"] and "Rules for forming blocks" in seen["records"]
    with pytest.raises(kb.CertificateError, match="was edited"):
        last(html.replace("cannot be blinded", "can be blinded"), "plan.html")
    bolder = json.loads(json.dumps(plan.content))
    bolder["study"]["source"]["epsilon"] = 1e-3
    with pytest.raises(kb.KeyboundError):
        last(json.dumps(bolder), "plan.json")

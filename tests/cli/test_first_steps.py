"""What a newcomer types first, right or wrong, gets an answer that leads on."""

import json
from pathlib import Path

import openpyxl
import pytest

import keybound as kb
from keybound.lab.naming import naming
from tests.support import run

COUNTS = "basis,detections,errors\nZ,8100000,81000\nX,100000,1000\n"
RUN = 'protocol = "bb84"\ndata.file = "counts.csv"\nfinite.rounds = 1e9\n'
WHY = "forecast until finite.leaked_bits"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("counts.csv").write_text(COUNTS)
    Path("run.toml").write_text(RUN)
    Path("plain.toml").write_text('protocol = "bb84"\n')


def test_a_measured_run_says_why_it_is_a_forecast():
    out = run("rate", "run.toml")[1]
    assert "(a forecast; " in out
    assert WHY in out
    assert "forecast" not in run("rate", "run.toml", "--set", "finite.leaked_bits=8e5")[1]
    assert WHY not in run("rate", "plain.toml", "--set", "finite.rounds=1e9")[1]


def test_probabilities_stay_a_forecast_whatever_the_leak():
    Path("counts.csv").write_text("basis,gain,qber\nZ,0.01,0.01\nX,0.01,0.01\n")
    assert "forecast until the statistics are counts." in run("rate", "run.toml", "--set", "finite.leaked_bits=8e5")[1]
    assert run("report", "run.toml", "-o", "run.html", "--points", "0")[0] == 0
    assert "forecast until the statistics are counts and finite.leaked_bits" in Path("run.html").read_text()


@pytest.mark.parametrize(
    ("command", "advice"),
    [
        ("rate counts.csv", "--data"),
        ("rate counts.xlsx", "--data"),
        ("report counts.csv -o report.html", "--data"),
        ("rate plain.json", "keybound verify"),
        ("verify plain.toml", "--certificate"),
    ],
)
def test_the_wrong_kind_of_file_is_told_where_it_belongs(command, advice):
    openpyxl.Workbook().save("counts.xlsx")
    assert run("rate", "plain.toml", "--certificate", "plain.json")[0] == 0
    code, _, error = run(*command.split())
    assert code == 2
    assert advice in error


def test_a_limit_needs_no_first_guess_of_what_it_seeks():
    asked = ["limit", "plain.toml", "--vary", "source.isolation_db", "--between", "100", "250", "--json"]
    isolation = json.loads(run(*asked, "--set", "source.injected_photons=1e11")[1])["limit"]
    leak = kb.limit(kb.load("plain.toml"), "source.trojan_intensity", (0, 1)).limit
    assert 1e11 * 10 ** (-isolation / 10) == pytest.approx(leak, rel=1e-3)
    code, _, error = run(*asked)
    assert code == 2
    assert "injected_photons" in error


@pytest.mark.parametrize(("name", "unit"), [("mode-pairing", "bits per round"), ("bb84", "bits per pulse")])
def test_a_plot_says_what_its_rate_is_per(name, unit):
    study = kb.example(name, {"sweep": {"channel.distance_km": [100, 120]}})
    rows = kb.sweep(study, output="table.csv", jobs=1)
    assert kb.sweep(study, output="table.csv", jobs=1) == rows
    for table in (rows, "table.csv"):
        assert kb.plot(table).axes[0].get_ylabel() == f"Key rate ({unit})"


@pytest.mark.parametrize(
    ("place", "named"),
    [("source.epsilon", True), ("data.counts, row 2", True), ("data.csv, row 2", False), ("data.txt", False)],
)
def test_only_a_key_gets_the_name_of_its_study(place, named):
    with pytest.raises(kb.InputError) as caught, naming(Path("run.toml")):
        raise kb.InputError(f"{place}: wrong.")
    assert str(caught.value) == f"{'run.toml, ' * named}{place}: wrong."

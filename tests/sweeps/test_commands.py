import itertools
import subprocess

import pytest

import keybound as kb
from keybound import examples
from keybound.cli import progress
from keybound.sweeps.sweep import Sweep


def test_sweep_plot_and_a_failed_point(command, study_file, read_csv, tmp_path):
    table, picture = tmp_path / "table.csv", tmp_path / "plot.svg"
    sweep = ("sweep", study_file, "-o", table, "--jobs", 1)
    code, messages = command(*sweep, "--plot", picture, "--set", "sweep.channel.distance_km=[0, -5, 50]")
    assert code == 1
    assert "failed at channel.distance_km = -5" in messages
    assert [bool(row["error"]) for row in read_csv(table)] == [False, True, False]
    assert command("plot", table, "-o", tmp_path / "again.svg")[0] == 0
    assert (tmp_path / "again.svg").read_bytes() == picture.read_bytes()
    assert command(*sweep) == (0, f"{table} has all 2 points: 0 computed, 2 already there.\n")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("-o", "study.toml"), "an input"),
        (("-o", "plot.png"), "the table is CSV"),
        (("-o", "table.csv", "--plot", "plot.gif"), "PNG, SVG or PDF"),
        (("-o", "table.csv", "--plot", "absent/plot.png"), "folder"),
        (("-o", "table.csv", "--jobs", "0"), "--jobs"),
        (("-o", "table.csv", "--set", "sweep.source.delta={start=0,stop=1,step=1e-9}"), "study.toml, sweep: 2 × "),
    ],
)
def test_bad_input_is_refused_before_any_work(command, study_file, monkeypatch, arguments, message):
    monkeypatch.chdir(study_file.parent)
    code, messages = command("sweep", study_file, *arguments)
    assert code == 2
    assert message in messages
    assert list(study_file.parent.iterdir()) == [study_file]


def test_a_log_gets_few_lines_with_the_time_left(monkeypatch, capsys):
    monkeypatch.setattr(progress, "monotonic", itertools.count().__next__)  # a point each second
    with progress.progress(400, 500) as advance:
        for _ in range(100):
            advance()
    lines = capsys.readouterr().err.splitlines()
    assert (len(lines), lines[0], lines[-1]) == (5, "406/500 points, 0:01:34 left", "481/500 points, 0:00:19 left")


def test_the_commands_import_nothing_heavy(start):
    code = "import sys, keybound.cli; print({'numpy', 'pydantic', 'matplotlib', 'rich'} & set(sys.modules))"
    assert start("-c", code, stdout=subprocess.PIPE).communicate()[0] == "set()\n"


@pytest.mark.parametrize(
    ("name", "rate"),
    [
        ("bb84", None),
        ("three-state", None),
        ("finite-size", None),
        ("coherent-mdi", 5.800e-4),
        ("trojan-horse", 2.604e-2),
    ],
)
def test_each_figure_is_a_sound_sweep_and_a_single_study(name, rate, tmp_path):
    (tmp_path / "study.toml").write_text(examples.text(f"figure-{name}"), encoding="utf-8")
    study = kb.load(tmp_path / "study.toml")
    assert ("uncertified_analytic.key_rate" in Sweep(study).columns) == (name != "finite-size")
    found = kb.key_rate(study).paper_key_rate
    assert found == pytest.approx(rate, rel=1e-3) if rate else found > 0

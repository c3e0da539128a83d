"""A pass gives its own rounds, and bounds its own work."""

import tomllib

import pandas as pd
import pytest

import keybound as kb
from keybound import examples
from keybound.rates.resolution import resolve
from tests.support import example, run


def rounds(study):
    return resolve(study).setup.study.finite.rounds


def test_the_rounds_follow_the_window():
    assert rounds(example("satellite")) == 3 * 10**10
    assert rounds(example("satellite", {"channel.window_s": [-20, 20]})) == 4 * 10**9
    assert rounds(example("satellite", {"channel.window_s": None})) == 4 * 10**10


@pytest.mark.parametrize("values", [{"channel.clock_hz": None}, {"channel.loss_db": 30}, {"data.counts": "basis"}])
def test_nothing_but_the_forecast_of_a_pass_goes_without_rounds(values):
    with pytest.raises(kb.InputError, match=r"finite\.rounds: missing"):
        example("satellite", values)


def test_a_window_too_short_for_one_round():
    with pytest.raises(kb.InputError, match="0 rounds in the window"):
        rounds(example("satellite", {"channel.window_s": [0, 1e-9]}))


def test_a_warning_comes_right_after_the_key(tmp_path):
    (path := tmp_path / "pass.toml").write_text(examples.text("satellite"))
    assert "rounds" not in tomllib.loads(path.read_text())["finite"]
    certificate = tmp_path / "pass.json"
    for command in (
        ("rate", path, "--set", "finite.rounds=9e10", "--certificate", certificate),
        ("verify", certificate),
    ):
        before, _, after = run(*command, merged=True).out.partition("warning [rounds-differ-from-pass]")
        assert "key per second" in before.splitlines()[-1]
        assert "Assumptions" in after


def test_too_many_cases_are_refused_before_any_is_computed():
    intensities = {"signal": 0.5} | {f"decoy{k}": k / 100 for k in range(39)}
    study = kb.Study(
        protocol="bb84", source={"intensities": intensities}, channel={"loss_samples": [[t, t / 3] for t in range(240)]}
    )
    with pytest.raises(kb.InputError, match=r"channel\.loss_samples: .* cases, past the limit"):
        kb.key_rate(study)


def samples(frame):
    return kb.Study(protocol="bb84", channel={"loss_samples": frame}).channel.loss_samples


def test_a_dataframe_is_read_by_its_headers():
    frame = pd.DataFrame({"Loss (dB)": [30.5, 31], "elevation": [90, 80], "Time (s)": [0, 10]})
    for same in (frame, frame.set_index("Time (s)"), pd.DataFrame([[0, 30.5], [10, 31]])):
        assert samples(same) == ((0, 30.5), (10, 31))
    for other in ({"Time (s)": "Time (ms)"}, {"Loss (dB)": "transmittance"}, {"elevation": "loss"}):
        with pytest.raises(kb.InputError, match='one column "time_s" and one "loss_db"'):
            samples(frame.rename(columns=other))


def from_file(tmp_path, *times):
    (path := tmp_path / "pass.csv").write_text("time;loss_db\n" + "".join(f"{time};30\n" for time in times))
    return resolve(kb.Study(protocol="bb84", channel={"loss_profile": path})).setup.study.channel.loss_samples


@pytest.mark.parametrize(
    "times",
    [
        ("2025/07/01 23:59:50", "2025/07/02 00:00:05"),
        ("01.07.2025 23:59:50", "02.07.2025 00:00:05"),
        ("30.6.2025, 23:59:50.5", "1.7.2025, 0:00:05.5"),
        ("14/07/2025 23:59:50", "15/07/2025 00:00:05"),
        ("7/14/2025 23:59:50", "7/15/2025 0:00:05"),
        ("01/07/2025 12:00:00", "01/07/2025 12:00:15"),
    ],
)
def test_dates(tmp_path, times):
    assert from_file(tmp_path, *times) == ((0, 30), (15, 30))


def test_a_date_whose_month_could_be_its_day_is_refused(tmp_path):
    with pytest.raises(kb.InputError, match="the day or the month"):
        from_file(tmp_path, "01/07/2025 23:59:50", "02/07/2025 00:00:05")


def test_a_spreadsheets_days_are_not_taken_for_seconds(tmp_path):
    with pytest.raises(kb.InputError, match="seconds, or a date as a number of days"):
        from_file(tmp_path, 45852.5414351852, 45852.5415509259)
    assert from_file(tmp_path, 45852, 45867) == ((45852, 30), (45867, 30))

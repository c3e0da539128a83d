"""Loss profiles as tools and spreadsheets write them."""

import json
from pathlib import Path

import pytest

import keybound as kb
from keybound.lab import profile_samples
from keybound.lab.loss_profile import with_profile
from tests.support import run

STORED = Path(__file__).parent / "stored" / "pass.csv"
STUDY = 'protocol = "bb84"\n[channel]\nloss_profile = "pass.csv"\nwindow_s = [-60, 50]\nclock_hz = 1e8\n'


@pytest.fixture
def read(tmp_path):
    def samples(content, **options):
        path = tmp_path / "pass.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        study = with_profile(kb.Study(protocol="bb84", channel={"loss_profile": path} | options))
        return [number for sample in study.channel.loss_samples for number in sample]

    return samples


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "pass.csv").write_bytes(STORED.read_bytes())
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("marks", [",.", ";,", "\t."])
def test_the_stored_file(read, encoding, marks):
    text = STORED.read_text(encoding="utf-8").translate(str.maketrans(",.", marks)).replace("\n", "\r\n")
    assert read(text.encode(encoding), window_s=[-30, 25]) == [-50, 32.14, -25, 30.62, 0, 30, 25, 30.62]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time_s,loss_db\n0,30\n90,20", {}),
        ("Loss against time, pass 3\n\nt,LinkLossDB\n0,30\n# cloud\n90,20\n", {}),
        ("# Time (s), Elevation Angle (rad),Link Efficiency,,\n90,0.5,1.00E-02,,\n0,0.4,1.00E-03,,\n", {}),
        ("Time (s),eta_tot,eta_diff,eta_atm\n0,0.001,0.5,0.5\n90,0.01,0.5,0.5", {}),
        ("Time (min),Transmittance (%)\n0,0.1\n1.5,1", {}),
        ("Time [ms];Transmission\n0;0,1%\n90.000;1%", {}),
        ("Time (EpSec),Transmittance (dB)\n0,−30\n90,－20", {}),
        ("Time,Total Loss (D B)\n0,30.000\n90.000,20.000", {}),
        ("Time (UTCG),Loss (dB)\n30 Jun 2025 23:59:00.000,30\n1 Jul 2025 00:00:30.000,20", {}),
        ("timestamp,loss_db\n2025-07-01T12:00:00Z,30\n2025-07-01T14:01:30+02:00,20", {}),
        ("UTC,loss_db\n9:59:00,30\n10:00:30,20", {}),
        ("Zeit;Dämpfung\n0;30\n90;20".encode("cp1252"), {"time_column": "Zeit", "loss_column": "Dämpfung"}),
        ("t,loss,Loss (dB)\n0,0.001,1\n90,0.01,1", {"transmittance_column": "loss"}),
        ("t,loss_db\n-9,NaN\n0,30\n90,20\n5000,inf", {"window_s": [0, 90]}),
    ],
)
def test_forms(read, text, options):
    assert read(text, **options) == pytest.approx([0, 30, 90, 20], rel=1e-14)


def test_no_light_is_the_greatest_loss(read):
    assert read("t,eta\n0,0\n1,1") == [0, 1000, 1, 0]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "empty"),
        (b"PK\x03\x04\0", {}, "not a workbook"),
        ("0,30\n1,20", {}, "no header"),
        ("t,loss_db\n0,30", {}, "row 1: .*two rows"),
        ("t,loss\n0,0.3\n1,0.2", {}, '"loss" has no unit'),
        ("t,Loss (%)\n0,30\n1,20", {}, "neither a loss in dB nor"),
        ("t,Attenuation (dB/km)\n0,3\n1,2", {}, "which column is the whole loss"),
        ("t,Atmospheric loss (dB)\n0,3\n1,2", {}, "which column is the whole loss"),
        ("t,Loss (dB),Pointing loss (dB)\n0,30,1\n1,20,1", {}, "whole loss.*channel.loss_column"),
        ("Time (s),Time (min),loss_db\n0,0,3\n60,1,2", {}, "which column is the time.*channel.time_column"),
        ("t,loss_db\n0,3\n1,2", {"loss_column": "los_db"}, 'Did you mean "loss_db"'),
        ("t,a,a\n0,3,4\n1,2,4", {"loss_column": "a"}, "2 columns are named"),
        ("t,loss_db\n0,3\n1,2", {"loss_column": "t"}, "both the time and the loss"),
        ("Time (UTC),loss_db\n45839.5,3\n45839.5001,2", {}, "row 2.*a number of what"),
        ("Time (orbits),loss_db\n0,3\n1,2", {"time_column": "Time (orbits)"}, "a number of what"),
        ("t,loss_db\n#DIV/0!,3\n1,2\n2,2", {}, 'row 2, column "t": "#DIV/0!" is not a number'),
        ("t,loss_db\n0,3\n1,\n2,2", {}, 'row 3, column "loss_db": no value'),
        ("t,loss_db\n0,30,5\n1,20,5", {}, "row 2: 3 cell"),
        ("t,range,loss_db\n0,5,30\n1,20", {}, "row 3: 2 cell"),
        ("t;loss_db\n0;30,5\n1;20.5", {}, "row 3.*both decimal points and decimal commas"),
        ("t;loss_db\n0;30\n1.000;20", {}, "could be 1.000 or 1000"),
        ("t,loss_db\n0,3\n1,-2", {}, "row 3.*sign changes"),
        ("t,loss_db\n0,3\n1,1e4", {}, "row 3.*no loss from 0 to 1000"),
        ("t,eta\n0,0.3\n1,20", {}, "row 3.*no transmittance"),
        ("t,eta\n0,0.3\n1,20%", {}, 'row 2.*only some cells have a "%"'),
        ("t,loss_db\n0,3\n0,2", {}, "row 3.*same time"),
        ("t,loss_db\n0,3\n2,2\n1,2", {}, "row 4.*turn back"),
        ("t,loss_db\n0,3\n1e300,2", {}, "row 3.*no time within"),
        ("t,loss_db\n32/07/2025 12:00:00,3\n32/07/2025 12:00:01,2", {}, "row 2.*no time like"),
        ("t,loss_db\n2025-07-01 12:00:00Z,3\n2025-07-01 12:00:01,2", {}, "row 3.*time zone"),
        ("t,loss_db\n0,3\n1,3\n2,3\n5400,3\n5401,3", {}, "row 5.*from 2 s to 5400 s. Choose one pass"),
        ("t,loss_db\n0,3\n1,3\n2,3\n5400,3\n5401,3", {"window_s": [100, 200]}, "Choose one pass"),
        ("t,loss_db\n0,3\n1,2", {"window_s": [0, 2]}, "window_s: .*only from 0 s to 1 s"),
    ],
)
def test_what_is_unclear_is_refused(read, text, options, message):
    with pytest.raises(kb.InputError, match=message):
        read(text, **options)


def test_the_limit_counts_the_samples_in_the_window(read, monkeypatch):
    monkeypatch.setattr(profile_samples, "MOST_SAMPLES", 3)
    assert len(read(STORED.read_bytes(), window_s=[0, 50])) == 6
    with pytest.raises(kb.InputError, match="4 samples exceed the limit of 3"):
        read(STORED.read_bytes(), window_s=[0, 51])


def test_the_certificate_and_the_result_s_study_need_no_file(folder):
    result = kb.key_rate(kb.load(folder / "study.toml"))
    (folder / "pass.csv").unlink()
    assert kb.verify(json.loads(json.dumps(result.certificate))).bits_per_second == result.bits_per_second > 0
    assert kb.key_rate(kb.Study(**result.study.to_dict())).key_rate == result.key_rate


def test_verify_uses_the_samples_and_opens_no_profile(folder):
    certificate = kb.key_rate(kb.load(folder / "study.toml")).certificate
    channel = certificate["study"]["channel"]
    channel["loss_samples"][2][1] += 3
    with pytest.raises(kb.CertificateError):
        kb.verify(certificate)
    del channel["loss_samples"]
    channel["loss_profile"] = str(folder / "pass.csv")
    with pytest.raises(kb.InputError, match="no file is opened"):
        kb.verify(certificate)


def test_a_sweep_over_a_pass(folder):
    (folder / "study.toml").write_text(
        f'{STUDY}dark_count_probability = 0\n[sweep]\n"channel.receiver_loss_db" = [0, 10]\n'
    )
    first, second = kb.sweep(kb.load(folder / "study.toml"), jobs=1)
    assert second["key_rate"] == pytest.approx(first["key_rate"] / 10, rel=1e-4)
    assert run("simulate", folder / "study.toml", "-o", folder / "pass.csv").code == 2

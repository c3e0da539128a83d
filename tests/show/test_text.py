import re
from dataclasses import replace

import pytest

import keybound as kb
from keybound.core.result import CONDITIONS
from keybound.show.text import result_text, warning_text
from tests.support import run


def text(study):
    return result_text(kb.key_rate(study), given=study)


def prose(study):
    return " ".join(text(study).split())


def channel(printed):
    return [line.strip() for line in printed.split("Channel model\n")[1].split("\n\n")[0].splitlines()]


def test_a_bare_study_shows_its_channel_and_marks_defaults(tmp_path):
    (tmp_path / "s.toml").write_text('protocol = "bb84"')
    lines = channel(run("rate", tmp_path / "s.toml").out)
    assert {"distance_km = 100  (default)", "detector_efficiency = 0.73  (default)"} <= set(lines)
    lines = channel(run("rate", tmp_path / "s.toml", "--set", "channel.detector_efficiency=0.73").out)
    assert {"distance_km = 100  (default)", "detector_efficiency = 0.73"} <= set(lines)


def test_numbers_that_the_forecast_did_not_use_are_not_shown():
    assert not [line for line in channel(text(kb.example("passive-bb84"))) if "efficiency" in line or "dark" in line]
    assert "Channel model" not in text(kb.example("cow"))


def test_a_finite_run_leads_with_its_key_and_says_when_the_proof_was_chosen():
    study = kb.example("finite-bb84", {"channel.clock_hz": 1e9})
    result = kb.key_rate(study)
    _, first, second, *_ = result_text(result).splitlines()
    assert first.split() == ["key", "length", f"{result.finite.key_bits:,}", "bits"]
    assert float(second.split()[4]) == pytest.approx(result.finite.key_bits / 10, rel=1e-4)
    assert "proof chosen before the run" in prose(study)
    assert "proof chosen after the run" in prose(study.with_values({"finite.design": "after"}))


def test_a_run_too_short_for_key_is_titled_so():
    assert text(kb.example("finite-bb84", {"finite.rounds": 2000})).startswith("bb84: certified, with no key\n")


def test_more_key_than_the_asymptotic_rate_suggests_is_explained():
    study = kb.example("finite-decoy-bb84")
    suggested = int(kb.key_rate(study).key_rate * 1e10 * 0.8 * 0.8 * 0.7)
    assert re.search(f"exceeds the {suggested:,} bits .* only the signal intensity", prose(study))
    assert "exceeds" not in prose(study.with_values({"finite.key_intensities": ["signal"]}))
    measured = prose(kb.example("lucamarini-50km", {"finite.leaked_bits": 1.3e9}))
    assert "worst end of every interval" in measured and "does not use finite.leaked_bits" in measured
    assert "only the signal" not in measured


def test_bits_per_second_say_whether_they_are_sifted():
    study = kb.Study(protocol="bb84", channel={"clock_hz": 1e9})
    assert "bits per second, with no sifting" in text(study)
    assert "bits per second, after sifting" in text(study.with_values({"schedule.alice_key_basis": 0.5}))
    assert "per second" not in text(kb.Study(protocol="bb84"))


def test_pairs_are_counted_per_round():
    head = text(kb.example("mode-pairing", {"source.epsilon": 0, "channel.clock_hz": 1e9})).split("\n\n")[0]
    assert ("bits per round" in head, "after sifting" in head, "pulse" in head) == (True, True, False)


def test_the_title_names_the_condition():
    result = kb.key_rate(kb.Study(protocol="bb84"))
    titles = {
        code: result_text(replace(result, warnings=(kb.ResultWarning(code, ""),))).partition("\n")[0]
        for code in CONDITIONS
    }
    assert len(set(titles.values())) == len(titles)
    assert all("CONDITIONAL" in title for title in titles.values())
    assert "contradict" not in titles["data-not-shown-possible"]


def test_epsilon_by_state_reads_as_a_sentence():
    printed = prose(kb.Study(protocol="three-state", source={"epsilon": {"0": 1e-9, "1": 1e-10, "+": 0}}))
    assert "= at most" not in printed
    assert re.search(r"each state is within [^.]*own[^.]*1e-09", printed)


def test_a_warning_wraps_and_leaves_its_table_whole():
    table = "  efficiency = { " + "Z0 = 0.2, " * 12 + "}"
    *sentences, last = warning_text(kb.ResultWarning("code", "word " * 50 + f"add:\n{table}")).splitlines()
    assert last.strip() == table.strip()
    assert max(map(len, sentences)) <= 100
    assert all(line.startswith("  ") for line in sentences[1:])


def test_the_paper_s_rate_stands_beside_the_best():
    result = kb.key_rate(kb.example("decoy-bb84", {"channel.dark_count_probability": 1e-5}))
    best, papers = (float(found) for found in re.findall(r"key rate +>= (\S+)", result_text(result)))
    assert (best, papers) == pytest.approx((result.key_rate, result.paper_key_rate), rel=1e-4) and best > papers

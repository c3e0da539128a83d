import math
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import pandas as pd
import pytest

import keybound as kb
from keybound.sweeps.inputs import Inputs
from keybound.sweeps.point import evaluate
from keybound.sweeps.table import inert_cell
from tests.support import example, simulated_counts, with_counts

DECOYS = {"intensities": {"signal": 0.5, "decoy": 0.1, "vacuum": 0}, "photon_cutoff": 2}


def test_a_perfect_system_gives_one_bit_for_each_photon_that_arrives(inline):
    channel = {"detector_efficiency": 1, "dark_count_probability": 0}
    rows = kb.sweep(kb.Study(protocol="bb84", channel=channel, sweep={"channel.loss_db": [0, 10, 30]}), inline)
    assert [row["key_rate"] for row in rows] == pytest.approx([1, 0.1, 0.001], rel=1e-6)


def test_rows_are_the_single_results_and_the_file_is_the_rows(study, tmp_path):
    with ThreadPoolExecutor(2) as threads:
        rows = kb.sweep(study, threads, output=tmp_path / "table.csv")
    assert [(row["source.epsilon"], row["channel.distance_km"]) for row in rows] == [
        (epsilon, distance) for epsilon in (0, 1e-6) for distance in (0, 50, 300)
    ]
    for row in rows:
        result = kb.key_rate(study.with_values({key: row[key] for key in study.sweep}))
        assert (row["key_rate"], row["phase_error_rate"]) == (result.key_rate, result.phase_error_rate)
    stored = pd.read_csv(tmp_path / "table.csv", keep_default_na=False)
    pd.testing.assert_frame_equal(stored, pd.DataFrame(rows), rtol=1e-12, atol=0)
    assert [path.name for path in tmp_path.iterdir()] == ["table.csv"]


def test_finite_and_decoy_fields(inline):
    finite = {"rounds": 1, "intensity_probabilities": {"signal": 0.7, "decoy": 0.2, "vacuum": 0.1}}
    study = kb.Study(protocol="bb84", source=DECOYS, finite=finite, sweep={"finite.rounds": [1e12]})
    (row,) = kb.sweep(study, inline)
    result = kb.key_rate(study.with_values({"finite.rounds": 1e12}))
    assert row["finite.key_bits"] == result.finite.key_bits
    assert row["finite.phase_error_rate"] == result.finite.phase_error_rate
    assert row["single_photon_yield"] == result.single_photon_yield
    assert not any("analytic" in column for column in row)


def test_optimised_keys_have_a_column_and_the_closed_form_its_own_optimum(inline):
    study = kb.Study(
        protocol="coherent-mdi",
        source={"intensity": 0.1},
        optimize={"source.intensity": [1e-3, 0.5]},
        sweep={"source.epsilon": [1e-7]},
    )
    (row,) = kb.sweep(study, inline)
    assert row["key_rate"] == pytest.approx(5.800e-4, rel=1e-3)
    assert row["source.intensity"] == pytest.approx(0.0115, rel=0.05)
    assert row["uncertified_analytic.source.intensity"] != row["source.intensity"]
    assert 0 < row["uncertified_analytic.key_rate"] < row["key_rate"]


def test_a_failed_point_spoils_no_other(study, inline):
    rows = kb.sweep(study.with_values({"sweep.source.epsilon": [2, 0]}), inline)
    assert all("source.epsilon" in row["error"] and row["key_rate"] is None for row in rows[:3])
    assert all(not row["error"] and row["key_rate"] > 0 for row in rows[3:])


def test_an_unforeseen_exception_is_a_failed_point(study, inline, monkeypatch):
    monkeypatch.setattr("keybound.sweeps.point.best_result", lambda *_: math.sqrt(-1))
    assert kb.sweep(study, inline)[0]["error"].startswith("ValueError")


def test_an_executor_that_breaks_costs_no_finished_row(study, inline):
    class Breaking(Executor):
        def submit(self, *args):
            if len(inline.points) == 2:
                raise RuntimeError("cannot schedule new futures")
            return inline.submit(*args)

    assert [bool(row["error"]) for row in kb.sweep(study, Breaking())] == [False] * 2 + [True] * 4


def test_work_in_flight_is_bounded_and_is_cancelled_by_an_interruption(study):
    futures = []

    class Stalled(Executor):
        def submit(self, *_):
            if len(futures) == 6:
                raise KeyboardInterrupt
            futures.append(Future())
            assert sum(not future.done() for future in futures) <= 3
            if len(futures) >= 3:
                futures[-3].set_result({"error": "none"})
            return futures[-1]

    with pytest.raises(KeyboardInterrupt):
        kb.sweep(study.with_values({"sweep.channel.distance_km": range(1000)}), Stalled(), jobs=3)
    assert [future.cancelled() for future in futures] == [False] * 4 + [True] * 2


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"sweep": None}, "sweep: missing"),
        ({"sweep": {"channel.distance": [1]}}, "distance_km"),
        ({"sweep": {"protocol": [1]}}, "not a number"),
        ({"sweep": {"source.intensity": [0.1, 0.2]}}, "bb84 cannot use"),
        ({"sweep": {"channel.loss_db": [1], "channel.distance_km": [1]}}, "Keep one"),
        ({"optimize": {"source.epsilon": [0, 1]}}, "both varied and optimised"),
        ({"optimize": {"channel.misalignment": [0, 2]}}, "optimize.channel.misalignment"),
        ({"sweep": {"source.epsilon": [0]}, "data.file": "absent.csv"}, "absent.csv: cannot be read"),
        ({"sweep": {"source.epsilon": [0]}, "data.counts": "no,table"}, "no header"),
    ],
)
def test_what_is_wrong_everywhere_is_said_before_any_work(study, inline, tmp_path, values, message):
    with pytest.raises(kb.InputError, match=message):
        kb.sweep(study.with_values(values), inline, output=tmp_path / "table.csv")
    assert not inline.points
    assert not any(tmp_path.iterdir())


def test_one_probability_cannot_be_swept_while_another_is_optimised(inline):
    study = kb.Study(
        protocol="bb84",
        source=DECOYS,
        finite={"rounds": 1e9, "intensity_probabilities": {"signal": 0.7, "decoy": 0.2, "vacuum": 0.1}},
        sweep={"finite.intensity_probabilities.signal": [0.5]},
        optimize={"finite.intensity_probabilities.decoy": [0.1, 0.4]},
    )
    with pytest.raises(kb.InputError, match="sum to 1"):
        kb.sweep(study, inline)


def test_misused_arguments_are_input_errors(study):
    for call in (lambda: kb.sweep("study.toml"), lambda: kb.sweep(study, "out.csv"), lambda: kb.sweep(study, jobs=0)):
        with pytest.raises(kb.InputError):
            call()


def test_a_conditional_result_is_marked(counts, inline):
    for z, conditional in ((1, False), (2, True)):
        study = kb.Study(protocol="bb84", data={"counts": counts(z)}, sweep={"source.epsilon": [1e-6]})
        (row,) = kb.sweep(study, inline)
        assert row["conditional"] is conditional
        assert ("basis-dependent-detection" in row["warnings"]) is conditional


def test_the_hash_follows_the_content_of_files_and_not_their_paths(counts, tmp_path):
    def hashed(name, text, key):
        (tmp_path / name).write_text(text)
        study = kb.Study(protocol="bb84", finite={"rounds": 1e9}).with_values({key: tmp_path / name})
        return Inputs(study).hash({"source.epsilon": 0.0})

    for key in ("data.file", "finite.prediction"):
        assert hashed("a.csv", counts(), key) == hashed("b.csv", counts(), key) != hashed("a.csv", counts(2), key)


def test_the_hash_ignores_what_changes_no_input(study):
    point = {"source.epsilon": 0.0, "channel.distance_km": 5.0}
    same = {"channel.detector_efficiency": 0.73, "source.trojan_intensity": 0, "source.epsilon": 0.1}
    assert Inputs(study.with_values(same)).hash(point) == Inputs(study).hash(point)
    assert Inputs(study.with_values({"source.delta": math.nextafter(0.063, 1)})).hash(point) != Inputs(study).hash(
        point
    )


def test_points_need_no_file_and_refuse_another_version(counts, tmp_path):
    path = tmp_path / "counts.csv"
    path.write_text(counts())
    inputs = Inputs(kb.Study(protocol="bb84", data={"file": path}))
    path.unlink()
    assert evaluate(inputs, {"source.epsilon": 1e-6})["key_rate"] > 0
    inputs.version = "0.0.1"
    assert "Install 0.0.1" in evaluate(inputs, {"source.epsilon": 1e-6})["error"]


def test_a_message_is_one_inert_line():
    assert inert_cell("=1+1.csv:\nbad \x1b[2J \udc80") == "'=1+1.csv: bad \\x1b[2J \\udc80"


def test_the_judged_counts_of_a_finite_run_cannot_choose_the_proof():
    study = example("finite-bb84")
    study = with_counts(study, simulated_counts(study, 10**10))
    with pytest.raises(kb.InputError, match="only shapes the proof"):
        kb.sweep(study.with_values({"finite.design": "before", "sweep": {"channel.misalignment": [0, 0.01]}}))
    rows = kb.sweep(study.with_values({"sweep": {"finite.leaked_bits": [5e6, 6e6]}}), jobs=1)
    assert [row["finite.forecast"] for row in rows] == [False, False]
    assert rows[0]["finite.key_bits"] - rows[1]["finite.key_bits"] == 10**6
    assert kb.plot(rows).axes[0].get_xlabel()


def test_a_clock_gives_bits_per_second_even_with_data(inline, counts):
    study = with_counts(kb.Study(protocol="bb84"), counts())
    rows = kb.sweep(study.with_values({"sweep": {"channel.clock_hz": [1e6, 1e9]}}), inline)
    assert [row["bits_per_second"] / row["key_rate"] for row in rows] == pytest.approx([1e6, 1e9])
    assert "bits_per_second" not in kb.sweep(study.with_values({"sweep": {"source.epsilon": [0]}}), inline)[0]

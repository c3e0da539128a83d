import shutil
from pathlib import Path

import pytest

import keybound as kb
from keybound.sweeps.locking import sole_writer
from keybound.sweeps.table import PRESENT_ANALYSIS

STORED = Path(__file__).with_name("stored")


@pytest.fixture
def table(study, inline, tmp_path):
    path = tmp_path / "table.csv"
    kb.sweep(study, inline, output=path)
    inline.points.clear()
    return path


def test_a_file_cut_anywhere_is_completed_to_the_same_bytes(study, inline, table):
    whole = table.read_bytes()
    header = whole.index(b"\n")
    ends = [place for place, byte in enumerate(whole) if byte == ord("\n")][1:]
    for cut in (0, 9, header, header + 1, ends[2] + 30, ends[4] + 2, *range(len(whole) - 20, len(whole) + 1)):
        table.write_bytes(whole[:cut])
        inline.points.clear()
        kb.sweep(study, inline, output=table)
        assert table.read_bytes() == whole
        assert len(inline.points) == sum(end > cut for end in ends)


@pytest.mark.parametrize(
    "change",
    [
        lambda whole: b"\xef\xbb\xbf" + whole,
        lambda whole: whole.replace(b"\n", b"\r\n"),
        lambda whole: whole.replace(b"\n", b"\n\n"),
        lambda whole: whole + b"\0" * 4096,
        lambda whole: whole + b'0.0,7.0,,,,,,,"half a message \xe2\x88',
        lambda whole: whole + whole.splitlines(keepends=True)[1],
    ],
    ids=["byte-order mark", "CRLF", "blank lines", "power cut", "torn character", "repeated row"],
)
def test_harmless_changes_cost_no_row(study, inline, table, change):
    whole = table.read_bytes()
    table.write_bytes(change(whole))
    kb.sweep(study, inline, output=table)
    assert (table.read_bytes(), inline.points) == (whole, [])


def test_rows_outlast_changes_to_the_grid(study, inline, table, read_csv):
    axes = {"channel.distance_km": [50, 60], "source.epsilon": [1e-6, 0]}
    rows = kb.sweep(study.with_values({"sweep": axes}), inline, output=table)
    assert [point["channel.distance_km"] for point in inline.points] == [60, 60]
    assert [row["channel.distance_km"] for row in rows] == [50, 50, 60, 60]
    assert len(read_csv(table)) == 8
    kb.sweep(study, inline, output=table)
    assert len(inline.points) == 2


def test_failed_points_are_tried_again(study, inline, tmp_path, monkeypatch, read_csv):
    path = tmp_path / "table.csv"
    with monkeypatch.context() as patch:
        patch.setattr("keybound.sweeps.point.best_result", lambda *_: 1 / 0)
        kb.sweep(study, inline, output=path)
    kb.sweep(study, inline, output=path)
    assert [row["error"] for row in read_csv(path)] == [""] * 6


@pytest.mark.parametrize(
    "values",
    [{"source.delta": 0.06}, {"protocol": "three-state"}, {"sweep.source.delta": [0.063]}, {"finite.rounds": 1e9}],
)
def test_rows_of_another_study_are_refused(study, inline, table, values):
    whole = table.read_bytes()
    with pytest.raises(kb.InputError, match=r"(different|another) study"):
        kb.sweep(study.with_values(values), inline, output=table)
    assert table.read_bytes() == whole


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda _: b"state,basis,sent\n0,Z,5\n", "not a table"),
        (lambda _: bytes(range(256)) * 1000, "not a table"),
        (lambda whole: whole.replace(b",", b";"), "not a table"),
        (lambda whole: whole.decode().encode("utf-16"), "not a table"),
        (lambda whole: whole.replace(b"\n", b",note\n"), 'has the column "note"'),
        (lambda whole: whole.replace(b"error,hash", b"hash,error"), "columns were moved"),
        (lambda whole: whole.replace(b",,,", b",,, "), "was edited"),
        (lambda whole: whole.replace(b"1e-06", b"1.00E-06"), "spreadsheet"),
        (lambda whole: whole.replace(b",50.0,", b",51.0,"), "line 3"),
        (lambda whole: whole.replace(b"\n0.0,50.0,", b"\nmy note\n0.0,50.0,"), "line 3: not a whole row"),
        (lambda whole: whole + b"# my notes on this run\n", "line 8: not a whole row"),
    ],
)
def test_a_file_that_is_not_ours_stays_untouched(study, inline, table, change, message):
    content = change(table.read_bytes())
    table.write_bytes(content)
    with pytest.raises(kb.InputError, match=message):
        kb.sweep(study, inline, output=table)
    assert table.read_bytes() == content
    assert list(table.parent.iterdir()) == [table]


def test_one_writer_at_a_time_by_whatever_name(study, inline, table):
    link = table.with_name("link.csv")
    link.symlink_to(table)
    with sole_writer(table), pytest.raises(kb.InputError, match="another sweep"):
        kb.sweep(study, inline, output=link)
    kb.sweep(study, inline, output=link)
    assert link.is_symlink()


@pytest.mark.parametrize("name", [".", "absent/table.csv", "x" * 300])
def test_an_impossible_output_is_an_input_error(study, inline, tmp_path, name):
    with pytest.raises(kb.InputError):
        kb.sweep(study, inline, output=tmp_path / name)


def test_a_table_of_the_first_release_resumes_and_plots(inline, tmp_path, read_csv):
    table, study = Path(shutil.copy(STORED / "table.csv", tmp_path)), kb.load(STORED / "study.toml")
    rows = kb.sweep(study.with_values({"sweep.channel.distance_km": [0]}), inline, output=table)
    assert len(inline.points) == len(read_csv(table)) == 2  # no earlier row stays, even outside the grid
    assert rows[0]["hash"] == "jt6k7s5gvu4nws63"
    assert rows[0]["key_rate"] > 0.1969
    assert kb.plot(STORED / "table.csv").axes[0].lines[0].get_ydata()[1] == 0.19691033473732894


@pytest.mark.parametrize("name", ["leaks-1.csv", "leaks-2.csv"])
def test_rows_of_an_earlier_analysis_are_redone_and_the_old_table_is_kept(name, inline, tmp_path, caplog):
    table, study = Path(shutil.copy(STORED / name, tmp_path)), kb.load(STORED / "leaks.toml")
    (taken := tmp_path / f"{name}.old").write_text("the user's own")
    assert kb.sweep(study, inline, output=table) == kb.sweep(study, inline, output=table)
    assert len(inline.points) == 2
    kb.sweep(study, inline, output=tmp_path / "fresh.csv")
    assert table.read_bytes() == (tmp_path / "fresh.csv").read_bytes()
    assert (tmp_path / f"{name}.old2").read_bytes() == (STORED / name).read_bytes()
    assert taken.read_text() == "the user's own"
    assert [f"{name}.old2" in line for line in caplog.messages if "earlier analysis made 2 " in line] == [True]


def test_a_table_of_this_analysis_is_reused_and_still_has_today_s_keys(inline, tmp_path):
    """If the keys have moved, raise PRESENT_ANALYSIS and store another table."""
    stored, study = STORED / f"leaks-{PRESENT_ANALYSIS}.csv", kb.load(STORED / "leaks.toml")
    rows = kb.sweep(study, inline, output=(table := Path(shutil.copy(stored, tmp_path))))
    assert (inline.points, table.read_bytes()) == ([], stored.read_bytes())
    for row, fresh in zip(rows, kb.sweep(study, inline), strict=True):
        for column in ("key_rate", "paper_key_rate", "finite.key_bits"):
            assert row[column] == pytest.approx(fresh[column], rel=1e-3)


def test_each_row_says_which_analysis_made_it(study, inline, table):
    whole, now = table.read_bytes(), b",%d,,," % PRESENT_ANALYSIS
    table.write_bytes(whole.replace(now, b",2,,,", 1).replace(now, b",,,,", 1))
    kb.sweep(study, inline, output=table)
    assert (table.read_bytes(), len(inline.points)) == (whole, 2)
    table.write_bytes(later := whole.replace(now, b",%d,,," % (PRESENT_ANALYSIS + 1), 1))
    with pytest.raises(kb.InputError, match="line 2: a later version"):
        kb.sweep(study, inline, output=table)
    assert table.read_bytes() == later


def test_an_old_table_of_another_study_stays_untouched(inline, tmp_path):
    table, study = Path(shutil.copy(STORED / "leaks-2.csv", tmp_path)), kb.load(STORED / "leaks.toml")
    with pytest.raises(kb.InputError, match="different study"):
        kb.sweep(study.with_values({"source.epsilon": 0}), inline, output=table)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [(STORED / "leaks-2.csv").read_bytes()]


def test_a_finite_table_of_the_first_release_goes_on_with_its_own_discard(inline, tmp_path, caplog):
    table, study = Path(shutil.copy(STORED / "finite.csv", tmp_path)), kb.load(STORED / "finite.toml")
    assert kb.plot(table).axes[0].lines[0].get_ydata()[2] == 5180857
    for stated in (None, 0.02):
        kb.sweep(study.with_values({"finite.discard": stated}), inline, output=table)
        assert len(inline.points) == 3
    assert sum("finite.discard was 0.02" in line for line in caplog.messages) == 1
    added = kb.sweep(study.with_values({"sweep.channel.distance_km": [25]}), inline, output=table)[0]
    same = kb.key_rate(study.with_values({"channel.distance_km": 25, "finite.discard": 0.02}))
    assert (added["finite.key_bits"], added["warnings"]) == (same.finite.key_bits, "discard-assumed")


def test_rows_with_and_without_discarded_rounds_never_mix(inline, tmp_path):
    study, table = kb.load(STORED / "finite.toml"), Path(shutil.copy(STORED / "finite.csv", tmp_path))
    kb.sweep(study, inline, output=table)
    former = table.read_text().splitlines(keepends=True)
    inline.points.clear()
    kb.sweep(study.with_values({"sweep.channel.distance_km": [25]}), inline, output=(table := tmp_path / "table.csv"))
    today = table.read_text().splitlines(keepends=True)
    kb.sweep(study.with_values({"sweep.channel.distance_km": [25], "finite.discard": 0}), inline, output=table)
    assert len(inline.points) == 1
    for lines, stated in ((today + former[1:], None), (former + today[1:], None), (former, 0), (today, 0.02)):
        table.write_text("".join(lines))
        with pytest.raises(kb.InputError, match="different study"):
            kb.sweep(study.with_values({"finite.discard": stated}), inline, output=table)

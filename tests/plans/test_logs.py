"""A log, however it was saved, by a plan or by a proof for each block."""

import csv
import io
from concurrent.futures import Executor, Future

import openpyxl
import pytest

import keybound as kb
from benchmarks.link_log import write_log
from tests.plans.links import STORED, STUDY, block
from tests.support import run

BLOCKS = [block(f"b{seed}", seed) | {"time": f"2026-03-01 12:00:0{seed}"} for seed in range(4)]


def table(blocks=BLOCKS):
    write_log(blocks, text := io.StringIO())
    return list(csv.reader(io.StringIO(text.getvalue())))


def saved(path, rows, encoding="utf-8", **dialect):
    with path.open("w", newline="", encoding=encoding) as file:
        csv.writer(file, **dialect).writerows(rows)
    return path


def keys(rows):
    return {row["block"]: int(row["key_bits"]) for row in rows}


def read(path):
    return list(csv.DictReader(io.StringIO(path.read_text())))


@pytest.fixture(scope="module")
def expected(plan):
    return keys(map(kb.blocks(plan), BLOCKS))


def wide():
    header = [f"{n}_{row['basis']}_{row['intensity']}" for row in BLOCKS[0]["counts"] for n in "nm"]
    counts = ([row[n] for row in own["counts"] for n in ("detections", "errors")] for own in BLOCKS)
    terms = ([own["block"], own["rounds"], own["leaked_bits"] - 0.5] for own in BLOCKS)
    return [["Block #", "Rounds", "Leak (bits)", *header], *(a + b for a, b in zip(terms, counts, strict=True))]


def test_every_way_to_save_it(plan, expected, tmp_path):
    header, *rows = table()
    once = [row if index % 4 == 2 else [*row[:2], "", "", *row[4:]] for index, row in enumerate(rows)]
    german = [[f"{int(cell):,}".replace(",", ".") if cell.isdigit() else cell for cell in row] for row in rows]
    book = openpyxl.Workbook()
    for row in [header, *once]:
        book.active.append([int(cell) if cell.isdigit() else cell for cell in row])
    book.save(tmp_path / "log.xlsx")
    logs = [
        saved(tmp_path / "once.csv", [["A title"], header, *once[:6], ["# a note"], *once[6:]]),
        saved(tmp_path / "by setting.csv", [header, *sorted(once, key=lambda row: row[4:6])], "utf-16", delimiter="\t"),
        saved(tmp_path / "german.csv", [header, *german], "cp1252", delimiter=";"),
        saved(tmp_path / "wide.csv", wide()),
        tmp_path / "log.xlsx",
        [dict(zip(header, row, strict=True)) for row in rows],
    ]
    for log in logs:
        assert keys(kb.blocks(plan, log)) == expected


def cell(row, column, value):
    return lambda rows: rows[row].__setitem__(column, value)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda rows: rows.pop(7), "is missing"),
        (lambda rows: rows.extend(rows[5:9]), "more than one block"),
        (lambda rows: rows.insert(6, rows[6]), "more than one block"),
        (cell(6, 2, "1000"), "differ"),
        (lambda rows: [cell(row, 2, "1000")(rows) for row in range(5, 9)], "Correct the rounds"),
        (cell(6, 6, "n/a"), "row 7"),
        (cell(6, 6, "-5"), "negative"),
        (cell(6, 5, "decoi"), "decoi"),
        (cell(8, 7, "99999999"), "exceeds"),
        (lambda rows: rows[6].pop(), "cells"),
    ],
)
def test_a_bad_block_costs_no_other(plan, expected, tmp_path, change, words):
    change(rows := table())
    found = kb.blocks(plan, saved(tmp_path / "log.csv", rows))
    assert keys(found) == expected | {"b1": 0} and words in found[1]["error"]


def summed(blocks, name):
    rows = [
        own[0] | {column: sum(row[column] for row in own) for column in ("detections", "errors")}
        for own in zip(*(one["counts"] for one in blocks), strict=True)
    ]
    return blocks[0] | {"block": name, "counts": rows, "rounds": sum(one["rounds"] for one in blocks)}


def test_totals_give_no_key_twice(plan, expected, tmp_path):
    for total in (summed(BLOCKS, "5"), summed(BLOCKS[:2], "Subtotal")):
        found = kb.blocks(plan, saved(tmp_path / "log.csv", table([*BLOCKS, total])))
        assert keys(found) == expected | {total["block"]: 0} and "total" in found[-1]["error"]
    running = [summed([block("", seed) for seed in range(count)], str(count)) for count in range(1, 7)]
    with pytest.raises(kb.InputError, match="running totals"):
        kb.blocks(plan, saved(tmp_path / "log.csv", table(running)))
    with pytest.warns(UserWarning, match="blocks-alike"):  # and its luck, repeated, is no evidence against the study
        copies = kb.blocks(plan, saved(tmp_path / "log.csv", table([block(str(n)) for n in range(450)])))
    assert set(keys(copies).values()) == {expected["b0"]} and len(copies) == 450


@pytest.mark.parametrize(
    ("column", "header", "words"),
    [
        (0, "frame", 'no column "block"'),
        (3, "bits disclosed", "could be"),
        (1, "Rounds", "both"),
        (6, "n/a", "detections"),
    ],
)
def test_a_fault_of_the_header_stops_all(plan, tmp_path, column, header, words):
    cell(0, column, header)(rows := table())
    with pytest.raises(kb.InputError, match=words):
        kb.blocks(plan, saved(tmp_path / "log.csv", rows))


def test_the_command(expected, tmp_path):
    rows = [["=1+1" if own == "b0" else own.replace("block", "frame") for own in row] for row in table()]
    log, output, picture = saved(tmp_path / "log.csv", rows[:-1]), tmp_path / "keys.csv", tmp_path / "keys.svg"
    code, out, _ = run("blocks", STORED, log, "-o", output, "--plot", picture, "--set", "data.columns.block=frame")
    assert code == 0 and f"{sum(expected.values()) - expected['b3']:,} bits" in out and "4.01e-9 = 4 x" in out
    assert keys(read(output))["'=1+1"] == expected["b0"] and "Refused: 1" in out and "<svg" in picture.read_text()
    assert "input of the command" in run("blocks", STORED, log, "-o", log).err
    assert "fixes its study" in run("blocks", STORED, log, "--set", "source.epsilon=0").err


def test_the_sum_shows_what_no_block_does(plan, tmp_path):
    """Bob's X detects 2 % less than Z: two standard deviations in a block."""
    blocks = [block(str(seed), seed) for seed in range(100)]
    for row in (row for own in blocks for row in own["counts"] if row["basis"] == "X"):
        row["detections"] = row["detections"] * 98 // 100
    assert kb.blocks(plan, saved(tmp_path / "one.csv", table(blocks[:1])))[0]["key_bits"] > 0
    with pytest.warns(UserWarning, match="basis-dependent-detection|no-finite-key"):
        found = kb.blocks(plan, saved(tmp_path / "log.csv", table(blocks)))
    assert all(not row["key_bits"] and "both bases" in row["reason"] for row in found)
    for row in (row for own in blocks for row in own["counts"] if row["intensity"] == "decoy"):
        row["detections"] *= 2
    assert run("blocks", STORED, saved(tmp_path / "log.csv", table(blocks)), "-o", tmp_path / "keys.csv").code == 3
    assert not (tmp_path / "keys.csv").exists()


def test_one_wild_block_does_not_spoil_the_sum(plan, expected, tmp_path):
    (rows := table())[5][6] += "00"
    with pytest.warns(UserWarning, match="left out"):
        found = kb.blocks(plan, saved(tmp_path / "log.csv", rows))
    assert keys(found) == expected | {"b1": 0} and "contradicts" in found[1]["reason"]


class Inline(Executor):
    calls = 0

    def submit(self, fn, /, *args):
        self.calls += 1
        (future := Future()).set_result(fn(*args))
        return future


def test_a_study_gives_each_block_its_own_proof_and_resumes(expected, tmp_path):
    log, output, pool = saved(tmp_path / "log.csv", table(BLOCKS[:3])[:-1]), tmp_path / "keys.csv", Inline()
    found = kb.blocks(STUDY, log, output, executor=pool)
    one = {f"finite.{key}": BLOCKS[0][key] for key in ("rounds", "leaked_bits")} | {"data.counts": BLOCKS[0]["counts"]}
    assert found[0]["key_bits"] == kb.key_rate(STUDY.with_values(one)).finite.key_bits < expected["b0"]
    assert "is missing" in found[2]["error"] and pool.calls == 2 and keys(read(output)) == keys(found)

    whole = output.read_text()
    output.write_text(whole.replace(str(found[1]["key_bits"]), "999999") + "b2,torn")
    assert kb.blocks(STUDY, log, output, executor=pool) == found and pool.calls == 3 and output.read_text() == whole
    with pytest.raises(kb.InputError, match="another study"):
        kb.blocks(STUDY.with_values({"source.epsilon": 1e-9}), log, output, executor=pool)
    assert output.read_text() == whole


@pytest.mark.parametrize("cluster", [False, True])
def test_in_processes_and_on_a_cluster(tmp_path, cluster):
    study, rows = tmp_path / "study.toml", [["block", "basis", "detections", "errors"]]
    study.write_text('protocol = "bb84"\n[finite]\nrounds = 1e7\nleaked_bits = 1e4\n')
    rows += [[n, *row] for n, errors in enumerate((10, 450)) for row in (["Z", 81000, ""], ["X", 1000, errors])]
    command = ["blocks", study, saved(tmp_path / "log.csv", rows), "-o", tmp_path / "keys.csv"]
    if cluster:
        distributed = pytest.importorskip("distributed")
        local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
        with distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as own:
            assert run(*command, "--scheduler", own.scheduler_address).code == 0
    else:
        assert run(*command, "--jobs", 1).code == 0
    good, bad = read(tmp_path / "keys.csv")
    assert int(good["key_bits"]) > 30_000 and bad["key_bits"] == "0" and "no key" in bad["reason"]
